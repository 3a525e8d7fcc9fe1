"""A table of cases, in any layout, as counts with their times."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.keys.sections import CasesSettings
from gdde_infer.models.outbreak.observations import columns
from gdde_infer.notes import Notes, counted, quoted, rows_named
from gdde_infer.tables import cells, headings
from gdde_infer.tables.clock import axis_text, on_axis
from gdde_infer.tables.table import Table, name_key
from gdde_infer.tables.values import date_format, number_format, read_column, time_format


@dataclass(frozen=True, eq=False)
class Records:
    """Counts on the table's own axis, where a date is its ordinal. `index` is the table's row."""

    table: Table
    time: Array
    value: Array
    index: np.ndarray
    dated: bool
    period: float | None = None  # where the times themselves give it, as weeks do
    start: Array | None = None  # where a column gives it
    ending: bool = False  # the column's name says that a date ends its period

    def take(self, chosen: np.ndarray) -> "Records":
        time, value, index = self.time[chosen], self.value[chosen], self.index[chosen]
        start = None if self.start is None else self.start[chosen]
        return replace(self, time=time, value=value, index=index, start=start)

    def when(self, i: int) -> str:
        return f"{'time ' * (not self.dated)}{axis_text(self.time[i], self.dated)}"


def read_records(table: Table, settings: CasesSettings, notes: Notes) -> Records:
    """The records in order of time. Two may share a time."""
    if wide := columns.wide_columns(table, settings):
        records = _wide(table, wide, settings, notes)
    else:
        records = _long(table, settings, notes)
    return records.take(np.argsort(records.time, kind="stable"))


def in_range(time: Array, dated: bool, settings: CasesSettings) -> np.ndarray:
    first = -math.inf if settings.start is None else on_axis(settings.start, dated, "cases.start")
    last = math.inf if settings.end is None else on_axis(settings.end, dated, "cases.end")
    inside = (time >= first - 1e-9) & (time <= last + 1e-9)
    if not inside.any():
        raise InputError(
            f"cases.start and cases.end leave no row: the data run from "
            f"{axis_text(time.min(), dated)} to {axis_text(time.max(), dated)}."
        )
    return inside


def _to_read(time: Array, dated: bool, settings: CasesSettings) -> np.ndarray:
    """The range, and what comes before it if the first count in the range depends on that."""
    inside = in_range(time, dated, settings)
    if settings.cumulative or "accumulated" in (settings.gaps, settings.unreported):
        return time <= time[inside].max()
    return inside


def _unit(table: Table, heading: str, settings: CasesSettings, notes: Notes) -> float:
    """Days in one unit of a numeric time, which its heading may name."""
    key, words = name_key(heading), cells.folded(heading)
    named = "days"
    if key in headings.WEEK or re.search("week(?!day)|woche|semaine|semana", words):
        named = "weeks"
    elif re.search(r"hour|\(h\)", words):
        named = "hours"
    elif settings.time_unit is None and (
        key in headings.MONTH | headings.YEAR or re.search("month|year", words)
    ):
        raise table.error(
            f"the times in {quoted(heading)} do not seem to be days. Give dates (a month can be "
            'written 2020-03), or set cases.time_unit = "days" if they are.'
        )
    unit = settings.time_unit or named
    if unit != "days":
        notes.say(
            f"The times are in {unit} (cases.time_unit), and are converted to days. "
            "Settings, priors and results are all in days."
        )
    return {"hours": 1 / 24, "days": 1.0, "weeks": 7.0}[unit]


def _wide(table: Table, wide: list[int], settings: CasesSettings, notes: Notes) -> Records:
    heads = [table.columns[i] for i in wide]
    form = date_format(table, heads, "date", settings, any(map(cells.dates, heads)))
    dated = form is not None
    times = [form.read(x) if form else cells.number(x, ".") for x in heads]
    if None in times:
        head = quoted(heads[times.index(None)])
        raise table.error(f"the heading {head} is not {form.expected if form else 'a number.'}")
    time = np.array(times, dtype=float)
    time = np.floor(time) if dated else time * _unit(table, "", settings, notes)
    notes.say(
        f"{table.name} has a column for each time{f'; {form.note}' if form and form.note else '.'}"
    )
    labels = sorted(set(range(len(table.columns))) - set(wide))
    if between := [i for i in labels if i > wide[0] and re.match(r"\d", table.columns[i])]:
        raise table.error(f"the heading {table.names(between)} is not a date. Correct it.")
    keep = np.flatnonzero(_to_read(time, dated, settings))
    numbers = number_format(table, wide, settings, whole=True)
    totals = [i for i, row in enumerate(table.rows) if any(map(cells.is_total, row[: wide[0]]))]
    if 0 < len(totals) < len(table):
        table = _without(table, totals, notes)
    value = np.concatenate([read_column(table, wide[k], numbers, notes) for k in keep])
    index = np.tile(np.arange(len(table)), len(keep))
    period = 7.0 if form and form.weekly else None
    return Records(table, np.repeat(time[keep], len(table)), value, index, dated, period)


def _long(table: Table, settings: CasesSettings, notes: Notes) -> Records:
    start_column, parts = columns.period_columns(table, settings)
    taken = parts + ([] if start_column is None else [start_column])
    flag = count = None
    if settings.layout != "line_list":
        flag = columns.flag_column(table, settings, notes)
        used = taken if flag is None else [*taken, flag]
        count = columns.count_column(table, settings, used, notes)
    if count is not None and settings.start is settings.end is None:
        times = len(set(table.cells(parts[-1])))
        remedy = "Narrow them with cases.start and cases.end, or add them up into longer periods."
        at_most(times, limits.PERIODS, f"{table.name}, different times", remedy)
    table = _with_times(table, parts, count, notes)
    name = name_key(table.columns[parts[-1]])
    start = None
    if len(parts) > 1:
        time, dated, period = _joined(table, parts, notes), True, 7.0 if len(parts) == 2 else None
    else:
        form = time_format(table, taken, settings)
        unit = 1.0 if form.dated else _unit(table, table.columns[parts[-1]], settings, notes)
        time, *starts = (read_column(table, i, form, notes) * unit for i in taken)
        dated, period = form.dated, 7.0 if form.weekly or unit == 7 else None
        if starts and np.isnan(starts[0]).any():
            raise table.error(
                "the period has no start.", np.flatnonzero(np.isnan(starts[0])).tolist()
            )
        start = None if not starts else np.floor(starts[0]) if dated else starts[0]
    time = np.floor(time) if dated else np.round(time, 9)
    keep = np.flatnonzero(_to_read(time, dated, settings))
    table, time, start = table.take(keep), time[keep], None if start is None else start[keep]
    value = np.ones(len(table))
    if count is not None:
        value = read_column(table, count, number_format(table, [count], settings, True), notes)
    if flag is not None:
        value = _unless_flagged(table, flag, value, settings, notes)
    ending = dated and bool(re.search("ending|ended|^weekend|^end(date)?$|periodend", name))
    return Records(table, time, value, np.arange(len(table)), dated, period, start, ending)


def _without(table: Table, totals: list[int], notes: Notes) -> Table:
    notes.say(
        f"{table.name}: skipped the totals in {rows_named([table.numbers[i] for i in totals])}."
    )
    return table.take(sorted(set(range(len(table))) - set(totals)))


def _with_times(table: Table, parts: list[int], count: int | None, notes: Notes) -> Table:
    """The table without rows of totals. Any other row must have a time."""
    times = table.cells(parts[-1])
    odd = {x for x in set(times) if not x.isdigit() and (cells.is_missing(x) or cells.is_total(x))}
    timeless = [i for i, x in enumerate(times) if x in odd]
    totals = {i for i in timeless if any(map(cells.is_total, table.rows[i]))}
    lost = [i for i in timeless if i not in totals]
    if count is not None and lost:
        values = [cells.number(x, ".") or 0.0 for x in table.cells(count)]
        whole = sum(values) - sum(values[i] for i in timeless)
        totals |= {i for i in lost if i in (0, len(table) - 1) and values[i] == whole}
        texts = table.cells(count)
        if bad := [i for i in lost if i not in totals and not cells.is_missing(texts[i])]:
            raise table.error(
                f"there is a count but no time in {table.names(parts[-1:])}. Fill it in, or "
                "remove the row.",
                bad,
            )
    elif lost:
        notes.warn(
            f"{table.name}: {counted(len(lost), 'case')} with no date cannot be counted "
            f"({rows_named([table.numbers[i] for i in lost])})."
        )
    if totals:
        _without(table, sorted(totals), notes)
    if len(timeless) == len(table):
        raise table.error(f"no row has a time in {table.names(parts[-1:])}.")
    return table.take(i for i, x in enumerate(times) if x not in odd) if timeless else table


def _joined(table: Table, parts: list[int], notes: Notes) -> Array:
    weekly = len(parts) == 2
    texts = [("-W" if weekly else "-").join(x) for x in zip(*map(table.cells, parts), strict=True)]
    days = [cells.dates(text).get("week" if weekly else "plain") for text in texts]
    if bad := [i for i, day in enumerate(days) if day is None]:
        kind = "an ISO week" if weekly else "a date"
        raise table.error(f"{quoted(texts[bad[0]])} is not {kind}. Give a column of dates.", bad)
    how = "ISO weeks, which start on Monday" if weekly else "dates"
    notes.say(f"{table.name}: {table.names(parts)} are read together as {how}.")
    return np.array(days, dtype=float)


def _unless_flagged(
    table: Table, flag: int, value: Array, settings: CasesSettings, notes: Notes
) -> Array:
    texts, name = table.cells(flag), table.names([flag])
    if bad := [i for i, x in enumerate(texts) if x.casefold() not in columns.FLAGS]:
        raise table.error(
            f"{quoted(texts[bad[0]])} in {name} is neither true nor false. Correct it, or set "
            'cases.reported_column = "" to ignore the column.',
            bad,
        )
    reported = np.array([columns.FLAGS[x.casefold()] for x in texts])
    lost = np.flatnonzero(~reported & (value > 0)).tolist()
    if lost and settings.reported_column is None:
        raise table.error(
            f"there are cases although {name} is false. Set cases.reported_column = {name} to "
            'treat such rows as not reported, or to "" to ignore the column.',
            lost,
        )
    if lost and not settings.cumulative:
        notes.warn(
            f"{table.name}: {counted(value[lost].sum(), 'case')} in "
            f"{rows_named([table.numbers[i] for i in lost])} are not used, as {name} is false."
        )
    if not reported.all():
        notes.say(
            f"{table.name}: {name} marks {counted(np.sum(~reported), 'row')} as not reported "
            "(cases.reported_column)."
        )
    return np.where(reported, value, np.nan)
