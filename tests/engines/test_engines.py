"""What holds on both engines. The toy posterior is mu ~ N(1.5, 0.5), log s ~ N(0, 0.5)."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gdde_infer.engines.choice import choose_engine
from gdde_infer.engines.interface import Sampling
from gdde_infer.engines.program import Program
from gdde_infer.errors import EngineError, InputError
from gdde_infer.many.executor import run_tasks

BRIEF = Sampling(chains=3, draws=40, warmup=60, seed=7)
METRIC = np.array([[0.3, 0.1], [0.1, 0.2]])


def test_importing_loads_no_stan():
    code = (
        "import sys, gdde_infer.engines; print({'stanli', 'cmdstanpy', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_log_density_has_the_closed_form(model):
    assert (model.dimension, model.parameter_names) == (2, ("mu", "s"))
    peak, _ = model.log_density([1.5, 0])
    for q in np.random.default_rng(1).normal(size=(3, 2)):
        value, gradient = model.log_density(q)
        assert_allclose(value - peak, -2 * np.sum((q - [1.5, 0]) ** 2), rtol=1e-12)
        assert_allclose(gradient, -4 * (q - [1.5, 0]), rtol=1e-12)


@pytest.mark.parametrize("q", [[60, 0], [0, np.nan], [np.inf, 0], [0, 1e4]])
def test_a_point_outside_the_domain_has_no_density(model, q):
    value, gradient = model.log_density(q)
    assert value == -np.inf
    assert np.isnan(gradient).all()
    assert np.isfinite(model.log_density([0, 0])[0])


def test_the_reason_for_no_density_can_be_had(model):
    model.require_density([0, 0])
    with pytest.raises(EngineError, match=r"(?s)no good; mu = 60.*toy\.stan:125"):
        model.require_density([60, 0])


def test_evaluate_undoes_unconstrain_and_keeps_shapes(model):
    q = model.unconstrain({"mu": 2, "s": 3.0, "other": 1})
    assert_allclose(q, [2, np.log(3)])
    values = model.evaluate(q)
    assert list(values) == ["mu", "s", "grid", "nested", "noise"]
    assert_allclose(values["grid"], [[2, 4, 6], [8, 10, 12]])
    assert_allclose(values["nested"], [[1, 2], [3, 3]])
    assert_allclose(model.evaluate([q, -q])["grid"], [values["grid"], -values["grid"]])


def test_bad_points_are_refused(model):
    with pytest.raises(EngineError, match=r"\bs\b"):
        model.unconstrain({"mu": 0, "s": -1})
    with pytest.raises(InputError, match="dimension 2"):
        model.log_density([1.0])
    with pytest.raises(InputError, match="inits"):
        model.sample(replace(BRIEF, inits=np.zeros((1, 2))))
    with pytest.raises(InputError, match="positive definite"):
        model.sample(replace(BRIEF, inv_metric=-METRIC))


@pytest.mark.parametrize("metric", ["dense_e", "diag_e"])
def test_draws_follow_the_posterior(model, metric):
    draws = model.sample(Sampling(metric=metric, warmup=400, draws=2000))
    mu, s = draws.variables["mu"], draws.variables["s"]
    assert_allclose([mu.mean(), np.log(s).mean()], [1.5, 0], atol=0.04)
    assert_allclose([mu.std(), np.log(s).std()], 0.5, atol=0.03)
    assert_allclose(draws.variables["grid"][..., 1, 0], 4 * mu, rtol=1e-12)
    assert_allclose(draws.inv_metric.mean(axis=0), np.eye(2) / 4, atol=0.08)
    assert_allclose(draws.stats["lp"][1, 5], model.log_density([mu[1, 5], np.log(s[1, 5])])[0])
    assert {name: (x.dtype.kind, x.shape) for name, x in draws.stats.items()} == {
        name: (kind, (4, 2000))
        for kind, names in {
            "f": ["lp", "step_size", "energy", "acceptance_rate"],
            "i": ["tree_depth", "n_steps"],
            "b": ["diverging"],
        }.items()
        for name in names
    }


@pytest.mark.parametrize("warmup", [10, 100, 149, 150, 400])
def test_a_fixed_metric_stays_while_the_step_size_adapts(model, warmup):
    reports = []
    fixed = replace(BRIEF, warmup=warmup, inv_metric=METRIC, metric="dense_e", adapt_metric=False)
    draws = model.sample(replace(fixed, step_size=1e-3), lambda *report: reports.append(report))
    assert_allclose(draws.inv_metric, [METRIC] * 3)
    assert (draws.stats["step_size"] > 10 * 1e-3).all()
    for chain in range(3):
        done = [n for c, n, total in reports if c == chain and total == warmup + 40]
        assert done == sorted(done)
        assert done[-1] == warmup + 40


def test_without_warmup_the_start_and_step_size_are_as_given(model):
    inits = np.array([[-3, 1], [0, 0], [4, -2]])
    still = replace(BRIEF, warmup=0, draws=1, inits=inits, step_size=1e-9, max_treedepth=1)
    draws = model.sample(replace(still, inv_metric=METRIC))
    assert_allclose(draws.variables["mu"][:, 0], inits[:, 0], atol=1e-7)
    assert_allclose(draws.variables["s"][:, 0], np.exp(inits[:, 1]), atol=1e-7)
    assert_allclose(draws.stats["step_size"], 1e-9)
    assert_allclose(draws.inv_metric, [np.diag([0.3, 0.2])] * 3)
    assert_allclose(model.sample(still).inv_metric, [np.eye(2)] * 3)


def test_the_seed_alone_fixes_the_draws(model, engine, program, data):
    def noise(sampling):
        return choose_engine(name).load(program, data).sample(sampling).variables["noise"]

    name = engine.name
    first = model.sample(BRIEF, lambda *_: None).variables["noise"]
    assert len(np.unique(first)) == first.size
    assert not np.isin(noise(replace(BRIEF, seed=2**32 - 1)), first).any()
    settings = [replace(BRIEF, cores=cores) for cores in (1, 2, 3)]
    with ThreadPoolExecutor(3) as threads:
        assert_array_equal(list(threads.map(noise, settings)), [first] * 3)
    assert_array_equal(dict(run_tasks(noise, [("in a worker", BRIEF)]))["in a worker"], first)


def test_an_error_in_the_callback_stops_the_run(model):
    with pytest.raises(ZeroDivisionError):
        model.sample(replace(BRIEF, draws=20_000), lambda *_: 1 / 0)


def test_a_compile_error_points_to_its_origin(engine, program, data):
    broken = Program(program.code.replace("mu ~", "nu ~"), program.origins)
    with pytest.raises(EngineError, match=r"(?s)not in scope.*toy\.stan:123: nu ~ normal"):
        engine.load(broken, data)
    with pytest.raises(EngineError, match="line 23 of the Stan program"):
        engine.load(Program(broken.code), data)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"fault": 1}, r"no good.*toy\.stan:125: if"),
        ({"fault": 2}, r"index 3.*toy\.stan:104: real chosen.*toy\.stan:126: if"),
        ({"fault": 3}, r"Scale parameter.*toy\.stan:127: y ~"),
        ({"N": 2}, r"variable name=y.*toy\.stan:110: vector"),
    ],
)
def test_a_run_time_error_points_to_its_origin(engine, program, data, change, expected):
    with pytest.raises(EngineError, match=f"(?s){expected}"):
        engine.load(program, data | change).sample(BRIEF)


def test_empty_data(engine, program, data):
    model = engine.load(program, data | {"N": 0, "y": np.array([])})
    assert_allclose(model.log_density([2, 0])[1], [-2, 0], atol=1e-14)


def test_data_must_be_numbers(engine, program, data):
    with pytest.raises(InputError, match="'y'"):
        engine.load(program, data | {"y": ["a", None]})


@pytest.mark.parametrize(
    ("number", "words"),
    [(signal.SIGINT, "KeyboardInterrupt"), (signal.SIGTERM, "SIGTERM"), (signal.SIGKILL, "")],
)
def test_a_signal_leaves_nothing_behind(
    model, engine, program, tmp_path, all_ended, wait_until, number, words
):
    script = f"""
import signal
from gdde_infer.engines import *
signal.signal(signal.SIGINT, signal.default_int_handler)
data = dict(N=0, y=[], fault=0, nothing=[])
model = choose_engine({engine.name!r}).load(Program({program.code!r}), data)
model.sample(Sampling(warmup=10**9, cores=2), lambda *_: print(flush=True))
"""
    with subprocess.Popen(
        ["env", f"TMPDIR={tmp_path}", sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline() == "\n"
            children = psutil.Process(process.pid).children(recursive=True)
            assert len(children) == {"embedded": 0, "cmdstan": 3}[engine.name]
            process.send_signal(number)
            assert words in process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode
    all_ended(children)
    wait_until(lambda: not list(tmp_path.glob("gdde-*")), 10)


@pytest.mark.parametrize(
    "bad", [{"chains": 0}, {"seed": -1}, {"seed": 2**32}, {"adapt_delta": 1}, {"step_size": np.nan}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Sampling(**bad)


def test_the_official_compiler_checks_programs(stanc, program):
    stanc(program)
    with pytest.raises(EngineError, match=r"toy\.stan:123"):
        stanc(Program(program.code.replace("mu ~", "nu ~"), program.origins))
