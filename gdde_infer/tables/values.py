"""Reading a whole column as numbers or as times, in one format."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.notes import Notes, did_you_mean, listed, quoted
from gdde_infer.tables import cells, headings
from gdde_infer.tables.clock import axis_text
from gdde_infer.tables.options import TableSettings
from gdde_infer.tables.table import Table, name_key

ORDERS = ("day-first", "month-first", "year-first", "year-week", "year-month")
FORMATS = (*ORDERS, "excel", "number")
_EXCEL_ZERO = date(1899, 12, 30).toordinal()


@dataclass(frozen=True)
class Format:
    """How to read the cells of a column. `read` gives None for a cell that does not fit."""

    read: Callable[[str], float | None]
    expected: str
    dated: bool = False
    weekly: bool = False
    note: str = ""


def read_column(table: Table, column: int, form: Format, notes: Notes) -> Array:
    """A column's values, with NaN where a cell is empty or marked as missing."""
    texts = table.cells(column)
    known = {x: math.nan if cells.is_missing(x) else form.read(x) for x in set(texts)}
    if None in known.values():
        bad = [i for i, text in enumerate(texts) if known[text] is None]
        raise table.error(
            f"{quoted(texts[bad[0]])} in {quoted(table.columns[column])} is not {form.expected}",
            bad,
        )
    if form.note:
        notes.say(f"{table.name}: {form.note}")
    return np.array([known[text] for text in texts], dtype=float)


def number_format(
    table: Table, columns: Sequence[int], settings: TableSettings, whole: bool = False
) -> Format:
    """Settle the decimal mark from every entry. `whole` says that these are counts."""
    key = ("numbers", tuple(columns), whole)
    if key not in table.memo:
        mark, note = str(settings.decimal), ""
        if settings.decimal is None:
            texts = {x for i in columns for x in table.distinct(i)}
            mark, note = _decimal_mark(table, texts, whole)
        expected = (
            f"a number with {quoted(mark)} as its decimal mark. Correct it, or leave the cell "
            "empty if it is unknown."
        )
        table.memo[key] = Format(lambda x: _modest(cells.number(x, mark)), expected, note=note)
    return table.memo[key]


def _modest(value: float | None) -> float | None:
    return value if value is not None and abs(value) < 1e15 else None


def _decimal_mark(table: Table, entries: set[str], whole: bool) -> tuple[str, str]:
    texts = sorted(x for x in entries if ("." in x or "," in x) and cells.is_number(x))
    point, comma = ([cells.number(x, mark) for x in texts] for mark in ".,")
    if point.count(None) != comma.count(None) or point == comma:
        return "." if point.count(None) <= comma.count(None) else ",", ""
    torn = [x for x, a, b in zip(texts, point, comma, strict=True) if a != b]
    marks = {mark for mark in ".," for x in torn if mark in x}
    if len(marks) == 1:  # every marked entry is like 1,234 or every one like 1.234
        (used,) = marks
        other = "," if used == "." else "."
        plain = [float(x) for x in entries if x.isdigit() and x.isascii()]
        fractional = any(not x.endswith("000") for x in torn)
        if not whole or any(x >= 1000 for x in plain):
            return used, ""
        if used == "," and table.delimiter != ";":
            return other, ""
        if used == "." and table.delimiter == "," and not (plain and fractional):
            return used, ""
        if table.delimiter == ";" and used == "." and plain and fractional:
            note = f"{quoted(torn[0])} is read as thousands, since the other counts are whole."
            return other, note
    raise table.error(
        f"{quoted(torn[0])} could hold a decimal mark or a thousands separator. Say which mark "
        f'is decimal, with {table.section}.decimal = "." or ",".'
    )


def time_format(table: Table, columns: Sequence[int], settings: TableSettings) -> Format:
    """Settle from every entry whether these columns hold numbers or dates, and which way round."""
    key = ("times", tuple(columns))
    if key not in table.memo:
        texts = [x for i in columns for x in table.distinct(i) if not cells.is_total(x)]
        name = name_key(table.columns[columns[0]])
        dated = any(table.kind(i) != "number" for i in columns)
        form = date_format(table, texts, name, settings, dated)
        table.memo[key] = form or number_format(table, columns, settings)
    return table.memo[key]


def date_format(
    table: Table, texts: list[str], name: str, settings: TableSettings, dated: bool
) -> Format | None:
    """The format of these dates, or None if they are plain numbers."""
    given, key = settings.date_format, f"{table.section}.date_format"
    if given and "%" in given:
        expected = f"a date like {quoted(given)}. Correct it, or {key}."
        return Format(lambda x: _by_pattern(x, given), expected, dated=True)
    if given and given not in FORMATS:
        raise InputError(
            f"{key} = {quoted(given)}: the choices are {listed(FORMATS)}, or a pattern such as "
            f'"%d %b %Y".{did_you_mean(given, FORMATS)}'
        )
    if given == "number":
        return None
    if given == "excel" or (not dated and given is None and _serial(table, texts, name, key)):
        note = "the numbers are read as Excel dates, in which 43831 is 2020-01-01."
        return Format(_excel, "an Excel date. Correct it.", True, note="" if given else note)
    compact = all(re.fullmatch(r"(19|20)\d\d[0-5]\d", x) for x in texts)
    if not dated and compact and (given == "year-week" or name in headings.WEEK):
        return Format(lambda x: cells.week(x[:4], x[4:]), "an ISO week. Correct it.", True, True)
    if not dated:
        return None
    readings = [cells.dates(x) for x in texts]
    order = given or _order(table, texts, readings, name, key)
    weekly = all("week" in r or (order == "year-week" and order in r) for r in readings if r)
    example = next((x for x, r in zip(texts, readings, strict=True) if order in r), None)
    example = example if order in ORDERS else None
    note = ""
    if example and not given:
        day = axis_text(cells.dates(example)[order], True)
        note = f"the dates are {order}, so {quoted(example)} is {day}."
    expected = (
        f"a{f' {order}' * bool(example)} date. Give it a year, month and day, as in 2020-03-16, "
        f"or set {key}."
    )
    return Format(lambda x: _in_order(x, order), expected, True, weekly, note)


def _order(
    table: Table, texts: list[str], readings: list[dict[str, float]], name: str, key: str
) -> str:
    open_ = [(x, r) for x, r in zip(texts, readings, strict=True) if r.keys() & set(ORDERS)]
    if not open_:
        return "plain"
    fits = {order: [r[order] for _, r in open_ if order in r] for order in ORDERS}
    most = max(map(len, fits.values()))
    orders = [order for order in ORDERS if len(fits[order]) == most]
    if "year-first" in orders and len(orders) > 1:
        # 15/03/20 could be in 2015, but not if that scatters an outbreak over more years.
        spans = {order: np.ptp(fits[order]) for order in orders}
        if spans["year-first"] >= min(spans[x] for x in orders if x != "year-first"):
            orders.remove("year-first")
    for order, names in (("year-week", headings.WEEK), ("year-month", headings.MONTH)):
        if order in orders and name in names:
            return order
    if most < len(open_):
        return orders[0]  # the entries that do not fit will be named
    torn = next(((x, r) for x, r in open_ if len({r[order] for order in orders}) > 1), None)
    if torn is None:
        return orders[0]
    text, reading = torn
    choices = " or ".join(f'"{order}" ({axis_text(reading[order], True)})' for order in orders)
    raise table.error(
        f"the dates are ambiguous: every one can be read in more than one way. For {quoted(text)}"
        f", set {key} = {choices}."
    )


def _in_order(text: str, order: str) -> float | None:
    readings = cells.dates(text)
    return readings.get("plain") or readings.get("week") or readings.get(order)


def _by_pattern(text: str, pattern: str) -> float | None:
    try:
        moment = datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return None
    return moment.toordinal() + (moment.hour * 3600 + moment.minute * 60 + moment.second) / 86400


def _excel(text: str) -> float | None:
    value = cells.number(text.replace(",", "."), ".")
    if value is None:
        return cells.dates(text).get("plain")
    return _EXCEL_ZERO + value if 61 <= value < 200_000 else None


def _serial(table: Table, texts: list[str], name: str, key: str) -> bool:
    """Whether numbers are Excel's count of days, which they may be from 1927 to 2118."""
    numbers = [cells.number(x.replace(",", "."), ".") for x in texts[:200]]
    found = [x for x in numbers if x is not None]
    if not found or not all(10_000 < x < 80_000 for x in found):
        return False
    if re.search("date|datum|fecha", name) and min(found) > 25_000:
        return True
    raise table.error(
        f"times such as {found[0]:g} may be Excel dates ({axis_text(_EXCEL_ZERO + found[0], True)})"
        f'. Set {key} = "excel", or "number" if they count days from another origin.'
    )
