"""From the tables of [data] to a design."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.keys import DataSettings, Settings
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.observations import times as clock
from gdde_infer.models.equations.observations.columns import (
    covariate_in,
    numbers_in,
    read_covariate,
    read_observed,
)
from gdde_infer.models.equations.observations.design import Design, Rows, previous_times, rounded
from gdde_infer.models.equations.observations.dosing import (
    MEASURES,
    SCHEDULE,
    Schedule,
    in_record_order,
    infusion_rates,
    read_doses,
    scheduled,
)
from gdde_infer.models.equations.observations.grouping import (
    Source,
    check_groups,
    for_every_group,
    group_columns,
    read_groups,
)
from gdde_infer.models.equations.observations.mentions import (
    mention_repeats,
    mention_unused,
    mention_zeros,
)
from gdde_infer.models.equations.observations.records import (
    ENDPOINTS,
    Records,
    observing_rows,
    places_in,
)
from gdde_infer.notes import Notes, quoted
from gdde_infer.tables.clock import on_axis
from gdde_infer.tables.reader import read_table
from gdde_infer.tables.selection import filter_columns, select
from gdde_infer.tables.table import Table
from gdde_infer.tables.values import read_column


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


class _Read(NamedTuple):
    rows: Rows  # in the table's order, and without their times
    times: clock.Times
    records: Records
    schedule: Schedule


def read_design(
    sources: Sequence[Source],
    system: System,
    covariates: Collection[str],
    settings: Settings,
    notes: Notes,
) -> Design:
    """The `covariates` are looked for in every table, and may be in none."""
    _check_rows(sum(len(table) for table, _ in sources))
    columns = group_columns(sources)
    labels, groups = read_groups(sources, columns, notes)
    read = [
        _read(*source, system, covariates, column, group, notes)
        for source, column, group in zip(sources, columns, groups, strict=True)
    ]
    all_times = [one.times for one in read]
    unit = clock.model_unit(all_times, settings.model, notes)
    totalled = [_totalled(one.rows, system) for one in read]
    zero = clock.time_zero(all_times, totalled, settings.model, unit, notes)
    tables, infusions = [], []
    for (rows, times, records, schedule), marked, group in zip(read, totalled, groups, strict=True):
        table, shared = records.table, labels and group is None
        time, since = _from_zero(table, times, rows.group, zero, unit)
        if len(at := np.flatnonzero(marked & (since >= time))):
            raise table.error(
                "total() has no time to add up over, since this row is at time 0. Empty the cell, "
                "or set an earlier model.time_zero.",
                at.tolist(),
            )
        if shared and rows.observed:
            raise table.error("its observations belong to no group. Set data.group for it too.")
        if times.dated and (schedule.duration.any() or schedule.repeats.any()):
            raise table.error(
                "the times are dates, so RATE, DUR and II have no unit. Give the times as numbers."
            )
        rows = replace(rows, time=time, since=since)
        (rows, *repeats), slow = scheduled(rows, schedule, clock.scale_of(times, unit))
        parts = [slow, in_record_order(records, rows, system), *repeats]
        slow, *parts = (for_every_group(x, len(labels)) if shared else x for x in parts)
        tables += parts
        infusions.append(slow)
    rates = list(infusion_rates(infusions, len(labels) or 1))
    if taken := [name for rows in rates for name in rows.covariates if name in system.given]:
        raise InputError(
            f"model.equations: {taken[0]} is the rate of the data's infusions. Rename yours."
        )
    _check_rows(sum(len(rows.time) for rows in tables))
    ordered = [rows.take(np.argsort(rows.time, kind="stable")) for rows in (*tables, *rates)]
    design = Design(ordered, zero, unit, labels)
    check_groups(design, notes)
    _check_span(design, settings.model.time_zero is None, notes)
    return design


def _check_rows(count: int) -> None:
    at_most(count, limits.ROWS, "data, rows", "Average the repeats, or fit a part with data.where.")


def _read(
    table: Table,
    section: DataSettings,
    system: System,
    covariates: Collection[str],
    group_column: int | None,
    group: np.ndarray | None,
    notes: Notes,
) -> _Read:
    places = places_in(table, section, system.observations)
    observed = {place.column for place in places.values()}
    doses = {table.find(heading, "data.doses") for heading in section.doses}
    taken = {*observed, *doses, *([] if group_column is None else [group_column])}
    coded = table.named((*SCHEDULE, *ENDPOINTS, "evid", "mdv")) if doses else []
    times = clock.read_times(table, section, {*taken, *coded}, notes)
    named = {name: place for name in covariates if (place := covariate_in(table, name))}
    others = {n: x for n, x in named.items() if x[0] not in (*observed, *doses, *times.columns)}
    given = {column for column, _ in others.values()}
    both = taken & {*times.columns} or observed & {*doses, group_column} or doses & {group_column}
    if table.named(["amt"]) and doses:
        both |= given & {*table.named(SCHEDULE)}
    if both:
        raise table.error(f"{table.names(both)} cannot serve two purposes. Rename one of them.")
    records = Records(table, {*taken, *times.columns, *(given - {*table.named(ENDPOINTS)})}, notes)
    # One mark for the whole table: where two are mixed, a dose of 1.000 could be either.
    numeric = [] if times.dated else times.columns
    measures = [*observed, *doses, *(i for i, entry in others.values() if not entry)]
    form = numbers_in(
        table, [*measures, *numeric, *table.named(MEASURES if doses else ())], section
    )
    for column in numeric:
        read_column(table, column, form, notes)
    amounts, schedule = read_doses(records, section, system.states, form)
    rows = Rows(table.name, np.array(table.numbers, dtype=float), times.time, times.time)
    rows = replace(rows, doses=amounts, group=rows.group if group is None else group)
    sides = records.sides(form)
    for name, chosen in observing_rows(records, places, given).items():
        part, family = table.take(np.flatnonzero(chosen)), system.observations[name].family
        found = np.array([np.nan * rows.time, 0 * rows.time])
        found[:, chosen] = read_observed(
            part, places[name].column, family, form, sides[chosen], notes
        )
        rows.observed[name], rows.sides[name] = found
    for name, (column, entry) in others.items():
        rows.covariates[name] = read_covariate(table, column, entry, form, notes)
    used = [*taken, *given, *records.used, *times.columns, *filter_columns(table, section)]
    mention_unused(table, used, group is not None, notes)
    mention_repeats(table, rows, notes)
    if not records.coded and table.named(["dv"]) and table.named(["amt"]):
        mention_zeros(rows, notes)
    return _Read(rows, times, records, schedule)


def _totalled(rows: Rows, system: System) -> np.ndarray:
    marked = np.zeros(len(rows.time), dtype=bool)
    for name, values in rows.observed.items():
        if system.is_totalled(name):
            marked |= ~np.isnan(values)
    return marked


def _from_zero(
    table: Table, times: clock.Times, group: np.ndarray, zero: Any, unit: str | None
) -> tuple[Array, Array]:
    scale, origin = clock.scale_of(times, unit), on_axis(zero, times.dated, "model.time_zero")

    def converted(values: Array) -> Array:
        return rounded((values - origin) * scale if times.dated else values * scale - origin)

    time = converted(times.time)
    since = previous_times(time, group) if times.start is None else converted(times.start)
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
    most = max(map(len, design.row_times))
    at_most(most, limits.TIMES, "data, different times", "Round the times, or use fewer.")
    if zero_assumed and times[0] > 10 * np.ptp(times) > 0:
        notes.warn(
            f"The equations start at time 0, and the data only at {times[0]:g}. If the starting "
            "values are those of the first row, set model.time_zero to its time."
        )
