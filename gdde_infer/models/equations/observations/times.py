"""The times of a table's rows, in the model's unit."""

import re
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.equations.keys import DAYS, DataSettings, ModelSettings, unit_named
from gdde_infer.notes import Notes, listed, quoted
from gdde_infer.tables import cells
from gdde_infer.tables.clock import on_axis
from gdde_infer.tables.table import Table
from gdde_infer.tables.times.axis import read_axis
from gdde_infer.tables.times.columns import TimeColumns, find_times
from gdde_infer.tables.times.formats import time_format
from gdde_infer.tables.values import read_column


class Times(NamedTuple):
    """As a table gives them. Dates are ordinals, in days."""

    time: Array
    start: Array | None
    dated: bool
    unit: str | None
    columns: list[int]


def read_times(
    table: Table, settings: DataSettings, others: Collection[int], notes: Notes
) -> Times:
    """`others` are the columns that the model names."""
    columns = _time_columns(table, settings, others)
    if columns.year is not None:
        return Times(
            read_axis(table, columns, settings, notes).time, None, True, "days", columns.used
        )
    form = time_format(table, columns.used, settings)
    time, *starts = (read_column(table, i, form, notes) for i in columns.used)
    if len(empty := np.flatnonzero(np.isnan([time, *starts]).any(axis=0))):
        raise table.error("there is no time. Give one, or remove the row.", empty.tolist())
    start = starts[0] if starts else None
    if form.dated and start is not None and not np.any(time % 1):
        time = time + 1  # a period of dates includes its last
    if start is not None and len(wrong := np.flatnonzero(start > time)):
        raise table.error("the period ends before it starts. Correct it.", wrong.tolist())
    unit = "days" if form.dated else settings.time_unit or _unit_in(table.columns[columns.time])
    return Times(time, start, form.dated, unit, columns.used)


def _time_columns(table: Table, settings: DataSettings, others: Collection[int]) -> TimeColumns:
    plain = [i for i in table.named(["time", "t"]) if i not in others]
    dated = any(table.kind(i) == "date" for i in range(len(table.columns)) if i not in plain)
    if len(plain) == 1 and not (settings.time_column or settings.start_column or dated):
        return TimeColumns(plain[0])  # though a series may be called "days" or "data"
    found = find_times(table, settings, others)
    if found is not None and (settings.time_column or found.time not in others):
        return found
    free = [i for i in range(len(table.columns)) if i not in others and table.kind(i) == "number"]
    named = [i for i in free if table.keys[i].startswith("time") or _unit_in(table.columns[i])]
    if len(named) != 1:
        raise table.error(
            f"none of {table.names(range(len(table.columns)))} is clearly the time. Set "
            f"{table.section}.time_column."
        )
    return TimeColumns(named[0])


def _unit_in(heading: str) -> str | None:
    """Such as "day", "Time (h)" or "time_min"."""
    words = re.findall("[a-z]+", cells.folded(heading))
    whole = [word for word in words if len(word) > 2 or len(words) > 1]
    return next(filter(None, map(unit_named, whole)), None)


def model_unit(read: list[Times], model: ModelSettings, notes: Notes) -> str | None:
    if len({times.dated for times in read}) > 1:
        raise InputError("Some tables have dates, and some have numbers for times. Use one kind.")
    units = list(dict.fromkeys(times.unit for times in read if times.unit))
    if model.time_unit is None:
        if len(units) > 1:
            raise InputError(f"The tables' times are in {listed(units)}. Set model.time_unit.")
        return units[0] if units else None
    ours = unit_named(model.time_unit)
    if units and ours is None:
        if read[0].dated:
            raise InputError(
                f"model.time_unit = {quoted(model.time_unit)} cannot measure dates. Choose from "
                f"{listed(DAYS)}."
            )
    elif (others := [unit for unit in units if unit != ours]) and not read[0].dated:
        notes.say(f"Times in {listed(others)} are converted to {ours}, as model.time_unit asks.")
    return model.time_unit


def scale_of(times: Times, unit: str | None) -> float:
    """Of the model's units in one of the table's."""
    ours = unit_named(unit)
    return DAYS[times.unit] / DAYS[ours] if ours and times.unit else 1.0


def time_zero(
    read: list[Times], totalled: list[Array], model: ModelSettings, unit: str | None, notes: Notes
) -> date | float:
    """`totalled` marks the rows of each table that observe a total()."""
    if model.time_zero is not None:
        on_axis(model.time_zero, bool(read and read[0].dated), "model.time_zero")
        return model.time_zero
    if not read or not read[0].dated:
        return 0.0
    firsts = []
    for times, marked in zip(read, totalled, strict=True):
        first = (times.time if times.start is None else times.start).min()
        if times.start is None and marked[times.time == first].any():  # it needs a period too
            gaps = np.diff(np.unique(times.time))
            first -= gaps[0] if len(gaps) else 1
        firsts.append(first)
    zero = date.fromordinal(max(int(min(firsts)), 1))
    notes.say(f"Time is in {unit} from the start of {zero}; see model.time_zero.")
    return zero
