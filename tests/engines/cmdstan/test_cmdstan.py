import os
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import cmdstanpy
import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gdde_infer.engines.choice import choose_engine, load_model
from gdde_infer.engines.cmdstan.builds import executable
from gdde_infer.engines.cmdstan.installation import find_cmdstan
from gdde_infer.engines.interface import Sampling
from gdde_infer.errors import EngineError
from gdde_infer.models.runs import load_run
from tests.support import assert_close

pytestmark = pytest.mark.cmdstan
START = {"mu": 0.0, "s": 1.0}


@pytest.fixture
def model(program, data):
    return load_model("cmdstan", program, data, seed=5, cores=2)


def test_auto_takes_cmdstan(program):
    assert choose_engine("auto", program) == ("cmdstan", [])


def test_a_call_starts_the_program_once(model, monkeypatch):
    model.evaluate([START])
    commands, start = [], subprocess.Popen.__init__

    def counted(self, args, *rest, **options):
        commands.append(args)
        start(self, args, *rest, **options)

    monkeypatch.setattr(subprocess.Popen, "__init__", counted)
    model.evaluate([START] * 3)
    assert sum(".build" in command[0] for command in commands) == 1


def test_sampling_equals_cmdstanpys_own(model, program, data):
    ours = model.sample(Sampling([START] * 2, draws=30, warmup=200))
    theirs = cmdstanpy.CmdStanModel(exe_file=executable(find_cmdstan(), program)).sample(
        data, 2, seed=5, inits=START, iter_sampling=30, iter_warmup=200, sig_figs=17
    )
    for name, values in ours.variables.items():
        assert_allclose(values.reshape(60, *values.shape[2:]), theirs.stan_variable(name), 1e-13)


def test_a_fit_needs_nothing_of_stanli_and_runs_what_it_cannot(tmp_path):
    (tmp_path / "own.stan").write_text("""parameters { real x; } model { x ~ normal(3, 2); }
    generated quantities {
      real middle = quantile([x, x + 1, x + 5], 0.5);
      array[2] int y_rep = multinomial_rng([0.5, 0.5]', 9);
      complex z = x + 2i;
      tuple(real, vector[2]) both = (x, [1, 2]');
    }""")
    script = """import sys; sys.modules["stanli"] = sys.modules["bridgestan"] = None
import gdde_infer; gdde_infer.fit_stan(sys.argv[1] + "/own.stan", {}, out=sys.argv[1] + "/run")"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    run = load_run(tmp_path / "run")
    assert (run.verdict, run.record["engine"]) == ("ok", "cmdstan")
    assert_close(run.summary.loc["x", ["mean", "sd"]], [3, 2], atol=0.15)
    for name, offset in {"middle": 1, "z.real": 0, "both:1": 0}.items():
        assert_close(run.posterior[name], run.posterior["x"] + offset, atol=1e-9)
    assert (run.groups["posterior_predictive"]["y"].sum("y_dim_0") == 9).all()


def test_a_killed_chain_stops_the_others(model, wait_until, all_ended):
    def chains():
        found = [p for p in psutil.Process().children() if "method=sample" in p.cmdline()]
        return found if len(found) == 2 else []

    with ThreadPoolExecutor(1) as thread:
        sampling = thread.submit(model.sample, Sampling([START] * 4, warmup=10**9))
        (running := wait_until(chains))[-1].send_signal(signal.SIGKILL)
        with pytest.raises(EngineError, match="A chain of CmdStan did not finish"):
            sampling.result(60)
    all_ended(running)


def test_two_loads_share_one_build_under_awkward_paths(program, data, model, tmp_path, monkeypatch):
    """A stand-in for make records its target and copies the real executable there."""
    odd = tmp_path / "José's files"
    odd.mkdir()
    make = tmp_path / "make"
    make.write_text(
        f'#!/bin/sh\nfor last; do :; done\necho "$last" >> "{tmp_path}/targets"\n'
        f'cp "{executable(find_cmdstan(), program)}" "$last"\n'
    )
    make.chmod(0o755)
    sampling = Sampling([START] * 2, draws=5, warmup=5, inv_metric=np.eye(2))
    expected = model.sample(sampling).variables["mu"]
    monkeypatch.setenv("MAKE", str(make))
    monkeypatch.setenv("GDDE_CACHE_DIR", str(odd / "caché"))
    monkeypatch.setattr(tempfile, "tempdir", str(odd))

    def fit(_):
        return load_model("cmdstan", program, data, seed=5).sample(sampling).variables["mu"]

    with ThreadPoolExecutor(2) as threads:
        assert_array_equal(list(threads.map(fit, range(2))), [expected] * 2)
    [target] = (tmp_path / "targets").read_text().splitlines()
    assert target.isascii() and " " not in target
    assert not os.path.exists(os.path.dirname(target))
    assert os.listdir(odd) == ["caché"]
