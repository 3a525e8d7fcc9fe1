"""A table of serial intervals as checked pairs of onset windows."""

import re
from dataclasses import dataclass

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.keys.sections import IntervalSettings
from gdde_infer.models.outbreak.observations.ignored import point_out_in_pairs
from gdde_infer.models.outbreak.observations.pairs import columns as pair_columns
from gdde_infer.models.outbreak.observations.pairs.contacts import (
    LineList,
    Onsets,
    ids_for_onsets,
    infector_columns,
    link,
    same_table,
)
from gdde_infer.models.outbreak.observations.pairs.exposure import Exposure
from gdde_infer.models.outbreak.observations.pairs.exposure_columns import about_exposure, set_aside
from gdde_infer.models.outbreak.observations.pairs.frequencies import (
    frequency_column,
    read_frequencies,
)
from gdde_infer.models.outbreak.observations.pairs.ids import NoPairs
from gdde_infer.models.outbreak.observations.pairs.signs import point_out_outliers, possible
from gdde_infer.models.outbreak.twin.model import Model, Pairs
from gdde_infer.notes import Notes, counted, rows_named
from gdde_infer.tables import cells
from gdde_infer.tables.clock import on_axis
from gdde_infer.tables.table import Table
from gdde_infer.tables.times.formats import time_format
from gdde_infer.tables.values import number_format, read_column

_SUMMARY = re.compile(r"(mean|average|median|sd|count)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Intervals:
    """The pairs, and how their table gave its times."""

    pairs: Pairs
    name: str
    rows: tuple[int, ...]
    excluded: int
    origin: float | None  # the pairs' time 0 on the table's axis; None for bare intervals
    dated: bool
    whole: bool  # each time named a whole day
    among_cases: bool  # the onsets are from the line list that is counted

    def rows_at(self, chosen: np.ndarray) -> str:
        return rows_named(list(dict.fromkeys(np.array(self.rows)[chosen].tolist())))


def read_pairs(
    table: Table, settings: IntervalSettings, cases: LineList | None, model: Model, notes: Notes
) -> Intervals:
    onsets = _onsets(table, settings, cases, notes)
    _check_onsets(onsets, settings, model, notes)
    table, values = _complete(onsets.table, onsets.values, notes)
    dated = onsets.span is not None
    if onsets.span == "month":
        raise table.error("the onsets are months, which say too little of an interval. Give dates.")
    whole = _whole_days(table, values, dated, settings, notes)
    until = _until(table, settings, len(values), dated, whole)
    origin = None if len(values) == 1 else 0.0
    if len(values) == 1:
        values = np.array([np.zeros(len(table)), values[0]])
    if len(values) == 2:
        values = values[[0, 0, 1, 1]]
    width = 7 if onsets.span in ("iso", "mmwr") else 1
    windows = values + np.array([0, width, 0, width])[:, None] * whole
    if dated:
        origin = float(np.floor(windows[0].min()))
        windows, until = np.round(windows - origin, 8), None if until is None else until - origin
    _check_windows(table, windows, until)
    if until is not None:
        _cut(table, windows, until, model, notes)
    keep = possible(table, windows, model, settings, notes)
    el, er, sl, sr = windows[:, keep] + 0.0
    exposure, bounds = Exposure(onsets, settings, cases), None
    if model.presymptomatic:  # which keeps every pair
        bounds = exposure.read(table, windows, origin, whole, notes)
    else:
        exposure.leave(notes)
    pairs = Pairs(el, er, sl, sr, None if until is None else float(until), exposure=bounds)
    rows = tuple(np.array(table.numbers)[keep].tolist())
    point_out_outliers(pairs, rows, table.name, notes)
    excluded = int(np.sum(~keep))
    return Intervals(pairs, table.name, rows, excluded, origin, dated, whole, onsets.among_cases)


def _onsets(
    table: Table, settings: IntervalSettings, cases: LineList | None, notes: Notes
) -> Onsets:
    """What the settings name; else what the headings do; else what the entries leave."""
    settings = ids_for_onsets(table, settings)
    by_id = settings.infector_id_column or settings.infectee_id_column or settings.onset_column
    found = None if by_id else pair_columns.given_columns(table, settings)
    found = found or (None if by_id else pair_columns.named_columns(table, settings, notes))
    if found is None and (linked := link(table, settings, cases, notes)):
        at_most(len(linked.table), limits.PAIRS, f"{table.name}, pairs", "Take a random sample.")
        return linked
    if found is None:
        try:
            found = pair_columns.only_column(table, settings, notes)
        except InputError:
            if not (cases and same_table(table, cases.table)):
                raise
            raise table.error(
                "the columns of each case's ID and its infector's were not found among "
                f"{table.names(range(len(table.columns)))}. Name them with "
                "serial_intervals.infectee_id_column and serial_intervals.infector_id_column or, "
                "if no infectors are known, remove [serial_intervals]."
            ) from None
        if cases and (ids := infector_columns(table)):
            notes.warn(
                f"{table.name}: the intervals are taken from {table.names(found.times)}. Confirm "
                "that with serial_intervals.interval_column, or use the line list's onsets with "
                f"serial_intervals.infector_id_column = {table.names(ids[:1])}."
            )
    if empty := [i for i in found.times if table.kind(i) == "empty"]:
        raise table.error(
            f"{table.names(empty[:1])} is empty, so no pair is complete. Fill it in, or remove "
            "[serial_intervals]."
        )
    table = _without_summaries(table, found.times, notes)
    tally = frequency_column(table, found.times, settings, notes)
    often = read_frequencies(table, tally, settings, notes)
    at_most(often.sum(dtype=float), limits.PAIRS, f"{table.name}, pairs", "Take a random sample.")
    point_out_in_pairs(table, found.times + set_aside(table, settings), settings, notes)
    table = table.take(np.repeat(np.arange(len(table)), often).tolist())
    form = (number_format if len(found.times) == 1 else time_format)(table, found.times, settings)
    values = np.array([read_column(table, i, form, notes) for i in found.times])
    if found.check is not None:
        _check_agreement(table, found.check, values, settings)
    among_cases = bool(cases and same_table(table, cases.table))
    return Onsets(table, values, form.span, table, found.times, among_cases=among_cases)


def _check_onsets(onsets: Onsets, settings: IntervalSettings, model: Model, notes: Notes) -> None:
    """Times of infection stand in for onsets only where no one transmits before theirs."""
    home = onsets.home
    named = (settings.onset_column, settings.infector_column, settings.window_columns)
    found = [i for i in about_exposure(home) if i in onsets.columns]
    if not found or any(named) or len(onsets.values) == 1:
        return
    key = "onset_column" if onsets.people is not None else "infector_column and infectee_column"
    if model.presymptomatic:
        raise home.error(
            f'the only times are of infection ({home.names(found)}), and model.structure = "sepir" '
            f"needs onsets. Add them, or name them with serial_intervals.{key}."
        )
    notes.say(
        f"{home.name}: with no onsets, the intervals are between infections ({home.names(found)}), "
        "which in this structure have the same distribution."
    )


def _without_summaries(table: Table, columns: list[int], notes: Notes) -> Table:
    edge = {0, *range(max(len(table) - 5, 0), len(table))}
    found = {
        i for i in edge if any(cells.is_total(x) or _SUMMARY.fullmatch(x) for x in table.rows[i])
    }
    if len(columns) == 1 and len(table) > 10:  # a sum at the foot needs no label
        numbers = [cells.number(x.replace(",", "."), ".") or 0.0 for x in table.cells(columns[0])]
        if numbers[-1] > max(numbers[:-1]) and np.isclose(numbers[-1], sum(numbers[:-1]), 1e-5):
            found.add(len(table) - 1)
    if not found:
        return table
    notes.say(f"{table.name}: skipped the totals in {table.rows_at(sorted(found))}.")
    return table.take(i for i in range(len(table)) if i not in found)


def _complete(table: Table, values: Array, notes: Notes) -> tuple[Table, Array]:
    gone = np.isnan(values).any(axis=0)
    if gone.all():
        raise NoPairs(
            f"{table.name}: no row has a complete pair. Add some, or remove [serial_intervals]."
        )
    if gone.any():
        rows = table.rows_at(np.flatnonzero(gone))
        notes.say(f"{table.name}: left out {rows}, where a time is missing.")
    return table.take(np.flatnonzero(~gone)), values[:, ~gone]


def _check_agreement(table: Table, column: int, values: Array, settings: IntervalSettings) -> None:
    stated = read_column(table, column, number_format(table, [column], settings), Notes())
    difference = values[1] - values[0]
    if len(bad := np.flatnonzero(np.abs(stated - difference) > 0.011)):
        raise table.error(
            f"{table.names([column])} is {stated[bad[0]]:g}, but the onsets are "
            f"{counted(difference[bad[0]], 'day')} apart. Correct the row, or choose with "
            "serial_intervals.interval_column, or with infector_column and infectee_column.",
            bad.tolist(),
        )


def _whole_days(
    table: Table, values: Array, dated: bool, settings: IntervalSettings, notes: Notes
) -> bool:
    """Whether each value names a whole day, and so stands for a window one day wide."""
    fractional = np.flatnonzero((values % 1).any(axis=0))
    if settings.resolution == "days":
        if len(fractional) and not dated:
            message = 'serial_intervals.resolution is "days", but this is not a whole number.'
            raise table.error(message, fractional.tolist())
        np.floor(values, out=values)
        return True
    if settings.resolution == "exact" or len(fractional) or (len(values) == 4 and not dated):
        return False
    meaning = {
        1: "The intervals are whole numbers, so they are read as whole days: d means that the "
        "onsets fell anywhere in two days that are d apart",
        2: "The onsets are read as whole days: each fell anywhere in its day",
        4: "The windows are read as whole days, each with its last date included",
    }[len(values)]
    notes.say(f'{meaning}. For exact times, set serial_intervals.resolution = "exact".')
    return True


def _until(
    table: Table, settings: IntervalSettings, width: int, dated: bool, whole: bool
) -> float | None:
    if settings.observed_until is None:
        return None
    if width == 1:
        raise table.error(
            "serial_intervals.observed_until needs to know when each infector fell ill, but this "
            "table has only intervals. Give the two onsets, or the windows EL, ER, SL and SR."
        )
    until = on_axis(settings.observed_until, dated, "serial_intervals.observed_until")
    return until + (dated or whole)  # a day is observed to its end


def _check_windows(table: Table, windows: Array, until: float | None) -> None:
    el, er, sl, sr = windows
    if len(bad := np.flatnonzero((er < el) | (sr < sl))):
        message = "a window ends before it starts. EL <= ER and SL <= SR must hold."
        raise table.error(message, bad.tolist())
    if len(bad := np.flatnonzero(np.ptp(windows, axis=0) > limits.HORIZON)):
        message = f"the pair spans more than the limit of {limits.HORIZON:,} days. Correct it."
        raise table.error(message, bad.tolist())
    if until is None:
        return
    late = (sl > until) | ((sl == until) & (sr > sl)) | (el >= until)
    if len(bad := np.flatnonzero(late)):
        raise table.error(
            "an onset is after serial_intervals.observed_until, so the pair could not have been "
            "seen. Make that setting later, or remove the row.",
            bad.tolist(),
        )


def _cut(table: Table, windows: Array, until: float, model: Model, notes: Notes) -> None:
    """An onset that was seen came by `until`. Only under sepir can the infector's be the later."""
    ends = {"second": windows[3]} | ({"first": windows[1]} if model.presymptomatic else {})
    for which, end in ends.items():
        if len(cut := np.flatnonzero(end > until)):
            rows = table.rows_at(cut)
            notes.say(f"{table.name}: the {which} window of {rows} is cut at observed_until.")
            end[cut] = until
