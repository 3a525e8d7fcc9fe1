from datetime import date, timedelta
from math import nan

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gdde_infer.errors import InputError

seeded = settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))


def daily(*counts, step=1, header="date,cases"):
    days = (date(2020, 3, 2) + timedelta(step * k) for k in range(len(counts)))
    return header + "\n" + "".join(f"{d},{n}\n" for d, n in zip(days, counts, strict=True))


def assert_counts(analysis, values, ends=None):
    np.testing.assert_array_equal(analysis.counts.value, values)
    ends = list(range(1, len(values) + 1)) if ends is None else ends
    assert analysis.counts.end.tolist() == ends
    assert analysis.counts.start.tolist() == [0, *ends[:-1]]


@pytest.mark.parametrize(
    ("text", "extra"),
    [(daily(12, 15, -4, 20), []), (daily(12, 27, 23, 43), ["cases.cumulative=true"])],
)
@pytest.mark.parametrize(
    ("way", "values"),
    [("missing", [12, 15, nan, 20]), ("zero", [12, 15, 0, 20]), ("subtract", [12, 11, 0, 20])],
)
def test_negative_counts_name_the_date_and_offer_ways_on(load, said, text, extra, way, values):
    with pytest.raises(InputError, match=rf'-4 on 2020-03-04 \(row 4\).*cases.negative.*"{way}"'):
        load(text, *extra)
    analysis = load(text, *extra, f"cases.negative={way}")
    assert_counts(analysis, values)
    assert "2020-03-04" in said(analysis, "warning")


def test_gaps_are_asked_about(load):
    text = "day,cases\n1,2\n19,5\n35,3\n36,1\n"
    with pytest.raises(InputError, match=r'time 1 and 19.*"zero".*"missing".*"accumulated"'):
        load(text)
    for gaps, fill in (("zero", 0), ("missing", nan)):
        assert_counts(load(text, f"cases.gaps={gaps}"), [2, *[fill] * 17, 5, *[fill] * 15, 3, 1])
    assert_counts(load(text, "cases.gaps=accumulated"), [2, 5, 3, 1], [1, 19, 35, 36])


def test_sparse_days_are_not_mistaken_for_longer_periods(load):
    assert_counts(load("day,cases\n1,2\n3,5\n7,3\n", "cases.gaps=zero"), [2, 0, 5, 0, 0, 0, 3])


@pytest.mark.parametrize("blank", ["", "NA", "n/a", "#N/A", "-"])
def test_an_empty_count_is_missing_or_accumulates(load, blank):
    text = daily(4, blank, blank, 3, blank)
    assert_counts(load(text, "cases.gaps=zero"), [4, nan, nan, 3, nan])
    assert_counts(load(text, "cases.unreported=accumulated"), [4, 3, nan], [1, 4, 5])


def test_a_flag_marks_unreported_days(load):
    text = daily("4,TRUE", "0,FALSE", "3,TRUE", header="date,cases,reporting")
    assert_counts(load(text), [4, nan, 3])
    assert_counts(load(text, "cases.unreported=accumulated"), [4, 3], [1, 3])
    assert_counts(load(text, 'cases.reported_column=""'), [4, 0, 3])
    with pytest.raises(InputError, match="row 3: there are cases although"):
        load(text.replace("0,FALSE", "2,FALSE"))


REGIONS = (
    "time,region,cases,people\n1,North,1,100\n1,South,4,300\n1,Nation,5,400\n"
    "2,North,3,100\n2,South,1,300\n2,Nation,4,400\n"
)


def test_a_total_is_never_summed_with_its_regions(load):
    with pytest.raises(InputError, match=r"rows 2, 3 and 4: there are 3 counts.*cases\.where"):
        load(REGIONS)
    with pytest.raises(InputError, match=r"'Nation'.*is the total"):
        load(REGIONS, "cases.duplicates=sum")
    assert_counts(load(REGIONS, "cases.duplicates=sum", "cases.exclude.region=Nation"), [5, 4])
    assert_counts(load(REGIONS, "cases.where.Region=south"), [4, 1])
    with pytest.raises(InputError, match="Did you mean 'South'"):
        load(REGIONS, "cases.where.region=Suoth")


@pytest.mark.parametrize(
    "extra",
    [["model.population=", "cases.population_column=people"], ["model.population={South=300}"]],
)
def test_the_population_of_one_region(load, extra):
    assert load(REGIONS, "cases.where.region=South", *extra).model.population == 300


@pytest.mark.parametrize(
    ("text", "extra", "zero"),
    [
        (daily(4, 9, 2, step=7), [], date(2020, 3, 2)),
        (daily(4, 9, 2, step=7), ["cases.date_marks=end"], date(2020, 2, 25)),
        (daily(4, 9, 2, step=7, header="Week ending,cases"), [], date(2020, 2, 25)),
        ("time,cases\n7,4\n14,9\n21,2\n", [], 0),
        ("week,cases\n1,4\n2,9\n3,2\n", [], 0),
        ("Time (weeks),cases\n1,4\n2,9\n3,2\n", [], 0),
    ],
)
def test_counts_a_week_apart_are_weekly_totals(load, said, text, extra, zero):
    analysis = load(text, *extra)
    assert_counts(analysis, [4, 9, 2], [7, 14, 21])
    assert analysis.clock.zero == zero
    assert "weekly totals" in said(analysis)


def test_weekly_prevalence_is_read_on_its_own_date(load):
    analysis = load(daily(4, 9, 2, step=7), "cases.event=prevalence")
    assert analysis.clock.instant(analysis.counts.end)[0] == np.datetime64("2020-03-03")


@pytest.mark.parametrize(
    ("text", "extra", "values", "ends"),
    [
        ("month,cases\n2020-01,4\n2020-02,9\n2020-03,2", [], [4, 9, 2], [31, 60, 91]),
        ("time,cases\n0.5,4\n1,9\n1.5,2", [], [4, 9, 2], [0.5, 1, 1.5]),
        ("time,cases\n1.5,4\n3,9\n3.7,2", ["cases.gaps=accumulated"], [4, 9, 2], [1.5, 3, 3.7]),
        ("start,end,cases\n0,3,4\n5,6,2", ["cases.gaps=missing"], [4, nan, 2], [3, 5, 6]),
        ("from,to,n\n2020-03-01,2020-03-03,4\n2020-03-04,2020-03-08,2", [], [4, 2], [3, 8]),
        (
            "date,n\n2020-03-01,4\n2020-03-04,9\n2020-03-08,2",
            ["cases.gaps=accumulated", "cases.date_marks=start"],
            [4, 9, 2],
            [3, 7, 11],
        ),
    ],
)
def test_other_periods(load, text, extra, values, ends):
    assert_counts(load(text, *extra), values, ends)


def test_leading_zeros_are_kept_and_the_seeding_time_is_stated(load, said):
    analysis = load(daily(*[0] * 30, 3, 1))
    assert_counts(analysis, [0] * 30 + [3, 1])
    assert "seeded at the start of 2020-03-02" in said(analysis)


def test_rising_totals_draw_a_warning_unless_declared(load, said):
    text = daily(1, 3, 8, 15, 20, 22)
    assert "look cumulative" in said(load(text), "warning")
    assert not said(load(text, "cases.cumulative=false"), "warning")
    assert not said(load(daily(1, 3, 8, 15, 9, 2)), "warning")
    assert "sounds cumulative" in said(load(daily(1, 3, header="date,cum_cases")), "warning")


def test_a_range_of_cumulative_counts_starts_from_the_total_before_it(load):
    text = daily(50, 60, 63, "", 70, 71, "junk")
    options = ["cases.cumulative=true", "cases.end=2020-03-07"]
    assert_counts(load(text, *options, "cases.start=2020-03-04"), [3, 7, 1], [1, 3, 4])
    assert_counts(load(text, *options, "cases.start=2020-03-05"), [7, 1], [2, 3])


def test_a_line_list_is_tallied(load, said):
    text = "id,onset,age\n1,2020-03-04,30\n2,2020-03-02,41\n3,2020-03-04,7\n4,,9\n"
    with pytest.raises(InputError, match="line_list"):
        load(text)
    analysis = load(text, "cases.layout=line_list", "cases.end=2020-03-05")
    assert_counts(analysis, [1, 0, 2, 0])
    assert "1 case with no date" in said(analysis, "warning")
    times = "time\n0.2\n1\n2.5\n"
    assert_counts(load(times, "cases.layout=line_list"), [2, 0, 1])


@pytest.mark.parametrize("text", ["1,5\n2,300\n", "a,b\n1,5\n2,300\n", "t n\n1 5\n2 300\n"])
def test_two_numbers_are_not_taken_for_one(load, text):
    assert_counts(load(text), [5, 300])


def test_the_simulator_s_file_needs_no_setting(load):
    assert_counts(load("time,cases,expected\n1,2,0.512\n2,0,0.734\n"), [2, 0])


@pytest.mark.parametrize(
    ("text", "extra", "message"),
    [
        (daily(0, 0, 0), [], "every count is zero"),
        (daily(5), [], "only one count"),
        ("month,cases\n1,4\n2,9\n", [], "do not seem to be days"),
        (daily(1, 2) + "2202-03-04,1", [], r"2202-03-04 \(row 4\).*slip"),
        (daily(1, 2.5, 1), [], "whole numbers.*2.5 on 2020-03-03"),
        (daily(60, 50), ["model.population=100"], r"more cases \(110\)"),
        (daily(1, 2), ["model.population="], "model.population is not set"),
        (daily(1, 2), ["cases.start=2021-01-01"], "leave no row"),
        (daily(1, 2), ["cases.start=3"], "Give a date"),
        (daily(1, 2), ["cases.period=7"], "overlaps"),
        (daily(1, 2), ["cases.event=prevalence", "cases.cumulative=true"], "cannot be cumulative"),
        (daily(-3, 9), ["cases.negative=subtract"], "too few earlier"),
    ],
)
def test_plain_messages_before_any_sampling(load, text, extra, message):
    with pytest.raises(InputError, match=message):
        load(text, *extra)


def test_prevalence_may_sum_to_more_than_the_population(load):
    assert_counts(load(daily(60, 50), "model.population=100", "cases.event=prevalence"), [60, 50])


@seeded
@given(st.lists(st.integers(-5, 40) | st.just("NA"), max_size=20))
def test_accumulating_and_subtracting_keep_the_total(load, values):
    values = [200, *values, 1]
    analysis = load(daily(*values), "cases.unreported=accumulated", "cases.negative=subtract")
    assert analysis.counts.value.sum() == sum(n for n in values if n != "NA")
    assert analysis.counts.value.min() >= 0
    assert np.sum(analysis.counts.end - analysis.counts.start) == len(values)


@seeded
@given(st.lists(st.integers(0, 30), max_size=15))
def test_every_layout_gives_the_same_counts(load, values):
    values = [2, 0, *values, 1]
    days = [str(date(2020, 3, 2) + timedelta(k)) for k in range(len(values))]
    totals = np.cumsum(values)
    assert_counts(load(daily(*totals), "cases.cumulative=true"), values)
    assert_counts(
        load("\n".join(["onset", *np.repeat(days, values)]), "cases.layout=line_list"), values
    )
    assert_counts(load(f"{','.join(days)}\n{','.join(map(str, values))}"), values)
