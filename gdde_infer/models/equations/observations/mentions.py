"""Columns and rows of a table that may not mean what they are taken for."""

import re
from collections.abc import Collection

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.observations.design import Rows
from gdde_infer.notes import Notes
from gdde_infer.tables.table import Table

_DOSING = re.compile(
    r"dose\w*|\w*dose|amt|amount|bolus|addl|ii|ss|rate|dur|tinf|cmt|route|[at]?lag\d*|infusion\w*"
)
_LIMITS = re.compile(r"blq|bql|bl?o[dq]|l?lo[dq]")
_GROUPING = re.compile(r"(id|subject|subj|patient|volunteer|animal|mouse|group|region|arm)(id|no)?")


def mention_unused(table: Table, used: Collection[int], grouped: bool, notes: Notes) -> None:
    unused = [i for i in range(len(table.columns)) if i not in used and table.distinct(i)]
    dosing = [i for i in unused if _DOSING.fullmatch(table.keys[i])]
    groups = [i for i in unused if _GROUPING.fullmatch(table.keys[i])]
    groups = [i for i in groups if 1 < len(set(table.cells(i))) < len(table) and not grouped]
    limited = [i for i in unused if _LIMITS.fullmatch(table.keys[i])]
    if amounts := [i for i in dosing if table.keys[i] == "amt"]:
        raise table.error(
            f"{table.names(amounts)} holds doses, which are not used. Add data.doses = "
            '{ AMT = "state" }, or list it in data.ignore.'
        )
    if clocks := [i for i in unused if table.keys[i] == "time" and table.named(["amt"])]:
        raise table.error(
            f"{table.names(clocks)} is not used, since the times are read from another column. "
            "Give one column of times, and list the other in data.ignore."
        )
    if limited:
        notes.warn(
            f"{table.name}: {table.names(limited)} may mark values below a limit, and is not used. "
            "Write those values like <10, or list it in data.ignore."
        )
    if dosing:
        notes.warn(
            f"{table.name}: {table.names(dosing)} may describe doses, and is not used. Give doses "
            'by data.doses = { column = "state" }, or list it in data.ignore.'
        )
    if groups:
        notes.warn(
            f"{table.name}: {table.names(groups)} is not used, so all rows are taken to come from "
            "one system. Name it as data.group, or list it in data.ignore."
        )
    if rest := [i for i in unused if i not in (*dosing, *groups, *limited)]:
        notes.say(f"{table.name}: the equations do not use {table.names(rest)}.")


def mention_repeats(table: Table, rows: Rows, notes: Notes) -> None:
    def repeated(values: Array) -> str:
        at = np.flatnonzero(~np.isnan(values))
        moments = rows.time[at] + 1j * rows.group[at]
        _, which, counts = np.unique(moments, return_inverse=True, return_counts=True)
        return table.rows_at(at[counts[which] > 1]) if counts.max(initial=0) > 1 else ""

    for name, values in rows.observed.items():
        if place := repeated(values):
            notes.say(
                f"{table.name}, {place}: values of {name} at one time are taken as replicates."
            )
    for state, amounts in rows.doses.items():
        if place := repeated(np.where(amounts > 0, amounts, np.nan)):
            notes.warn(
                f"{table.name}, {place}: doses into {state} at one time are added together. If "
                "they are one dose, give it in one row."
            )


def mention_zeros(rows: Rows, notes: Notes) -> None:
    dosed = np.nansum([0 * rows.time, *rows.doses.values()], axis=0) > 0
    for name, values in rows.observed.items():
        if (zeros := dosed & (values == 0)).any():
            notes.warn(
                f"{rows.place(zeros)}: {name} is 0 beside a dose, and is fitted. If nothing was "
                "measured there, empty the cell, or add a column EVID or MDV."
            )
