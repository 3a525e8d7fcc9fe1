"""Sums and products that drop zeros and ones, a state's own factor, and derivatives."""

import math
from collections.abc import Iterator, Mapping

from gdde_infer.models.equations.language.tree import ONE, ZERO, Call, Name, Node, Number


def negative(x: Node) -> Node:
    if isinstance(x, Call) and x.function == "-" and len(x.arguments) == 1:
        return x.arguments[0]
    if isinstance(x, Call) and x.function in ("*", "/"):
        return Call(x.function, (negative(x.arguments[0]), x.arguments[1]))
    return x if x == ZERO else Call("-", (x,))


def plus(a: Node, b: Node) -> Node:
    return b if a == ZERO else a if b == ZERO else Call("+", (a, b))


def minus(a: Node, b: Node) -> Node:
    return negative(b) if a == ZERO else a if b == ZERO else Call("-", (a, b))


def times(a: Node, b: Node) -> Node:
    if ZERO in (a, b):
        return ZERO
    if negative(ONE) in (a, b):
        return negative(b if a == negative(ONE) else a)
    return b if a == ONE else a if b == ONE else Call("*", (a, b))


def over(a: Node, b: Node) -> Node:
    return a if a == ZERO or b == ONE else Call("/", (a, b))


def power(base: Node, exponent: Node) -> Node:
    return ONE if exponent == ZERO else base if exponent == ONE else Call("^", (base, exponent))


def terms(node: Node, sign: int = 1) -> Iterator[tuple[int, Node]]:
    """The parts of a sum, each with its sign taken out."""
    if not isinstance(node, Call) or node.function not in ("+", "-", "*", "/"):
        yield from [(sign, node)] * (node != ZERO)
    elif node.function in ("+", "-"):
        for part in node.arguments[:-1]:
            yield from terms(part, sign)
        yield from terms(node.arguments[-1], -sign if node.function == "-" else sign)
    elif len(first := list(terms(node.arguments[0], sign))) == 1:
        yield first[0][0], Call(node.function, (first[0][1], node.arguments[1]))
    else:
        yield sign, node


def split(node: Node, state: str, definitions: Mapping[str, Node]) -> tuple[Node, Node]:
    """gain and rate, such that the node is gain + rate * state. Either may still hold the state."""
    if node == Name(state):
        return ZERO, ONE
    found: tuple[Node, Node] = node, ZERO
    if isinstance(node, Name) and node.name in definitions:
        found = split(definitions[node.name], state, definitions)
    elif isinstance(node, Call):
        found = _split_call(node, state, definitions)
    return (node, ZERO) if found[1] == ZERO else found


def _split_call(node: Call, state: str, definitions: Mapping[str, Node]) -> tuple[Node, Node]:
    left, right = node.arguments[0], node.arguments[-1]
    if node.function == "^" and left == Name(state):
        if isinstance(right, Number) and right.value >= 1:
            return ZERO, power(left, Number(right.value - 1))
    elif node.function in ("+", "-", "*", "/"):
        gain, rate = split(left, state, definitions)
        if len(node.arguments) == 1:
            return negative(gain), negative(rate)
        if node.function == "/":
            return over(gain, right), over(rate, right)
        other_gain, other_rate = split(right, state, definitions)
        if node.function != "*":
            join = plus if node.function == "+" else minus
            return join(gain, other_gain), join(rate, other_rate)
        # A factor that is wholly in proportion leaves no gain, and so keeps the state positive.
        if rate == ZERO or (other_gain == ZERO and gain != ZERO):
            return times(left, other_gain), times(left, other_rate)
        return times(gain, right), times(rate, right)
    return node, ZERO


def derivative(node: Node, state: str, definitions: Mapping[str, Node]) -> Node:
    if isinstance(node, Name) and node.name in definitions:
        return derivative(definitions[node.name], state, definitions)
    if not isinstance(node, Call):
        return ONE if node == Name(state) else ZERO
    a, b = node.arguments[0], node.arguments[-1]
    da, *rest = (derivative(x, state, definitions) for x in node.arguments)
    db = rest[0] if rest else ZERO
    match node.function:
        case "+":
            return plus(da, db)
        case "-":
            return minus(da, db) if rest else negative(da)
        case "*":
            return plus(times(da, b), times(a, db))
        case "/":
            return over(minus(da, times(node, db)), b)
        case "^":
            lifted = plus(a, Number(1e-100))  # so that a root has a slope at zero
            along = times(da, times(b, power(lifted, minus(b, ONE))))
            return plus(along, times(db, times(node, Call("log", (lifted,)))))
        case "min" | "max":
            first = Call("step", (minus(a, b) if node.function == "max" else minus(b, a),))
            return plus(db, times(first, minus(da, db)))
    slopes: dict[str, Node] = {
        "exp": node,
        "log": over(ONE, a),
        "log10": over(Number(1 / math.log(10)), a),
        "sqrt": over(Number(0.5), plus(node, Number(1e-50))),
        "sin": Call("cos", (a,)),
        "cos": negative(Call("sin", (a,))),
        "step": ZERO,
    }
    return times(da, slopes[node.function])
