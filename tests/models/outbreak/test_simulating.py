import re

import numpy as np
import pandas as pd
import pytest

from gdde_infer import load_analysis, simulate
from gdde_infer.errors import InputError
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


PEOPLE, DAYS, DATED = (
    "simulate.individuals=true",
    "simulate.intervals=days",
    "simulate.start=2021-03-03",
)
DELAY = ["simulate.truth.tau_R=2", "simulate.truth.j_R=3", "simulate.truth.reporting=0.7"]
SEIR = ["model.structure=seir", "simulate.truth.tau_E=2", "simulate.truth.j_E=3"]
SEIR += ["priors.tau_E=2", "priors.j_E=3"]
WEEKS = ["simulate.period=7", "simulate.days=28"]


def example(*changes, source=None, **options):
    """The paper's example, without its choice of a source for the pairs."""
    settings = load_analysis(EXAMPLE, set={"serial_intervals.source": source}).settings
    return simulate(settings, set=changes, **options)


@pytest.mark.parametrize("clock", [[], [DATED]], ids=["numbers", "dates"])
@pytest.mark.parametrize(
    "changes", [[], [DAYS], [*SEIR, *DELAY], [DAYS, *DELAY, *WEEKS], [*SEIR, *WEEKS]], ids=str
)
def test_the_line_list_gives_the_same_counts(tmp_path, clock, changes):
    made = example(PEOPLE, "simulate.pairs=20", *clock, *changes, out=tmp_path)
    advice = re.findall(r'(\w+) = "?([\w.-]+)', made.notes[-1].text)
    keys = [*(f"cases.{key}={value}" for key, value in advice), "serial_intervals.file="]
    listed, tables = (load_analysis(tmp_path / "analysis.toml", set=x) for x in (keys, []))
    assert np.array_equal(listed.counts.value, made.cases["cases"])
    assert np.array_equal(listed.counts.end, tables.counts.end) and listed.clock == tables.clock
    assert len(listed.pairs) == made.line_list["infector"].count() and len(tables.pairs) == 20
    assert tables.pairs.exact.all() == (DAYS not in changes)
    # Each drawn pair is among the list's, to a day where the list is read in whole days.
    slack = 1e-9 if listed.pairs.exact.all() == tables.pairs.exact.all() else 1
    if DELAY[0] not in changes:
        onsets = [np.array([x.el, x.sl]) + x.offset for x in (tables.pairs, listed.pairs)]
        assert np.abs(onsets[0][:, :, None] - onsets[1][:, None]).max(0).min(1).max() < slack
    assert list(made.line_list) == ["id", "infector", "onset"] + ["report"] * (DELAY[0] in changes)
    assert list(made.cases)[1:] == ["cases"]


def test_a_day_is_numbered_by_its_end_on_the_axis_of_the_counts():
    exact, days = (example(PEOPLE, "model.time_zero=-3", *x) for x in ([], [DAYS]))
    assert np.array_equal(days.line_list["onset"], np.ceil(exact.line_list["onset"]))
    assert np.array_equal(days.serial_intervals, np.ceil(exact.serial_intervals))
    with pytest.raises(InputError, match=r"whole number for model\.time_zero"):
        example(PEOPLE, DAYS, "model.time_zero=-0.5")


@pytest.mark.parametrize("people", ["true", "false"])
@pytest.mark.parametrize("changes", [[], [DAYS], [DATED], [DATED, DAYS]], ids=str)
def test_pairs_from_the_outbreak_are_dated_and_truncated(tmp_path, people, changes):
    until = f"serial_intervals.observed_until={'2021-03-17' if DATED in changes else 15}"
    more = [f"simulate.individuals={people}", "simulate.truth.eps=0.01"]
    example(until, *more, *changes, source="outbreak", out=tmp_path)
    analysis = load_analysis(tmp_path / "analysis.toml")
    pairs = analysis.pairs
    assert analysis.settings.serial_intervals.source == "outbreak"
    assert pairs.until + pairs.offset == 15 and 14 < pairs.sr.max() + pairs.offset <= 15


@pytest.mark.parametrize(
    "changes, given, people, source",
    [
        ([], None, False, "intrinsic"),
        ([PEOPLE], None, True, "outbreak"),
        ([PEOPLE], "intrinsic", True, "intrinsic"),
        (["model.stochastic=true"], None, True, "outbreak"),
        (["model.stochastic=true", "simulate.individuals=false"], None, False, "intrinsic"),
    ],
)
def test_the_choice_of_simulator_and_source(changes, given, people, source):
    made = example(*changes, source=given)
    assert (made.line_list is not None) == people and f'source = "{source}"' in made.analysis_text
    assert ("stochastic = true" in made.analysis_text) == ("model.stochastic=true" in changes)


def test_notes_tell_of_rounded_seeds_and_discarded_outbreaks():
    rare = [PEOPLE, "simulate.truth.eps=1e-5", "simulate.truth.j=0.5", "simulate.pairs=0"]
    text = " ".join(str(example(*rare, f"simulate.seed={k}").notes) for k in range(8))
    assert "gives 1 seed, not 0.01" in text and re.search(
        r"Discarded \d+ outbreaks? that died", text
    )


def test_an_earlier_line_list_is_not_left_beside_new_tables(tmp_path):
    example(PEOPLE, out=tmp_path)
    assert (tmp_path / "line_list.csv").exists()
    example(out=tmp_path)
    assert not (tmp_path / "line_list.csv").exists()
