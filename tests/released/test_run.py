"""A run of each released format opens whole."""

import shutil

import numpy as np
import pandas as pd

from gdde_infer import load_run, write_report
from gdde_infer.models.outbreak.twin.likelihood import interval_log_lik
from tests.support import ROOT, assert_close

FORMAT_1 = ROOT / "tests" / "released" / "format_1"


def test_format_1_opens_and_reports(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "old")
    run = load_run(folder)
    assert run.record["format_version"] == 1 and run.findings
    assert_close(run.posterior["R0"].mean(), run.summary.loc["R0", "mean"], rtol=1e-12)
    observed = run.groups["observed_data"]["cases"]
    assert np.array_equal(run.analysis.counts.value, observed, equal_nan=True)
    assert len(run.analysis.pairs) == 12 and len(run.forecast) == 3
    assert run.to_arviz()["log_likelihood"]["cases"].shape == (2, 25, 21)
    assert "R0" in write_report(folder).read_text(encoding="utf-8")


def test_format_2_opens_and_reports(tmp_path):
    """It has censored counts, and enough pairs to be saved in the compact form."""
    folder = shutil.copytree(FORMAT_1.with_name("format_2"), tmp_path / "old")
    run = load_run(folder)
    assert run.record["format_version"] == 2 and len(run.forecast) == 3
    counts, pairs, data = run.analysis.counts, run.analysis.pairs, run.to_arviz()
    assert np.array_equal(counts.high, data["observed_data"]["cases_high"], equal_nan=True)
    assert counts.censored.sum() == 6 and data["log_likelihood"]["cases"].shape == (2, 25, 21)
    draws = {name: run.posterior[name].to_numpy().ravel() for name in ("tau", "j")}
    known = interval_log_lik(draws, pairs).reshape(2, 25, 1001)
    assert_close(data["log_likelihood"]["serial_intervals"], known, atol=2e-3)
    replicates = data["posterior_predictive"]["serial_intervals"]
    assert_close(replicates.mean(), pairs.midpoint.mean(), rtol=0.1)
    assert data["prior_predictive"]["serial_intervals"].shape == (1, 500, 1001)
    assert "R0" in write_report(folder).read_text(encoding="utf-8")


def test_a_run_with_chance_and_pairs_from_the_outbreak_opens_and_reports(tmp_path):
    """It is of `sepir`, and in the compact form."""
    folder = shutil.copytree(FORMAT_1.with_name("people"), tmp_path / "old")
    run = load_run(folder)
    analysis, data = run.analysis, run.to_arviz()
    assert analysis.model.stochastic and analysis.gathered.dated and len(run.forecast) == 3
    for group in ("log_likelihood", "posterior_predictive"):
        values = data[group]["serial_intervals"].to_numpy()
        assert values.shape == (2, 25, 20) and np.isfinite(values).all()
    assert "presymptomatic" in write_report(folder).read_text(encoding="utf-8")


def test_a_run_with_a_smooth_r_opens_and_reports(tmp_path):
    """It has imports, late reports, a tabulated delay and a forecast."""
    folder = shutil.copytree(FORMAT_1.with_name("surveillance"), tmp_path / "old")
    run = load_run(folder)
    assert run.analysis.to_dict() == run.record["analysis"] and run.analysis.model.report_table
    assert run.tables.keys() == {"rt.csv", "nowcast.csv", "forecast_hubverse.csv"}
    for name, table in run.tables.items():
        pd.testing.assert_frame_equal(table, pd.read_csv(folder / name), check_dtype=False)
    assert "figure-nowcast" in write_report(folder).read_text(encoding="utf-8")


def test_a_declared_models_run_opens_and_reports(tmp_path):
    """It has a stay, a delay, doses, a covariate, dates, a censored value and a forecast."""
    folder = shutil.copytree(FORMAT_1.with_name("equations"), tmp_path / "old")
    run = load_run(folder)
    assert run.analysis.to_dict() == run.record["analysis"] and run.analysis.design.dated
    assert run.tables["states.csv"]["state"].unique().tolist() == ["gut", "body"]
    assert run.forecast["date"].iloc[-1] == "2024-03-10"
    assert "figures/delays.png" in write_report(folder).read_text(encoding="utf-8")


def test_a_run_with_groups_opens_and_reports(tmp_path):
    """It has infusions, repeated doses, a covariate, two endpoints in one column and a forecast."""
    folder = shutil.copytree(FORMAT_1.with_name("groups"), tmp_path / "old")
    run = load_run(folder)
    assert run.analysis.to_dict() == run.record["analysis"] and run.analysis.design.infused
    for name, table in run.tables.items():
        pd.testing.assert_frame_equal(table, pd.read_csv(folder / name), check_dtype=False)
    assert run.tables["groups.csv"]["group"].unique().tolist() == ["a", "b", "c"]
    assert "figures/spread.png" in write_report(folder).read_text(encoding="utf-8")
