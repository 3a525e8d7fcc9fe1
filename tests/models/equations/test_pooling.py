"""Fits with groups, against posteriors and scores that are known in closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from gdde_infer import InputError, compare, fit, load_run, write_report
from gdde_infer.models.equations.program.pooling import first_coordinates
from gdde_infer.models.equations.results.marginal import log_lik_of_groups
from gdde_infer.models.equations.results.population import effect_findings, predictive_check
from gdde_infer.models.equations.twin.likelihood import solver
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.settings.priors import parse_prior
from tests.models.equations.support import declared, one
from tests.support import assert_close

DECAY = "X' = -X / 4\nX(0) = a\ny ~ lognormal(log(X), s)"
PRIORS = {"a": "lognormal(1, 1)", "a_sd": "normal(0, 0.7)", "s": "lognormal(-1.5, 1)"}
GROUPS = 12

pytestmark = pytest.mark.usefixtures("compiled_only")


def study(each, noise, effects=None, varying=("a",), **sections):
    """The logarithms are a one-way layout. Each group has times of its own."""
    rng = np.random.default_rng(each)
    effects = rng.normal(0, 0.4, GROUPS) if effects is None else effects
    time = rng.uniform(0.5, 6, (len(effects), each)).round(2)
    logs = 1 + effects[:, None] + rng.normal(0, noise, time.shape)
    table = {"id": [f"<b>${k}$" for k in range(len(effects)) for _ in range(each)]}
    table |= {"time": time.ravel(), "y": np.exp(logs - time / 4).ravel()}
    priors = {name: x for name, x in PRIORS.items() if varying or name != "a_sd"}
    model = {"varying": list(varying)}
    return declared(DECAY, priors, table, data={"group": "id"}, model=model, **sections), logs


def marginal(logs, median, spread, noise):
    """Of each group's logarithms, on a last axis."""
    each, means = logs.shape[1], logs.mean(axis=1)
    median, spread, noise = (np.asarray(x)[..., None] for x in (median, spread, noise))
    between = stats.norm.logpdf(means, np.log(median), np.sqrt(spread**2 + noise**2 / each))
    within = each * logs.var(axis=1) / noise**2 + (each - 1) * np.log(2 * np.pi * noise**2)
    return between - (within + np.log(each)) / 2


def exact_posterior(logs):
    axes = np.linspace(-0.3, 2.3, 90), np.linspace(0.005, 1.8, 120), np.linspace(-4.5, 0.5, 160)
    log_a, spread, log_s = np.meshgrid(*axes, indexing="ij", sparse=True)
    height = marginal(logs, np.exp(log_a), spread, np.exp(log_s)).sum(axis=-1)
    height -= ((log_a - 1) ** 2 + (spread / 0.7) ** 2 + (log_s + 1.5) ** 2) / 2
    weights, found = special.softmax(height), {}
    for name, x in {"a": np.exp(log_a), "a_sd": spread, "s": np.exp(log_s)}.items():
        found[name] = (mean := np.sum(weights * x)), np.sqrt(np.sum(weights * (x - mean) ** 2))
    return found


@pytest.fixture(scope="module")
def sparse():
    analysis, logs = study(2, 0.5, forecast={"horizon": 2})
    return fit(analysis, progress=False), logs


def assert_exact(run, logs):
    assert run.verdict == "ok" and run.summary["ess_bulk"].min() > 800, run
    for name, (mean, sd) in exact_posterior(logs).items():
        assert abs(run.summary.loc[name, "mean"] - mean) < 0.12 * sd
        assert abs(run.summary.loc[name, "sd"] / sd - 1) < 0.12


def test_two_points_a_group(sparse):
    assert_exact(*sparse)


@pytest.mark.slow
def test_rich_data(engine):
    analysis, logs = study(15, 0.03, sampler={"engine": engine})
    assert_exact(fit(analysis, progress=False), logs)


@pytest.mark.parametrize("noise", ["lognormal(-1.5, 1)", "normal(0, 0.3) T[0, ]"])
def test_a_normal_likelihood_is_likened_exactly(noise):
    analysis, logs = study(5, 0.2)
    analysis = replace(analysis, priors=analysis.priors | {"s": parse_prior("s", noise)})
    point = analysis.with_groups(one({"a": 3, "a_sd": 0.4, "s": 0.2}), np.random.default_rng(0))
    pooling = first_coordinates(analysis).about(point, solver(analysis, Resolution(1, {})))
    mean, factor = pooling.law(one({"a": 2, "a_sd": 0.1, "s": 0.5}))
    precision = 5 / 0.5**2 + 1 / 0.1**2
    assert_close(factor.ravel() ** 2, np.full(GROUPS, precision), rtol=1e-3)
    assert_close(mean.ravel(), (logs.sum(axis=1) / 0.25 + 100 * np.log(2)) / precision, atol=2e-3)
    raw = np.random.default_rng(1).normal(size=(3, pooling.size))
    assert_close(pooling.raw(pooling.values(raw)), raw, atol=1e-9)


def test_a_groups_own_parameters_are_integrated_out(sparse):
    run, logs = sparse
    found, shares = log_lik_of_groups(run.analysis, run.groups, run.record)
    chosen = np.linspace(0, 3999, len(found)).astype(int)
    draws = [run.posterior[name].to_numpy().ravel()[chosen] for name in PRIORS]
    series = run.analysis.design.series["y"]
    known = marginal(logs, *draws) - np.bincount(series.group, np.log(series.value))
    assert np.abs(np.mean(found - known, axis=0)).max() < 0.02 and np.std(found - known) < 0.1
    assert shares.min() > 0.7


def test_a_comparison_says_what_it_leaves_out(sparse, tmp_path):
    alike = fit(study(2, 0.5, varying=(), sampler={"draws": 300})[0], progress=False)
    runs = {"varying": sparse[0], "alike": alike}
    assert "leaves out one observation, and keeps the rest of its group" in str(compare(runs))
    result = compare(runs, leave_out="group", out=tmp_path / "page")
    assert "leaves out a whole group" in str(result) and result.left_out == "group"
    assert "leaves out one group at a time" in (tmp_path / "page" / "comparison.html").read_text()
    with pytest.raises(InputError, match='or a "group"'):
        compare(runs, leave_out="subject")


def test_the_run_and_its_report_have_every_group(sparse, tmp_path):
    sparse[0].save(tmp_path / "run")
    run, page = load_run(tmp_path / "run"), write_report(tmp_path / "run").read_text()
    labels = [f"<b>${k}$" for k in range(GROUPS)]
    assert run.posterior["a_by_group"]["group"].to_numpy().tolist() == labels
    assert run.to_arviz()["posterior"]["a_by_group"].shape == (4, 1000, GROUPS)
    for name in ("groups", "states", "forecast"):
        assert pd.read_csv(tmp_path / "run" / f"{name}.csv")["group"].unique().tolist() == labels
    assert all(f"figure-{x}" in page for x in ("each_1_1", "spread", "predictive_check"))
    assert "<b>$" not in page and "a_sd" in str(run).split("\n\n")[0]


def test_groups_that_are_unlike_the_population_are_named():
    scores = special.ndtri((np.arange(40) + 0.5) / 40)
    analysis, _ = study(2, 0.1, 0.4 * scores)
    draws = {"a": np.full(500, np.e), "a_sd": np.full(500, 0.4), "s": np.full(500, 0.1)}

    def checks(effects, **changes):
        own = draws | changes | {"a_by_group": np.tile(np.exp(1 + effects), (500, 1))}
        _, found = predictive_check(analysis, Resolution(1, {}), own, np.random.default_rng(0))
        return [finding.check for finding in (*found, *effect_findings(analysis, own))]

    assert checks(0.4 * scores) == []
    assert checks(np.append(0.4 * scores[:-1], 2)) == ["group_outlier"]
    assert checks(0.1 * scores, a_sd=np.full(500, 0.1)) == ["predictive_check"]
