"""The modeller's names and expressions, as Stan can take them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from pathlib import Path

from gdde_infer.engines.library import STAN_FOLDER, read_source, stan_files, words
from gdde_infer.models.equations.language.evaluate import FUNCTIONS
from gdde_infer.models.equations.language.tree import (
    TIME,
    Call,
    Name,
    Node,
    Number,
    as_text,
    names_in,
    rewritten,
)
from gdde_infer.settings.priors import is_stan_name

TEMPLATES = Path(__file__).parent
LEVELS = ("coarse", "fine")
_FUNCTIONS = {"min": "fmin", "max": "fmax"}


@cache
def _ours() -> frozenset[str]:
    """The templates' own variables, and every function that the program may define or call."""
    found = {*FUNCTIONS, *_FUNCTIONS.values(), *LEVELS, "inv_logit", "log_inv_logit", "pow"}
    for path in (*stan_files(TEMPLATES), *STAN_FOLDER.glob("functions/*.stan")):
        text = read_source(path)
        if path.suffix == ".stan":
            found |= set(re.findall(r"(?m)^\w+ (\w+)\(", text))
            continue
        found |= {
            f"{level}_{end}" for end in re.findall(r"level }}_(\w+)", text) for level in LEVELS
        }
        found |= words(re.sub(r"\{\{.*?\}\}\w*|\{%.*?%\}|\{#.*?#\}", "", text))
    # These are written by expressions in the templates, or mean something in CmdStan's C++.
    return frozenset(
        found
        | {
            "groups",
            "row_vector",
            "rep_row_vector",
            "group",
            "courses",
            "to_come",
            "append_col",
            "std",
            "stan",
            "Eigen",
            "model",
        }
    )


class StanNames:
    """A name changes only if Stan or the program has another use for it."""

    def __init__(self, theirs: Iterable[str]) -> None:
        self._taken, self.of = set(_ours()), {TIME: TIME}
        theirs = list(dict.fromkeys(theirs))
        for name in sorted(theirs, key=lambda name: not self._free(name)):
            self.of[name] = self.new(name)
        self.renamed = [(name, self.of[name]) for name in theirs if self.of[name] != name]

    def _free(self, name: str) -> bool:
        special = re.search(r"_(lu?p[dm]f|l?c?cdf|rng|lp|log|jacobian)$|^gdde_", name)
        return is_stan_name(name) and name not in self._taken and not special

    def new(self, wanted: str) -> str:
        """A name like this that nothing else has."""
        stem = re.sub("_+", "_", "".join(map(_ascii, wanted)))[:56].strip("_")
        stem = re.sub("^(?=gdde_|[0-9]|$)", "x", stem)
        trials = (wanted, stem, f"{stem}_", *(f"{stem}_{k}" for k in range(2, len(self._taken))))
        self._taken.add(name := next(filter(self._free, trials)))
        return name

    def code(self, node: Node, others: Mapping[str, str] = {}, rows: Collection[str] = ()) -> str:
        """`others` gives the Stan for some names. Those in `rows` stand for row vectors."""

        def leaf(x: Number | Name) -> str:
            if isinstance(x, Name):
                return others.get(x.name) or self.of.get(x.name, x.name)
            return repr(x.value).removesuffix(".0" if abs(x.value) < 1e6 else "")

        def reals(x: Node) -> Node | None:  # lest Stan divide or overflow as integers do
            if isinstance(x, Call) and not names_in(x) and (x.size > 2 or x.function != "-"):
                return rewritten(
                    x, lambda y: Name(repr(y.value)) if isinstance(y, Number) else None
                )
            return None

        return as_text(_by_element(rewritten(node, reals), rows)[0], leaf, _FUNCTIONS)

    def row(self, node: Node, others: Mapping[str, str], rows: Collection[str], size: str) -> str:
        """As `code`, but always a row vector."""
        code = self.code(node, others, rows)
        return code if _by_element(node, rows)[1] else f"rep_row_vector({code}, {size})"


def _by_element(node: Node, rows: Collection[str]) -> tuple[Node, bool]:
    """With the operations that Stan has for row vectors; and whether the result is one."""
    if not isinstance(node, Call):
        return node, isinstance(node, Name) and node.name in rows
    arguments, are_rows = zip(*(_by_element(x, rows) for x in node.arguments), strict=True)
    changes = {"^": "pow", "step": "each_step"} if any(are_rows) else {}
    changes |= {"*": ".*"} if all(are_rows) else {}
    changes |= {"/": "./"} if are_rows[-1] else {}
    return Call(changes.get(node.function, node.function), arguments), any(are_rows)


def _ascii(letter: str) -> str:
    plain = unicodedata.normalize("NFKD", letter)[0]
    if plain.isascii():
        return plain if plain.isalnum() else "_"
    spelled = unicodedata.name(plain, "").split()
    if spelled[:1] != ["GREEK"]:
        return f"u{ord(letter):x}"
    word = spelled[-1].replace("LAMDA", "LAMBDA")
    return word.capitalize() if "CAPITAL" in spelled else word.lower()
