"""The worked examples, against `solve` and the values that made their data."""

import runpy

import numpy as np
import pytest

from gdde_infer import GammaDelay, fit_stan, solve
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program
from gdde_infer.engines.library import expand_includes
from tests.support import ROOT, assert_close, outputs


@pytest.fixture(scope="module", params=["logistic", "absorption"])
def example(request):
    found = runpy.run_path(str(ROOT / "examples" / f"{request.param}.py"))
    lines, origins = zip(*expand_includes(found["PROGRAM"]), strict=True)
    return found | {"program": Program("\n".join(lines), origins)}


def test_stanc_accepts_it(example, stanc):
    stanc(example["program"])


def test_the_curve_is_within_a_tenth_of_the_noise_of_solve(example, engine):
    model = load_model(engine, example["program"], example["simulate"]())
    for j in (0.8, 2.0, 3.4):
        values = example["TRUTH"] | {"j": j}
        curve = outputs(model, values)["curve"]
        assert np.abs(curve / example["curve"](values) - 1).max() < values["sigma"] / 10


@pytest.mark.slow
def test_the_truth_is_recovered(example, engine):
    sampler = {"seed": 1, "draws": 500, "engine": engine}
    data = example["simulate"]()
    run = fit_stan(example["PROGRAM"], data, start=example["START"], sampler=sampler)
    assert run.summary["r_hat"].max() < 1.05
    for name, truth in example["TRUTH"].items():
        draws = run.posterior[name].values
        assert abs(draws.mean() - truth) < 3.5 * draws.std(), name
    assert np.log(run.posterior["j"].values).std() < 0.1  # the prior's is 0.8


def test_the_chain_of_stages_is_the_smoothed_model(stanc):
    example = runpy.run_path(str(ROOT / "examples" / "logistic.py"))
    lines = expand_includes(ROOT / "examples" / "logistic_stages.stan")
    program = Program("\n".join(line for line, _ in lines))
    stanc(program)
    model = load_model("embedded", program, example["simulate"]())
    curve = outputs(model, example["TRUTH"])["curve"]
    delay = GammaDelay(2.25, 3.4)
    known = solve(
        lambda t, x, z: x * (1 - z / 2), (0, 40), 1, delay, method="smoothed", regularise=0.01
    )
    assert_close(curve, known(example["TIMES"]), rtol=1e-4)
