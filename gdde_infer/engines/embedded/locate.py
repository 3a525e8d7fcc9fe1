"""The lines behind one of stanli's run-time errors, which carry no position.

The program is cut short at one statement after another, by bisection, to find the first one
that brings the error about; then likewise inside the function that the statement calls.
"""

import re
import time
from bisect import bisect_left
from collections.abc import Callable
from functools import partial

from gdde_infer.engines.outline import Span, braced, skeleton, statements, without_text

NO_REASON = "a statement or a declared bound fails there."
_SECONDS = 10.0  # nobody wants to wait longer for a better message
_NUMBER = re.compile(r"-?\d[\d.]*(?:e[-+]?\d+)?")
_ASSIGNED = re.compile(r"(\w+)\s*(?:\[\s*\]\s*)*(?:\.?[-+*/])?=")


def failing_lines(code: str, message: str, attempt: Callable[[str], None], only: str) -> list[int]:
    """Lines to blame, innermost first, where `attempt(code)` raises RuntimeError(message).

    `only` names the block to search, if that is known.
    """
    # Without a reason in the message, a `reject` of ours would look like the error itself.
    vague = message.endswith((NO_REASON, "log density and gradient"))
    deadline = time.monotonic() + _SECONDS
    bones, plain = skeleton(code), without_text(code)
    blocks = list(braced(bones, 0, len(bones)))
    functions = [
        function._replace(name=name[1])
        for block in blocks
        if block.name == "functions"
        for function in braced(bones, block.start, block.end)
        if (name := re.search(r"(\w+) ?\( ?\)$", function.name))
    ]

    def fails(variant: str) -> bool:
        if time.monotonic() > deadline:
            raise TimeoutError
        try:
            attempt(variant)
        except (RuntimeError, ValueError) as error:  # a cut can change the dimension
            return _gist(str(error)) == _gist(message)
        return False

    def culprit(parts: list[Span], cut: Callable[[Span], str]) -> Span | None:
        """The statement after which a cut comes too late, if a cut before the first does not."""
        first = bisect_left(parts, True, key=lambda part: fails(cut(part)))
        return parts[first - 1] if first else None

    def stop(part: Span) -> str:
        """Ends the run before `part`, using the variable just set lest it be optimised away."""
        before = bones[: part.start].rstrip()
        last = re.split("[;{}]", before[:-1])[-1] if before.endswith(";") else ""
        assigned = _ASSIGNED.search(last)
        used = f", {assigned[1]}" if assigned and assigned[1] != "target" else ""
        return f'reject("cut short"{used});'

    def depth(part: Span) -> int:
        return bones.count("{", 0, part.start) - bones.count("}", 0, part.start)

    def cut_program(part: Span) -> str:
        block = next(block for block in blocks if part.end <= block.end)
        if block.name in ("data", "parameters"):
            return code[: part.start] + "}"
        return code[: part.start] + (";" if vague else stop(part)) + "}" * depth(part)

    def cut_function(function: Span, part: Span) -> str:
        ending = stop(part) + "}" * (depth(part) - 2) + 'reject("cut short");'
        return code[: part.start] + ending + code[function.end :]

    found: list[Span] = []
    try:
        body = [
            part
            for block in blocks
            if block.name != "functions" and only in ("", block.name)
            for part in statements(bones, block.start, block.end)
        ]
        part = culprit(body, cut_program) if fails(code) else None
        while part and part not in found:
            found.append(part)
            words = set(re.findall(r"\w+", plain[part.start : part.end]))
            part = None
            for function in [] if vague else functions:
                if {function.name, re.sub("_lp[dm]f$", "", function.name)} & words:
                    parts = list(statements(bones, function.start, function.end))
                    if part := culprit(parts, partial(cut_function, function)):
                        break
    except TimeoutError:
        pass
    return [code.count("\n", 0, part.start) + 1 for part in reversed(found)]


def _gist(message: str) -> str:
    """A message without its numbers, which change with the starting point."""
    return _NUMBER.sub("#", message)
