"""Which columns say when people were infected."""

import re
from dataclasses import dataclass

from gdde_infer.models.outbreak.keys import vocabulary
from gdde_infer.models.outbreak.keys.sections import IntervalSettings
from gdde_infer.tables import cells
from gdde_infer.tables.selection import filter_columns
from gdde_infer.tables.table import Table, name_key

KEY = "serial_intervals.exposure_columns"
_SAYS_TIME = re.compile("dat|day(?!s)|time")


@dataclass(frozen=True)
class Bound:
    """A column that bounds an infection. `row` is its row in `Pairs.exposure`."""

    column: int
    row: int


def named(settings: IntervalSettings) -> dict[int, str]:
    """The settings' names of columns, by the index of their bound."""
    given = settings.exposure_columns
    return {k: given[bound] for k, bound in enumerate(vocabulary.EXPOSURE_BOUNDS) if bound in given}


def is_off(name: str) -> bool:
    return name.strip().casefold() in ("", "ignore")


def has_column(table: Table, name: str) -> bool:
    return bool(table.named([name_key(name)]))


def set_aside(table: Table, settings: IntervalSettings) -> list[int]:
    """The columns that are about exposure, and so hold neither onsets nor intervals."""
    given = [x for x in named(settings).values() if not is_off(x) and has_column(table, x)]
    return sorted({*(table.find(x, KEY) for x in given), *about_exposure(table)})


def about_exposure(table: Table) -> list[int]:
    return [i for i, key in enumerate(table.keys) if vocabulary.about_exposure(key)]


def times_of_infection(table: Table) -> list[int]:
    """Those that give the time itself, and no bound on it."""
    single = [i for i in about_exposure(table) if len(_rows(table, i)) == 2]
    return [i for i in single if "expos" not in table.keys[i]]


def find(table: Table, settings: IntervalSettings, onsets: list[int]) -> list[Bound]:
    """The bounds that the settings name, and those that the headings give for the rest."""
    given = named(settings)
    found = [
        Bound(table.find(name, KEY), row)
        for row, name in given.items()
        if not is_off(name) and has_column(table, name)
    ]
    taken = [*onsets, *(bound.column for bound in found), *_ignored(table, settings)]
    return found + [
        Bound(i, row)
        for i in about_exposure(table)
        if i not in taken
        for row in _rows(table, i)
        if row not in given
    ]


def unclear(table: Table, settings: IntervalSettings, used: list[int]) -> list[int]:
    """Columns that may hold times of exposure, though it is not plain which bound they are."""
    taken = [*used, *_ignored(table, settings), *filter_columns(table, settings)]
    return [
        i
        for i in about_exposure(table)
        if i not in taken and not _rows(table, i) and table.kind(i) != "empty"
        if table.kind(i) == "date"
        or _SAYS_TIME.search(table.keys[i])
        or (table.kind(i) == "number" and _parts(table, i))
    ]


def _ignored(table: Table, settings: IntervalSettings) -> list[int]:
    """A line list that also gives the pairs keeps these columns for [cases]."""
    found: list[int] = []
    for name in settings.ignore:
        exact = [i for i, x in enumerate(table.columns) if cells.folded(x) == cells.folded(name)]
        found += exact or table.named([name_key(name)])
    return found


def _parts(table: Table, column: int) -> dict[str, str] | None:
    # A key loses what is in brackets, which is a unit in "exposure (days)" but not in "(start)".
    whole = re.sub(r"[\W_]", "", cells.folded(table.columns[column][:200]))
    return vocabulary.exposure_parts(whole) or vocabulary.exposure_parts(table.keys[column])


def _rows(table: Table, column: int) -> list[int]:
    """The bounds that a column gives, by its heading and what it holds."""
    parts, kind = _parts(table, column), table.kind(column)
    if parts is None or kind not in ("date", "number"):
        return []
    # A number under a bare "exposure" may be a dose, a duration or a code.
    if kind == "number" and not parts.keys() & {"infector", "infectee", "start", "end", "time"}:
        return []
    first = 0 if "infector" in parts else 2
    return [first + k for k, other in enumerate(("end", "start")) if other not in parts]
