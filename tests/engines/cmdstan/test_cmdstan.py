import os
import signal
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gdde_infer.engines import embedded
from gdde_infer.engines.choice import choose_engine
from gdde_infer.engines.interface import Sampling
from gdde_infer.errors import EngineError

pytestmark = pytest.mark.cmdstan


@pytest.fixture
def model(program, data):
    return choose_engine("cmdstan").load(program, data)


def test_auto_takes_cmdstan():
    assert choose_engine("auto").name == "cmdstan"


def test_the_engines_agree_on_the_density(model):
    assert model.in_process is not model
    for ours, theirs in zip(
        model.log_density([0.3, -1]), model.in_process.log_density([0.3, -1]), strict=True
    ):
        assert_allclose(ours, theirs, rtol=1e-14)


def test_sampling_equals_cmdstanpys_own_runner(model):
    import cmdstanpy

    ours = model.sample(Sampling(chains=2, draws=30, warmup=200, seed=5, metric="dense_e"))
    with tempfile.NamedTemporaryFile("w", suffix=".json") as data:
        print(model._data_json, file=data, flush=True)
        theirs = cmdstanpy.CmdStanModel(exe_file=model._executable).sample(
            data.name,
            chains=2,
            iter_sampling=30,
            iter_warmup=200,
            seed=5,
            metric="dense_e",
            sig_figs=17,
            show_progress=False,
        )
    for name, values in ours.variables.items():
        assert_allclose(values.reshape(60, *values.shape[2:]), theirs.stan_variable(name), 1e-13)
    assert_allclose(ours.inv_metric, theirs.inv_metric, rtol=1e-5)


def test_a_program_that_stanli_cannot_load(model, program, monkeypatch):
    def without_the_model_block(code):
        if "model {" in code:
            raise RuntimeError("unsupported")
        return compile_code(code)

    compile_code = embedded.stanli_calls.compile_code
    monkeypatch.setattr(embedded.stanli_calls, "compile_cached", without_the_model_block)
    assert model.in_process is model
    q = model.unconstrain({"mu": 2, "s": 3})
    assert_allclose(model.evaluate([q, q])["nested"], [[[1, 2], [3, 3]]] * 2)
    assert_allclose(model.log_density(q)[1], -4 * (q - [1.5, 0]))
    draws = model.sample(Sampling(chains=1, draws=9, warmup=9, inits=q[None]))
    assert draws.variables["grid"].shape == (1, 9, 2, 3)


def test_a_mistake_is_not_taken_for_a_point_without_density(program, data):
    with pytest.raises(EngineError, match=r"(?s)out of range.*toy\.stan:104"):
        choose_engine("cmdstan").load(program, data | {"fault": 2}).log_density([0, 0])


def test_plain_sampling_needs_nothing_of_stanli(model, monkeypatch):
    monkeypatch.delattr(embedded, "EmbeddedModel")
    assert model.sample(Sampling(draws=5, warmup=0)).inv_metric.shape == (4, 2, 2)


def test_a_killed_chain_stops_the_others(model, all_ended):
    chains = []

    def kill_one(*_):
        if not chains:
            chains.extend(p for p in psutil.Process().children() if "sample" in str(p.cmdline()))
            chains[-1].send_signal(signal.SIGKILL)

    with pytest.raises(EngineError, match=r"Chain \d of CmdStan was killed by SIGKILL"):
        model.sample(Sampling(warmup=10**9, cores=2), kill_one)
    assert len(chains) == 2
    all_ended(chains)


def test_two_loads_share_one_build_under_awkward_paths(program, data, model, tmp_path, monkeypatch):
    """A stand-in for make records its target and copies the real executable there."""
    odd = tmp_path / "José's files"
    odd.mkdir()
    make = tmp_path / "make"
    make.write_text(
        f'#!/bin/sh\nfor last; do :; done\necho "$last" >> "{tmp_path}/targets"\n'
        f'cp "{model._executable}" "$last"\n'
    )
    make.chmod(0o755)
    sampling = Sampling(chains=2, draws=5, warmup=5, inits=np.zeros((2, 2)), inv_metric=np.eye(2))
    expected = model.sample(sampling).variables["mu"]
    monkeypatch.setenv("MAKE", str(make))
    monkeypatch.setenv("GDDE_CACHE_DIR", str(odd / "caché"))
    monkeypatch.setattr(tempfile, "tempdir", str(odd))

    def fit(_):
        return choose_engine("cmdstan").load(program, data).sample(sampling).variables["mu"]

    with ThreadPoolExecutor(2) as threads:
        assert_array_equal(list(threads.map(fit, range(2))), [expected] * 2)
    [target] = (tmp_path / "targets").read_text().splitlines()
    assert target.isascii()
    assert " " not in target
    assert not os.path.exists(os.path.dirname(target))

    assert os.listdir(odd) == ["caché"]
