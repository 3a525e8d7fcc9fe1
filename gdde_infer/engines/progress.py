"""Progress bars for the chains."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from gdde_infer.engines.interface import Progress


@contextmanager
def progress_bars(label: str = "chain") -> Iterator[Progress | None]:
    """A `progress` callback that draws a bar for each chain on standard error, then clears them.

    Gives None, so that the sampler reports nothing, outside a terminal or a notebook.
    """
    # Rich draws in a notebook through ipywidgets, and warns without it.
    notebook = "ipykernel" in sys.modules and find_spec("ipywidgets") is not None
    if not notebook and not (sys.stderr and sys.stderr.isatty()):
        yield None
        return

    from rich import progress as bars
    from rich.console import Console

    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=8,
    )
    tasks: dict[int, bars.TaskID] = {}

    def report(chain: int, done: int, total: int) -> None:
        if chain not in tasks:
            tasks[chain] = display.add_task(f"{label} {chain + 1}", total=total)
        display.update(tasks[chain], completed=done, total=total)

    with display:
        yield report
