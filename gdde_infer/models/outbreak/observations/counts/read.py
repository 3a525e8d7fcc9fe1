"""A table of cases as checked counts."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.outbreak.keys.sections import LARGEST_SUPPRESSED, CasesSettings
from gdde_infer.models.outbreak.observations.counts import doubts, periods
from gdde_infer.models.outbreak.observations.counts.duplicates import one_for_each_time
from gdde_infer.models.outbreak.observations.counts.gaps import Week
from gdde_infer.models.outbreak.observations.counts.layouts import read_records
from gdde_infer.models.outbreak.observations.counts.line_list import tally
from gdde_infer.models.outbreak.observations.counts.records import Records, in_range
from gdde_infer.models.outbreak.twin.model import Counts
from gdde_infer.notes import Notes, counted, listed
from gdde_infer.tables.table import Table
from gdde_infer.tables.times.axis import Axis

Place = Callable[[np.ndarray], str]


def read_counts(
    table: Table,
    settings: CasesSettings,
    zero: date | float | None,
    notes: Notes,
    imported: bool = False,
) -> tuple[Counts, Axis]:
    """The local or imported counts on the table's own axis, and that axis. `zero` is time zero."""
    _check_settings(settings)
    records = read_records(table, settings, notes, imported)
    if slip := doubts.lone_times(records, settings):
        notes.warn(f"{table.name}: {slip}")
    if settings.layout == "line_list":
        records = tally(records, settings, notes)
    else:
        records = one_for_each_time(records, settings, notes)
    if settings.cumulative:
        records = _new_cases(records, settings, notes)
    counts, source = _over_periods(records, settings, zero, notes)

    def place(chosen: np.ndarray) -> str:
        return listed(
            f"{counts.value[k]:.10g} on {records.when(source[k])} "
            f"(row {records.table.numbers[records.index[source[k]]]})".replace("on time", "at time")
            for k in np.flatnonzero(chosen)
        )

    slack = np.where((source >= 0) & counts.observed, records.slack[source], 0)
    value = _whole(counts.value, table.name, place, settings, notes)
    if slack.any() and np.any(value < 0) and settings.negative == "subtract":
        raise InputError(
            f"{table.name}: {place(value < 0)} cannot be taken off counts that are suppressed. "
            'Set cases.negative = "missing".'
        )
    value = _not_negative(value, table.name, place, settings, notes) + 0.0
    counts = replace(counts, value=value)
    if (hidden := (slack > 0) & counts.observed).any():
        low, high = (np.where(hidden, x, np.nan) for x in (value, value + slack))
        what = f"{table.name}, a sum with suppressed counts in it"
        at_most(np.nanmax(high), LARGEST_SUPPRESSED, what, "Replace those counts by estimates.")
        counts = replace(counts, value=np.where(hidden, np.nan, value), low=low, high=high)
    if not imported:
        _check_series(counts, table.name, settings, notes)
    return counts, records.axis


def _over_periods(
    records: Records, settings: CasesSettings, zero: date | float | None, notes: Notes
) -> tuple[Counts, np.ndarray]:
    """The periods in range, with the unreported ones settled, and the record that each holds."""
    name, wanted = records.table.name, 0
    if settings.layout != "line_list":
        wanted = int(np.argmax(in_range(records.time, records.dated, settings)))
    # Ordinal 1 is a Monday. With no dates, so is the day after time zero.
    if not isinstance(zero, float):
        zero = records.time[wanted] - (settings.date_marks != "start")
    week = Week(1.0 if records.dated else zero, settings.closed_days)
    counts, source = periods.lay_out(records, settings, week, notes)
    nothing = (source < 0) | ((counts.value == 0) & (records.slack[source] == 0))
    closed = week.is_closed(counts.start, counts.end) & nothing
    if settings.closed_days:
        if np.any(np.diff(records.time) % 1) or np.median(counts.end - counts.start) != 1:
            raise InputError(f"cases.closed_days needs daily counts, which {name} does not have.")
        notes.say(
            f"{name}: {counted(closed.sum(), 'day')} with no cases, on "
            f"{listed(settings.closed_days)}, are taken as not reported (cases.closed_days)."
        )
        counts = replace(counts, value=np.where(closed, np.nan, counts.value))
    meaning = np.where((source < 0) & ~closed, settings.gaps, settings.unreported)
    carried = ~counts.observed & ((meaning == "accumulated") | bool(settings.cumulative))
    counts, keep = periods.accumulate(counts, carried)
    if joined := np.sum(~keep):
        notes.say(
            f"{name}: the cases of {counted(joined, 'unreported period')} are taken to be in the "
            "next report."
        )
    span = slice(int(np.argmax(source[keep] >= wanted)), None)
    return Counts(counts.start[span], counts.end[span], counts.value[span]), source[keep][span]


def _least(counts: Counts) -> Array:
    return counts.value if counts.low is None else np.fmax(counts.value, counts.low)


def check_population(counts: Counts, population: float, name: str, settings: CasesSettings) -> None:
    prevalence = settings.event == "prevalence"
    most = (np.nanmax if prevalence else np.nansum)(_least(counts))
    if most > population:
        totals = not prevalence and not settings.cumulative
        raise InputError(
            f"{name} has more cases ({most:,.0f}) than the population has people "
            f"({population:,.0f}). Correct model.population"
            + "; or set cases.cumulative = true if the counts are running totals, or cases.event "
            '= "prevalence" if they count those ill at the time' * totals + "."
        )


def _check_settings(settings: CasesSettings) -> None:
    summed = settings.cumulative or "accumulated" in (settings.gaps, settings.unreported)
    if settings.event == "prevalence" and (summed or settings.layout == "line_list"):
        raise InputError(
            'cases.event = "prevalence" counts those ill at one time, so it cannot be cumulative, '
            "accumulated or a line list. Remove one of these settings."
        )
    if settings.layout == "line_list" and settings.cumulative:
        raise InputError(
            'In cases.layout = "line_list" each row holds new cases. Remove cases.cumulative, or '
            "cases.layout."
        )


def _new_cases(records: Records, settings: CasesSettings, notes: Notes) -> Records:
    if records.slack.any():  # differences of ranges would not be independent
        notes.say(f"{records.table.name}: a suppressed total is taken as not reported.")
    value = np.where(records.slack > 0, np.nan, records.value)
    known = np.flatnonzero(~np.isnan(value))
    value[known] = np.diff(value[known], prepend=0)
    shown = in_range(records.time, records.dated, settings)
    if len(known) and value[known[0]] > 0 and shown[known[0]]:
        # More than the next few periods together cannot be one period's cases.
        backlog = value[known[0]] > max(np.sum(value[known[1:4]]), 10)
        (notes.warn if backlog else notes.say)(
            f"{records.table.name}: the first total, {value[known[0]]:,.0f}, is taken as the new "
            "cases of the first period. If it holds earlier cases, set cases.start to the next."
        )
    return replace(records, value=value)


def _whole(value: Array, name: str, place: Place, settings: CasesSettings, notes: Notes) -> Array:
    rounded = np.floor(value + 0.5)
    fractional = np.abs(value - rounded) > 1e-6
    if fractional.any() and settings.fractional == "error":
        raise InputError(
            f"{name}: counts must be whole numbers, but there is {place(fractional)}. Use the raw "
            "counts, not rates or averages (cases.count_column); set cases.decimal if the mark "
            'separates thousands; or set cases.fractional = "round".'
        )
    if fractional.any():
        notes.warn(f"{name}: rounded {counted(fractional.sum(), 'fractional count')}.")
    return rounded


def _not_negative(
    value: Array, name: str, place: Place, settings: CasesSettings, notes: Notes
) -> Array:
    negative = value < 0
    if not negative.any():
        return value
    cause = (
        "the cumulative count falls, which gives" if settings.cumulative else "a count is negative:"
    )
    where = place(negative)
    if settings.negative == "error":
        raise InputError(
            f"{name}: {cause} {where}. Correct it, or set cases.negative = "
            '"missing" (leave that period out), "zero", or "subtract" (take it off the latest '
            "earlier counts, which keeps the total)."
        )
    done = {"missing": "left out", "zero": "set to 0", "subtract": "taken off earlier counts"}
    notes.warn(f"{name}: negative counts were {done[settings.negative]}: {where}.")
    if settings.negative != "subtract":
        return np.where(negative, np.nan if settings.negative == "missing" else 0.0, value)
    # No running total may exceed a later one.
    totals = np.minimum.accumulate(np.nancumsum(value)[::-1])[::-1]
    if totals[0] < 0:
        raise InputError(
            f"{name}: there are too few earlier cases to subtract {where}. "
            'Set cases.negative = "missing".'
        )
    return np.where(np.isnan(value), np.nan, np.diff(totals, prepend=0))


def _check_series(counts: Counts, name: str, settings: CasesSettings, notes: Notes) -> None:
    least = _least(counts)
    seen = least[~np.isnan(least)]
    if len(seen) < 2:
        raise InputError(
            f"{name} gives {'only one count' if len(seen) else 'no count'}, and an epidemic curve "
            "needs at least two. Add rows, or check cases.where, cases.start and cases.end."
        )
    if not seen.any():
        raise InputError(
            f"{name}: every count is zero{' or may be' * (counts.low is not None)}, so there is no "
            "outbreak to fit. Check cases.count_column, cases.where, cases.start and cases.end."
        )
    if missing := len(counts) - len(seen):
        notes.say(
            f"{name}: no count for {missing:,} of {len(counts):,} periods. These are missing, not "
            "zero, and are left out of the likelihood."
        )
    first = int(
        np.argmax((counts.value if counts.high is None else np.fmax(least, counts.high)) > 0)
    )
    totals = settings.event != "prevalence" and settings.layout != "line_list"
    if totals and settings.cumulative is None and doubts.look_cumulative(seen):
        notes.warn(
            f"{name}: the counts hardly ever fall, so they look cumulative, but they are read as "
            "new cases. Set cases.cumulative = true if they are running totals, or false if not."
        )
    if (quiet := counts.start[first] - counts.start[0]) >= 14:
        notes.say(
            f"{name}: the first case comes {counted(quiet, 'day')} after the first period starts. "
            "The periods before it are kept; cases.start would leave them out and seed later."
        )
