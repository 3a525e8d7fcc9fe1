"""Progress, for chains and for many fits: bars in a terminal, and a line now and then in a log."""

import io
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from importlib.util import find_spec
from typing import Any

from gdde_infer.notes import tell

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration: *(\d+) / (\d+)")
# The rest of a sampler's talk: its settings, its timings, and counts that the verdict gives.
_CHATTER = re.compile(r"Chain \[\d+\]| +[\d.]+ seconds|Warning: \d+ of \d+ post-warmup|\s*$")
FIRST_LINE, MOST_APART = 10.0, 60.0  # seconds


class Log:
    """Silent about quick work. The pauses between lines grow with the time taken."""

    def __init__(self, wanted: bool) -> None:
        self._wanted, self._began, self._due = wanted, time.monotonic(), FIRST_LINE

    def say(self, text: str) -> None:
        if (seconds := time.monotonic() - self._began) >= self._due:
            self._due = seconds + min(seconds / 2, MOST_APART)
            tell([f"{text}, after {seconds:,.0f} s."], self._wanted)


def bars(wanted: bool) -> Any:
    """On standard error, and cleared when they close. None, unless in a terminal or a notebook."""
    # Rich draws in a notebook through ipywidgets, and warns without it.
    notebook = "ipykernel" in sys.modules and find_spec("ipywidgets") is not None
    if not (wanted and (notebook or (sys.stderr and sys.stderr.isatty()))):
        return None
    from rich import console, progress

    name = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    stderr = console.Console(stderr=True)
    return progress.Progress(name, *columns, console=stderr, transient=True, redirect_stdout=False)


def tracked(items: Iterable[Any], total: int, label: str, wanted: bool) -> Iterator[Any]:
    with bars(wanted) or nullcontext() as display:
        log = Log(wanted and display is None)
        for k, item in enumerate(
            display.track(items, total, description=label) if display else items
        ):
            log.say(f"{label}: {k + 1:,} of {total:,}")
            yield item


@contextmanager
def chain_bars(label: str | None) -> Iterator[bool]:
    """Turns what a sampler prints into each chain's progress. Gives whether it should print."""
    if label is None:
        yield False
        return
    display, stdout = bars(True), sys.stdout
    log, tasks, reached = Log(display is None), dict[str, Any](), dict[str, str]()

    class Reader(io.StringIO):
        def write(self, text: str) -> int:
            if found := _ITERATION.match(text):
                chain, done, total = found[1], int(found[2]), int(found[3])
                reached[chain] = f"{chain} at {done / total:.0%}"
                log.say(f"{label} {', '.join(reached[k] for k in sorted(reached, key=int))}")
                if display:
                    if chain not in tasks:
                        tasks[chain] = display.add_task(f"{label} {chain}", total=total)
                    display.update(tasks[chain], completed=done)
            elif not _CHATTER.match(text):
                print(text.rstrip("\n"), file=stdout)
            return len(text)

    with display or nullcontext(), redirect_stdout(Reader()):
        yield True
