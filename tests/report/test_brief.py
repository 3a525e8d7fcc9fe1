"""What a run prints."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from gdde_infer import load_run
from gdde_infer.report.page import number
from gdde_infer.sampling.summary import summarise
from tests.support import ROOT

RELEASED = ROOT / "tests" / "released"


def rows_in(text):
    table = re.search(r"r_hat\n(.*?)\n(summary.csv|\n)", text, re.DOTALL)[1]
    return [line.split()[0] for line in table.splitlines()]


def interval(run, row):
    levels = run.summary.loc[row, ["median", "q025", "q975"]]
    return "{} ({} to {})".format(*map(number, levels)).replace("\N{MINUS SIGN}", "-")


@pytest.mark.parametrize(
    "name, row, lead, hidden",
    [
        ("format_1", "R0", "Reproduction number: R0 is", ["infectious_period_mean"]),
        ("format_2", "R0", "Reproduction number: R0 is", ["doubling_time"]),
        ("people", "R0", "Reproduction number: R0 is", ["tau_O", "incubation_period_sd"]),
        ("surveillance", "R_latest", "R now: On 21 January 2024, R(t) is", ["tau_G", "sd_R"]),
        ("equations", "mtt", "Stay in gut: Mean mtt =", []),
    ],
)
def test_words_lead_unless_the_fit_failed(name, row, lead, hidden, judged):
    run = load_run(RELEASED / name)
    failed, sound = repr(run), repr(judged(run, "ok"))
    assert failed.startswith("This fit failed.") and "Verdict: failed" in failed
    assert interval(run, row) not in failed + run._repr_html_()
    assert sound.splitlines()[1].startswith(f"  {lead} {interval(run, row)}") and sound.isascii()
    assert "assumed" not in sound and "was fixed" not in sound
    assert row in rows_in(sound) and {*hidden} <= {*run.summary.index} - {*rows_in(sound)}


def test_a_warning_comes_before_the_estimates(line_run, judged):
    lines = repr(judged(line_run, "warning", ("warning", "modes", "Two modes."))).splitlines()
    assert lines[0].startswith("Read the warnings") and "more than one mode" in lines[0]
    assert lines[2:5] == [f"  {row}: {interval(line_run, row)}" for row in ("tau", "b[1]", "b[2]")]
    assert lines[-2:] == ["Verdict: warning", "Warning: Two modes."]


def test_a_long_table_keeps_its_scalars_and_its_worst_row(line_run, judged):
    x = np.random.default_rng(1).normal(size=(4000, 301))
    x[:2000, 199] += 1
    scalars = {"last": x[:, -1], "copy": x[:, -1], "one": np.ones(4000), "bad": x[:, 0] * np.nan}
    run = replace(judged(line_run, "ok"), summary=summarise({"x": x[:, :300], **scalars}, 2))
    assert rows_in(text := repr(run)) == ["x[1]", "x[2]", "x[3]", "x[200]", "last", "bad"]
    assert "summary.csv has 298 more rows." in text and len(run.summary) == 304


def test_a_run_of_an_unknown_kind_prints(line_run):
    assert "tau" in rows_in(repr(replace(line_run, record=line_run.record | {"kind": "later"})))


def test_printing_an_outbreak_loads_no_matplotlib():
    code = """
import sys, gdde_infer
run = gdde_infer.load_run(sys.argv[1])
run.record["verdict"] = "ok"
assert "R now" in repr(run) and "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code, RELEASED / "surveillance"], check=True)
