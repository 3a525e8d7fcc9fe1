"""The cells of a workbook or a DataFrame, as text."""

import io
import re
import zipfile
import zlib
from datetime import datetime, time
from typing import Any

from gdde_infer import limits
from gdde_infer.errors import InputError
from gdde_infer.notes import did_you_mean, listed, number_text, quoted
from gdde_infer.tables import cells

SMALLER = "Keep only the rows and columns that you need."


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(data: bytes, name: str, sheet: str | None, section: str) -> list[list[str]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _check_extent(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            filled = [title for title in shown if _has_data(book.get_sheet_by_name(title))]
            if len(filled) > 1:
                raise InputError(
                    f"{name} has data on the sheets {listed(map(quoted, filled))}. "
                    f"Choose one with {section}.sheet."
                )
            sheet = (filled or book.sheet_names or [""])[0]
        elif sheet not in book.sheet_names:
            raise InputError(
                f"{name} has no sheet {quoted(sheet)} ({section}.sheet), only "
                f"{listed(map(quoted, book.sheet_names))}.{did_you_mean(sheet, book.sheet_names)}"
            )
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
        raise InputError(
            f"{name} is not a workbook that can be read; it may be damaged, locked or of "
            "another kind. Save the table again as xlsx or CSV."
        ) from None
    return [[cell_text(value) for value in row] for row in rows]


def _has_data(sheet: Any) -> bool:
    """Whether a sheet holds more than words, as a cover or a page of notes does not."""
    rows = sheet.to_python(nrows=60)
    return sum(any(cell_text(value)[:1].isdigit() for value in row) for row in rows) > 1


def _check_extent(data: bytes, name: str) -> None:
    """A sheet is read as a full rectangle, so one stray far cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise zipfile.BadZipFile
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.at_most(unpacked, limits.UNPACKED_BYTES, f"{name}, bytes unpacked", SMALLER)
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
                continue
            height, widest = 0, b""
            filled = rb"""[<:]c [^<>]{0,200}?\br=["']([A-Z]{1,4})(\d{1,9})["'][^<>/]{0,200}>"""
            for cell in re.finditer(filled, archive.read(member)):
                height = max(height, int(cell[2]))
                if (len(cell[1]), cell[1]) > (len(widest), widest):
                    widest = cell[1]
            width = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(widest)))
            remedy = f"The sheet reaches {widest.decode()}{height}. {SMALLER}"
            limits.at_most(height * width, limits.CELLS, f"{name}, cells", remedy)


def read_frame(frame: Any, name: str) -> tuple[list[str], list[list[str]]]:
    """A DataFrame's column names and rows. An index with a name, or of dates, is a column."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame(frame.name or "value")
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}.")
    limits.at_most(len(frame), limits.ROWS, f"{name}, rows", SMALLER)
    limits.at_most(frame.size, limits.CELLS, f"{name}, cells", SMALLER)
    labels = [label for label in frame.index.names if label is not None]
    if labels and not set(labels) & set(frame.columns):
        frame = frame.reset_index()
    elif not labels and frame.index.inferred_type in ("datetime64", "datetime", "date", "period"):
        frame = frame.reset_index(names="date", allow_duplicates=True)
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return [cell_text(x) for x in frame.columns], [[cell_text(x) for x in row] for row in values]


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = number_text(value)
        return text + "0" if text[-4:-3] == "." else text  # 1.234 could be taken for thousands
    if hasattr(value, "start_time"):  # a pandas Period
        value = value.start_time
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if hasattr(value, "total_seconds"):
        return cell_text(value.total_seconds() / 86400)
    return cells.clean(str(value))
