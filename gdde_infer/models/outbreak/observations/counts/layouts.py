"""A table of cases, in any layout, as records."""

import re

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.limits import at_most
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.keys.sections import CasesSettings
from gdde_infer.models.outbreak.observations.counts import columns, origins, rows
from gdde_infer.models.outbreak.observations.counts.line_list import rows_to_tally
from gdde_infer.models.outbreak.observations.counts.records import Records, in_range
from gdde_infer.models.outbreak.observations.counts.suppressed import read_count_cells
from gdde_infer.models.outbreak.observations.ignored import point_out_in_cases
from gdde_infer.notes import Notes, counted, quoted
from gdde_infer.tables import cells
from gdde_infer.tables.options import WeekSystem
from gdde_infer.tables.table import Table
from gdde_infer.tables.times import spellings
from gdde_infer.tables.times.axis import Axis, in_days, read_axis, row_axis, unit_of
from gdde_infer.tables.times.columns import is_week
from gdde_infer.tables.times.formats import date_format
from gdde_infer.tables.values import number_format


def read_records(
    table: Table, settings: CasesSettings, notes: Notes, imported: bool = False
) -> Records:
    """Of the local cases or the imported ones, in order of time. Two may share a time."""
    if wide := columns.wide_columns(table, settings):
        if settings.imported_column:
            raise table.error(
                "cases.imported_column needs a row for each time, but this table has a column for "
                "each. Turn it round."
            )
        records = _wide(table, wide, settings, notes)
    else:
        records = _long(table, settings, notes, imported)
    return records.take(np.argsort(records.time, kind="stable"))


def _to_read(axis: Axis, settings: CasesSettings) -> np.ndarray:
    """The range, and what comes before it if the first count in the range depends on that."""
    inside = in_range(axis.time, axis.dated, settings)
    if settings.cumulative or "accumulated" in (settings.gaps, settings.unreported):
        inside = axis.time <= axis.time[inside].max()
    return np.flatnonzero(inside)


def week_system(table: Table, settings: CasesSettings) -> WeekSystem:
    """The calendar in which a setting such as "2020-W12" is meant."""
    system, unsaid = None, Notes()
    if wide := columns.wide_columns(table, settings):
        system = _heading_axis(table, wide, settings, unsaid).system
    elif times := columns.time_columns(table, settings):
        timed = sorted(set(range(len(table))) - set(rows.timeless(table, times)))
        system = read_axis(table.take(timed), times, settings, unsaid).system if timed else None
    return system or settings.week_system or "iso"


def weeks_of_one_year(table: Table, settings: CasesSettings) -> bool:
    """Whether the weeks could as well be read by their numbers alone."""
    if settings.date_format or columns.wide_columns(table, settings):
        return False
    times = columns.time_columns(table, settings)
    if times is None or times.year is None or not is_week(table, times.time):
        return False
    return len(set(table.cells(times.year))) == 1


def counted_in_days(table: Table, settings: CasesSettings, axis: Axis) -> bool:
    """Whether the times were dates or numbers of days, before any were converted."""
    if axis.dated or axis.unit != "day":
        return axis.dated
    if columns.wide_columns(table, settings):
        return settings.time_unit in (None, "days")
    if times := columns.time_columns(table, settings):
        return unit_of(table, table.columns[times.time], settings) == "days"
    return settings.time_unit in (None, "days") and settings.period in (None, 1)


def _heading_axis(table: Table, wide: list[int], settings: CasesSettings, notes: Notes) -> Axis:
    heads = [table.columns[i] for i in wide]
    dated = any(spellings.dates(x) or not cells.is_number(x) for x in heads)
    form = date_format(table, heads, "", settings, dated)
    times = [form.read(x) if form else cells.number(x, ".") for x in heads]
    if None in times:
        head = quoted(heads[times.index(None)])
        raise table.error(f"the heading {head} is not {form.expected if form else 'a number.'}")
    notes.say(
        f"{table.name} has a column for each time{f'; {form.note}' if form and form.note else '.'}"
    )
    time = np.array(times, dtype=float)
    if form and form.span:
        return Axis.of_dates(time, form.span)
    return in_days(table.take([]), time, settings.time_unit or "days", settings, notes)


def _wide(table: Table, wide: list[int], settings: CasesSettings, notes: Notes) -> Records:
    axis = _heading_axis(table, wide, settings, notes)
    labels = sorted(set(range(len(table.columns))) - set(wide))
    if between := [i for i in labels if i > wide[0] and re.match(r"\d", table.columns[i])]:
        raise table.error(f"the heading {table.names(between)} is not a date. Correct it.")
    keep = _to_read(axis, settings)
    numbers = number_format(table, wide, settings, whole=True)
    totals = [i for i, row in enumerate(table.rows) if any(map(cells.is_total, row[: wide[0]]))]
    if 0 < len(totals) < len(table):
        table = rows.without_totals(table, totals, notes)
    parts = [read_count_cells(table, wide[k], numbers, settings, notes) for k in keep]
    value, slack = map(np.concatenate, zip(*parts, strict=True))
    index = np.tile(np.arange(len(table)), len(keep))
    return Records(table, axis.take(np.repeat(keep, len(table))), value, slack, index)


def _long(table: Table, settings: CasesSettings, notes: Notes, imported: bool) -> Records:
    times, listed = columns.time_columns(table, settings), settings.layout == "line_list"
    flag = None if listed else columns.flag_column(table, settings, notes)
    origin = origins.origin_column(table, settings)
    taken = (times.used if times else []) + [i for i in (flag, origin) if i is not None]
    counts = columns.count_columns(table, settings, taken, notes)
    if not listed and settings.start is settings.end is None:
        different = len(set(table.cells(times.time))) if times else len(table)
        remedy = "Narrow them with cases.start and cases.end, or add them up into longer periods."
        at_most(different, limits.PERIODS, f"{table.name}, different times", remedy)
    if times is None:
        table = rows.as_periods(table, counts, settings, notes)
        axis = row_axis(table, settings.period, settings, notes)
    else:
        table = rows.with_times(table, times, counts, settings, notes)
        axis = read_axis(table, times, settings, notes)
    name = table.keys[times.time] if times else ""
    ending = axis.dated and bool(re.search("ending|ended|^weekend|^end(date)?$|periodend", name))
    keep = rows_to_tally(axis, settings, ending) if listed else _to_read(axis, settings)
    if listed and (outside := len(table) - len(keep)):
        notes.say(f"{table.name}: cases.start and cases.end leave out {counted(outside, 'row')}.")
    table = table.take(keep)
    point_out_in_cases(table, taken + counts, name, settings, notes)
    value, slack = _counts(table, counts, settings, notes)
    if origin is not None and origins.marks_rows(table, origin, settings):
        other = origins.is_imported(table, origin) != imported
        value, slack = np.where(other, 0.0, value), np.where(other, 0.0, slack)
    elif origin is not None:
        arrived = _counts(table, [origin], settings, notes)
        origins.say_counts_are_local(table, counts, origin, value, arrived[0], notes)
        value, slack = arrived if imported else (value, slack)
    if flag is not None:
        value = rows.unless_flagged(table, flag, value, settings, notes)
    return Records(table, axis.take(keep), value, slack, np.arange(len(table)), ending)


def _counts(
    table: Table, counts: list[int], settings: CasesSettings, notes: Notes
) -> tuple[Array, Array]:
    """Each row's count and slack: the sum of its columns, or one case if there are none."""
    if not counts:
        return np.ones(len(table)), np.zeros(len(table))
    if empty := [
        i for i in counts if table.kind(i) == "empty" and not isinstance(settings.suppressed, dict)
    ]:
        raise table.error(
            f"{table.names(empty[:1])} is empty. Fill it in, or name the counts with "
            "cases.count_column."
        )
    form = number_format(table, counts, settings, whole=True)
    parts, slacks = np.stack([read_count_cells(table, i, form, settings, notes) for i in counts], 1)
    value = parts.sum(axis=0)
    unknown = np.flatnonzero(np.isnan(value))
    if settings.layout == "line_list" and len(unknown):
        raise table.error(
            f"{table.names(counts)} does not say how many cases the row stands for. Fill it in.",
            unknown.tolist(),
        )
    if len(counts) > 1:
        _check_parts(table, counts, parts, slacks.sum(axis=0), notes)
    return value, slacks.sum(axis=0)


def _check_parts(table: Table, counts: list[int], parts: Array, slack: Array, notes: Notes) -> None:
    value = parts.sum(axis=0)
    usable = value > 0
    for column, part in zip(counts, parts, strict=True):
        equal = np.all(np.abs(2 * part - value)[usable] <= slack[usable])
        if len(counts) > 2 and usable.sum() >= 2 and equal:
            raise table.error(
                f"{table.names([column])} is the total of the other columns, so adding them would "
                "count each case twice. Name it alone in cases.count_column."
            )
    notes.say(f"{table.name}: the counts are the sum of {table.names(counts)}.")
    if len(partly := np.flatnonzero(np.isnan(value) & ~np.isnan(parts).all(axis=0))):
        notes.warn(
            f"{table.name}: a part of the sum is missing in {table.rows_at(partly)}, so the whole "
            f"is, and {counted(np.nansum(parts[:, partly]), 'case')} there are not used. Write 0 "
            "where an empty cell means none."
        )
