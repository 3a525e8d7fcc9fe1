import json

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.observations.display import observations_csv

SEPIR = ["model.structure=sepir", "priors.tau_O=5", "priors.j_O=4"]
ONSETS = "infector_onset,infectee_onset"
ALL = "infector_exposure_start,infector_exposure_end,infectee_exposure_start,infectee_exposure_end"
FULL = f"{ONSETS},{ALL}\n10,14,3,6,8,11\n12,11,,,,9\n11,17,,,,\n"
LIST = "cases.layout=line_list"
CASES = """id,infector,date_of_onset,exposure_start,exposure_end
a,,2020-03-10,2020-03-03,2020-03-05
b,a,2020-03-14,2020-03-09,
c,b,2020-03-13,,2020-03-12
"""
KEY = "serial_intervals.exposure_columns"


@pytest.fixture
def read(load):
    return lambda text, *overrides: load(None, *SEPIR, *overrides, intervals=text)


def bounds(analysis):
    """For each pair, in days from its EL."""
    return (analysis.pairs.exposure - analysis.pairs.el).T


def test_whole_days_run_to_their_end_and_gaps_are_no_bound(read, said):
    analysis = read(FULL)
    assert_array_equal(analysis.pairs.exposure.T, [[3, 7, 8, 12], [nan, nan, nan, 10], [nan] * 4])
    assert "'infectee_exposure_end' as the infectee's latest exposure" in said(analysis)
    assert not said(analysis, "warning")
    exact = read(FULL, "serial_intervals.resolution=exact")
    assert exact.pairs.exposure[:, 0].tolist() == [3, 6, 8, 11]
    assert read(f"{ONSETS},{ALL}\n10,14,,,,\n").pairs.exposure is None


@pytest.mark.parametrize("form", ["{}", "2020-03-{:02}", "{:02}/03/2020", "202003{:02}"])
@pytest.mark.parametrize(
    ("headings", "expected"),
    [
        ("index_exposure_left,index_exposure_right", [-7, -3, nan, nan]),
        ("Source earliest exposure,Source latest exposure", [-7, -3, nan, nan]),
        ("exposure_lower_infector,exposure_upper_infector", [-7, -3, nan, nan]),
        ("secondary_exposure_from,secondary_exposure_to", [nan, nan, -7, -3]),
        ("date_of_first_exposure,date_of_last_exposure", [nan, nan, -7, -3]),
        ("Exposure (start),Exposure (end)", [nan, nan, -7, -3]),
        ("exposure_start,exposure_end", [nan, nan, -7, -3]),
        ("infector_exposure,infectee_exposure", [-7, -6, -4, -3]),
        ("infector_infection_date,date_of_infection", [-7, -6, -4, -3]),
        ("infector_infected,infection_date", [-7, -6, -4, -3]),
        ("primary_case_exposure_date,exposure_date", [-7, -6, -4, -3]),
    ],
)
def test_usual_headings(read, form, headings, expected):
    row = ",".join(map(form.format, (3, 6, 10, 14)))
    analysis = read(
        f"{headings},infector_date,infectee_date\n{row}\n",
        *(["serial_intervals.date_format=year-first"] * (form == "202003{:02}")),
    )
    assert analysis.pairs.midpoint.tolist() == [4]
    assert_array_equal(bounds(analysis), [expected])


def test_weeks_and_times_of_day(read):
    head = f"{ONSETS},exposure_date\n"
    assert bounds(read(head + "2020-03-10,2020-03-19,2020-W11\n"))[0, 2:].tolist() == [-1, 6]
    timed = read(head + "2020-03-10 12:00,2020-03-19 06:00,2020-03-12\n")
    assert bounds(timed)[0, 2:].tolist() == [1.5, 2.5]


def test_columns_can_be_named_or_turned_off(read, said):
    text = f"{ONSETS},infectee_day_met,parted\n10,14,8,11\n"
    named = read(text, f'{KEY}={{infectee_start = "infectee_day_met", infectee_end = "parted"}}')
    assert_array_equal(bounds(named), [[nan, nan, -2, 2]])
    for off in (f"{KEY}.infector_end=ignore", "serial_intervals.ignore=infector_exposure_end"):
        assert_array_equal(bounds(read(FULL, off))[0], [-7, nan, -2, 2])
    with pytest.raises(InputError, match=r"exposure_columns names the column 'partd'.*'parted'"):
        read(text, f"{KEY}.infectee_end=partd")
    with pytest.raises(InputError, match="any of infector_start"):
        read(text, f"{KEY}.start=parted")


@pytest.mark.parametrize(
    ("heading", "cell", "warned"),
    [
        ("exposure", "1", True),
        ("second_exposure_day", "9", True),
        ("exposure_setting", "home", False),
        ("infectee_exposure", "home", False),
        ("source_of_infection", "7", False),
        ("infectee_exposure_days", "3", False),
    ],
)
def test_other_columns_are_not_times_of_exposure(read, said, heading, cell, warned):
    analysis = read(f"{ONSETS},{heading}\n10,14,{cell}\n")
    assert analysis.pairs.exposure is None
    assert bool(said(analysis, "warning")) == warned


def test_exposure_is_never_an_onset(load, read, said):
    for text in (
        "infector_onset,infectee_exposure_date\n",
        "infector_exposure,infectee_exposure\n",
    ):
        with pytest.raises(InputError, match="not clear which"):
            load(None, intervals=text + "2020-03-01,2020-03-04\n")
    text = "infector_infection_date,infectee_infection_date\n2020-03-01,2020-03-04\n"
    assert "between infections" in said(load(None, intervals=text))
    with pytest.raises(InputError, match="needs onsets"):
        read(text)


def test_bare_intervals_and_other_structures_cannot_use_them(load, read, said):
    analysis = read("interval,exposure_date\n3,2020-03-01\n4,2020-03-02\n")
    assert analysis.pairs.exposure is None
    assert "cannot be used with bare intervals" in said(analysis)
    analysis = load(None, "serial_intervals.negative=condition", intervals=FULL)
    assert analysis.pairs.exposure is None
    assert 'used only by model.structure = "sepir"' in said(analysis)


def test_exposure_stays_with_its_pair(read):
    text = f"{ONSETS},exposure_day,frequency,keep\n"
    text += "10,14,9,2,y\n10,,8,1,y\n11,15,7,0,y\n12,13,6,1,n\n13,18,12,1,y\n"
    analysis = read(text, "serial_intervals.where.keep=y")
    assert analysis.pair_rows == (2, 2, 6)
    assert analysis.pairs.exposure[2].tolist() == [9, 9, 12]


def test_a_case_in_a_line_list_has_one_exposure_for_both_roles(load, read, base):
    expected = [[-7, -4, -1, nan], [-5, nan, nan, -1]]
    assert_array_equal(bounds(read(CASES)), expected)
    assert_array_equal(bounds(load(CASES, *SEPIR, LIST, intervals="from,to\na,b\nb,c\n")), expected)
    contacts = "from,to,last_exposure\nb,c,\na,b,2020-03-11\n"
    both = load(CASES, *SEPIR, LIST, intervals=contacts)
    assert_array_equal(bounds(both), [expected[1], [-7, -4, -1, 2]])
    base["serial_intervals"] = {}
    analysis = load(CASES, *SEPIR, LIST)
    assert_array_equal(bounds(analysis), expected)
    assert analysis.counts.value.tolist() == [1, 0, 0, 1, 1]
    off = load(CASES, *SEPIR, LIST, "serial_intervals.ignore=exposure_end")
    assert np.isnan(off.pairs.exposure[[1, 3]]).all()
    with pytest.raises(InputError, match=r"cases.csv, row 2: the infector's exposure ends before"):
        load(CASES.replace("03-05", "03-02"), *SEPIR, LIST)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("10,14,5,4,,", "infector's exposure ends before it starts"),
        ("10,14,,,9,2", "infectee's exposure ends before it starts"),
        ("10,14,11,,,", "infector's exposure begins after their own onset"),
        ("10,14,,,15,16", "infectee's exposure begins after their own onset"),
        ("10,14,6,,,5", "latest exposure is before the infector's earliest"),
        ("10,7,8,,,", "infectee's onset is before the infector's earliest"),
        ("10,14,-9000,,,", "limit"),
        ("10,14,soon,,,", "'soon' in 'infector_exposure_start' is not a number"),
    ],
)
def test_impossible_rows(read, row, message):
    with pytest.raises(InputError, match=f"serial_intervals.csv, row 5: .*{message}.*Correct"):
        read(f"{FULL}{row}\n")


def test_one_day_can_hold_everything(read):
    assert bounds(read(f"{ONSETS},{ALL}\n5,5,5,5,5,5\n")).tolist() == [[0, 1, 0, 1]]


def test_exposures_and_onsets_share_a_clock(read, said):
    with pytest.raises(InputError, match="holds numbers, but the onsets are dates"):
        read(f"{ONSETS},exposure_day\n2020-03-10,2020-03-14,3\n")
    with pytest.raises(InputError, match="holds dates, but the onsets are numbers"):
        read(f"{ONSETS},exposure_day\n10,14,2020-03-03\n")
    slip = read(f"{ONSETS},exposure_date\n2020-03-10,2020-03-14,2019-03-11\n")
    assert "row 2: exposure ends 368 days" in said(slip, "warning")


def test_they_are_shown_and_saved(read):
    analysis = read(FULL)
    lines = observations_csv(analysis).splitlines()
    assert lines[0].startswith("kind,EL,ER,SL,SR,infectee_exposure_end,infectee_exposure_start")
    assert lines[1:3] == ["pair,0,1,-1,0,-2,NA,NA,NA", "pair,0,1,4,5,2,-2,-3,-7"]
    again = Analysis.from_dict(json.loads(json.dumps(analysis.to_dict(), allow_nan=False)))
    assert_array_equal(again.pairs.exposure, analysis.pairs.exposure)
