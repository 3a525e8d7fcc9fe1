import numpy as np
import pytest

from gdde_infer.sampling import verdict
from gdde_infer.sampling.findings import verdict_of
from gdde_infer.sampling.priors import prior_findings
from gdde_infer.sampling.reweighting import discrepancy
from gdde_infer.sampling.summary import summarise
from gdde_infer.settings.priors import parse_priors
from tests.support import assert_close

SHAPE = (4, 1000)


def normal(seed=1):
    return np.random.default_rng(seed).standard_normal(SHAPE)


@pytest.mark.parametrize(
    "draws, stats, check, outcome",
    [
        (normal(), {}, None, "ok"),
        (normal() + np.array([[0], [0], [0], [0.45]]), {}, "r_hat", None),
        (normal() + np.array([[0], [0], [0], [3]]), {}, "r_hat", "failed"),
        (np.zeros(SHAPE), {}, "r_hat", "failed"),
        (np.repeat(normal()[:, :50], 20, axis=1), {}, "ess_bulk", None),
        (np.repeat(normal()[:, :50], 20, axis=1), {}, "ess_tail", None),
        (normal(), {"diverging": normal(3) > 3}, "divergences", "warning"),
        (normal(), {"diverging": normal(3) > 1}, "divergences", "failed"),
        (normal(), {"tree_depth": np.full(SHAPE, 10)}, "tree_depth", "warning"),
        (normal(), {"energy": normal(2).cumsum(axis=1)}, "e_bfmi", "warning"),
    ],
)
def test_each_sampler_problem_is_named_with_a_remedy(draws, stats, check, outcome):
    healthy = {
        "diverging": np.zeros(SHAPE, bool),
        "tree_depth": np.full(SHAPE, 3),
        "energy": normal(2),
    }
    findings = list(
        verdict.sampler_findings(summarise({"x": draws.ravel()}, 4), healthy | stats, 10)
    )
    assert check in {f.check for f in findings} if check else not findings
    assert all(f.remedy for f in findings)
    assert verdict_of(findings) == outcome if outcome else verdict_of(findings) != "ok"


@pytest.mark.parametrize(
    "name, prior, low, high, check",
    [
        ("j", "uniform(1, 10)", 3, 5, None),
        ("j", "uniform(1, 10)", 1, 10, "not_identified"),
        ("j", "uniform(1, 10)", 2, 8.5, "weakly_identified"),
        ("j", "lognormal(1, 0.5) T[0.1, 300]", 6, 8, None),
        ("tau", "lognormal(1.6, 0.1)", 9, 10, "prior_conflict"),
    ],
)
def test_what_the_data_could_not_tell(name, prior, low, high, check):
    draws = {name: np.random.default_rng(1).uniform(low, high, 4000)}
    findings = prior_findings(parse_priors({name: prior}), draws, shapes=["j"])
    assert [f.check for f in findings] == [check] * bool(check)


def test_the_shift_is_that_of_a_tilted_normal():
    x = normal().ravel()
    assert_close(discrepancy(0.3 * x + 17, {"x": x}).shifts["x"], 0.3, atol=0.03)
    assert not discrepancy(np.full(4000, 17.0), {"x": x}).matters
    assert discrepancy(np.where(x > 3, np.nan, 0), {"x": x}).matters
