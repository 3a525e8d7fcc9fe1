"""Saved runs, and the promise that each released format still opens."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from gdde_infer import InputError, fit, load_run, write_report
from gdde_infer.sampling.diagnostics import load_arviz
from tests.support import ROOT, assert_close, paper_with

FORMAT_1 = ROOT / "tests" / "released" / "format_1"


@pytest.fixture(scope="module")
def run():
    return fit(paper_with(sampler__chains=2, sampler__draws=100, forecast__days=3))


def test_a_run_comes_back_whole(run, tmp_path):
    run.save(tmp_path / "run")
    back = load_run(tmp_path / "run")
    pd.testing.assert_frame_equal(back.summary, run.summary, check_index_type=False)
    pd.testing.assert_frame_equal(back.forecast, run.forecast)
    assert (back.record, back.program) == (run.record, run.program)
    assert all(back.groups[name].equals(group) for name, group in run.groups.items())
    header = (tmp_path / "run" / "summary.csv").read_text().splitlines()[0]
    assert header == "parameter,mean,sd,q025,median,q975,ess_bulk,ess_tail,r_hat"


def test_arviz_opens_it_and_agrees_with_the_summary(run, tmp_path):
    run.save(tmp_path / "run")
    data = load_arviz().from_netcdf(tmp_path / "run" / "posterior.nc")
    for group in ("posterior_predictive", "log_likelihood", "observed_data", "prior_predictive"):
        assert {"cases", "serial_intervals"} == set(data[group].data_vars)
    assert "diverging" in data["sample_stats"] and "R0" in data["prior"]
    ess = load_arviz().ess(data, var_names=["R0"])["R0"]
    assert_close(run.summary.loc["R0", "ess_bulk"], float(ess), rtol=1e-3)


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


@pytest.mark.parametrize("name", ["run.json", "summary.csv", "posterior.nc"])
def test_a_damaged_file_is_named(tmp_path, name):
    folder = shutil.copytree(FORMAT_1, tmp_path / "old")
    (folder / name).write_text("nonsense")
    with pytest.raises(InputError, match=name):
        load_run(folder)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        load_run(tmp_path)
