"""A Stan program that remembers where each of its lines was written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gdde_infer.errors import EngineError

_PLACE = re.compile(
    r"'[^'\n]*', line (\d+), column \d+(?: to (?:line \d+, )?column \d+)?",
)
# stanc quotes the program between rules, numbered by the generated lines.
_EXCERPT = re.compile(r"^ *-{20,}\n.*?^ *-{20,}\n+", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Program:
    """Stan code; `origins[i]` is the "file:line" that gave line i + 1, or "" if none did."""

    code: str
    origins: tuple[str, ...] = ()

    @classmethod
    def of(cls, lines: Sequence[tuple[str, str]]) -> "Program":
        """From each line's text and origin."""
        return cls("".join(f"{code}\n" for code, _ in lines), tuple(origin for _, origin in lines))

    def origin(self, line: int) -> str:
        known = self.origins[line - 1] if 1 <= line <= len(self.origins) else ""
        return known or f"line {line} of the Stan program"

    def error(self, what: str, message: str, lines: Sequence[int] = ()) -> EngineError:
        """Stan's `message` in terms of the origins, quoting the lines it names, or else `lines`."""
        named = [int(line) for line in _PLACE.findall(message)]
        message = _PLACE.sub(lambda m: self.origin(int(m[1])), _EXCERPT.sub("", message))
        source = self.code.split("\n")
        quotes = [
            f"  {self.origin(line)}: {source[line - 1].strip()}"
            for line in dict.fromkeys(named or lines)
            if 1 <= line <= len(source)
        ]
        return EngineError("\n".join([f"{what}: {message.strip()}", *quotes]))
