"""Finding the table in a file: its delimiter, its header, and where its rows end."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from gdde_infer import limits
from gdde_infer.errors import InputError
from gdde_infer.notes import Notes, quoted, rows_named
from gdde_infer.tables import cells, headings, sheets
from gdde_infer.tables.files import decode, locate, read_bytes
from gdde_infer.tables.options import TableSettings
from gdde_infer.tables.table import Table, name_key

Lines = list[tuple[int, list[str]]]

_SAMPLE = 200
_REMARK = re.compile(r"# |[*©]|(sources?|notes?|quelle|fuente)\s*:", re.IGNORECASE)


def read_table(
    frame: Any, settings: TableSettings, section: str, folder: Path, notes: Notes
) -> Table:
    """The DataFrame if there is one, else the file that the settings name."""
    if frame is not None:
        name = f"The {section} DataFrame"
        columns, rows = sheets.read_frame(frame, name)
        return _table(name, section, columns, _filled(enumerate(rows, 1), keep=True), "")
    if not settings.file:
        raise InputError(f'{section}.file is not set. Add file = "..." under [{section}].')
    name, delimiter = settings.file, ""
    data = read_bytes(locate(folder, name), limits.TABLE_BYTES, sheets.SMALLER)
    if sheets.is_workbook(data):
        lines = _filled(enumerate(sheets.read_sheet(data, name, settings.sheet, section), 1))
    else:
        text, guess = decode(data, name, settings.encoding)
        if guess:
            notes.say(
                f"{name} is not plain UTF-8, and was read as {guess}; see {section}.encoding."
            )
        lines, delimiter = _split(text, name, section, settings)
    if not lines:
        raise InputError(f"{name} is empty.")
    columns, lines = _header(lines, name, section, settings, notes)
    return _table(name, section, columns, _body(lines, columns, name, notes), delimiter)


def _table(name: str, section: str, columns: list[str], lines: Lines, delimiter: str) -> Table:
    limits.at_most(len(columns), limits.COLUMNS, f"{name}, columns", sheets.SMALLER)
    if not lines:
        raise InputError(f"{name} has no rows of data.")
    columns = [column or f"column {k + 1}" for k, column in enumerate(columns)]
    numbers, rows = [number for number, _ in lines], [row for _, row in lines]
    table = Table(name, section, columns, rows, numbers, rows, delimiter)
    if long := [
        i for i, row in enumerate(rows) if len(row) > len(columns) and any(row[len(columns) :])
    ]:
        raise table.error(
            f"there are more cells than the header's {len(columns)}, as in "
            f"{quoted(delimiter.join(rows[long[0]]))}. Put quotes around any value that holds "
            f"the delimiter, or set {section}.delimiter or {section}.header_row.",
            long,
        )
    return table


def _filled(lines: Iterable[tuple[int, list[str]]], keep: bool = False) -> Lines:
    return [(number, row) for number, row in lines if keep or any(row)]


def _split(text: str, name: str, section: str, settings: TableSettings) -> tuple[Lines, str]:
    delimiter = settings.delimiter
    if re.match(r"\s*(<[!?a-zA-Z]|[\[{]\s*[\[{\"]|%PDF|version https://git-lfs)", text[:200]):
        raise InputError(f"{name} is not a table: it starts {quoted(text[:40])}. Save it as CSV.")
    height = text.count("\n")
    limits.at_most(height, limits.ROWS, f"{name}, rows", sheets.SMALLER)
    if declared := re.match(r'"?sep=([^"\n])"?\W*?\n', text[:100]):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or _delimiter(text, settings.timed)
    limits.at_most(text.count(delimiter) + height, limits.CELLS, f"{name}, cells", sheets.SMALLER)
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    lines: Lines = []
    clean = cache(cells.clean)  # also keeps one copy of each repeated entry
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and _swallowed(row, delimiter):
                raise csv.Error
            row = list(map(clean, row))
            if any(row):
                lines.append((number, row))
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {number}: a quotation mark is not closed, or a cell is far too long."
        ) from None
    return lines, delimiter


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _swallowed(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines has taken in rows of data, as after a stray quote."""
    later = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return any(len(parts) >= len(row) and any(map(cells.is_data, parts)) for parts in later)


def _delimiter(text: str, timed: bool) -> str:
    """The delimiter that cuts most lines alike, the header among them."""
    sample = [x[:100_000] for x in islice((x for x in _lines(text) if x.strip()), _SAMPLE)]
    if _one_column(sample, timed):
        return ";"
    best, score = ",", 0.0
    for delimiter in "\t;|, ":
        rows = [
            next(csv.reader([x.strip("\n ")], delimiter=delimiter, skipinitialspace=True))
            for x in sample
        ]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        share = sum(widths.values()) / max(len(rows), 1)
        data = any(len(row) > 1 and any(cells.is_data(x.strip()) for x in row[:50]) for row in rows)
        if data and share > 0.6:
            return delimiter
        if data and share > score and delimiter != " ":
            best, score = delimiter, share
    return best


def _one_column(sample: list[str], timed: bool) -> bool:
    """Whether each line is one value, so that its commas and spaces belong to that value."""
    lines = [x.strip(' \n"') for x in sample]
    whole = [not re.search(r"[\t;|]", x) and cells.is_data(x) for x in lines]
    if sum(whole) <= len(lines) / 2:
        return False
    first = whole.index(True)
    if timed and not cells.dates(lines[first]):
        return False  # values come with times, so 1,5 is two numbers
    heading = lines[first - 1] if first else ""
    if re.search(r"[\t;|]", heading):
        return False
    return heading.count(",") != 1 or name_key(heading.split(",")[1]) in headings.DAY


def _header(
    lines: Lines, name: str, section: str, settings: TableSettings, notes: Notes
) -> tuple[list[str], Lines]:
    """The column names, and the lines below them."""
    if (header_row := settings.header_row) is None:
        at = _find_header(lines[:_SAMPLE], settings)
    else:
        at = next((i for i, line in enumerate(lines) if line[0] == header_row), None)
        if at is None and header_row:
            raise InputError(f"{name}: {section}.header_row is {header_row}, which is empty.")
    if at is None:
        notes.say(f"{name} has no header, so its columns are called 'column 1' and so on.")
        return [""] * Counter(len(row) for _, row in lines).most_common(1)[0][0], lines
    if at:
        notes.say(f"{name}: the header is row {lines[at][0]}, and what is above it is skipped.")
    columns, body = [" ".join(x.split()) for x in lines[at][1]], lines[at + 1 :]
    row_names = all(row[0] == str(k + 1) for k, (_, row) in enumerate(body))
    if row_names and all(len(row) == len(columns) + 1 for _, row in body):
        plain = any(cells.dates(x) for _, row in body[:1] for x in row[1:]) or len(columns) == 1
        if plain:  # R leaves the row names out of the header
            columns = ["", *columns]
    return columns, body


def _find_header(lines: Lines, settings: TableSettings) -> int | None:
    """The last wide row of names before the data start. Titles are narrow, or further up."""
    rows = [[x for x in row[:_SAMPLE] if x] for _, row in lines]
    data = [sum(map(cells.is_data, row)) for row in rows]
    widths = Counter(len(row) for row, n in zip(rows, data, strict=True) if n)
    if not widths:
        return 0
    width = widths.most_common(1)[0][0]
    best, most, below_data = None, -1, False
    for i, row in enumerate(rows):
        dated = sum(bool(cells.dates(x)) for x in row)
        if dated >= max(len(row) / 2, 3) and (len(rows) == 1 or _only_numbers_below(lines, i)):
            return i
        labelled = row[0].endswith(":")  # such as "Exported:", with its date
        run = all(data[i : i + 6])
        if data[i] and len(row) >= width and not labelled:
            if run or most >= 2:
                break
            below_data = best is not None
        worded = not data[i] and not all(map(cells.is_missing, row))
        if worded and len(row) >= min(width, 2):
            score = 2 * sum(map(settings.expects, map(name_key, row))) + (len(row) >= width - 1)
            if score >= (2 if below_data else most) and any(data[i:]):
                best, most = i, score
    if best is None and not data[0]:
        return 0
    return best


def _only_numbers_below(lines: Lines, at: int) -> bool:
    """Whether a row of dates heads columns of counts, as in a wide table."""
    dated = [k for k, x in enumerate(lines[at][1][:_SAMPLE]) if cells.dates(x)]
    below = [row[k] for _, row in lines[at + 1 : at + 3] for k in dated if k < len(row)]
    return (
        any(map(cells.is_number, below))
        and sum(map(bool, map(cells.dates, below))) < len(below) / 2
    )


def _body(lines: Lines, columns: list[str], name: str, notes: Notes) -> Lines:
    """The lines without comments, repeats of the header, a row of units or notes at the foot."""
    end = len(lines)
    while end and _is_footnote(lines[end - 1][1], len(columns)):
        end -= 1
    body, skipped = [], []
    for i, (number, row) in enumerate(lines):
        units = i == 0 and len(lines) > 1 and _is_units(row)
        if i >= end or units or row == columns or row[0].startswith("# "):
            skipped.append(number)
        else:
            body.append((number, row))
    if skipped:
        notes.say(f"{name}: skipped {rows_named(skipped)}, with words in place of data.")
    return body


def _is_units(row: list[str]) -> bool:
    return all(re.fullmatch(r"[(\[].*[)\]]|[-:=]{3,}|#[a-z+ _]+|days?|", x) for x in row)


def _is_footnote(row: list[str], width: int) -> bool:
    filled = [x for x in row if x]
    if _REMARK.match(filled[0]) and (len(filled) < width or filled[0] == row[0]):
        return True
    sentence = len(re.findall(r"[^\W\d]{2,}", filled[0][:200])) > 1
    plain = not any(cells.is_data(x) or cells.is_missing(x) for x in filled)
    return sentence and plain and (len(filled) == 1 or len(filled) < width)
