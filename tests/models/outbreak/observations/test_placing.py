import pytest

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.observations.display import observations_csv
from gdde_infer.models.outbreak.observations.load import split
from gdde_infer.settings.analysis_file import read_document

OUTBREAK = "serial_intervals.source=outbreak"
CURVE = [1, 2, 4, 7, 9, 8, 5, 3, 2, 1]
DATED = "date,cases\n" + "".join(f"2020-03-{k + 11},{n}\n" for k, n in enumerate(CURVE))
NUMBERED = "day,cases\n" + "".join(f"{k + 11},{n}\n" for k, n in enumerate(CURVE))
HEAD = "infector_onset,infectee_onset\n"
DATES = HEAD + "2020-03-12,2020-03-15\n2020-03-14,2020-03-20\n"
DAYS = HEAD + "12,15\n14,20\n"
LIST = "cases.layout=line_list"


def onsets(analysis):
    return (analysis.pairs.el + analysis.pairs.offset).tolist()


@pytest.mark.parametrize(
    ("cases", "pairs", "keys", "expected"),
    [
        (DATED, DATES, [], [1, 3]),
        (DATED, DATES, ["cases.date_marks=end"], [1, 3]),
        (DATED, DATES, ["model.time_zero=2020-03-01"], [11, 13]),
        (NUMBERED, DAYS, [], [1, 3]),
        (NUMBERED, DAYS, ["cases.date_marks=start"], [1, 3]),
        (NUMBERED, DAYS, ["model.time_zero=0"], [11, 13]),
        (NUMBERED, DAYS, ["serial_intervals.resolution=exact"], [2, 4]),
        (NUMBERED, HEAD + "11.5,15\n13.25,20\n", [], [1.5, 3.25]),
        (NUMBERED, "EL,ER,SL,SR\n11,12,14,15\n13,14,19,20\n", [], [1, 3]),
        ("week,cases\n2020-W10,3\n2020-W11,9\n2020-W12,4\n", DATES, [], [10, 12]),
        (DATED, HEAD + "2020-W11,2020-W12\n2020-W12,2020-W12\n", [], [-2, 5]),
    ],
)
def test_onsets_in_days_from_time_zero(load, said, cases, pairs, keys, expected):
    analysis = load(cases, OUTBREAK, *keys, intervals=pairs)
    assert onsets(analysis) == expected
    assert "each pair is weighted" in said(analysis)
    assert onsets(load(cases, *keys, intervals=pairs)) == expected


@pytest.mark.parametrize("form", ["{}", "2020-03-0{}"])
def test_a_line_list_is_on_its_own_clock_even_with_one_infector(load, form):
    rows = [("a", 2, ""), ("b", 5, "a"), ("c", 6, "a"), ("d", 6, "a")]
    text = "id,onset,infector\n" + "".join(f"{a},{form.format(t)},{b}\n" for a, t, b in rows)
    analysis = load(text, LIST, OUTBREAK)
    assert onsets(analysis) == [0, 0, 0]
    assert (analysis.pairs.sl + analysis.pairs.offset).tolist() == [3, 4, 4]
    assert analysis.counts.start[analysis.counts.value > 0].tolist() == [0, 3, 4]


@pytest.mark.parametrize(
    ("cases", "pairs", "reason"),
    [
        (DATED, "interval\n3\n4\n", "only intervals"),
        (DATED, DAYS, "onsets are numbers"),
        (NUMBERED, DATES, "onsets are dates"),
        (NUMBERED, HEAD + "12,15\n12,20\n", "since every infector's onset is the same"),
        (NUMBERED, HEAD + "12,15\n" * 9 + "13,20\n", "nearly every"),
        (NUMBERED, HEAD + "1,5\n3,4\n12,15\n", "most onsets lie outside"),
        (NUMBERED.replace("day", "week"), HEAD + "80,85\n90,93\n", "not numbered by days"),
        ("hour,cases\n24,1\n48,4\n72,2\n", HEAD + "1,2\n2,3\n", "not numbered by days"),
    ],
)
def test_pairs_on_another_clock_are_averaged(load, said, cases, pairs, reason):
    analysis = load(cases, OUTBREAK, intervals=pairs)
    assert analysis.pairs.offset is None
    assert "averaged over the outbreak" in said(analysis)
    assert reason in said(analysis)


@pytest.mark.parametrize(
    ("cases", "pairs", "keys", "message"),
    [
        (None, DATES, [], r"Add \[cases\], or set .*intrinsic"),
        (DATED, DAYS, ["serial_intervals.observed_until=30"], "clock of the counts, but"),
        (DATED, DATES + "2020-03-09,2020-03-12\n", [], r"row 4: .*time_zero .*2020-03-09.*exclude"),
        (NUMBERED, DAYS + "9,12\n", [], "row 4: an infector's onset is before time zero"),
        (DATED, DATES.replace("2020", "2019"), [], "another outbreak.*intrinsic"),
        (DATED, DATES.replace("2020", "2021"), [], "another outbreak.*intrinsic"),
    ],
)
def test_only_pairs_from_the_outbreak_must_fit_it(load, cases, pairs, keys, message):
    with pytest.raises(InputError, match=message):
        load(cases, OUTBREAK, *keys, intervals=pairs)
    absent = load(cases, *keys, intervals=pairs)
    intrinsic = load(cases, "serial_intervals.source=intrinsic", *keys, intervals=pairs)
    assert absent.notes == intrinsic.notes
    assert not any("outbreak" in note.text for note in absent.notes)
    assert "infector_onset" not in observations_csv(absent)


def test_the_day_before_time_zero_is_allowed(load):
    assert onsets(load(DATED, OUTBREAK, intervals=DATES + "2020-03-10,2020-03-12\n"))[-1] == -1


def test_how_long_pairs_were_gathered(load, said):
    assert "until the counts end (2020-03-20)" in said(load(DATED, OUTBREAK, intervals=DATES))
    assert "until the counts end (20)" in said(load(NUMBERED, OUTBREAK, intervals=DAYS))
    later = DATES + "2020-03-18,2020-03-21\n"
    assert "(row 4), so no limit" in said(load(DATED, OUTBREAK, intervals=later))
    analysis = load(DATED, OUTBREAK, "serial_intervals.observed_until=2020-03-22", intervals=later)
    assert "gather" not in said(analysis)
    assert analysis.pairs.until + analysis.pairs.offset == 12


def test_the_onset_is_shown(load):
    lines = observations_csv(load(DATED, OUTBREAK, intervals=DATES)).splitlines()
    assert lines[0].endswith("EL,ER,SL,SR,infector_onset")
    assert lines[-1].endswith("0,1,6,7,3")


def test_each_group_has_its_own_time_zero(base, tmp_path):
    rows = [
        f"{g},2020-03-{k + first},{n}\n"
        for g, first in (("a", 11), ("b", 10))
        for k, n in enumerate(CURVE)
    ]
    (tmp_path / "cases.csv").write_text("region,date,cases\n" + "".join(rows))
    (tmp_path / "pairs.csv").write_text(DATES)
    base["cases"] = {"file": tmp_path / "cases.csv"}
    base["serial_intervals"] = {"file": tmp_path / "pairs.csv", "source": "outbreak"}
    groups = split(read_document(base), {}, "region")
    assert {name: onsets(x) for name, x in groups.items()} == {"a": [1, 3], "b": [2, 4]}


def test_chance_needs_counts(load, said):
    analysis = load(None, "model.stochastic=true", intervals=DATES)
    assert "model.stochastic is not used" in said(analysis)
    assert not analysis.model.stochastic
