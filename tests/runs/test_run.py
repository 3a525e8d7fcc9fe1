"""Saved runs, and the promise that each released format still opens."""

import json
import shutil

import arviz
import pandas as pd
import pytest

from gdde_infer import InputError, fit, load_run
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
    data = arviz.from_netcdf(tmp_path / "run" / "posterior.nc")
    for group in ("posterior_predictive", "log_likelihood", "observed_data", "prior_predictive"):
        assert {"cases", "serial_intervals"} == set(data[group].data_vars)
    assert "diverging" in data["sample_stats"] and "R0" in data["prior"]
    ess = arviz.ess(data, var_names=["R0"])["R0"]
    assert_close(run.summary.loc["R0", "ess_bulk"], float(ess), rtol=1e-3)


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


def test_a_run_opens_although_its_replacement_was_killed_half_way(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "old")
    taken_out = folder / f".gdde-{'0' * 32}" / "old"
    taken_out.mkdir(parents=True)
    for name in ("run.json", "summary.csv"):
        (folder / name).rename(taken_out / name)
    assert load_run(folder).record == load_run(FORMAT_1).record
    assert not taken_out.parent.exists()
