"""Just enough of Stan's syntax to find blocks and statements."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

_TEXT = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"\n]*"', re.DOTALL)
_HEAD = re.compile(r"\s*(?:else\b|(?:if|for|while|profile)\s*\(\s*\))")


class Span(NamedTuple):
    name: str
    start: int
    end: int


def without_text(code: str) -> str:
    """The code with comments and strings blanked, and every character in its place."""
    return _TEXT.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), code)


def skeleton(code: str) -> str:
    """As `without_text`, also blanking what lies within brackets and array expressions."""
    kept: list[str] = []
    depth, last = 0, ""
    for char in without_text(code):
        if char == "{" and (depth or last in ("=", "?", ":", "return")):
            char = "("
        elif depth and char in ")]}":
            depth -= 1
            char = char.replace("}", ")")
        kept.append(" " if depth else char)
        if char in "([":
            depth += 1
        if char.isalpha():
            last = last + char if len(kept) > 1 and kept[-2].isalpha() else char
        elif not char.isspace():
            last = char
    return "".join(kept)


def braced(bones: str, start: int, end: int) -> Iterator[Span]:
    """The outermost {...} within a part of a skeleton, each named by the words before it."""
    depth = 0
    for found in re.compile("[{}]").finditer(bones, start, end):
        depth += 1 if found[0] == "{" else -1
        if found[0] == "{" and depth == 1:
            name, start = " ".join(bones[start : found.start()].split()), found.end()
        elif depth == 0:
            yield Span(name, start, found.start())
            start = found.end()


def statements(bones: str, start: int, end: int) -> Iterator[Span]:
    """The simple statements within a part of a skeleton, without any `if` or `for` before them."""
    for found in re.compile(r"[^;{}]*[;{}]").finditer(bones, start, end):
        at = found.start()
        while head := _HEAD.match(bones, at, found.end()):
            at = head.end()
        text = bones[at : found.end()].lstrip()
        if text.endswith(";"):
            yield Span(text, found.end() - len(text), found.end())


def parameters_only(code: str, numbers: Collection[str] | None = None) -> str:
    """The program up to the end of its parameters block, which fixes the coordinates.

    With `numbers`, only those data come before that block, so it may not compile.
    """
    bones = skeleton(code)
    blocks = {block.name: block[1:] for block in braced(bones, 0, len(bones))}
    start, end = blocks.get("parameters", (len(code), len(code)))
    if numbers is None:
        return code[: end + 1]
    data = statements(bones, *blocks.get("data", (0, 0)))
    kept = [code[a:b] for text, a, b in data if re.split(r"\W+", text)[-2] in numbers]
    return f"data {{{''.join(kept)}}} parameters {{{code[start:end]}}}"
