"""The functions of an expression, and its value in NumPy."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gdde_infer.models.equations.language.tree import Name, Node, Number

Scope = Mapping[str, Any]  # NumPy's numbers or arrays, which give NaN where Python's would raise
Formula = Callable[[Scope], Any]

FUNCTIONS: dict[str, tuple[str, Callable[..., Any]]] = {
    "exp": ("x", np.exp),
    "log": ("x", np.log),
    "log10": ("x", np.log10),
    "sqrt": ("x", np.sqrt),
    "sin": ("x", np.sin),
    "cos": ("x", np.cos),
    "min": ("x, y", np.minimum),
    "max": ("x, y", np.maximum),
    "step": ("t - t1", lambda x: np.heaviside(x, 1.0)),
}
_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


def formula(node: Node) -> Formula:
    """The tree as nested functions, which are several times quicker than walking it."""
    if isinstance(node, Number):
        value = np.float64(node.value)
        return lambda scope: value
    if isinstance(node, Name):
        return operator.itemgetter(node.name)
    first, *rest = map(formula, node.arguments)
    if not rest:
        single = operator.neg if node.function == "-" else FUNCTIONS[node.function][1]
        return lambda scope: single(first(scope))
    function, second = _OPERATORS.get(node.function) or FUNCTIONS[node.function][1], rest[0]
    return lambda scope: function(first(scope), second(scope))


def evaluate(node: Node, scope: Scope) -> Any:
    with np.errstate(all="ignore"):
        return formula(node)(scope)


def extended(scope: Scope, definitions: Mapping[str, Node]) -> dict[str, Any]:
    """With the value of each definition, in their order."""
    found = dict(scope)
    for name, node in definitions.items():
        found[name] = evaluate(node, found)
    return found
