"""CmdStan's chains: one process for each, watched as they run, and their CSV files read back."""

import io
import queue
import re
import subprocess
import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gdde_infer.engines.cmdstan.processes import Children, describe_status
from gdde_infer.engines.interface import Progress
from gdde_infer.engines.program import Program
from gdde_infer.errors import EngineError

_ITERATION = re.compile(r"Iteration:\s*(\d+) / (\d+)")


def run_chains(
    children: Children,
    commands: Sequence[Sequence[str]],
    at_once: int,
    program: Program,
    progress: Progress | None = None,
) -> None:
    """Run the commands, `at_once` at a time, and raise at the first that fails."""
    events: queue.SimpleQueue[tuple[int, re.Match[str] | None]] = queue.SimpleQueue()
    outputs: list[deque[str]] = [deque(maxlen=60) for _ in commands]
    processes: list[subprocess.Popen[str]] = []

    def listen(chain: int) -> None:
        stream = processes[chain].stdout
        assert stream
        with stream:
            for line in stream:
                if iteration := _ITERATION.match(line):
                    events.put((chain, iteration))
                    outputs[chain].clear()  # the chain has outlived those complaints
                else:
                    outputs[chain].append(line)
        events.put((chain, None))

    finished = 0
    while finished < len(commands):
        while len(processes) < min(finished + at_once, len(commands)):
            processes.append(children.start(commands[len(processes)]))
            threading.Thread(target=listen, args=[len(processes) - 1], daemon=True).start()
        chain, iteration = events.get()
        if iteration is None:
            finished += 1
            if status := processes[chain].wait():
                raise failure(program, f"Chain {chain + 1}", status, "".join(outputs[chain]))
        elif progress:
            progress(chain, int(iteration[1]), int(iteration[2]))


def failure(program: Program, who: str, status: int, output: str) -> EngineError:
    """What to tell the user about a CmdStan process that ended badly."""
    what = f"{who} of CmdStan {describe_status(status)}"
    if status < 0:
        return EngineError(f"{what}. If nobody stopped it, memory or disk space may have run out.")
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    exceptions = [line.replace("Exception: ", "") for line in lines if "Exception: " in line]
    return program.error(what, "\n".join(exceptions[-1:] or lines[-6:]))


def read_csv(path: Path, rows: int) -> tuple[list[str], np.ndarray, list[str]]:
    """The column names, numbers and comments of a CmdStan file that should have `rows` rows."""
    lines = path.read_text("utf-8", errors="replace").split("\n")[:-1]  # whole lines only
    body = [line for line in lines if line and line[0] != "#"]
    # CmdStan does not notice a write that fails.
    if len(body) != rows + 1:
        raise EngineError(
            f"CmdStan's output in {path.parent.parent} is cut short. If that disk is full, "
            "free some space or set TMPDIR to another folder."
        )
    if rows < 100:
        table = np.loadtxt(body[1:], delimiter=",", ndmin=2, comments=None)
    else:
        import pandas  # faster, though not exact to the last bit

        text = io.BytesIO("\n".join(body[1:]).encode())
        table = pandas.read_csv(text, header=None, dtype=float, low_memory=False).to_numpy()
    return body[0].split(","), table, [line[1:].strip() for line in lines if line[:1] == "#"]


def adapted_metric(comments: Sequence[str]) -> np.ndarray | None:
    """The inverse metric that a file's comments report: a matrix, or its diagonal."""
    for at, line in enumerate(comments):
        if line.lower().endswith("elements of inverse mass matrix:"):
            first = np.array(comments[at + 1].split(","), dtype=float)
            if line.startswith("Diagonal"):
                return first
            return np.loadtxt(comments[at + 1 : at + 1 + len(first)], delimiter=",", ndmin=2)
    return None
