"""The hand-written Stan program, against `solve` and the values that made its example's data."""

import numpy as np
import pandas as pd
import pytest

from gdde_infer import fit_stan, solve_equations
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program
from gdde_infer.engines.library import expand_includes
from tests.support import ROOT, outputs

PATH, FOLDER = ROOT / "examples" / "logistic.stan", ROOT / "examples" / "logistic"
TRUTH = {"r": 1.0, "K": 2.0, "tau": 2.25, "j": 3.4, "sigma": 0.08}
DATA = {"history": 1, "step": 0.5, "n": 80, "y": pd.read_csv(FOLDER / "data.csv")["size"]}


def test_the_curve_is_within_a_tenth_of_the_noise_of_solve(engine, stanc):
    stanc(program := Program.of(expand_includes(PATH)))
    model = load_model(engine, program, DATA)
    for j in (0.8, 3.4):
        known = solve_equations(FOLDER / "analysis.toml", {"j": j})["X"].to_numpy()
        assert np.abs(outputs(model, TRUTH | {"j": j})["curve"] / known - 1).max() < 0.008


@pytest.mark.slow
def test_the_truth_is_recovered(engine):
    start = {"r": 0.8, "K": 1.7, "tau": 2.0, "j": 2.0, "sigma": 0.2}
    run = fit_stan(PATH, DATA, start=start, sampler={"draws": 500, "engine": engine})
    assert run.summary["r_hat"].max() < 1.05
    for name, truth in TRUTH.items():
        draws = run.posterior[name].values
        assert abs(draws.mean() - truth) < 3.5 * draws.std(), name
    assert np.log(run.posterior["j"].values).std() < 0.1  # the prior's is 0.8
