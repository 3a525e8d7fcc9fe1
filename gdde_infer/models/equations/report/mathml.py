"""The equations as MathML, which browsers typeset with no script and no download."""

import re
import unicodedata

from markupsafe import Markup

from gdde_infer.models.equations.language.parse import Statement
from gdde_infer.models.equations.language.tree import Call, Name, Node, Number, precedence

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "phi chi psi omega"
)
_SIGNS = {"+": "+", "-": "\N{MINUS SIGN}", "*": "\N{DOT OPERATOR}"}


def _tag(tag: str, *parts: str, attributes: str = "") -> Markup:
    """Parts that are not markup yet are escaped."""
    return Markup(f"<{tag}{attributes}>{{}}</{tag}>").format(Markup().join(parts))


def _sign(text: str) -> Markup:
    return _tag("mo", text)


def _bracketed(*parts: str) -> Markup:
    return _tag("mrow", _sign("("), *parts, _sign(")"))


def _letter(word: str) -> Markup:
    if word.lower() in _LETTERS.split() and word[1:].islower():
        case = "CAPITAL" if word[0].isupper() else "SMALL"
        word = unicodedata.lookup(f"GREEK {case} LETTER {word.upper().replace('LAMBDA', 'LAMDA')}")
    return _tag("mn" if word.isdigit() else "mi", word)


def symbol(name: str) -> Markup:
    """Such as tau_E or V0, with the Greek letter and the subscript."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]{1,4})|(\d+))", name)
    if found and (len(found[1]) == 1 or found[1].lower() in _LETTERS.split()):
        return _tag("msub", _letter(found[1]), _letter(found[2] or found[3]))
    return _letter(name)


def _number(value: float) -> Markup:
    digits, _, power = repr(value).removesuffix(".0").partition("e")
    if not power:
        return _tag("mn", digits)
    raised = _tag("msup", _tag("mn", "10"), _tag("mn", str(int(power)).replace("-", _SIGNS["-"])))
    return raised if digits == "1" else _tag("mrow", _tag("mn", digits), _sign("\u00d7"), raised)


def typeset(node: Node, least: int = 0) -> Markup:
    if isinstance(node, Number):
        return _number(node.value)
    if isinstance(node, Name):
        return symbol(node.name)
    fraction = node.function == "/"  # whose bar is bracket enough, except under a power
    text = _call(node)
    return _bracketed(text) if (4 if fraction else precedence(node)) < least else text


def _call(node: Call) -> Markup:
    function, (first, *rest), level = node.function, node.arguments, precedence(node)
    if function == "/":
        return _tag("mfrac", typeset(first), typeset(rest[0]))
    if function == "^":
        return _tag("msup", typeset(first, 5), typeset(rest[0]))
    if function == "sqrt":
        return _tag("msqrt", typeset(first))
    if function.endswith("="):
        return _tag("mrow", _tag("mtext", function[:-1]), _sign("="), typeset(first))
    if level == 3:
        return _tag("mrow", _sign(_SIGNS["-"]), typeset(first, 2))
    if level < 3:
        right = typeset(rest[0], 4 if level == 2 or precedence(rest[0]) == 3 else 2)
        return _tag("mrow", typeset(first, level), _sign(_SIGNS[function]), right)
    listed = _sign(",").join(map(typeset, node.arguments))
    return _tag("mrow", _tag("mi", function), _bracketed(listed))


def typeset_line(statement: Statement) -> tuple[Markup, Markup]:
    """Its left side, and the rest, so that a table can align them."""
    form, name, value, source, target = statement
    left, right = symbol(name.name) if name else Markup(), typeset(value)
    sign = _sign("\N{TILDE OPERATOR}" if form == "observation" else "=")
    if form == "change":
        d = _tag("mi", "d", attributes=' mathvariant="normal"')
        left = _tag("mfrac", _tag("mrow", d, left), _tag("mrow", d, _tag("mi", "t")))
    elif form == "initial":
        left = _tag("mrow", left, _bracketed(_tag("mn", "0")))
    elif form == "flow":
        ends = [symbol(x.name) if x else _tag("mi", "\N{EMPTY SET}") for x in (source, target)]
        arrow = _tag("mrow", ends[0], _sign("\N{RIGHTWARDS ARROW}"), ends[1])
        left, sign = (left + sign if name else left) + arrow, _sign(":")
    shown = ' displaystyle="true"'
    return _tag("math", left, attributes=shown), _tag(
        "math", _tag("mrow"), sign, right, attributes=shown
    )
