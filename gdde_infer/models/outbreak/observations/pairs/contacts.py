"""Pairs of onsets from who infected whom, and a line list that says when each fell ill."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.keys import vocabulary
from gdde_infer.models.outbreak.keys.sections import CasesSettings, IntervalSettings
from gdde_infer.models.outbreak.observations.counts.columns import time_columns
from gdde_infer.models.outbreak.observations.counts.rows import timeless
from gdde_infer.models.outbreak.observations.pairs.columns import candidates, has_lengths
from gdde_infer.models.outbreak.observations.pairs.exposure_columns import (
    set_aside,
    times_of_infection,
)
from gdde_infer.models.outbreak.observations.pairs.ids import best_column, known_ids, look_up
from gdde_infer.notes import Notes
from gdde_infer.tables import headings
from gdde_infer.tables.table import Table
from gdde_infer.tables.times.axis import read_axis
from gdde_infer.tables.times.columns import TimeColumns
from gdde_infer.tables.times.formats import time_format
from gdde_infer.tables.values import Span, read_column

_KEY = "serial_intervals."
_AFTER_ONSET = re.compile("^(?!.*onset).*(report|notif|melde|hosp|admi|death|sampl|test|confirm)")


@dataclass(frozen=True)
class LineList:
    """The table of [cases], where it has a row for each."""

    table: Table
    settings: CasesSettings


@dataclass(frozen=True, eq=False)
class Onsets:
    """The rows that make pairs, and their times: one, two or four to a row."""

    table: Table
    values: Array
    span: Span | None
    home: Table  # where the onsets are, and in which columns
    columns: list[int]
    people: dict[int, list[int]] | None = None  # by row number, the two cases' indices in `home`
    among_cases: bool = False  # the onsets are from the line list that is counted


@dataclass(frozen=True, eq=False)
class _People:
    """A line list: the columns that could identify its cases, and their onsets."""

    table: Table
    ids: list[int]
    id_key: str  # the setting that would choose among `ids`
    onset: Array
    span: Span | None
    source: list[int]  # of the onsets


def infector_columns(table: Table) -> list[int]:
    named = (i for i, key in enumerate(table.keys) if vocabulary.INFECTOR_ID.fullmatch(key))
    return [i for i in named if table.kind(i) != "empty" and not _holds_dates(table, i)]


def _holds_dates(table: Table, column: int) -> bool:
    """IDs such as 2020-14 look like weeks, but are never whole dates."""
    return table.kind(column) == "date" and all(
        len(re.findall(r"[^\W_]+", x)) >= 3 for x in table.distinct(column)[:20]
    )


def ids_for_onsets(table: Table, settings: IntervalSettings) -> IntervalSettings:
    """Where the columns that are named as onsets plainly hold IDs, the settings that say so."""

    def identifies(name: str, key: str) -> bool:
        column = table.find(name, _KEY + key)
        plain = table.keys[column].endswith("id") or table.kind(column) == "text"
        dated = settings.date_format or _holds_dates(table, column)
        return bool(vocabulary.PERSON.fullmatch(table.keys[column])) and plain and not dated

    given = {key: getattr(settings, key) for key in ("infector_column", "infectee_column")}
    if not any(identifies(name, key) for key, name in given.items() if name):
        return settings
    ids = {key.replace("_", "_id_"): name for key, name in given.items() if name}
    return settings.model_copy(update=ids | dict.fromkeys(given))


def link(
    table: Table, settings: IntervalSettings, cases: LineList | None, notes: Notes
) -> Onsets | None:
    """None if the table does not seem to say who infected whom, with onsets to be had."""
    infectors = _named(table, settings.infector_id_column, _KEY + "infector_id_column")
    infectees = _named(table, settings.infectee_id_column, _KEY + "infectee_id_column")
    asked = bool(infectors or infectees or settings.onset_column)
    named = [i for i, key in enumerate(table.keys) if vocabulary.INFECTEE_ID.fullmatch(key)]
    infectors = infectors or infector_columns(table)
    infectees = infectees or named + table.named(vocabulary.CASE_ID)
    if not (infectors and infectees):
        if asked:
            raise table.error(f"set both {_KEY}infector_id_column and {_KEY}infectee_id_column.")
        return None
    timed = _onset_columns(table, settings) or _date_columns(table, settings)
    if has_lengths(table) and not (asked or timed or (cases and same_table(table, cases.table))):
        return None
    people = _in_cases(table, infectees, cases, settings, notes) if cases else None
    people = people or _in_own_rows(table, infectees, settings, notes)
    if people:
        onsets = _pairs(table, infectors, infectees, people, notes)
        return replace(onsets, among_cases=bool(cases and same_table(people.table, cases.table)))
    if cases:
        raise cases.table.error("no column of IDs was found. Name it with cases.id_column.")
    ids = [infectors[0], infectees[0]]
    could_be_days = all(table.kind(i) == "number" and table.keys[i][-2:] != "id" for i in ids)
    if not asked and (could_be_days or candidates(table, settings)):
        return None
    raise table.error(
        f"{table.names(ids)} hold the IDs of cases, and there are no times or intervals. Add a "
        "column of onsets, or give the cases with their IDs and onsets under [cases], with "
        'layout = "line_list".'
    )


def _pairs(
    table: Table, infectors: list[int], infectees: list[int], people: _People, notes: Notes
) -> Onsets:
    listed, source = people.table, people.table.names(people.source)
    who = best_column(
        listed, people.ids, lambda i: known_ids(table, infectors, listed, i), people.id_key
    )
    first, second = (
        best_column(
            table, found, lambda i: known_ids(table, [i], listed, who), f"{_KEY}{role}_id_column"
        )
        for found, role in ((infectors, "infector"), (infectees, "infectee"))
    )
    notes.say(
        f"{table.name}: {table.names([first])} infected {table.names([second])}, and their onsets "
        f"are in {source}{f' of {listed.name}' * (not same_table(table, listed))}."
    )
    if _AFTER_ONSET.search(listed.keys[people.source[-1]]):
        notes.warn(
            f"{listed.name}: {source} is taken as the onset. Delays after onset make the "
            f"intervals more variable than the model allows. See {_KEY}onset_column."
        )
    table, rows = look_up(table, first, second, listed, who, notes)
    cases = dict(zip(table.numbers, rows.T.tolist(), strict=True))
    return Onsets(table, people.onset[rows], people.span, listed, people.source, cases)


def _named(table: Table, name: str | None, key: str) -> list[int]:
    return [table.find(name, key)] if name else []


def same_table(table: Table, other: Table) -> bool:
    return (table.name, table.columns) == (other.name, other.columns)


def _onset_columns(table: Table, settings: IntervalSettings) -> list[int]:
    if settings.onset_column:
        return [table.find(settings.onset_column, _KEY + "onset_column")]
    timed = (i for i in range(len(table.columns)) if table.kind(i) in ("date", "number"))
    aside = set_aside(table, settings)
    found = [i for i in timed if vocabulary.ONSET.search(table.keys[i]) and i not in aside]
    return [i for i in found if table.kind(i) == "date"] or found


def _date_columns(table: Table, settings: IntervalSettings) -> list[int]:
    aside = set_aside(table, settings)
    return [i for i in range(len(table.columns)) if i not in aside and _holds_dates(table, i)]


def _in_own_rows(
    table: Table, ids: list[int], settings: IntervalSettings, notes: Notes
) -> _People | None:
    """Where the table of pairs is itself a line list."""
    found = _onset_columns(table, settings) or _date_columns(table, settings)
    found = found or [i for i in table.named(headings.TIME) if table.kind(i) == "number"]
    found = found or times_of_infection(table)
    if len(found) > 1:
        raise table.error(f"{table.names(found)} could each be the onset. Set {_KEY}onset_column.")
    if not found:
        return None
    people, form = table.whole(), time_format(table, found, settings)
    if not form.dated and re.search("hour|week|month", table.keys[found[0]]):
        raise table.error(f"{table.names(found)} is not in days. Convert the times to days.")
    onset = read_column(people, found[0], form, notes)
    return _People(people, ids, _KEY + "infectee_id_column", onset, form.span, found)


def _in_cases(
    table: Table, infectees: list[int], cases: LineList, settings: IntervalSettings, notes: Notes
) -> _People | None:
    """A column of onsets is used where there is one, even if another date is counted."""
    people = cases.table.whole()  # an infector may be outside the rows that are counted
    ids = _named(people, cases.settings.id_column, "cases.id_column")
    ids = ids or (infectees if same_table(table, people) else people.named(vocabulary.CASE_ID))
    if not ids:
        return None
    found, times = _onset_columns(people, settings), time_columns(people, cases.settings)
    assert times is not None
    if len(found) > 1 and times.time not in found:
        raise people.error(
            f"{people.names(found)} could each be the onset. Set {_KEY}onset_column."
        )
    if found and not set(found) & set(times.parts):
        times = TimeColumns(found[0])
    dated = np.setdiff1d(np.arange(len(people)), timeless(people, times))
    if not len(dated):
        raise people.error(f"{people.names(times.parts)} is empty, so no pair has its onsets.")
    axis = read_axis(people.take(dated), times, cases.settings, notes)
    if not axis.dated and axis.unit != "day":
        raise people.error(f"pairs need onsets in days or as dates, not numbered {axis.unit}s.")
    onset = np.full(len(people), np.nan)
    onset[dated] = axis.time
    span: Span = axis.system or ("month" if axis.unit == "month" else "day")
    return _People(people, ids, "cases.id_column", onset, span if axis.dated else None, times.parts)
