"""Columns that are not read, but look as if they would change the answer."""

import re
from collections.abc import Iterator

from gdde_infer.models.outbreak.keys import vocabulary
from gdde_infer.models.outbreak.keys.sections import CasesSettings, IntervalSettings
from gdde_infer.notes import Notes, quoted
from gdde_infer.tables import cells
from gdde_infer.tables.options import TableSettings
from gdde_infer.tables.selection import filter_columns
from gdde_infer.tables.table import Table

_NOTHING = re.compile(r"0([.,]0*)?|false|f|no|n|nein|local", re.IGNORECASE)
_STATUS = re.compile("status|classif|definition|casetype|confirm")
_NO_CASE = re.compile(
    r"discard|not? ?(a )?case|non-?case|negative|exclu|ruled out|^(no|false|0)$", re.I
)
_IMPORTED = re.compile(
    r"imported|importiert|importe|importado|imports?$|travel.?(related|associated)", re.I
)
_PARTIAL = re.compile("suppress|censor|provisional|preliminary|incomplete")
_REPORT = re.compile("report|notif|melde")
_NO_TIME = re.compile("delay|lag|since|onsetto|toonset|week|month|year|^age|cases|(id|no|nr|by)$")
_WINDOW = re.compile(
    "(lower|upper|lwr|upr|min|max|earliest|latest|left|right)$|^(lower|upper|min|max|earliest|latest)"
)
_TRUNCATED = re.compile("truncat|censor|^obs(erved|ervation)?(until|date|time|day)$|cutoff")
_UNSURE = re.compile("probab|certain|confiden|^support$")


def _unused(
    table: Table, used: list[int], settings: TableSettings
) -> Iterator[tuple[int, set[str]]]:
    """Each such column, with the entries that it has in these rows."""
    taken = {*used, *filter_columns(table, settings)}
    for i in range(min(len(table.columns), 500)):
        if i not in taken and (
            entries := {x for x in set(table.cells(i)) if not cells.is_missing(x)}
        ):
            yield i, entries


def _warn(table: Table, column: int, reason: str, notes: Notes) -> None:
    name = table.names([column])
    notes.warn(
        f"{table.name}: {name} is not used, but {reason}. If it does not matter, set "
        f"{table.section}.ignore = {name}."
    )


def point_out_in_cases(
    table: Table, used: list[int], time_key: str, settings: CasesSettings, notes: Notes
) -> None:
    listed = settings.layout == "line_list"
    weighted = bool(set(used) & {*table.named(vocabulary.NUMBER_OF_CASES)} or settings.count_column)
    for i, entries in _unused(table, used, settings):
        key, some = table.keys[i], not all(map(_NOTHING.fullmatch, entries))
        words = sorted(entries) if len(entries) < 50 else []
        if (_IMPORTED.search(key) and some) or any(map(_IMPORTED.fullmatch, words)):
            reason = (
                "cases that were infected elsewhere are read as local, which overstates R. See "
                "cases.imported_column"
            )
        elif _PARTIAL.search(key) and some:
            reason = "it may mark counts that are not whole. Empty those cells, or set cases.end"
        elif _STATUS.search(key) and (doubt := next(filter(_NO_CASE.search, words), None)):
            reason = f"rows with {quoted(doubt)} may not be cases. See cases.exclude"
        elif listed and not settings.time_column and _other_event(table, i, time_key):
            reason = "it could be the time by which to count the cases. Set cases.time_column"
        elif listed and not weighted and _counts(table, i, entries):
            reason = "it may count the cases in each row. If so, name it as cases.count_column"
        elif (
            listed and not weighted and key in vocabulary.CASE_ID and (again := _repeats(table, i))
        ):
            reason = f"it repeats in {table.rows_at(again)}, so a case may be counted twice"
        else:
            continue
        _warn(table, i, reason, notes)


def _other_event(table: Table, column: int, time_key: str) -> bool:
    """Whether it times the reports where onsets are counted, or the onsets where they are not."""
    key = table.keys[column]
    event = _REPORT if vocabulary.ONSET.search(time_key) else vocabulary.ONSET
    timed = table.kind(column) in ("date", "number") and len(table.distinct(column)) > 2
    return timed and bool(event.search(key)) and not _NO_TIME.search(key)


def _counts(table: Table, column: int, entries: set[str]) -> bool:
    key, numbers = table.keys[column], {cells.number(x, ".") for x in entries}
    named = key in vocabulary.COUNT | vocabulary.VAGUE_COUNT | vocabulary.CUMULATIVE
    named &= key != "onset"  # in a line list, that is a time
    named |= bool(re.search("cases|count(?![ry])|anzahl", key))
    named |= key == "weight" and 1 in numbers  # else it is a body's
    identifies = table.is_serial(column) or len(entries) == len(table) > 20
    return named and table.kind(column) == "number" and not identifies and numbers != {1}


def _repeats(table: Table, column: int) -> list[int]:
    first: dict[str, int] = {}
    texts = enumerate(table.cells(column))
    again = [i for i, x in texts if first.setdefault(x, i) != i and not cells.is_missing(x)]
    return again if len(first) > 2 else []


def point_out_in_pairs(
    table: Table, used: list[int], settings: IntervalSettings, notes: Notes
) -> None:
    for i, entries in _unused(table, used, settings):
        key, times = table.keys[i], table.kind(i) in ("date", "number")
        if (
            _TRUNCATED.search(key)
            and settings.observed_until is None
            and not all(map(_NOTHING.fullmatch, entries))
        ):
            reason = "it may say when observation stopped. See serial_intervals.observed_until"
        elif _WINDOW.search(key) and times and re.search("onset|symptom|interval|^si", key):
            reason = "it may bound a time that is uncertain. See serial_intervals.window_columns"
        elif _UNSURE.search(key) and len(entries) > 1:
            reason = "it may say that some pairs are doubtful. See serial_intervals.where"
        else:
            continue
        _warn(table, i, reason, notes)
