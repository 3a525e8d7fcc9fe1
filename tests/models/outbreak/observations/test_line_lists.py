"""Which period each row of a line list is counted in, and by which of its times."""

from datetime import date, timedelta

import numpy as np
import pytest

from gdde_infer import InputError

LISTED, WEEKLY, STARTS = "cases.layout=line_list", "cases.period=7", "cases.date_marks=start"
DAYS = [1, 3, 7, 8, 13, 14, 14, 15, 21]


def table(times, name="onset"):
    return "\n".join([name, *map(str, times)])


def march(days):
    return [date(2020, 3, 1) + timedelta(day - 1) for day in days]


@pytest.mark.parametrize(
    "times, settings, counts, first, short",
    [
        (DAYS, [WEEKLY], [3, 4, 2], 0, False),
        (DAYS, [WEEKLY, "cases.start=7"], [3, 4, 2], 0, False),
        (DAYS, [WEEKLY, "cases.start=14"], [4, 2], 7, False),
        (DAYS, [WEEKLY, "cases.start=10"], [4, 2], 7, False),
        (DAYS, [WEEKLY, "cases.end=17"], [3, 4, 1], 0, True),
        (DAYS[:-1], [WEEKLY], [3, 4, 1], 0, True),
        (DAYS, [WEEKLY, STARTS], [3, 4, 2], 1, False),
        (DAYS, [WEEKLY, STARTS, "cases.start=8"], [4, 2], 8, False),
        ([0.2, 1.3, 2, 2.5], ["cases.start=2"], [2, 1], 1, False),
        ([0.2, 1.3, 2, 2.5, 3], [STARTS, "cases.end=2"], [1, 1, 2], 0, False),
        (march(DAYS), [WEEKLY], [3, 4, 2], march([1])[0], False),
        (
            march(DAYS),
            [WEEKLY, "cases.date_marks=end", "cases.start=2020-03-07"],
            [3, 4, 2],
            march([1])[0],
            False,
        ),
    ],
)
def test_each_case_is_in_the_period_that_holds_it(
    load, said, times, settings, counts, first, short
):
    analysis = load(table(times), LISTED, *settings)
    assert analysis.counts.value.tolist() == counts
    assert analysis.counts.start[0] == 0 and analysis.clock.zero == first
    assert ("partway" in said(analysis, "warning")) == short
    left_out = len(times) - sum(counts)
    assert (f"leave out {left_out} row" in said(analysis)) == bool(left_out)


def test_a_list_with_no_end_says_where_it_stops(load, said):
    assert "stop at the last case, 2020-03-21" in said(load(table(march(DAYS)), LISTED))
    assert "stop at" not in said(load(table(march(DAYS)), LISTED, "cases.end=2020-03-30"))
    stale = load(table(march(DAYS)), LISTED, "cases.end=2021-03-21")
    assert "cases.end comes 365 days after the last case" in said(stale)


def test_a_list_that_lacks_its_infectors_or_onsets_says_so(load, base):
    with pytest.raises(InputError, match="'onset' is empty"):
        load("id,onset\n1,\n2,\n", LISTED)
    base["serial_intervals"] = {}
    with pytest.raises(InputError, match=r"infector_id_column.*remove \[serial_intervals\]"):
        load(table([f"{k},{day}" for k, day in enumerate(march(DAYS))], "id,onset"), LISTED)


@pytest.mark.parametrize("onset, report", [("onset", "report"), ("onset_day", "Day notified")])
def test_numbered_onsets_beside_reports_are_a_question(load, said, onset, report):
    text = table([f"{day},{day + 2 + day % 2}" for day in DAYS], f"{onset},{report}")
    assert f"'{report}' is not used, but it could be the time" in said(
        load(text, LISTED), "warning"
    )
    for column, first in ((onset, 1), (report, 4)):
        analysis = load(text, LISTED, f"cases.time_column={column}")
        assert analysis.clock.zero == first - 1 and not said(analysis, "warning")
        assert np.sum(analysis.counts.value) == len(DAYS)


def test_an_error_comes_with_the_slip_that_caused_it(load, base):
    base["serial_intervals"] = {}
    onsets = march(range(1, 13))
    onsets[5] = onsets[5].replace(year=2019)
    rows = [f"{k + 1},{k or ''},{onset}" for k, onset in enumerate(onsets)]
    with pytest.raises(InputError, match=r"(?s)negative.*2019-03-06 \(row 7\).*may be a slip"):
        load(table(rows, "id,infector,onset"), LISTED)
    with pytest.raises(InputError, match=r'serial_intervals.file.*layout = "line_list"'):
        load(table(rows, "id,infector,onset"))
