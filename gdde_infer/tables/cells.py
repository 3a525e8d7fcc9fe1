"""What one cell could mean. Where it could mean two things, its column decides."""

import math
import re
import unicodedata
from datetime import date
from functools import lru_cache

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "nat", "null", "none", "\\n"}
    | {"missing", "unknown", "not reported", "nr", "nd", "n.d.", "k.a.", "?", ".", "..", "..."}
    | {"-", "--", "\N{EN DASH}", "\N{EM DASH}"}
)
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt\w*|insgesamt|overall)\b"
    r"[^\d]{0,30}",
    re.IGNORECASE,
)
_GROUPING = str.maketrans(dict.fromkeys("\xa0\u202f\u2009'\u2019", " ") | {"\u2212": "-"})
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1B)}  # digits and their marks
_NUMBERS = {
    decimal: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}{groups}|(?=[{decimal}]\d))([{decimal}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, groups in ((".", r"(,\d\d)*([, ]\d{3})+"), (",", r"([. ]\d{3})+"))
}

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_TIME = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_THREE = re.compile(r"(\d{1,4}) ?[-/. 年] ?(\d\d?) ?[-/. 月] ?(\d{1,4})[.日]?", re.ASCII)
_WEEK = re.compile(r"(\d{4})[-/ ]?(?:w|kw|wk|week)[- ]?(\d\d?)(?:-?([1-7]))?", re.ASCII)
_WEEK_FIRST = re.compile(r"(?:w|kw|wk|week) ?(\d\d?)[-/, ]+(\d{4})", re.ASCII)
_YEAR_AND = re.compile(r"(\d{4})[-/](\d\d?)", re.ASCII)


def folded(text: str) -> str:
    """Text without its case, accents or padding."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text)
        text = "".join(c for c in text if not unicodedata.combining(c))
    return " ".join(text.casefold().split())


def clean(cell: str) -> str:
    """A cell without its padding, or the marks that stop a spreadsheet from converting it."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH)
    if cell.startswith("```"):  # the fence of a table pasted from Markdown
        return ""
    if cell[:1] in "='" and (guarded := re.fullmatch(r"=\"(.*)\"|'(.*)'|'([-+\d].*)", cell)):
        return "".join(guarded.groups(""))
    return cell


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text))


def is_number(text: str) -> bool:
    return number(text, ".") is not None or number(text, ",") is not None


def is_data(text: str) -> bool:
    return is_number(text) or bool(dates(text))


def number(text: str, decimal: str) -> float | None:
    """The number in a cell, where `decimal` is the decimal mark and others group thousands."""
    if text.isascii() and text.isdigit() and len(text) < 20:
        return float(text)
    text = text.translate(_GROUPING)
    if len(text) > 60 or not _NUMBERS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^\deE{decimal}+-]", "", text).replace(",", "."))
    return value + 0.0 if math.isfinite(value) else None


@lru_cache(maxsize=50_000)
def dates(text: str) -> dict[str, float]:
    """Each way to read a cell as a date: the format's name, and the ordinal with its time of day.

    "plain" and "week" need no choice of format.
    """
    if not 5 <= len(text) <= 60:
        return {}
    text = _WEEKDAY.sub("", re.sub("[\u2010-\u2015]", "-", folded(text)))
    fraction = 0.0
    if clock := _TIME.search(text):
        hour, minute, second = (float(part or 0) for part in clock.groups()[:3])
        hour = hour % 12 + 12 * (clock[4] == "pm") if clock[4] else hour
        fraction, text = (hour + minute / 60 + second / 3600) / 24, text[: clock.start()]
    return {name: day + fraction for name, day in _days(text).items() if day and fraction < 1}


def _days(text: str) -> dict[str, int | None]:
    if match := _THREE.fullmatch(text):
        a, b, c = match.groups()
        if len(a) == 4:
            return {"plain": _ordinal(a, b, c)}
        return {
            "day-first": _ordinal(c, b, a),
            "month-first": _ordinal(c, a, b),
            "year-first": _ordinal(a, b, c) if len(c) <= 2 else None,
        }
    if re.fullmatch(r"(1[6-9]|2[01])\d{6}", text, re.ASCII):
        return {"plain": _ordinal(text[:4], text[4:6], text[6:])}
    if match := _WEEK.fullmatch(text):
        return {"plain" if match[3] else "week": week(match[1], match[2], match[3] or "1")}
    if match := _WEEK_FIRST.fullmatch(text):
        return {"week": week(match[2], match[1])}
    if match := _YEAR_AND.fullmatch(text):
        year, part = match.groups()
        return {"year-week": week(year, part), "year-month": _ordinal(year, part, "1")}
    return {"plain": _named_month(text)}


def week(year: str, number: str, day: str = "1") -> int | None:
    try:
        return date.fromisocalendar(int(year), int(number), int(day)).toordinal()
    except ValueError:
        return None


def _ordinal(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), int(month), int(day)).toordinal()
    except ValueError:
        return None


def _named_month(text: str) -> int | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", " ", text)
    words, numbers = re.findall(r"[a-z]+", text), re.findall(r"[0-9]+", text)
    if len(words) != 1 or len(words[0]) < 3 or not 1 <= len(numbers) <= 2:
        return None
    months = [str(k + 1) for k, names in enumerate(_MONTHS) if f" {words[0]}" in f" {names}"]
    if len(months) != 1:
        return None
    if len(numbers) == 1:
        return _ordinal(numbers[0], months[0], "1") if len(numbers[0]) == 4 else None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _ordinal(year, months[0], day) if len(day) <= 2 else None


def spreadsheet_safe(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. A plain number stays a number."""
    risky = text.lstrip()[:1] in tuple("=+-@\uff1d\uff0b\uff0d\uff20") or text[:1] in ("\t", "\r")
    return f"'{text}" if risky and number(text, ".") is None else text
