"""A table of cases as checked counts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.keys.sections import CasesSettings
from gdde_infer.models.outbreak.observations import periods
from gdde_infer.models.outbreak.observations.duplicates import one_for_each_time
from gdde_infer.models.outbreak.observations.records import Records, in_range, read_records
from gdde_infer.models.outbreak.twin.model import Counts
from gdde_infer.notes import Notes, counted, listed
from gdde_infer.tables.table import Table

Place = Callable[[np.ndarray], str]


def read_counts(table: Table, settings: CasesSettings, notes: Notes) -> tuple[Counts, bool]:
    """The counts on the table's own axis, and whether that axis is of dates."""
    _check_settings(settings)
    records = read_records(table, settings, notes)
    if settings.layout == "line_list":
        records = periods.tally(records, settings, notes)
    else:
        records = one_for_each_time(records, settings, notes)
    if settings.cumulative:
        records = _new_cases(records, settings, notes)
    counts, source = periods.lay_out(records, settings, notes)
    accumulates = np.where(source < 0, settings.gaps, settings.unreported) == "accumulated"
    carried = ~counts.observed & (accumulates | bool(settings.cumulative))
    counts, keep = periods.accumulate(counts, carried)
    source = source[keep]
    if joined := np.sum(~keep):
        notes.say(
            f"{table.name}: the cases of {counted(joined, 'unreported period')} are taken to be "
            "in the next report."
        )
    if settings.layout != "line_list":
        wanted = np.flatnonzero(in_range(records.time, records.dated, settings))
        span = slice(int(np.argmax(source >= wanted[0])), None)
        counts = Counts(counts.start[span], counts.end[span], counts.value[span])
        source = source[span]

    def place(chosen: np.ndarray) -> str:
        return listed(
            f"{counts.value[k]:.10g} on {records.when(source[k])} "
            f"(row {records.table.numbers[records.index[source[k]]]})".replace("on time", "at time")
            for k in np.flatnonzero(chosen)
        )

    value = _whole(counts.value, table.name, place, settings, notes)
    value = _not_negative(value, table.name, place, settings, notes)
    counts = replace(counts, value=value + 0.0)
    _check_series(counts, table.name, settings, notes)
    return counts, records.dated


def check_population(counts: Counts, population: float, name: str, settings: CasesSettings) -> None:
    prevalence = settings.event == "prevalence"
    most = np.nanmax(counts.value) if prevalence else np.nansum(counts.value)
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
    if settings.layout == "line_list" and (settings.cumulative or settings.count_column):
        raise InputError(
            'In cases.layout = "line_list" each row is one case. Remove cases.cumulative and '
            'cases.count_column, or use cases.duplicates = "sum" for rows that carry a count.'
        )


def _new_cases(records: Records, settings: CasesSettings, notes: Notes) -> Records:
    known = np.flatnonzero(~np.isnan(records.value))
    value = records.value.copy()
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
    seen = counts.value[counts.observed]
    if len(seen) < 2:
        raise InputError(
            f"{name} gives {'only one count' if len(seen) else 'no count'}, and an epidemic curve "
            "needs at least two. Add rows, or check cases.where, cases.start and cases.end."
        )
    if not seen.any():
        raise InputError(
            f"{name}: every count is zero, so there is no outbreak to fit. Check "
            "cases.count_column, cases.where, cases.start and cases.end."
        )
    if missing := len(counts) - len(seen):
        notes.say(
            f"{name}: no count for {missing:,} of {len(counts):,} periods. These are missing, not "
            "zero, and are left out of the likelihood."
        )
    first = int(np.argmax(counts.value > 0))
    rising = seen[np.argmax(seen > 0) :]
    climbs = len(rising) >= 4 and np.all(np.diff(rising) >= 0) and len(set(rising)) > 2
    # Long runs of totals have the odd downward correction.
    climbs |= len(rising) >= 30 and bool(
        np.sum(np.maximum(-np.diff(rising), 0)) < 0.02 * (rising[-1] - rising[0])
    )
    if climbs and settings.cumulative is None and settings.event != "prevalence":
        notes.warn(
            f"{name}: the counts only rise, so they look cumulative, but they are read as new "
            "cases. Set cases.cumulative = true if they are running totals, or false if not."
        )
    if (quiet := counts.start[first] - counts.start[0]) >= 14:
        notes.say(
            f"{name}: the first case comes {counted(quiet, 'day')} after the first period starts. "
            "The periods before it are kept; cases.start would leave them out and seed later."
        )
