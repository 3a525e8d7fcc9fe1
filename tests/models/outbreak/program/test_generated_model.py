"""The whole generated program, against the reference values and the independent FCRK solver."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gdde_infer.engines.choice import load_model
from gdde_infer.models.outbreak.program.data import WEEKDAY_CONTRASTS
from gdde_infer.models.outbreak.program.source import generate
from gdde_infer.models.outbreak.results.estimates import parameters
from gdde_infer.models.outbreak.twin.likelihood import count_log_lik, interval_log_lik
from gdde_infer.models.outbreak.twin.model import Counts, Pairs
from gdde_infer.models.outbreak.twin.renewal import Grid, expected_counts
from gdde_infer.models.outbreak.twin.simulation import expected_by_period, simulate_pairs
from gdde_infer.models.outbreak.twin.trajectory import trajectory
from tests.support import (
    EPIDEMICS,
    assert_close,
    central_differences,
    design,
    one_draw,
    outputs,
    paper_with,
    position,
    target_at,
)

pytestmark = pytest.mark.usefixtures("compiled_only")

SIR = {"beta": 0.5, "tau": 5.0, "j": 3.4, "eps": 1e-3}
LATENT = {"tau_E": 3.0, "j_E": 2.6, "beta": 0.9}
DELAY = {"tau_R": 2.5, "j_R": 1.7}
WEEKDAY = {"weekday": [1.3, 1.1, 1.0, 1.2, 0.9, 0.8, 0.7], "weekday_sd": 0.3}
WALK = {"walk": [0.2, -0.3, 0.1, -0.4, 0.3], "walk_sd": 0.3}
SEIR, SEPIR = {"structure": "seir"}, {"structure": "sepir"}
EARLY = {"tau_O": 5.0, "j_O": 5.2, "latent_share": 0.55, "alpha": 1.6, "beta": 0.4}
FEATURES = {
    "plain": (SIR, {}),
    "prevalence": (SIR, {"cases": {"event": "prevalence"}}),
    "delay": (SIR | DELAY, {}),
    "delayed prevalence": (SIR | DELAY, {"cases": {"event": "prevalence"}}),
    "onsets": (SIR | LATENT, {"model": SEIR}),
    "latent prevalence": (SIR | LATENT, {"model": SEIR, "cases": {"event": "prevalence"}}),
    "delayed infections": (SIR | LATENT | DELAY, {"model": SEIR, "cases": {"event": "infection"}}),
    "before onset": (SIR | EARLY, {"model": SEPIR}),
    "everything": (
        SIR | LATENT | DELAY | WEEKDAY | WALK | {"step_1": 0.6, "immune": 0.2}
        | {"reporting": 0.4, "phi": 8.0},
        {
            "model": SEIR,
            "cases": {"weekday": True, "family": "negative_binomial"},
            "transmission": {"steps": [17], "random_walk": True},
        },
    ),
}  # fmt: skip
WITH_ODE = [name for name in FEATURES if name != "before onset"]


def featured(name, method="exact", solver="renewal", pairs=None):
    truth, sections = FEATURES[name]
    model = sections.get("model", {}) | {"method": method, "stage_solver": solver}
    shapes = {n: truth[n] for n in ("j", "j_E", "j_R") if n in truth and method == "erlang"}
    return design(truth, priors=shapes, pairs=pairs, **sections | {"model": model}), truth


def solved(analysis, truth, method="fcrk"):
    course = trajectory(analysis.model, truth, analysis.counts.end[-1], method=method)
    return expected_by_period(analysis.model, truth, analysis.counts, course)


def assert_near_peak(actual, desired, share):
    assert_close(actual, desired, atol=share * np.max(desired))


def some_pairs(truth, whole_days=True, until=None):
    return simulate_pairs(np.random.default_rng(3), truth, 60, whole_days, until)


@pytest.mark.parametrize("row", EPIDEMICS, ids=lambda r: f"j={r['j']},j_E={r['j_E']}")
@pytest.mark.parametrize(
    "event, column", [("infection", "infections"), ("prevalence", "infectious")]
)
def test_reference_epidemics_on_the_chosen_grid(row, event, column):
    truth = {n: row[n] for n in ("beta", "tau", "j", "eps", "tau_E", "j_E") if row[n]}
    model = SEIR if row["tau_E"] else {}
    analysis = design(truth, row["days"], model=model, cases={"event": event})
    target, q = target_at(analysis, truth)
    known = 1000 * np.array(row[column])
    assert_near_peak(outputs(target.local, q)["expected"], known, 1e-3)
    # The solver that fits are checked against converges to the same.
    fine = expected_counts(
        analysis.model, one_draw(truth), analysis.counts, Grid(1 / 24, row["days"])
    )
    assert_near_peak(fine[0], known, 2e-6)


@pytest.mark.parametrize("method", ["exact", "smoothed", "fixed", "erlang"])
@pytest.mark.parametrize("name", FEATURES)
def test_features_against_the_delay_solver(name, method):
    analysis, truth = featured(name, method)
    target, q = target_at(analysis, truth)
    expected = outputs(target.local, q)["expected"]
    twin = expected_counts(
        analysis.model, one_draw(truth), analysis.counts, target.resolution.grid, method
    )
    assert_close(expected, twin[0], rtol=2e-4)
    # `solve` has the smoothed rates without the paper's regularisation, which moves them a little.
    share = 1e-2 if method == "smoothed" else 1e-3
    if name != "before onset" or method == "exact":
        assert_near_peak(expected, solved(analysis, truth, method.replace("exact", "fcrk")), share)
    elif method == "erlang":  # `solve` would round the incubation period's shapes too
        assert_near_peak(expected, solved(analysis, truth | {"j": 3.0}), share)


@pytest.mark.parametrize(
    "name, method, j",
    [("plain", m, j) for m in ("smoothed", "fixed") for j in (1.05, 3.02, 3.97)]
    + [(name, "smoothed", 3.4) for name in WITH_ODE]
    + [("onsets", "erlang", 3.4)],
)
def test_the_ode_form_is_the_same_model(name, method, j):
    results = []
    for solver in ("renewal", "ode"):
        analysis, truth = featured(name, method, solver)
        target, q = target_at(analysis, truth | {"j": j})
        results.append(outputs(target.local, q)["expected"])
    assert_near_peak(*results, 1e-3)


def test_irregular_periods_and_a_late_start():
    edges = np.array([3.3, 4.71, 9.0, 9.5, 16.123, 30.0])
    for event in ("infection", "prevalence"):
        analysis = design(SIR, cases={"event": event})
        analysis = replace(analysis, counts=Counts(edges[:-1], edges[1:], np.full(5, 9.0)))
        target, q = target_at(analysis, SIR)
        assert_near_peak(outputs(target.local, q)["expected"], solved(analysis, SIR), 1e-3)


def python_log_density(target, q):
    """Priors, likelihood and a numerical Jacobian, none of them from the Stan code."""
    analysis, names = target.analysis, [c.name for c in target.source.coordinates]

    size = len(names) + len(analysis.model.walk)

    def natural(x):
        values = outputs(target.local, x)
        days = np.log(values["weekday"]) @ WEEKDAY_CONTRASTS if "weekday" in values else []
        return np.concatenate([[values[name] for name in names], values.get("walk", []), days])

    at = natural(q)
    total = np.linalg.slogdet(central_differences(natural, q, 1e-4))[1]
    for scale, normal in (("walk_sd", at[len(names) : size]), ("weekday_sd", at[size:])):
        total += stats.norm.logpdf(normal, 0, at[names.index(scale)]).sum() if len(normal) else 0
    for name, x in zip(names, at, strict=False):
        prior = analysis.priors[name]
        total += np.log(np.diff(prior.cdf([x * (1 - 1e-4), x * (1 + 1e-4)]))[0] / x)
    values = parameters(analysis, target.local.evaluate([target.local.constrain(q)]))
    model = analysis.model
    grid, method = target.resolution.grid, analysis.method
    expected = expected_counts(model, values, analysis.counts, grid, method)
    total += count_log_lik(model, values, analysis.counts, expected).sum()
    return total + interval_log_lik(values, analysis.pairs).sum()


BOUNDED = {
    "R0": "normal(2, 1) T[1, ]",
    "tau": "uniform(1, 12)",
    "j": "gamma(2, 0.5) T[0.5, 20]",
    "eps": "beta(1, 200)",
}


@pytest.mark.parametrize(
    "case", ["exact", "smoothed", "bounded", pytest.param("everything", marks=pytest.mark.slow)]
)
def test_log_density_and_gradient_against_python(case):
    if case == "everything":
        analysis, truth = featured(case, pairs=some_pairs(SIR | LATENT, until=20.0))
    elif case == "bounded":
        analysis, truth = paper_with(**{f"priors__{n}": p for n, p in BOUNDED.items()}), SIR
    else:
        analysis, truth = paper_with(model__method=case), SIR
    target, q = target_at(analysis, truth)
    points = q + np.random.default_rng(4).normal(0, 0.1, (4, len(q)))
    gaps = [target.local.log_density(p)[0] - python_log_density(target, p) for p in points]
    assert_close(gaps, np.full(4, gaps[0]), atol=0.01)
    slopes = central_differences(lambda p: python_log_density(target, p), q, 1e-3)
    assert_close(target.local.log_density(q)[1], slopes, rtol=1e-3, atol=0.02)


@pytest.mark.parametrize(
    "latent", [{}, LATENT, {"tau_E": 3.0, "j_E": 0.5}, {"tau_E": 9, "j_E": 80}, EARLY]
)
@pytest.mark.parametrize("j", [0.2, 3.4, 120])
@pytest.mark.parametrize(
    "whole_days, until", [(False, None), (True, None), (False, 20.0), (True, 20.0)]
)
def test_pointwise_interval_likelihood(latent, j, whole_days, until):
    truth = SIR | latent | {"j": j}
    pairs = some_pairs(truth, whole_days, until)
    model = SEPIR if latent is EARLY else SEIR if latent else {}
    analysis = replace(design(truth, 8, model=model), pairs=pairs)
    target, q = target_at(analysis, truth)
    known = interval_log_lik(one_draw(truth), pairs)[0]
    assert_close(outputs(target.local, q)["log_lik_intervals"], known, atol=2e-3)


@pytest.mark.parametrize("j", [1, 2, 5])
def test_exact_is_smooth_across_integers(j):
    analysis = paper_with(priors__j="lognormal(1, 1)")
    target, _ = target_at(analysis, SIR)
    below, at, above = (
        target.local.log_density(position(target, SIR | {"j": j + d})) for d in (-1e-7, 0, 1e-7)
    )
    for side in (below, above):
        assert_close(side[0], at[0], atol=1e-3)
        assert_close(side[1], at[1], rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("j", [0.1001, 1, 4, 299.9])
@pytest.mark.parametrize("whole_days", [False, True])
def test_an_outlier_and_a_long_tail_stay_finite_and_right(j, whole_days):
    truth = SIR | {"j": j, "beta": 0.9, "tau": 4.0}
    second = np.array([0.0, 0.0, 1.0, 2.0, 90.0])
    pairs = Pairs(np.zeros(5), np.zeros(5) + whole_days, second, second + whole_days)
    analysis = design(truth, 400, {"j": "lognormal(1, 2)"}, pairs)
    target, q = target_at(analysis, truth)
    found, gradient = outputs(target.local, q), target.local.log_density(q)[1]
    assert_close(
        gradient, central_differences(lambda p: target.local.log_density(p)[0], q), 1e-4, 1e-3
    )
    known = interval_log_lik(one_draw(truth), pairs)[0]
    assert_close(found["log_lik_intervals"], known, rtol=5e-3, atol=2e-3)
    fine = expected_counts(analysis.model, one_draw(truth), analysis.counts, Grid(1 / 8, 400))[0]
    above_floor = fine > 1e-200
    assert_close(np.log(found["expected"][above_floor]), np.log(fine[above_floor]), 5e-3, 5e-3)


def test_the_tail_decays_at_the_euler_lotka_rate():
    from gdde_infer.models.outbreak.twin.generation import growth_rate

    target, q = target_at(design(SIR, 600), SIR)
    expected = outputs(target.local, q)["expected"]
    left = 1 - SIR["eps"] - expected.sum() / 1000
    assert_close(np.log(expected[-1] / expected[-2]), growth_rate(2.5 * left, SIR), rtol=2e-3)


def test_counts_in_the_billions():
    analysis = design(SIR, model={"population": 5e10}, cases={"family": "poisson"})
    values = np.round(solved(analysis, SIR))
    analysis = replace(analysis, counts=replace(analysis.counts, value=values))
    target, q = target_at(analysis, SIR)
    found = outputs(target.local, q)
    assert values.max() > 2**31
    assert_close(
        found["log_lik_cases"], stats.poisson.logpmf(values, found["expected"]), 1e-5, 1e-3
    )


@pytest.mark.parametrize(
    "method, solver",
    [("exact", "renewal"), ("smoothed", "renewal"), ("fixed", "ode"), ("erlang", "ode")],
)
@pytest.mark.parametrize("name", WITH_ODE)
def test_official_stanc_accepts_it(stanc, name, method, solver):
    pairs = some_pairs(SIR, whole_days=name != "plain")
    assert "Warning" not in stanc(generate(featured(name, method, solver, pairs)[0]).program.code)


def test_a_feature_that_is_off_leaves_no_trace():
    code = generate(paper_with()).program.code
    traces = (
        "latent|tau_E|weekday|walk|report|immune|phi\\b|window|convolve|stage_|chain_|ode_|passed"
    )
    assert not re.findall(traces, code)
    assert all(
        re.search(t, generate(featured("everything")[0]).program.code) for t in ("walk", "latent")
    )


@pytest.mark.cmdstan
@pytest.mark.parametrize("case", ["exact", "smoothed", "everything", "ode"])
def test_both_engines_agree(case):
    if case == "everything":
        analysis, truth = featured(case, pairs=some_pairs(SIR | LATENT, until=20.0))
    elif case == "ode":
        analysis, truth = paper_with(model__method="fixed", model__stage_solver="ode"), SIR
    else:
        analysis, truth = paper_with(model__method=case), SIR
    target, q = target_at(analysis, truth)
    cmdstan = load_model("cmdstan", target.program, target.data())
    points = [
        target.local.constrain(x) for x in np.random.default_rng(5).normal(q, 0.2, (5, len(q)))
    ]
    for ours, theirs in zip(target.local.visit(points), cmdstan.visit(points), strict=True):
        assert_close(ours.height, theirs.height, rtol=1e-8, atol=1e-7)
        assert_close(ours.gradient, theirs.gradient, rtol=1e-8, atol=1e-7)
