"""Which group each row belongs to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.keys import DataSettings
from gdde_infer.models.equations.observations.columns import column_named, entry_key
from gdde_infer.models.equations.observations.design import Design, Rows
from gdde_infer.notes import Notes, listed, quoted
from gdde_infer.tables.selection import row_groups
from gdde_infer.tables.table import Table

Source = tuple[Table, DataSettings]


def group_columns(sources: Sequence[Source]) -> list[int | None]:
    """A table that names none is grouped by another's column, if it has that too."""
    headings = [section.group for _, section in sources if section.group]

    def column(table: Table, section: DataSettings) -> int | None:
        if section.group:
            return table.find(section.group, "data.group")
        return next((i for x in headings if (i := column_named(table, x)) is not None), None)

    return [column(*source) for source in sources]


def read_groups(
    sources: Sequence[Source], columns: Sequence[int | None], notes: Notes
) -> tuple[tuple[str, ...], list[np.ndarray | None]]:
    """The labels in the order in which they come, and each row's place among them."""
    known: dict[str, tuple[int, str]] = {}
    found: list[np.ndarray | None] = []
    for (table, _), column in zip(sources, columns, strict=True):
        if column is None:
            found.append(None)
            continue
        # "NA" may be a region, so only these are taken for no label.
        if empty := [i for i, label in enumerate(table.cells(column)) if label in ("", ".")]:
            raise table.error(f"{table.names([column])} is empty. Give each row its group.", empty)
        found.append(numbers := np.zeros(len(table), dtype=int))
        for label, rows in row_groups(table, column, notes).values():
            numbers[rows] = known.setdefault(entry_key(label) or label, (len(known), label))[0]
    at_most(len(known), limits.GROUPS, "data.group, groups", "Choose some with data.where.")
    return tuple(label for _, label in known.values()), found


def for_every_group(rows: Rows, groups: int) -> Rows:
    copies = rows.take(np.repeat(np.arange(len(rows.time)), groups))
    return replace(copies, group=np.tile(np.arange(groups), len(rows.time)))


def check_groups(design: Design, notes: Notes) -> None:
    def named(lacking: Sequence[bool]) -> str:
        return listed(quoted(x) for x, lacks in zip(design.labels, lacking, strict=True) if lacks)

    given = np.zeros(design.size, dtype=bool)
    for name in design.covariates if design.labels else ():
        given[:] = False
        for rows in (rows for rows in design.tables if name in rows.covariates):
            given[rows.group[~np.isnan(rows.covariates[name])]] = True
        if not given.all():
            rows = next((x for x in design.tables if not given[x.group].all()), design.tables[0])
            raise InputError(
                f"{rows.place(~given[rows.group])}: {name} has no value in the group "
                f"{named((~given).tolist())}. Give it, or leave the group out with data.exclude."
            )
    if design.labels and design.series:
        if unseen := named([not any(len(x.time) for x in p.series.values()) for p in design.parts]):
            notes.say(f"There is no observation in the group {unseen}.")
        undosed = [not any(len(time) for time, _ in p.doses.values()) for p in design.parts]
        if any(undosed) and not all(undosed) and not design.infused:
            notes.say(f"There is no dose in the group {named(undosed)}.")
