"""A run of each released format opens whole."""

import shutil

import numpy as np

from gdde_infer import load_run, write_report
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
