"""Progress bars, for chains and for many fits."""

import io
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from importlib.util import find_spec
from typing import Any

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration: *(\d+) / (\d+)")
# The rest of a sampler's talk: its settings, its timings, and counts that the verdict gives.
_CHATTER = re.compile(r"Chain \[\d+\]| +[\d.]+ seconds|Warning: \d+ of \d+ post-warmup|\s*$")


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
        yield from display.track(items, total, description=label) if display else items


@contextmanager
def chain_bars(label: str | None) -> Iterator[bool]:
    """Turns what a sampler prints into a bar for each chain. Gives whether it should print."""
    display, stdout = bars(label is not None), sys.stdout
    if display is None:
        yield False
        return
    tasks: dict[str, Any] = {}

    class Reader(io.StringIO):
        def write(self, text: str) -> int:
            if found := _ITERATION.match(text):
                if found[1] not in tasks:
                    tasks[found[1]] = display.add_task(f"{label} {found[1]}", total=int(found[3]))
                display.update(tasks[found[1]], completed=int(found[2]))
            elif not _CHATTER.match(text):
                print(text.rstrip("\n"), file=stdout)
            return len(text)

    with display, redirect_stdout(Reader()):
        yield True
