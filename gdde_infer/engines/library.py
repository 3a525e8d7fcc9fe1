"""The Stan function library: finding it, and picking the functions that a program calls."""

import hashlib
import re
from pathlib import Path
from typing import NamedTuple

from gdde_infer.engines.outline import without_text
from gdde_infer.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the templates inside the package; a checkout keeps them beside it.
STAN_FOLDER = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent / "stan"

_INCLUDE = re.compile(r'\s*#include\s+["<]?([^\s">]+)[">]?\s*(//.*)?')

Line = tuple[str, str]  # its text, and the "file:line" that it came from


class Function(NamedTuple):
    name: str
    lines: list[Line]
    words: set[str]


def read_source(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from None


def words(code: str) -> set[str]:
    return set(re.findall(r"[A-Za-z]\w*", without_text(code)))


def stan_files(folder: Path) -> list[Path]:
    return sorted([*folder.glob("*.j2"), *folder.glob("functions/*.stan")], key=lambda p: p.name)


def shipped_checksum() -> str:
    return checksum(stan_files(STAN_FOLDER))


def checksum(paths: list[Path]) -> str:
    """Comments and spacing do not change it."""
    text = "".join(read_source(path) for path in paths)
    code = re.sub(r"/\*.*?\*/|//[^\n]*|\{#.*?#\}|\s", "", text, flags=re.DOTALL)
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def called_functions(code: str, folders: list[Path]) -> list[Line]:
    """The library functions that `code` needs. A file in an earlier folder hides a later one."""
    files = {p.name: p for folder in folders[::-1] for p in folder.glob("functions/*.stan")}
    functions = [f for name in sorted(files) for f in _functions(files[name])]
    needed = words(code)
    while more := set().union(*(f.words for f in functions if f.name in needed)) - needed:
        needed |= more
    return [line for f in functions if f.name in needed for line in [*f.lines, ("", "")]]


def _functions(path: Path) -> list[Function]:
    """Each function with the comment directly above it."""
    text = read_source(path)
    source, code = text.split("\n"), without_text(text).split("\n")
    functions, start, depth = [], 0, 0
    for number, line in enumerate(code):
        depth += line.count("{") - line.count("}")
        if depth == 0 and not source[number].strip() and not "".join(code[start:number]).strip():
            above = "\n".join(source[start:number])
            if above.count("/*") == above.count("*/"):
                start = number + 1
        elif depth <= 0 and "}" in line:
            body = "\n".join(code[start : number + 1])
            name = re.search(r"(\w+)\s*\([^{]*\{", re.sub(r"\btuple\s*\(", "", body))
            if depth < 0 or not name:
                raise InputError(f"{path}:{number + 1}: this brace closes no function. Remove it.")
            lines = [(source[k], f"{path}:{k + 1}") for k in range(start, number + 1)]
            functions.append(Function(name[1], lines, words(body)))
            start = number + 1
    if depth:
        raise InputError(f"{path}:{start + 1}: this function is never closed. Add its brace.")
    return functions


def expand_includes(path: Path, within: tuple[Path, ...] = ()) -> list[Line]:
    """A Stan file with each #include filled in, from beside it or else from the library."""
    if path.resolve() in within:
        raise InputError(f"{path} includes itself. Remove that #include.")
    text = read_source(path)
    lines: list[Line] = []
    code = without_text(text).split("\n")
    for number, line in enumerate(text.split("\n")):
        match = _INCLUDE.fullmatch(line) if "#include" in code[number] else None
        if not match:
            lines.append((line, f"{path}:{number + 1}"))
            continue
        folders = (path.parent, STAN_FOLDER / "functions", STAN_FOLDER)
        found = [folder / match[1] for folder in folders if (folder / match[1]).is_file()]
        if not found:
            library = ", ".join(sorted(p.name for p in STAN_FOLDER.glob("functions/*.stan")))
            raise InputError(
                f"{path}:{number + 1}: there is no {match[1]} beside this file, "
                f"and the library has only {library}."
            )
        lines += expand_includes(found[0], (*within, path.resolve()))
    return lines
