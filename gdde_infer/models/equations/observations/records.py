"""Event records, as NONMEM and nlmixr2 lay them out: which rows observe what."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.keys import DataSettings
from gdde_infer.models.equations.language.distributions import ABOVE, BELOW
from gdde_infer.models.equations.observations.columns import column_named, entries, entry_key
from gdde_infer.notes import Notes, did_you_mean, listed, quoted
from gdde_infer.tables import cells
from gdde_infer.tables.table import Table, name_key
from gdde_infer.tables.values import Format, read_column

ENDPOINTS = ("dvid", "ytype", "obsid", "cmt")  # in the order in which they are asked
_DOSES = (1, 4, 101)  # 4 also empties the system, and 101 is an older nlmixr's bolus
_CODE = Format(
    lambda x: cells.number(x.replace(",", "."), "."), "a number. Correct it, or leave it empty."
)


class Records:
    """A table's coded columns. It remembers which of them were read."""

    def __init__(self, table: Table, taken: Collection[int], notes: Notes) -> None:
        self.table, self.notes, self._taken, self.used = table, notes, taken, set[int]()
        self.evid, self.mdv = self.codes("evid"), self.codes("mdv")
        self.coded = bool(self.used)
        self.refuse(
            ~np.isin(self.evid, (0, 2, *_DOSES)),
            "evid",
            "is not supported: only 0 (an observation), 1 (a dose) and 2 (neither) are. For a "
            "reset, make each occasion a group of its own.",
        )
        self.refuse(~np.isin(self.mdv, (0, 1)), "mdv", "is neither 0 nor 1. Correct it.")
        self.dosing, self.observing = np.isin(self.evid, _DOSES), (self.evid + self.mdv) == 0
        if (marks := table.named(["c"])) and marks[0] not in taken and self.coded:
            self.refuse(
                np.array([x.upper() == "C" for x in table.cells(marks[0])]),
                "c",
                'comments a row out. Leave those rows out with data.exclude = { C = "C" }.',
            )

    def column(self, *keys: str) -> int | None:
        found = [i for i in self.table.named(keys) if i not in self._taken]
        if len(found) > 1:
            raise self.table.error(f"{self.table.names(found)} mean the same. Keep one.")
        self.used.update(found)
        return found[0] if found else None

    def codes(self, *keys: str, form: Format = _CODE) -> Array:
        """An empty cell is 0, as NONMEM has it."""
        if (column := self.column(*keys)) is None:
            return np.zeros(len(self.table))
        return np.nan_to_num(read_column(self.table, column, form, self.notes))

    def refuse(self, wrong: np.ndarray, keys: str, problem: str) -> None:
        if len(at := np.flatnonzero(wrong)):
            column = self.table.named(keys.split())[0]
            cell = self.table.cells(column)[at[0]]
            heading = self.table.names([column])
            raise self.table.error(f"{quoted(cell)} in {heading} {problem}", at.tolist())

    def sides(self, form: Format) -> Array:
        """Where CENS is 1 the value is an upper limit, and where it is -1 a lower one."""
        cens = self.codes("cens", "censoring")
        self.refuse(~np.isin(cens, (-1, 0, 1)), "cens censoring", "is not -1, 0 or 1. Correct it.")
        if cens.any() or self.coded:
            self.refuse(
                self.codes("limit", form=form) != 0,
                "limit",
                "gives a second limit, which is not supported. To do without it, list the column "
                "in data.ignore.",
            )
        return np.where(cens == 1, BELOW, np.where(cens == -1, ABOVE, 0))


class Place(NamedTuple):
    """Where an observed name is in a table."""

    column: int
    label: int | None = None  # the column that tells endpoints apart
    entries: Collection[str] = ()  # and its entries for this one


def places_in(table: Table, section: DataSettings, names: Collection[str]) -> dict[str, Place]:
    """Each name has a column of its own, or some rows of DV."""
    found = {n: Place(i) for n in names if (i := column_named(table, n)) is not None}
    for name in section.endpoints.values():
        if name not in names:
            raise table.error(
                f"data.endpoints has {quoted(name)}, which the equations do not observe."
                f'{did_you_mean(name, names)} Write endpoints = {{ 1 = "name" }}.'
            )
    wanted = {entry_key(x): name for x, name in section.endpoints.items()}
    wanted = wanted or {entry_key(name): name for name in names if name not in found}
    values = table.named(["dv"])
    for label in (i for key in ENDPOINTS for i in table.named([key]) if values):
        if matched := wanted.keys() & {entry_key(x) for x in table.distinct(label)}:
            for name in dict.fromkeys(wanted[x] for x in wanted if x in matched):
                found[name] = Place(values[0], label, {x for x in matched if wanted[x] == name})
            return found
    if section.endpoints:
        raise table.error(
            "data.endpoints needs a column DV, and a column DVID or CMT with the entries "
            f"{listed(map(quoted, section.endpoints))}."
        )
    return found


def observing_rows(
    records: Records, places: dict[str, Place], covariates: Collection[int]
) -> dict[str, np.ndarray]:
    """The rows that hold each name's observations."""
    table, found = records.table, {}
    for name, place in places.items():
        found[name] = records.observing
        if place.label is not None:
            records.used.add(place.label)
            found[name] = found[name] & np.isin(entries(table, place.label), list(place.entries))
    for column in dict.fromkeys(place.column for place in places.values()):
        texts = table.cells(column)
        given = np.array([not cells.is_missing(x) for x in texts])
        own = {name: place for name, place in places.items() if place.column == column}
        if label := [place.label for place in own.values() if place.label is not None]:
            left = given & records.observing & ~np.any([found[name] for name in own], axis=0)
            _mention_others(
                records, label[0], left, [x for one in own.values() for x in one.entries]
            )
        elif table.keys[column] == "dv":
            _check_one_endpoint(records, given & records.observing, covariates)
        unread = given & ~records.observing & [_CODE.read(x) != 0 for x in texts]
        if unread.any():
            records.notes.say(
                f"{table.name}, {table.rows_at(np.flatnonzero(unread))}: {table.names([column])} "
                "is not fitted, since EVID or MDV says that it is no observation."
            )
    return found


def _mention_others(records: Records, label: int, left: np.ndarray, known: list[str]) -> None:
    table, keys = records.table, entries(records.table, label)
    if len(at := np.flatnonzero(left & (keys == ""))):
        problem = f"{table.names([label])} is empty, so it is not known what was observed. Give it."
        raise table.error(problem, at.tolist())
    for key in np.unique(keys[left]).tolist():
        if not key.isdigit() and (hint := did_you_mean(name_key(key), known)):
            records.notes.warn(
                f"{table.name}, {table.rows_at(np.flatnonzero(left & (keys == key)))}: "
                f"{quoted(key)} in {table.names([label])} is not fitted.{hint} "
                "If not, leave it out with data.exclude."
            )
    if left.any():
        others = listed(map(quoted, np.unique(keys[left]).tolist()))
        records.notes.say(
            f"{table.name}: the equations do not observe {others} in {table.names([label])}, "
            f"so {left.sum():,} of its rows are not fitted."
        )


def _check_one_endpoint(records: Records, rows: np.ndarray, covariates: Collection[int]) -> None:
    table = records.table
    labels = [i for key in ENDPOINTS for i in table.named([key])]
    records.used.update(labels)
    for label in labels if not {*labels} & {*covariates} else ():
        if len(kinds := np.unique(entries(table, label)[rows]).tolist()) > 1:
            raise table.error(
                f"DV holds several endpoints, as {table.names([label])} has "
                f"{listed(map(quoted, kinds))}. Give each a line `name ~ ...` under that name, or "
                'under the one that data.endpoints = { 1 = "name" } gives it.'
            )
