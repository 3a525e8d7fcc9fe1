"""Which of a table's cases are local, and which were infected elsewhere."""

import re

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.keys.sections import CasesSettings
from gdde_infer.models.outbreak.observations.counts.columns import FLAGS
from gdde_infer.models.outbreak.observations.counts.suppressed import holds_counts
from gdde_infer.notes import Notes, quoted
from gdde_infer.tables.table import Table

_LOCAL = re.compile("local|lokal|domestic|autocht|community|indigenous|inland", re.IGNORECASE)
_ABROAD = re.compile("import|travel|abroad|overseas|ausland", re.IGNORECASE)


def origin_column(table: Table, settings: CasesSettings) -> int | None:
    name = settings.imported_column
    return None if name is None else table.find(name, "cases.imported_column")


def marks_rows(table: Table, column: int, settings: CasesSettings) -> bool:
    """Whether it says where each row's cases are from, and is no count of its own."""
    return settings.layout == "line_list" or not holds_counts(table, column, settings)


def is_imported(table: Table, column: int) -> np.ndarray:
    def meaning(text: str) -> bool | None:
        local, abroad = _LOCAL.match(text), _ABROAD.match(text)
        return bool(abroad) if local or abroad else FLAGS.get(text.casefold())

    found = [meaning(text) for text in table.cells(column)]
    if bad := [i for i, x in enumerate(found) if x is None]:
        raise table.error(
            f"{quoted(table.cells(column)[bad[0]])} in {table.names([column])} does not say where "
            'the case is from. Write "imported" or "local", or true or false.',
            bad,
        )
    return np.array(found, dtype=bool)


def say_counts_are_local(
    table: Table, counts: list[int], column: int, local: Array, imported: Array, notes: Notes
) -> None:
    """A total would never be under its imports, and would equal them on some quiet day."""
    text = (
        f"{table.name}: {table.names(counts)} is taken to hold the local cases alone, without "
        f"those in {table.names([column])}."
    )
    named = any(_LOCAL.search(table.keys[i]) for i in counts)
    equal = np.sum((local == imported) & (local > 0))
    total = any(re.search("total|^all", table.keys[i]) for i in counts) or equal > 1
    if total and not named and not np.any(local < imported):
        notes.warn(
            f"{text} It looks like the total of both, which would overstate R. If so, subtract the "
            'imports; if not, call the column "local".'
        )
    else:
        notes.say(text)
