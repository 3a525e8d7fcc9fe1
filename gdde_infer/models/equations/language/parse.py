"""The grammar of the equations, and its errors."""

import re
import unicodedata
from functools import cache
from typing import Any, Literal, NamedTuple

import lark

from gdde_infer.limits import at_most
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.language.tree import Call, Name, Node, Number, Spot, as_text
from gdde_infer.notes import quoted

GRAMMAR = r"""
start: NAME "=" sum                              -> definition
     | NAME "'" "=" sum                          -> change
     | NAME "(" NUMBER ")" "=" sum               -> initial
     | [NAME] _ARROW [NAME] ":" sum              -> flow
     | NAME "=" [NAME] _ARROW [NAME] ":" sum     -> named_flow
     | NAME "~" call                             -> observation

?sum: product | sum (PLUS | MINUS) product       -> operation
?product: signed | product (TIMES | OVER) signed -> operation
?signed: power | (PLUS | MINUS) signed           -> sign
?power: atom | atom POWER signed                 -> operation
?atom: NUMBER -> number | NAME -> name | call | "(" sum ")"
call: NAME "(" argument ("," argument)* ")"
?argument: sum | NAME "=" sum                    -> keyword

NAME: /[^\W\d_]\w*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
_ARROW.2: "->" | "\u2192"
POWER.2: "^" | "**"
PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
%ignore /\s+/
"""
# What word processors make of the plain marks. Each keeps its column.
_MARKS = str.maketrans("\u2019\u2018\u2032\u2212\u2013\u00d7\u00b7\u223c\t", "'''--**~ ")
_FORMS = "A line is name = ..., X' = ..., X(0) = ..., A -> B : ..., or column ~ distribution(...)."


class Statement(NamedTuple):
    form: Literal["definition", "change", "initial", "flow", "observation"]
    name: Name | None  # a flow may have none
    value: Node
    source: Name | None = None
    target: Name | None = None


@cache
def _parser() -> lark.Lark:
    return lark.Lark(GRAMMAR, parser="lalr", maybe_placeholders=True)


def parse(text: str) -> list[Statement]:
    at_most(len(text), limits.CHARACTERS, "model.equations, characters", "Shorten the model.")
    statements = []
    for number, whole in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        whole = unicodedata.normalize("NFC", whole).translate(_MARKS).strip()
        if line := whole.partition("#")[0].rstrip():
            statements.append(_statement(line, Spot(number, 0, whole)))
    return statements


def _statement(line: str, spot: Spot) -> Statement:
    try:
        tree = _parser().parse(line)
    except lark.UnexpectedInput as error:
        ended = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
        column = len(line) if ended else error.column - 1
        raise spot._replace(column=column).error(_syntax_problem(line, column)) from None
    try:
        return _Builder(spot).transform(tree)
    except lark.exceptions.VisitError as error:
        raise error.orig_exc from None


def _syntax_problem(line: str, column: int) -> str:
    before, rest = line[:column].rstrip(), line[column:]
    if derivative := re.match(r"d\s*(\w+)\s*/\s*dt\s*=|d/dt\s*\(\s*(\w+)\s*\)\s*=", line):
        return f"write a rate of change as {derivative[1] or derivative[2]}' = ..."
    if re.search(r"->\s*\w*\s*$", before) and not re.match(r"\w", rest):
        return "a flow is written A -> B : amount, with a colon."
    if not re.search("[=~:]", before):
        return f"this is not a statement. {_FORMS}"
    if not rest:
        if line.count("(") > line.count(")"):
            return "a bracket is never closed. Keep each statement on one line."
        return "the line ends too soon. Keep each statement on one line."
    if rest[0] == ")" and before.count("(") <= before.count(")"):
        return "this bracket closes nothing."
    if re.search(r"[\w).]$", before) and re.match(r"[\w(]", rest):
        return "an operator is missing here. A product needs its *."
    if rest[0] == "," and re.search(r"\d$", before):
        return "a comma cannot stand here. Write numbers as 12000 or 0.5."
    if rest[0] == "'":
        return (
            "a rate of change cannot be used in an expression. Define it by a name, and use that."
        )
    if rest[0] in "<>":
        return "there are no comparisons. step(t - t1) is 0 before t1, and 1 from then on."
    if rest[0] in ";=":
        return f"{quoted(rest[0])} cannot stand here. Give each statement a line of its own."
    return f"{quoted(rest[0])} cannot stand here."


@lark.v_args(inline=True)
class _Builder(lark.Transformer_NonRecursive):
    """Has a method for each rule of the grammar."""

    def __init__(self, spot: Spot) -> None:
        super().__init__()
        self._spot = spot

    def _at(self, token: lark.Token) -> Spot:
        return self._spot._replace(column=token.start_pos or 0)

    def _call(self, function: str, token: lark.Token, *arguments: Node) -> Call:
        if (made := Call(function, arguments, self._at(token))).depth > limits.NESTING:
            raise made.spot.error(
                f"this is nested over {limits.NESTING} deep, which is the limit. Define a part of "
                "it on a line of its own."
            )
        return made

    def name(self, token: lark.Token) -> Name:
        if len(token) > limits.NAME:
            raise self._at(token).error(f"a name has at most {limits.NAME} characters. Shorten it.")
        if raised := re.search("[\u00b2\u00b3\u00b9\u2070-\u2079]", token):
            raise self._at(token).error(f"write a power with ^, not {quoted(raised[0])}.")
        return Name(str(token), self._at(token))

    def number(self, token: lark.Token) -> Number:
        if not float(token) < 1e100:
            raise self._at(token).error("this number is too large. Choose a larger unit.")
        return Number(float(token), self._at(token))

    def operation(self, left: Node, token: lark.Token, right: Node) -> Call:
        return self._call(token.replace("**", "^"), token, left, right)

    def sign(self, token: lark.Token, value: Node) -> Node:
        return value if token == "+" else self._call("-", token, value)

    def call(self, token: lark.Token, *arguments: Node) -> Call:
        return self._call(self.name(token).name, token, *arguments)

    def keyword(self, token: lark.Token, value: Node) -> Call:
        return self._call(f"{token}=", token, value)

    def definition(self, token: lark.Token, value: Node) -> Statement:
        return Statement("definition", self.name(token), value)

    def change(self, token: lark.Token, value: Node) -> Statement:
        return Statement("change", self.name(token), value)

    def initial(self, token: lark.Token, time: lark.Token, value: Node) -> Statement:
        if float(time):
            raise self._at(time).error("a starting value is at time 0. For later ones, give doses.")
        return Statement("initial", self.name(token), value)

    def flow(self, *parts: Any) -> Statement:
        return self.named_flow(None, *parts)

    def named_flow(self, *parts: Any) -> Statement:
        name, source, target = (token and self.name(token) for token in parts[:3])
        return Statement("flow", name, parts[3], source, target)

    def observation(self, token: lark.Token, value: Node) -> Statement:
        return Statement("observation", self.name(token), value)


def as_line(statement: Statement) -> str:
    """Written out again from its tree, and so with no comment."""
    form, name, value, *ends = statement
    left, right = name.name if name else "", as_text(value)
    if form == "flow":
        arrow = " -> ".join(end.name if end else "" for end in ends).strip()
        return f"{left}{' = ' * bool(left)}{arrow} : {right}"
    mark = {"definition": " =", "change": "' =", "initial": "(0) =", "observation": " ~"}[form]
    return f"{left}{mark} {right}"
