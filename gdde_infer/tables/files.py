"""Reading a file's bytes within a limit, and decoding them."""

import codecs
import os
import unicodedata
from pathlib import Path

from gdde_infer.errors import InputError
from gdde_infer.notes import did_you_mean, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        hint = _similar(path) or " Check the path; those in an analysis file are relative to it."
        raise InputError(f"{path} does not exist.{hint}") from None
    except (OSError, ValueError) as error:
        reason = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", error)
        raise InputError(f"{quoted(path)} cannot be read: {reason}.") from None
    if len(data) > limit:
        raise InputError(f"{path} is over the limit of {limit / 1e6:g} MB. {remedy}")
    return data


def _similar(path: Path) -> str:
    try:
        return did_you_mean(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return ""


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with plain line ends, and the name of the code page if it had to be guessed."""
    guess = None
    encoding = encoding or _marked(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'{name}: {quoted(encoding)} is not an encoding. Try "cp1252".') from None
    except ValueError:
        if encoding:
            raise InputError(
                f"{name} is not valid {quoted(encoding)}. Save it again as UTF-8."
            ) from None
        text, guess = _legacy(data)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it again as UTF-8 text.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for invisible in "\ufeff\u200b\u200e\u200f":
        text = text.replace(invisible, "")
    return text, guess


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]  # UTF-16 with no mark has a zero in every other byte of Latin text
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(data: bytes) -> tuple[str, str]:
    """Text that is not valid UTF-8, though all but a few bytes of it may be."""
    text = data.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 3 * stray:
        return text, "UTF-8 with unreadable bytes"
    page = _code_page(data)
    return data.decode(page, errors="replace"), page


def _code_page(data: bytes) -> str:
    """Windows-1252 where its accents fall among Latin letters; else the detector's choice.

    The detector needs more words than a table of numbers has to tell Western pages apart.
    """
    sample = b"\n".join(dict.fromkeys(x for x in data.splitlines() if not x.isascii()))[:100_000]
    western = sample.decode("cp1252", errors="replace")
    foreign = [not c.isascii() and unicodedata.category(c) != "Zs" for c in western]
    run = any(all(foreign[i : i + 4]) for i in range(len(foreign) - 3))
    if not run and "\ufffd" not in western:
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp850", "mac_roman"]
    best = from_bytes(sample, cp_isolation=[*pages, "cp932", "gb18030", "cp949", "big5"]).best()
    return best.encoding if best else "cp1252"


def locate(folder: Path, written: str | os.PathLike[str]) -> Path:
    path = folder / os.path.expanduser(written)
    portable = folder / str(written).replace("\\", "/")
    return portable if not os.path.exists(path) and os.path.exists(portable) else path
