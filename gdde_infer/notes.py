"""What the readers tell the user, and the phrases that their messages share."""

import difflib
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Note:
    """How an input was read. A warning is something that may make the fit wrong."""

    level: Literal["note", "warning"]
    text: str

    def __str__(self) -> str:
        return f"{self.level.capitalize()}: {self.text}"


class Notes(list[Note]):
    def say(self, text: str, level: Literal["note", "warning"] = "note") -> None:
        if (note := Note(level, text)) not in self:
            self.append(note)

    def warn(self, text: str) -> None:
        self.say(text, "warning")


def quoted(value: object) -> str:
    """A user's text, cut short, with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def rows_named(numbers: Sequence[int], most: int = 8) -> str:
    return f"row{'s' * (len(numbers) != 1)} {listed(numbers, most)}"


def counted(number: float, noun: str) -> str:
    return f"{number:,.10g} {noun}{'s' * bool(number != 1)}"


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence with a leading space, or nothing where no choice is close."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word[:100].casefold(), folded, n=1)
    return f" Did you mean {quoted(folded[close[0]])}?" if close else ""


def tell(lines: Iterable[object], wanted: bool = True) -> None:
    for line in lines if wanted else ():
        print(line, file=sys.stderr)
