import numpy as np
import pandas as pd
import pytest

from gdde_infer import load_analysis, simulate
from tests.support import EPIDEMICS, ROOT, assert_close

EXAMPLE = ROOT / "data" / "analysis.toml"


@pytest.mark.parametrize("row", EPIDEMICS, ids=lambda r: f"j={r['j']},j_E={r['j_E']}")
def test_expected_counts_match_the_reference(row):
    truth = {n: row[n] for n in ("beta", "tau", "j", "eps", "tau_E", "j_E") if row[n]}
    settings = {
        "model": {"population": 1000, "structure": "seir" if row["tau_E"] else "sir"},
        "cases": {"event": "infection"},
        "simulate": {"days": row["days"], "truth": truth},
    }
    known = 1000 * np.array(row["infections"])
    assert_close(simulate(settings).cases["expected"], known, atol=1e-6 * known.max())


def test_the_seed_repeats_the_shipped_example():
    made = simulate(EXAMPLE)
    for table, name in ((made.cases, "cases"), (made.serial_intervals, "serial_intervals")):
        pd.testing.assert_frame_equal(
            table, pd.read_csv(EXAMPLE.with_name(f"{name}.csv")), rtol=1e-3
        )
    assert not made.cases.equals(simulate(EXAMPLE, set=["simulate.seed=2"]).cases)


@pytest.mark.parametrize(
    "changes, days, exact, truncated",
    [
        ([], 40, True, False),
        (["simulate.intervals=days", "simulate.period=7", "simulate.days=42"], 42, False, False),
        (["model.time_zero=-5", "serial_intervals.observed_until=20"], 45, True, True),
        (["simulate.intervals=days", "serial_intervals.observed_until=20"], 40, False, True),
        (
            ["simulate.start=2021-03-03", "serial_intervals.observed_until=2021-03-20"],
            40,
            False,
            True,
        ),
    ],
)
def test_what_is_written_reads_back(tmp_path, changes, days, exact, truncated):
    made = simulate(EXAMPLE, set=changes, out=tmp_path / "made")
    analysis = load_analysis(tmp_path / "made" / "analysis.toml")
    assert np.array_equal(analysis.counts.value, made.cases["cases"])
    assert analysis.counts.end[-1] == days and analysis.truth["j"] == 4
    assert len(analysis.pairs) == 100 and analysis.pairs.exact.all() == exact
    assert (analysis.pairs.until is not None) == truncated
