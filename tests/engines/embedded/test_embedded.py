import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gdde_infer.engines.choice import load_model
from gdde_infer.engines.embedded import compiling
from gdde_infer.engines.interface import Sampling
from gdde_infer.engines.outline import parameters_only
from gdde_infer.errors import EngineError
from tests.support import embedded, outputs


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GDDE_CACHE_DIR", str(tmp_path / "caché dir"))
    compiling.compile_cached.cache_clear()
    return tmp_path / "caché dir"


def test_a_cached_program_is_not_compiled_again(cache, program, monkeypatch):
    first = compiling.compile_cached(program.code)
    compiling.compile_cached.cache_clear()
    monkeypatch.setattr(compiling, "compile_code", lambda code: "compiled afresh")
    assert compiling.compile_cached(program.code) == first
    assert compiling.compile_cached(program.code + " ") == "compiled afresh"


def test_a_damaged_cache_is_mended(cache, program):
    first = compiling.compile_cached(program.code)
    [file] = (cache / "embedded").iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    compiling.compile_cached.cache_clear()
    assert compiling.compile_cached(program.code) == first
    assert file.read_text().endswith(first)


def test_no_cache_is_needed(cache, program, data):
    cache.write_text("a file, where the folder should be")
    assert embedded(program.code, **data).parameter_names == ("mu", "s")


def test_sampling_equals_stanlis_own_interface(program, data):
    import stanli

    plan = Sampling([{"mu": 0.0, "s": 1.0}] * 2, draws=30, warmup=200, adapt_delta=0.9)
    ours = load_model("embedded", program, data, seed=5).sample(plan)
    theirs = stanli.Model(stan_code=program.code, data=data, seed=5).sample(
        chains=2, samples=30, warmup=200, seed=5, delta=0.9, inits=np.zeros((2, 2)), refresh=0
    )
    for name, values in ours.variables.items():
        assert_array_equal(values, theirs.draws(name))


def test_another_thread_gets_the_same_gradient_and_draws():
    """The gradient of softmax needs Stan's tape, which a new thread lacks."""
    code = """parameters { real<lower=0> x; }
    model { x ~ lognormal(0, 1); target += softmax([x, 1]')[1]; }"""

    def run():
        model = embedded(code)
        draws = model.sample(Sampling([{"x": 1.0}], draws=10, warmup=10)).variables["x"]
        return np.append(draws, model.visit([{"x": 1.0}])[0].gradient)

    with ThreadPoolExecutor(1) as thread:
        assert_array_equal(thread.submit(run).result(), run())


@pytest.mark.parametrize("block", ["transformed parameters", "generated quantities"])
def test_a_failed_evaluation_is_located(block):
    model = embedded(f"""parameters {{ real x; }}
        {block} {{
          real fine = x;
          real bad = normal_lpdf(1 | 0, x);
          real later = bad + 1;
        }}""")
    assert outputs(model, {"x": 1.0})["fine"] == 1
    with pytest.raises(EngineError, match="line 4 of the Stan program: real bad"):
        outputs(model, {"x": -1.0})


def test_a_density_that_is_not_finite_is_located():
    code = """parameters { real x; }
    model {
      x ~ std_normal();
      target += log(-exp(x));
      target += x;
    }"""
    with pytest.raises(EngineError, match="line 4 of the Stan program: target"):
        embedded(code).sample(Sampling([{}]))


def test_an_error_in_a_loop_in_a_function_is_located():
    code = """functions {
      real total(vector v, int n) {
        array[2] int unused = {1, 2};
        real s = 0;
        for (i in 1:n) {
          if (i < 0) s -= 1;
          else s += v[i];
        }
        return s;
      }
    }
    data { int n; }
    parameters { vector[2] x; }
    model {
      x ~ std_normal();
      target += total(x, n);
      target += 1;
    }"""
    with pytest.raises(EngineError, match=r"(?s)line 7 of.*line 16 of"):
        embedded(code, n=3).sample(Sampling([{}]))


def test_arrays_of_matrices_keep_their_order():
    values = np.arange(1.0, 25).reshape(2, 3, 4)
    model = embedded("parameters { array[2] matrix[3, 4] x; }")
    assert_array_equal(outputs(model, model.unconstrain({"x": values}).tolist())["x"], values)


def test_the_parameters_block_is_found_among_comments():
    head = '// parameters {\ntransformed data { print("}"); }\nparameters { real x; /* } */ }'
    assert parameters_only(head + "\ntransformed parameters { real y = x; }") == head


def test_a_platform_without_stanli_is_told_what_to_do(program, data, monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    with pytest.raises(EngineError, match=r"(?s)needs stanli.*install_cmdstan"):
        load_model("embedded", program, data)


@pytest.mark.parametrize("bound", ["low", "lows[2]", "twice"])
def test_a_bound_may_come_from_any_data(bound):
    model = embedded(
        f"""data {{ vector[2] lows; int<lower=0> n; real low; }}
        transformed data {{ real twice = 2 * lows[1]; }}
        parameters {{ vector<lower={bound}>[n] x; }}""",
        lows=[3, 6],
        n=2,
        low=6,
    )
    assert_array_equal(model.constrain(np.zeros(2))["x"], [7, 7])
