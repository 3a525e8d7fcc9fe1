"""Fits whose priors shut out the truth, and fits whose priors only end an interval."""

import re

import numpy as np
import pytest

from gdde_infer import fit, load_analysis, simulate
from gdde_infer.models.outbreak import STARTER
from tests.support import checks

RICH = {"simulate.pairs": 500, "model.population": 20_000, "priors.j": "uniform(1, 10)"}


def fitted(changes, chance=False):
    if not chance:  # which makes no difference to a bound, and takes longer
        changes = changes | {"model.stochastic": False, "serial_intervals.source": "intrinsic"}
    made = simulate(STARTER, set=changes)
    tables = {"cases": made.cases, "serial_intervals": made.serial_intervals}
    return fit(load_analysis(STARTER, set=changes | {"sampler.chains": 2}, **tables))


def bounds(run):
    return {f.problem.split()[0]: f for f in run.findings if f.check == "bound"}


@pytest.mark.parametrize("j, side", [(0.5, "lower"), (25, "upper")])
def test_a_shape_beyond_its_bound_warns_and_the_remedy_finds_it(j, side):
    changes = RICH | {"simulate.truth.j": j}
    finding = bounds(fitted(changes))["j"]
    assert finding.level == "warning" and f"{side} bound" in finding.problem
    again = fitted(changes | {"priors.j": re.search(r'"(lognormal.*?)"', finding.remedy)[1]})
    assert not checks(again) & {"bound", "r_hat", "divergences"}
    assert abs(again.summary.loc["j", "mean"] - j) < 3 * again.summary.loc["j", "sd"]


def test_the_predicted_shift_is_what_a_refit_finds():
    free = fitted({"priors.tau": "uniform(1, 12)", "priors.j": 4})
    assert free.verdict == "ok"
    median = free.summary.loc["tau", "median"]
    # With the usual draws, Monte Carlo error alone moves the prediction by a quarter.
    cut = fitted({"priors.tau": f"uniform(1, {median})", "priors.j": 4, "sampler.draws": 10_000})
    predicted = float(re.search(r"move tau by about ([\d.]+) ", bounds(cut)["tau"].problem)[1])
    wide, narrow = (np.log(run.posterior["tau"].to_numpy()) for run in (free, cut))
    assert predicted == pytest.approx((wide.mean() - narrow.mean()) / narrow.std(), rel=0.4)


def test_the_starter_fits_its_own_simulation():
    run = fitted({}, chance=True)
    assert run.verdict == "ok" and len(run.record["sampler"]["attempts"]) == 1
