"""Fits of R(t) to counts from other mechanisms, and what they write."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gdde_infer import fit, load_run, write_report
from gdde_infer.models.runs import view_of
from studies.surveillance import series
from tests.support import ROOT, SURVEILLANCE, assert_close, checks, daily

pytestmark = pytest.mark.usefixtures("compiled_only")

FAULTS = ROOT.parent / "shared" / "faults"
needs_faults = pytest.mark.skipif(not FAULTS.is_dir(), reason="../shared/faults is not there")
TRUTH = pd.read_csv(SURVEILLANCE.with_name("truth.csv"))["R_true"].to_numpy()


def fitted(cases, changes=None, **tables):
    return fit(series.SETTINGS, set=changes or {}, cases=cases, progress=False, **tables)


def error_and_coverage(run, truth):
    rt, truth = run.tables["rt.csv"][9 : len(truth) - 7], truth[9:-7]
    return np.mean(abs(rt["median"] - truth)), np.mean(rt["q025"].le(truth) & rt["q975"].ge(truth))


def holds(run, name, value):
    return run.summary.loc[name, "q025"] < value < run.summary.loc[name, "q975"]


@pytest.mark.parametrize("days", [70, pytest.param(365, marks=pytest.mark.slow)])
def test_the_reference_series(days):
    run = fit(SURVEILLANCE, set={"cases.end": days}, progress=False)
    error, coverage = error_and_coverage(run, TRUTH[:days])
    assert run.verdict == "ok" and error <= 0.02 and coverage >= 0.9
    assert run.tables["rt.csv"]["time"].tolist() == list(range(1, days + 1))


@pytest.mark.slow
def test_a_lockdown_is_followed():
    made = series.branching(np.random.default_rng(1), lambda t: np.where(t < 35, 1.6, 0.7), 100, 70)
    median = fitted(made.cases).tables["rt.csv"]["median"]
    assert_close(median[10:29], made.truth[10:29], atol=0.15)
    assert_close(median[41:63], made.truth[41:63], atol=0.1)


@pytest.mark.slow
def test_weekly_counts_with_a_gap():
    made = series.series("wave", 0)
    weeks = made.cases["cases"][:84].to_numpy().reshape(12, 7).sum(axis=1)
    table = pd.DataFrame({"day": 7 * np.arange(1, 13), "cases": weeks}).drop(5)
    run = fitted(table, {"cases.gaps": "missing"})
    assert run.verdict == "ok" and error_and_coverage(run, made.truth[:84])[0] < 0.05


@pytest.mark.slow
def test_a_cluster_after_quiet_weeks_gives_no_absurd_forecast():
    wave = np.round(150 * np.exp(-(((np.arange(75) - 28) / 11) ** 2)))
    run = fitted(daily([*wave, 0, 1, 0, 2, 1, 4, 3, 9, 8]), {"forecast.days": 14})
    assert run.tables["rt.csv"]["q975"].max() < 20


@pytest.mark.parametrize("r", [0.75, 1.3])
def test_constant_transmission_that_is_under_way(r):
    made = series.branching(np.random.default_rng(2), lambda t: 0 * t + r, 1000, 28)
    run = fitted(made.cases, {"transmission.smooth": False})
    assert run.verdict == "ok" and abs(run.summary.loc["R0", "median"] - r) < 0.08
    assert view_of(run).statements()[0].topic == "R now"


@pytest.fixture(scope="module")
def late():
    """The run, and the counts as they would have been with every report in."""
    rng, made = np.random.default_rng(3), series.series("imports", 0)
    shares = stats.gamma.cdf(90.5 - made.cases["day"], 4, scale=0.5)
    table = made.cases.drop(columns="day").apply(lambda column: rng.binomial(column, shares))
    table = table.assign(date=pd.date_range("2024-01-01", periods=90), region="=North")
    changes = {"late_reports.mean": 2, "late_reports.sd": 1, "late_reports.as_of": "2024-03-30"}
    changes |= {"forecast.days": 7, "cases.where.region": "=North"}
    return fitted(table, made.changes | changes), made


def test_imports_and_late_reports(late):
    run, made = late
    assert run.verdict == "ok" and error_and_coverage(run, made.truth)[0] < 0.07
    nowcast = run.tables["nowcast.csv"]
    assert (
        nowcast["date"].iloc[-1] == "2024-03-30" and nowcast["q025"].ge(nowcast["reported"]).all()
    )
    totals = run.groups["predictions"]["nowcast"].sum("incomplete_period")
    assert (
        totals.quantile(0.001) < made.cases["cases"][-len(nowcast) :].sum() < totals.quantile(0.999)
    )
    assert nowcast["reported"].sum() < totals.min()


def test_the_files_of_a_run(late, tmp_path):
    late[0].save(tmp_path)
    run, rt = load_run(tmp_path), pd.read_csv(tmp_path / "rt.csv")
    assert list(rt) == ["date", "mean", "q025", "q25", "median", "q75", "q975"]
    assert rt["date"].tolist() == pd.date_range("2024-01-01", periods=97).astype(str).tolist()
    assert_close(rt["mean"], run.posterior["R_t"].mean(["chain", "draw"]), rtol=1e-12)
    hub = pd.read_csv(tmp_path / "forecast_hubverse.csv")
    assert hub.iloc[0].tolist()[:7] == [
        "2024-03-30", "day inc case", 1, "'=North", "2024-03-31", "quantile", 0.01
    ]  # fmt: skip
    values = hub.pivot(index="horizon", columns="output_type_id", values="value")
    assert values.shape == (7, 23) and (np.diff(values, axis=1) >= 0).all()
    assert values[0.5].tolist() == run.forecast["cases_median"].tolist()


def test_the_report_leads_with_now(late, tmp_path):
    run = late[0]
    said = {one.topic: one.text for one in view_of(run).statements()}
    assert [*said][:4] == ["R now", "Doubling time", "Last firm estimate", "Nowcast"]
    assert "On 30 March 2024" in said["R now"] and "above 1 with probability" in said["R now"]
    # Euler and Lotka's equation, for a gamma of shape 4 and mean 5.
    rate = (run.posterior["R_latest"] ** 0.25 - 1) * 4 / 5
    assert_close(run.posterior["doubling_time_latest"], np.log(2) / rate, rtol=1e-6)
    # The two delays add up to a median of 7.6 days.
    assert [f.problem[:41] for f in run.findings if f.check == "extrapolated"] == [
        "R(t) in the last 8 days, from 2024-03-23 "
    ]
    page = write_report(run, tmp_path).read_text(encoding="utf-8")
    assert (
        page.index("figure-reproduction") < page.index("figure-nowcast") < page.index("figure-main")
    )


def fault(name, *changes):
    return fit(FAULTS / name / "analysis.toml", set=changes, progress=False)


@needs_faults
def test_a_start_in_mid_epidemic():
    name = "mid_epidemic_start_with_delay"
    assert (run := fault(name)).verdict == "ok" and holds(run, "R0", 1.3)
    assert {"curve", "dispersion"} <= checks(fault(name, "model.start=seeded"))


@needs_faults
@pytest.mark.slow
def test_imports_and_incomplete_counts_are_warned_of_and_can_be_fitted():
    assert checks(fault("imported_cases")) == {"input"}
    run = fault("imported_cases", "cases.imported_column=imported")
    assert run.verdict == "ok" and [f.check for f in run.findings] == ["no_chance"]
    # The local cases, over the infectiousness of all the cases before them.
    table = pd.read_csv(FAULTS / "imported_cases" / "cases.csv")
    lags = stats.gamma.sf(np.arange(40) + 0.5, 3, scale=5 / 3)
    pressure = np.convolve(table["local"] + table["imported"], lags / lags.sum())[: len(table)]
    assert_close(run.summary.loc["R0", "median"], table["local"].sum() / pressure.sum(), atol=0.01)
    run = fault("imported_cases", "cases.imported_column=imported", "model.stochastic=true")
    assert run.verdict == "ok" and holds(run, "R0", 0.6)
    assert checks(fault("incomplete_recent_counts")) == {"incomplete"}
    run = fault("incomplete_recent_counts", "late_reports.mean=2", "late_reports.sd=1.5")
    assert run.verdict == "ok" and holds(run, "R_latest", 1.3)


@needs_faults
@pytest.mark.slow
@pytest.mark.parametrize("name", ["slow_r0_8", "slow_year_random_walk"])
def test_long_fits_need_one_attempt_and_never_diverge(name):
    run = fault(name)
    assert [one["divergences"] for one in run.record["sampler"]["attempts"]] == [0]
    assert run.summary["r_hat"].drop("doubling_time_latest", errors="ignore").max() < 1.01
