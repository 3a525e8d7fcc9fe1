"""Rows that share a time: refused, or summed where none is the total of the others."""

from dataclasses import replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.keys.sections import CasesSettings
from gdde_infer.models.outbreak.observations.records import Records
from gdde_infer.notes import Notes, listed, quoted
from gdde_infer.tables import cells
from gdde_infer.tables.table import Table


def one_for_each_time(records: Records, settings: CasesSettings, notes: Notes) -> Records:
    """Refuse rows that share a time, or add them up where that was asked for."""
    _, first, sizes = np.unique(records.time, return_index=True, return_counts=True)
    if sizes.max() == 1:
        return records
    table, k = records.table, int(np.argmax(sizes > 1))
    rows = records.index[first[k] : first[k] + sizes[k]].tolist()
    label = _label_column(table, rows)
    if settings.duplicates == "error":
        choose = "Remove the repeats"
        if label is not None:
            entries = dict.fromkeys(table.take(rows).cells(label))
            name = table.names([label])
            choose = (
                f"They differ in {name} ({listed(map(quoted, entries), most=12)}). Choose one, as "
                f"in cases.where = {{ {name} = {quoted(next(iter(entries)))} }}"
            )
        raise table.error(
            f"there are {sizes[k]} counts for {records.when(first[k])}. {choose}; or set "
            'cases.duplicates = "sum" if they are separate parts, or cases.layout = "line_list" '
            "if each row is one case.",
            list(dict.fromkeys(rows)),
        )
    total = np.add.reduceat(records.value, first)
    _refuse_total_among_parts(records, first, sizes, total, label)
    if records.start is not None and np.any(
        records.start != np.repeat(records.start[first], sizes)
    ):
        raise table.error("periods that end together start apart, so they cannot be summed.")
    notes.say(f"{table.name}: up to {sizes.max()} rows are summed for each time.")
    if sizes.min() < sizes.max():
        few = int(np.argmin(sizes))
        notes.warn(
            f"{table.name}: some times have fewer rows than others, such as "
            f"{records.when(first[few])} with {sizes[few]}. Absent parts count as 0."
        )
    return replace(records.take(first), value=total)


def _label_column(table: Table, rows: list[int]) -> int | None:
    """The column of words that best tells these rows apart."""
    part = table.take(rows)
    worded = [i for i in range(min(len(table.columns), 50)) if table.kind(i) == "text"]
    spread = {i: len(set(part.cells(i))) for i in worded}
    return max((i for i in worded if spread[i] > 1), key=spread.__getitem__, default=None)


def _refuse_total_among_parts(
    records: Records, first: np.ndarray, sizes: np.ndarray, total: Array, label: int | None
) -> None:
    """A total is half of the sum of itself and its parts, at every time."""
    table = records.table
    largest = np.maximum.reduceat(records.value, first)
    usable = (sizes >= 3) & (total > 0)
    # Totals often hold a few cases of unknown region or age, but are never below their parts.
    excess = 2 * largest[usable] - total[usable]
    half = usable.sum() >= 2 and excess.min() >= 0 and excess.sum() <= 0.02 * total[usable].sum()
    names = [""] * len(table) if label is None else table.cells(label)
    named = [i for i, name in enumerate(names) if cells.is_total(name) or name.casefold() == "all"]
    if half:
        k = np.flatnonzero(usable)[np.argmax(total[usable])]
        named = [records.index[first[k] + np.argmax(records.value[first[k] :][: sizes[k]])]]
    if named:
        which = f" ({quoted(names[named[0]])})" if label is not None else ""
        raise table.error(
            f"this row{which} is the total of the others for its time, so summing would count "
            "each case twice. Take it alone with cases.where, or leave it out with cases.exclude.",
            named[:1],
        )
