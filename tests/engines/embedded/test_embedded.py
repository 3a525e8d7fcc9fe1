import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gdde_infer.engines.choice import choose_engine
from gdde_infer.engines.embedded import stanli_calls
from gdde_infer.engines.interface import Sampling
from gdde_infer.engines.outline import parameters_only
from gdde_infer.engines.program import Program
from gdde_infer.errors import EngineError


def load(code, **data):
    return choose_engine("embedded").load(Program(code), data)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GDDE_CACHE_DIR", str(tmp_path / "caché dir"))
    stanli_calls.compile_cached.cache_clear()
    return tmp_path / "caché dir"


def test_a_cached_program_is_not_compiled_again(cache, program, monkeypatch):
    first = stanli_calls.compile_cached(program.code)
    stanli_calls.compile_cached.cache_clear()
    monkeypatch.setattr(stanli_calls, "compile_code", lambda code: "compiled afresh")
    assert stanli_calls.compile_cached(program.code) == first
    assert stanli_calls.compile_cached(program.code + " ") == "compiled afresh"


def test_a_damaged_cache_is_mended(cache, program):
    first = stanli_calls.compile_cached(program.code)
    [file] = (cache / "embedded").iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    stanli_calls.compile_cached.cache_clear()
    assert stanli_calls.compile_cached(program.code) == first
    assert file.read_text().endswith(first)


def test_no_cache_is_needed(cache, program, data):
    cache.write_text("a file, where the folder should be")
    assert load(program.code, **data).dimension == 2


def test_sampling_equals_stanlis_own_interface(program, data):
    import stanli

    ours = load(program.code, **data).sample(
        Sampling(chains=2, draws=30, warmup=200, seed=5, adapt_delta=0.9, metric="dense_e")
    )
    theirs = stanli.Model(stan_code=program.code, data=data).sample(
        chains=2, samples=30, warmup=200, seed=5, delta=0.9, metric="dense_e", refresh=0
    )
    for name, values in ours.variables.items():
        assert_array_equal(values, theirs.draws(name))
    assert_array_equal(ours.inv_metric, theirs.inv_metric)


@pytest.mark.parametrize("block", ["transformed parameters", "generated quantities"])
def test_a_failed_evaluation_is_located(block):
    model = load(f"""parameters {{ real x; }}
        {block} {{
          real fine = x;
          real bad = normal_lpdf(1 | 0, x);
          real later = bad + 1;
        }}""")
    assert model.evaluate([1.0])["fine"] == 1
    with pytest.raises(EngineError, match="line 4 of the Stan program: real bad"):
        model.evaluate([-1.0])


def test_a_density_that_is_not_finite_is_located():
    code = """parameters { real x; }
    model {
      x ~ std_normal();
      target += log(-exp(x));
      target += x;
    }"""
    with pytest.raises(EngineError, match="line 4 of the Stan program: target"):
        load(code).sample(Sampling())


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
        load(code, n=3).sample(Sampling())


def test_arrays_of_matrices_keep_their_order():
    values = np.arange(24.0).reshape(2, 3, 4)
    model = load("parameters { array[2] matrix[3, 4] x; }")
    assert_array_equal(model.evaluate(model.unconstrain({"x": values}))["x"], values)


def test_a_program_without_parameters_evaluates_but_does_not_sample():
    model = load("data { int b; } generated quantities { real x = 2 * b; }", b=True)
    assert model.evaluate([])["x"] == 2
    with pytest.raises(EngineError, match="no parameters"):
        model.sample(Sampling())


def test_the_parameters_block_is_found_among_comments():
    head = '// parameters {\ntransformed data { print("}"); }\nparameters { real x; /* } */ }'
    assert parameters_only(head + "\ntransformed parameters { real y = x; }") == head
