"""A table of text that knows where each row came from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from gdde_infer.errors import InputError
from gdde_infer.notes import Notes, did_you_mean, listed, quoted, rows_named
from gdde_infer.tables import cells
from gdde_infer.tables.options import TableSettings


def name_key(name: str) -> str:
    """A column's name without case, spacing, punctuation or a bracketed unit."""
    return re.sub(r"\(.{0,40}\)$|\[.{0,40}\]$|[\W_]", "", cells.folded(name[:200]))


@dataclass(frozen=True, eq=False)
class Table:
    """Some rows of a table. Formats are judged on `every` row, so that all parts read alike."""

    name: str
    section: str
    columns: list[str]
    rows: list[list[str]]
    numbers: list[int]
    every: list[list[str]]
    delimiter: str = ""
    memo: dict[Any, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def distinct(self, column: int) -> list[str]:
        """The different entries of a column in the whole table, without the missing ones."""
        if column not in self.memo:
            found = dict.fromkeys(row[column] for row in self.every if column < len(row))
            self.memo[column] = [x for x in found if not cells.is_missing(x)]
        return self.memo[column]

    def kind(self, column: int) -> str:
        """What most of a column holds: "date", "number", "text" or "empty"."""
        if ("kind", column) not in self.memo:
            sample = list(islice((x for x in self.distinct(column) if not cells.is_total(x)), 200))
            kind = "text" if sample else "empty"
            if sample and sum(bool(cells.dates(x)) for x in sample) > len(sample) / 2:
                kind = "date"
            elif sample and sum(map(cells.is_number, sample)) >= len(sample) / 2:
                kind = "number"
            self.memo["kind", column] = kind
        return self.memo["kind", column]

    def take(self, indices: Iterable[int]) -> "Table":
        chosen = list(indices)
        rows, numbers = [self.rows[i] for i in chosen], [self.numbers[i] for i in chosen]
        return replace(self, rows=rows, numbers=numbers)

    def named(self, keys: Iterable[str]) -> list[int]:
        """The columns whose `name_key` is one of these."""
        if "keys" not in self.memo:
            self.memo["keys"] = [name_key(name) for name in self.columns]
        wanted = frozenset(keys)
        return [i for i, key in enumerate(self.memo["keys"]) if key in wanted]

    def find(self, name: str, key: str) -> int:
        """The column that a setting names, whatever its case and spacing."""
        for form in (str, cells.folded, name_key):
            found = [i for i, column in enumerate(self.columns) if form(column) == form(name)]
            if len(found) == 1:
                return found[0]
            if found and form is str:
                raise self.error(f"{len(found)} columns are called {quoted(name)}. Rename one.")
        raise self.error(
            f"{key} names the column {quoted(name)}, but the columns are "
            f"{self.names(range(len(self.columns)))}.{did_you_mean(name, self.columns)}"
        )

    def names(self, columns: Iterable[int]) -> str:
        return listed((quoted(self.columns[i]) for i in columns), most=14)

    def error(self, text: str, at: Sequence[int] = (), most: int = 12) -> InputError:
        """An error that names the table, and the rows with these indices."""
        place = f", {rows_named([self.numbers[i] for i in at], most)}" if len(at) else ""
        return InputError(f"{self.name}{place}: {text}")


def select(table: Table, settings: TableSettings) -> Table:
    """The rows that `where` asks for and `exclude` does not."""
    for key, filters in (("where", settings.where), ("exclude", settings.exclude)):
        for name, values in filters.items():
            setting = f"{table.section}.{key}"
            column = table.find(name, setting)
            wanted = {x for value in values for x in _spellings(table, column, value, setting)}
            keep = [(x in wanted) == (key == "where") for x in table.cells(column)]
            table = table.take(i for i, kept in enumerate(keep) if kept)
            if not len(table):
                raise table.error(f"no row is left by {setting} for {quoted(name)}. Loosen it.")
    return table


def _spellings(table: Table, column: int, value: str, setting: str) -> list[str]:
    """The entries that a filter's value means: any case, and 1 for "01" unless "1" is there."""
    if ("spellings", column) not in table.memo:
        spellings: dict[str, list[str]] = {}
        for entry in dict.fromkeys(row[column] if column < len(row) else "" for row in table.every):
            spellings.setdefault(label_key(entry), []).append(entry)
        table.memo["spellings", column] = spellings
    spellings = table.memo["spellings", column]
    if label_key(value) in spellings:
        return spellings[label_key(value)]
    entries, number = table.distinct(column), cells.number(value, ".")
    if number is not None and (same := [x for x in entries if cells.number(x, ".") == number]):
        return same
    hint = (
        did_you_mean(value, entries[:5000]) or f" It has {listed(map(quoted, entries)) or 'none'}."
    )
    raise table.error(
        f"{setting} has {quoted(value)}, but {quoted(table.columns[column])} has no such entry."
        f"{hint}"
    )


def label_key(label: str) -> str:
    return " ".join(label.casefold().split())


def row_groups(table: Table, column: int, notes: Notes) -> dict[str, tuple[str, list[int]]]:
    """Each group's label and rows. Labels that differ only in case or spacing are one group."""
    groups: dict[str, tuple[str, list[int]]] = {}
    for i, label in enumerate(table.cells(column)):
        groups.setdefault(label_key(label), (label, []))[1].append(i)
    if "" in groups:
        rows = rows_named([table.numbers[i] for i in groups.pop("")[1]])
        notes.say(f"{table.name}: {table.names([column])} is empty in {rows}, which no group has.")
    if not groups:
        raise table.error(f"{table.names([column])} is empty, so it makes no groups.")
    return groups
