"""Reading a column of observations, with its limits of detection."""

import math
import re
from dataclasses import replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.keys import DataSettings
from gdde_infer.models.equations.language.distributions import ABOVE, BELOW, DISTRIBUTIONS
from gdde_infer.notes import Notes, quoted
from gdde_infer.tables import cells
from gdde_infer.tables.selection import label_key
from gdde_infer.tables.table import Table, name_key
from gdde_infer.tables.values import Format, number_format, read_column

_LIMIT = re.compile(r"([<>]=?|[\u2264\u2265])?\s*(.*)", re.DOTALL)
# Some of these would pass for missing, where an assay means that it found nothing.
_UNDETECTED = re.compile(r"nd|blq|bql|bl?o[dq]|bdl|l?lo[dq]|notdetected|undetect\w*")
MOST_COUNTED = 2**31 - 2  # Stan's integers have 32 bits


def column_named(table: Table, name: str) -> int | None:
    """The column for a name in the equations, whatever its case and spacing."""
    for form in (str, cells.folded, name_key):
        found = [i for i, column in enumerate(table.columns) if form(column) == form(name)]
        if len(found) > 1:
            raise table.error(f"{table.names(found)} could each be {quoted(name)}. Rename one.")
        if found:
            return found[0]
    return None


def entry_key(text: str) -> str:
    """A label whatever its case and spacing, and 1 for 1.0."""
    return "" if cells.is_missing(text) else re.sub(r"^(\d+)[.,]0+$", r"\1", label_key(text))


def entries(table: Table, column: int) -> np.ndarray:
    return np.array([entry_key(text) for text in table.cells(column)])


def covariate_in(table: Table, name: str) -> tuple[int, str] | None:
    """Its column. A name like sex_male is 1 where the column sex has that entry, which is given."""
    # A short name is likelier to be a parameter with no prior than a column in another case.
    if (len(name) > 2 or name in table.columns) and (i := column_named(table, name)) is not None:
        return i, ""
    for i, key in enumerate(table.keys):
        if key and name_key(name).startswith(key) and "_" in name and table.kind(i) == "text":
            for entry in table.distinct(i):
                if name_key(name) == key + name_key(entry):
                    return i, entry_key(entry)
    return None


def read_covariate(table: Table, column: int, entry: str, form: Format, notes: Notes) -> Array:
    heading = table.names([column])
    if entry:
        return np.where((keys := entries(table, column)) == "", np.nan, keys == entry)
    if table.kind(column) == "text":
        word = table.distinct(column)[0]
        raise table.error(
            f"{heading} holds words, but the equations use it as a number. Write "
            f"{table.keys[column]}_{name_key(word)} there, which is 1 for {quoted(word)}, else 0."
        )
    if np.isnan(values := read_column(table, column, form, notes)).all():
        raise table.error(f"{heading} is empty, but the equations use it.")
    return values


def numbers_in(table: Table, columns: list[int], settings: DataSettings) -> Format:
    """One decimal mark for all these columns, which their limits help to settle."""
    numbers, rows = table.source
    bare = [[_parts(cell)[1] for cell in row] for row in rows]
    return number_format(replace(table, source=(numbers, bare), memo={}), columns, settings)


def _parts(text: str) -> tuple[str, str]:
    found = _LIMIT.fullmatch(text)
    assert found is not None
    return (found[1] or "").replace("\u2264", "<=").replace("\u2265", ">="), found[2]


def read_observed(
    table: Table, column: int, family: str, form: Format, sides: Array, notes: Notes
) -> tuple[Array, Array]:
    """The values and their sides. A censored value is its limit; for counts, the last allowed.

    `sides` are those that another column gives.
    """
    texts, heading = table.cells(column), table.names([column])

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if len(at := np.flatnonzero(wrong)):
            raise table.error(f"{quoted(texts[at[0]])} in {heading} {problem}", at.tolist())

    refuse(
        np.array([bool(_UNDETECTED.fullmatch(name_key(text))) for text in texts]),
        "does not give its limit of detection. Write it as <10, with the real limit, or leave the "
        "cell empty if nothing was measured.",
    )
    value = read_column(table, column, replace(form, read=lambda x: form.read(_parts(x)[1])), notes)
    marks = [
        "" if math.isnan(x) else _parts(text)[0] or ["", ">", "<"][int(given)]
        for text, x, given in zip(texts, value, sides, strict=True)
    ]
    side = np.array([{"<": BELOW, ">": ABOVE}.get(mark[:1], 0) for mark in marks], dtype=float)
    support = DISTRIBUTIONS[family].support
    if support == "positive":
        refuse(
            value <= 0,
            f"is impossible under {family}, whose values are above 0. If it is below a limit of "
            "detection, write it as <10, with the real limit.",
        )
    elif support == "count":
        whole = f"is not a count, as {family} needs. Correct it, or choose another distribution."
        refuse((side == 0) & (value % 1 > 0), whole)
        strict = np.array([len(mark) == 1 for mark in marks])
        last = np.where(strict, np.ceil(-side * value) - 1, np.floor(-side * value))
        value = np.where(side == 0, value, -side * last) + 0.0
        refuse(value < 0, whole)
        refuse(value > MOST_COUNTED, "is too large a count. Use lognormal or normal.")
        refuse((side == ABOVE) & (value == 0), "says nothing of the count. Leave the cell empty.")
    return value, side


def as_written(value: Array, side: Array, family: str) -> list[str]:
    """The cells that `read_observed` would read as these."""
    counted = DISTRIBUTIONS[family].support == "count"
    return [
        "" if math.isnan(x) else f"{['', '>', '<'][int(s)]}{x - s * counted + 0.0:.12g}"
        for x, s in zip(value, side, strict=True)
    ]


def recorded_alike(value: Array, side: Array, new: Array) -> tuple[Array, Array]:
    """New values as a column would have recorded them, with its gaps and limits.

    A row that was not censored is taken to have had the column's least strict limit.
    """
    found, sides = np.where(np.isnan(value), np.nan, new), np.zeros(np.shape(new))
    for censored in (BELOW, ABOVE):
        if len(limits := value[side == censored]):
            limit = np.where(side == censored, value, censored * np.max(censored * limits))
            beyond = censored * found >= censored * limit
            found, sides = np.where(beyond, limit, found), np.where(beyond, censored, sides)
    return found, sides
