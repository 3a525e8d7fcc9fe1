"""From the tables of [data] to a design."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.keys import DataSettings, Settings
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.observations import times as clock
from gdde_infer.models.equations.observations.columns import column_named, numbers_in, read_observed
from gdde_infer.models.equations.observations.design import Design, Rows, previous_times
from gdde_infer.notes import Notes, did_you_mean, quoted
from gdde_infer.tables.clock import on_axis
from gdde_infer.tables.reader import read_table
from gdde_infer.tables.selection import filter_columns, select
from gdde_infer.tables.table import Table
from gdde_infer.tables.values import read_column

Source = tuple[Table, DataSettings]
_DOSING = re.compile(r"dose\w*|\w*dose|amt|amount|bolus|addl|ii|ss|rate|evid|mdv|cmt")
_GROUPING = re.compile(r"(id|subject|subj|patient|volunteer|animal|mouse|group|region|arm)(id|no)?")


def open_tables(
    settings: Settings, frames: Mapping[str, Any], folder: Path, notes: Notes
) -> list[Source]:
    """`frames` may hold `data`: a DataFrame, or one for each table."""
    if unknown := [name for name, frame in frames.items() if name != "data" and frame is not None]:
        raise InputError(f"A declared model has no table {quoted(unknown[0])}. Give it as `data`.")
    given = frames.get("data")
    given = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    sections = settings.data or [DataSettings()] * len(given)
    if given and len(given) != len(sections):
        raise InputError(
            f"Give `data` a DataFrame for each of the {len(sections)} tables of [data]."
        )
    return [
        (select(read_table(frame, section, "data", folder, notes), section, notes), section)
        for section, frame in zip(sections, given or [None] * len(sections), strict=True)
    ]


def read_design(
    sources: Sequence[Source],
    system: System,
    covariates: Collection[str],
    settings: Settings,
    notes: Notes,
) -> Design:
    """The `covariates` are looked for in every table, and may be in none."""
    size = sum(len(table) for table, _ in sources)
    at_most(size, limits.ROWS, "data, rows", "Average the repeats, or fit a part with data.where.")
    read = [_read(table, section, system, covariates, notes) for table, section in sources]
    all_times = [times for _, times in read]
    unit = clock.model_unit(all_times, settings.model, notes)
    totalled = [_totalled(rows, system) for rows, _ in read]
    zero = clock.time_zero(all_times, totalled, settings.model, unit, notes)
    tables = []
    for (table, _), (rows, times), marked in zip(sources, read, totalled, strict=True):
        time, since = _from_zero(table, times, zero, unit)
        if len(at := np.flatnonzero(marked & (since >= time))):
            raise table.error(
                "total() has no time to add up over, since this row is at time 0. Empty the cell, "
                "or set an earlier model.time_zero.",
                at.tolist(),
            )
        tables.append(replace(rows, time=time, since=since).take(np.argsort(time, kind="stable")))
    design = Design(tables, zero, unit)
    _check_span(design, settings.model.time_zero is None, notes)
    return design


def _read(
    table: Table, section: DataSettings, system: System, covariates: Collection[str], notes: Notes
) -> tuple[Rows, clock.Times]:
    observed = {n: i for n in system.observations if (i := column_named(table, n)) is not None}
    doses = {table.find(column, "data.doses"): state for column, state in section.doses.items()}
    for state in doses.values():
        if state not in system.states:
            raise InputError(
                f"data.doses: {quoted(state)} is not a state.{did_you_mean(state, system.states)} "
                'Write doses = { column = "state" }.'
            )
    # A short name is likelier to be a parameter with no prior than a column in another case.
    named = {n: column_named(table, n) for n in covariates if len(n) > 2 or n in table.columns}
    taken = {*observed.values(), *doses}
    times = clock.read_times(table, section, taken, notes)
    others = {n: i for n, i in named.items() if i is not None and i not in (*taken, *times.columns)}
    if both := taken & {*times.columns} or {*observed.values()} & {*doses}:
        raise table.error(f"{table.names(both)} cannot serve two purposes. Rename one of them.")
    used = [*taken, *others.values()]
    # One mark for the whole table: where two are mixed, a dose of 1.000 could be either.
    numeric = [] if times.dated else times.columns
    form = numbers_in(table, [*used, *numeric], section)
    for column in numeric:
        read_column(table, column, form, notes)
    rows = Rows(table.name, np.array(table.numbers, dtype=float), times.time, times.time)
    for name, column in observed.items():
        family = system.observations[name].family
        rows.observed[name], rows.sides[name] = read_observed(table, column, family, form, notes)
    for column, state in doses.items():
        amounts = read_column(table, column, form, notes)
        if len(at := np.flatnonzero(amounts < 0)):
            raise table.error(f"a dose in {table.names([column])} is negative.", at.tolist())
        if np.isnan(amounts).all():
            notes.warn(f"{table.name}: {table.names([column])} is empty, so it gives no dose.")
        earlier = rows.doses.get(state, np.full(len(table), np.nan))
        rows.doses[state] = np.where(np.isnan(earlier), amounts, earlier + np.nan_to_num(amounts))
    for name, column in others.items():
        rows.covariates[name] = values = read_column(table, column, form, notes)
        if np.isnan(values).all():
            raise table.error(f"{table.names([column])} is empty, but the equations use it.")
    _mention_unused(table, [*used, *times.columns, *filter_columns(table, section)], notes)
    _mention_repeats(table, rows, notes)
    return rows, times


def _mention_unused(table: Table, used: Collection[int], notes: Notes) -> None:
    unused = [i for i in range(len(table.columns)) if i not in used and table.distinct(i)]
    dosing = [i for i in unused if _DOSING.fullmatch(table.keys[i])]
    groups = [i for i in unused if _GROUPING.fullmatch(table.keys[i])]
    groups = [i for i in groups if 1 < len(set(table.cells(i))) < len(table)]
    if dosing:
        notes.warn(
            f"{table.name}: {table.names(dosing)} may describe doses, and is not used. Give doses "
            'by data.doses = { column = "state" }, or list it in data.ignore.'
        )
    if groups:
        notes.warn(
            f"{table.name}: {table.names(groups)} is not used, so all rows are taken to come from "
            "one system. Fit each apart with `gdde batch --by`, or list it in data.ignore."
        )
    if rest := [i for i in unused if i not in (*dosing, *groups)]:
        notes.say(f"{table.name}: the equations do not use {table.names(rest)}.")


def _mention_repeats(table: Table, rows: Rows, notes: Notes) -> None:
    def repeated(values: Array) -> str:
        at = np.flatnonzero(~np.isnan(values))
        _, which, counts = np.unique(rows.time[at], return_inverse=True, return_counts=True)
        return table.rows_at(at[counts[which] > 1]) if counts.max(initial=0) > 1 else ""

    for name, values in rows.observed.items():
        if place := repeated(values):
            notes.say(
                f"{table.name}, {place}: values of {name} at one time are taken as replicates."
            )
    for state, amounts in rows.doses.items():
        if place := repeated(np.where(amounts > 0, amounts, np.nan)):
            notes.warn(
                f"{table.name}, {place}: doses into {state} at one time are added together. If "
                "they are one dose, give it in one row."
            )


def _totalled(rows: Rows, system: System) -> np.ndarray:
    marked = np.zeros(len(rows.time), dtype=bool)
    for name, values in rows.observed.items():
        if system.is_totalled(name):
            marked |= ~np.isnan(values)
    return marked


def _from_zero(
    table: Table, times: clock.Times, zero: Any, unit: str | None
) -> tuple[Array, Array]:
    scale, origin = clock.scale_of(times, unit), on_axis(zero, times.dated, "model.time_zero")

    def converted(values: Array) -> Array:
        found = (values - origin) * scale if times.dated else values * scale - origin
        # So that times which differ by round-off are one.
        return np.array([float(f"{x:.11g}") for x in found])

    time = converted(times.time)
    if times.start is None:
        since = previous_times(np.sort(time))[np.argsort(np.argsort(time))]
    else:
        since = converted(times.start)
    if len(at := np.flatnonzero(np.minimum(time, time if times.start is None else since) < 0)):
        raise table.error(
            "this is before time 0, where the equations start. Set model.time_zero to the time of "
            "their starting values.",
            at.tolist(),
        )
    return time, since


def _check_span(design: Design, zero_assumed: bool, notes: Notes) -> None:
    if not design.tables:
        return
    times = np.unique(np.concatenate([rows.time for rows in design.tables]))
    at_most(len(times), limits.TIMES, "data, different times", "Round the times, or use fewer.")
    if zero_assumed and times[0] > 10 * np.ptp(times) > 0:
        notes.warn(
            f"The equations start at time 0, and the data only at {times[0]:g}. If the starting "
            "values are those of the first row, set model.time_zero to its time."
        )
