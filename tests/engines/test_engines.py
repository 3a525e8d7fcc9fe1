"""What holds on both engines. The toy posterior is mu ~ N(1.5, 0.5), log s ~ N(0, 0.5)."""

import io
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gdde_infer.engines import progress
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import CHAIN_BYTES, MOST_CHAIN_BYTES, Program, Sampling
from gdde_infer.errors import EngineError, InputError
from gdde_infer.many.executor import run_tasks
from gdde_infer.sampling.modes import find_modes
from tests.support import seconds_used

BRIEF = Sampling([{"mu": 0.0, "s": 1.0}] * 3, draws=40, warmup=60)
METRIC = np.array([[0.3, 0.1], [0.1, 0.2]])


def at(q):
    return {"mu": q[0], "s": np.exp(q[1])}


def test_choosing_the_embedded_engine_loads_no_stan():
    code = """import sys; from gdde_infer.engines.choice import choose_engine
choose_engine("embedded", None); print({'stanli', 'cmdstanpy', 'rich'} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_density_has_the_closed_form(model):
    assert model.parameter_names[:2] == ("mu", "s")
    places = np.random.default_rng(1).normal(size=(3, 2))
    peak, *points = model.visit([at([1.5, 0]), *map(at, places)])
    for q, point in zip(places, points, strict=True):
        assert_allclose(point.position, q, rtol=1e-12)
        assert_allclose(point.height - peak.height, -2 * np.sum((q - [1.5, 0]) ** 2), rtol=1e-12)
        assert_allclose(point.gradient, -4 * (q - [1.5, 0]), rtol=1e-12)


def test_a_point_outside_the_domain_has_no_density_and_spoils_no_other(model):
    bad = [at([60.0, 0]), at([0, np.nan]), at([np.inf, 0]), {"mu": 0.0, "s": -1.0}]
    heights = [point.height for point in model.visit([*bad, at([0.0, 0])])]
    assert heights[:-1] == [-np.inf] * 4 and np.isfinite(heights[-1])
    with pytest.raises(EngineError, match=r"(?s)no good; mu = 60.*toy\.stan:125"):
        model.evaluate(bad[:1])


def test_evaluate_keeps_shapes(model):
    values = model.evaluate([{"mu": 2.0, "s": 3.0}, {"mu": -2.0, "s": 1.0}])
    assert list(values) == ["mu", "s", "grid", "nested", "noise", "drawn_once", "fragile"]
    assert_allclose(values["grid"], np.multiply.outer([2, -2], [[1, 2, 3], [4, 5, 6]]))
    assert_allclose(values["nested"][0], [[1, 2], [3, 3]])


def test_the_mode_and_its_curvature_have_the_closed_form(model):
    [mode] = find_modes(model, [at([-1.0, 1]), {"mu": 4.0}, {}])
    assert_allclose(mode.peak.position, [1.5, 0], atol=1e-3)
    assert_allclose(mode.covariance, np.eye(2) / 4, atol=1e-6)
    near = model.visit(model.near(*mode, np.random.default_rng(1), 30))
    assert_allclose(np.std([point.position for point in near], axis=0), 0.5, atol=0.25)


@pytest.mark.parametrize("metric", [METRIC, None])
def test_draws_follow_the_posterior(model, metric):
    draws = model.sample(Sampling([{}] * 4, warmup=400, draws=2000, inv_metric=metric))
    mu, s = draws.variables["mu"], draws.variables["s"]
    assert_allclose([mu.mean(), np.log(s).mean()], [1.5, 0], atol=0.04)
    assert_allclose([mu.std(), np.log(s).std()], 0.5, atol=0.03)
    assert_allclose(draws.variables["grid"][..., 1, 0], 4 * mu, rtol=1e-12)
    assert_allclose(draws.position(1, 5), [mu[1, 5], np.log(s[1, 5])], atol=1e-12)
    assert_allclose(draws.stats["lp"][1, 5], model.visit([at(draws.position(1, 5))])[0].height)
    kinds = dict.fromkeys(["lp", "step_size", "energy", "acceptance_rate"], "f")
    kinds |= {"tree_depth": "i", "n_steps": "i", "diverging": "b"}
    assert {name: x.dtype.kind for name, x in draws.stats.items()} == kinds
    assert {x.shape for x in draws.stats.values()} == {(4, 2000)}


@pytest.mark.parametrize("warmup, kept", [(60, True), (149, True), (400, False)])
def test_a_short_warmup_keeps_the_metric(model, warmup, kept):
    """A metric 10,000 times too large needs steps 100 times shorter."""
    draws = model.sample(replace(BRIEF, warmup=warmup, inv_metric=2500 * np.eye(2)))
    assert_allclose(np.log10(draws.stats["step_size"]), -2 if kept else 0, atol=0.5)


def test_the_seed_alone_fixes_the_draws(engine, program, data):
    def random(cores, seed=7):
        found = load_model(engine, program, data, seed, cores).sample(BRIEF).variables
        return np.stack([found["noise"], found["drawn_once"]])

    first = random(None)
    assert len(np.unique(first[0])) == first[0].size and np.ptp(first[1]) == 0
    assert not np.isin(random(None, 2**31 - 1), first).any()
    with ThreadPoolExecutor(3) as threads:
        assert_array_equal(list(threads.map(random, (1, 2, 3))), [first] * 3)
    assert_array_equal(dict(run_tasks(random, [("in a worker", 1)]))["in a worker"], first)


def test_a_bar_for_each_chain_on_a_terminal_and_none_elsewhere(model, monkeypatch, capfd):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    quiet = model.sample(BRIEF, "[b]chain")
    assert capfd.readouterr() == ("", "")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    assert_array_equal(model.sample(BRIEF, "[b]chain").variables["mu"], quiet.variables["mu"])
    assert all(text in terminal.getvalue() for text in ("[b]chain 1", "100/100", "[b]chain 3"))
    assert capfd.readouterr() == ("", "")


def test_long_work_shows_its_progress_in_a_log(model, monkeypatch, capfd):
    quiet = model.sample(BRIEF, "Chain")
    monkeypatch.setattr(progress, "FIRST_LINE", 0.0)
    assert_array_equal(model.sample(BRIEF, "Chain").variables["mu"], quiet.variables["mu"])
    out, err = capfd.readouterr()
    assert not out and re.fullmatch(r"(Chain \d at \d+%(, \d at \d+%)*, after \d+ s\.\n)+", err)
    assert list(progress.tracked("a", 1, "Fits", True)) == ["a"]
    assert capfd.readouterr().err == "Fits: 1 of 1, after 0 s.\n"
    model.sample(BRIEF)
    assert list(progress.tracked("a", 1, "Fits", False)) == ["a"]
    assert capfd.readouterr() == ("", "")


def test_generated_quantities_that_fail_are_never_lost_silently(engine, program, data):
    model, said = load_model(engine, program, data | {"fault": 4}), ""
    try:
        model.sample(replace(BRIEF, inits=[at([1.0, 0])] * 2, draws=5000))
        said = "".join(note.text for note in model.notes if note.level == "warning")
    except EngineError as error:
        said = str(error)
    assert "generated quantities" in said and "toy.stan:133: real fragile" in said


def test_a_compile_error_points_to_its_origin(engine, program, data):
    broken = Program(program.code.replace("mu ~", "nu ~"), program.origins)
    with pytest.raises(EngineError, match=r"(?s)not in scope.*toy\.stan:123: nu ~ normal"):
        load_model(engine, broken, data)
    with pytest.raises(EngineError, match="line 23 of the Stan program"):
        load_model(engine, Program(broken.code), data)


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
        load_model(engine, program, data | change).sample(BRIEF)


def test_empty_data(engine, program, data):
    model = load_model(engine, program, data | {"N": 0, "y": np.array([])})
    assert_allclose(model.visit([at([2.0, 0])])[0].gradient, [-2, 0], atol=1e-14)


def test_data_must_be_numbers(engine, program, data):
    with pytest.raises(InputError, match="'y'"):
        load_model(engine, program, data | {"y": ["a", None]})


@pytest.mark.parametrize(
    ("number", "words"),
    [(signal.SIGINT, "KeyboardInterrupt"), (signal.SIGTERM, "SIGTERM"), (signal.SIGKILL, "")],
)
def test_a_signal_leaves_nothing_behind(
    model, engine, program, tmp_path, all_ended, wait_until, number, words
):
    script = f"""
import signal, sys
from gdde_infer.engines.choice import Program, load_model
from gdde_infer.engines.interface import Sampling
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, lambda *_: sys.exit("SIGTERM"))
data = dict(N=0, y=[], fault=0, nothing=[])
model = load_model({engine!r}, Program({program.code!r}), data, cores=2)
print(flush=True)
model.sample(Sampling([dict()] * 4, warmup=10**9))
"""
    with psutil.Popen(
        ["env", f"TMPDIR={tmp_path}", sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline() == "\n"
            loaded = seconds_used(process)
            wait_until(lambda: seconds_used(process) > loaded + 0.5)
            children = process.children(recursive=True)
            assert len(children) == {"embedded": 0, "cmdstan": 3}[engine]
            process.send_signal(number)
            assert words in process.communicate(timeout=30)[1]
        finally:
            with suppress(psutil.Error):
                process.kill()
    assert process.returncode
    all_ended(children)
    wait_until(lambda: not list(tmp_path.glob("gdde-*")), 10)


def test_the_official_compiler_checks_programs(stanc, program):
    stanc(program)
    with pytest.raises(EngineError, match=r"toy\.stan:123"):
        stanc(Program(program.code.replace("mu ~", "nu ~"), program.origins))


def test_thinning_keeps_every_nth_iteration(engine, program, data):
    """With no random outputs, which would take from the sampler's stream."""
    model = load_model(engine, Program(program.code.partition("generated quantities")[0]), data)
    every = model.sample(replace(BRIEF, draws=30)).variables["mu"]
    model.thin = 3
    assert_array_equal(model.sample(replace(BRIEF, draws=10)).variables["mu"], every[:, ::3])


def test_large_chains_take_turns_and_a_released_model_still_works():
    program = Program(
        "parameters { real mu; real<lower=0> s; } model { mu ~ normal(0, 1); s ~ exponential(1); }"
    )
    together = load_model("embedded", program, {}).sample(BRIEF)
    model = load_model("embedded", program, {CHAIN_BYTES: MOST_CHAIN_BYTES / 2})
    model.release()
    draws = model.sample(replace(BRIEF, inits=BRIEF.inits * 2))
    mu = draws.variables["mu"]
    assert_array_equal(mu[:2], together.variables["mu"][:2])
    assert len({*mu[:, -1]}) == 6 and not np.array_equal(mu[2], together.variables["mu"][2])
    assert_allclose(draws.position(5, 7)[0], mu[5, 7])
    assert draws.stats["diverging"].dtype == bool and draws.stats["lp"].shape == (6, 40)
    assert_allclose(model.evaluate([at([k, 0.0]) for k in range(5)])["mu"], range(5), atol=1e-12)
