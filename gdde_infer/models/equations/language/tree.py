"""The syntax tree of an expression."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from gdde_infer.errors import InputError


class Spot(NamedTuple):
    """A place in the text of the equations."""

    line: int = 0
    column: int = 0
    text: str = ""

    def error(self, problem: str) -> InputError:
        start = max(0, self.column - 70) if len(self.text) > 100 else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + 100])
        caret = " " * (self.column - start) + "^"
        return InputError(f"model.equations, line {self.line}: {problem}\n  {shown}\n  {caret}")


@dataclass(frozen=True)
class Number:
    value: float
    spot: Spot = field(default=Spot(), compare=False, repr=False)
    size = depth = 1


@dataclass(frozen=True)
class Name:
    """Names that we make have a space or a bracket in them, which none of the modeller's has."""

    name: str
    spot: Spot = field(default=Spot(), compare=False, repr=False)
    size = depth = 1


@dataclass(frozen=True)
class Call:
    """A function or an operator. A minus sign has one argument or two."""

    function: str
    arguments: tuple["Node", ...]
    spot: Spot = field(default=Spot(), compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", 1 + sum(x.size for x in self.arguments))
        object.__setattr__(self, "depth", 1 + max((x.depth for x in self.arguments), default=0))


Node = Number | Name | Call
ZERO, ONE = Number(0.0), Number(1.0)
TIME = "t"


def walk(node: Node) -> Iterator[Node]:
    """Each node, from left to right."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Call):
            waiting += reversed(node.arguments)


def names_in(*nodes: Node) -> list[str]:
    return list(dict.fromkeys(x.name for node in nodes for x in walk(node) if isinstance(x, Name)))


def rewritten(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """From the root down. Where `change` gives a node, that stands for the whole branch."""
    if (new := change(node)) is not None:
        return new
    if isinstance(node, Call):
        return Call(node.function, tuple(rewritten(x, change) for x in node.arguments), node.spot)
    return node


def substituted(node: Node, values: Mapping[str, Node]) -> Node:
    return rewritten(node, lambda x: values.get(x.name) if isinstance(x, Name) else None)


def precedence(node: Node) -> int:
    """How tightly a node holds together: a sum least, and a name or a function most."""
    if isinstance(node, Number) and node.value < 0:
        return 3
    if not isinstance(node, Call):
        return 5
    if node.function == "-" and len(node.arguments) == 1:
        return 3
    return {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4}.get(node.function.lstrip("."), 5)


def as_text(
    node: Node,
    leaf: Callable[[Number | Name], str] | None = None,
    functions: Mapping[str, str] | None = None,
) -> str:
    """In the notation that Stan shares with ours, with only the brackets that are needed."""
    if not isinstance(node, Call):
        plain = node.name if isinstance(node, Name) else repr(node.value).removesuffix(".0")
        return leaf(node) if leaf else plain
    level = precedence(node)

    def part(x: Node, least: int = 0) -> str:
        text = as_text(x, leaf, functions)
        return f"({text})" if precedence(x) < least else text

    first, *rest = node.arguments
    if node.function.endswith("="):  # an argument given by its name
        return node.function + part(first)
    if level == 5:
        name = (functions or {}).get(node.function, node.function)
        return f"{name}({', '.join(map(part, node.arguments))})"
    if level == 3:
        return f"-{part(first, 4)}"
    if level == 4:
        return f"{part(first, 5)}^{part(rest[0], 5)}"
    return f"{part(first, level)} {node.function} {part(rest[0], level + 1)}"
