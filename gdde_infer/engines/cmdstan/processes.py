"""Child processes that cannot outlive the work they were started for."""

import os
import shutil
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

# Leads the children's process group. Its input closes when we end, even by SIGKILL; it then
# stops the group (with TERM, on which make removes half-written files) and clears up.
_WATCHDOG = 'trap "" TERM; read -r _; kill -TERM 0; rm -rf -- "$0"'


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Let SIGTERM unwind the stack and say why, unless the program handles it itself."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def leave(*_: Any) -> None:
        raise SystemExit("Stopped by SIGTERM before the work was finished.")

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


class Children:
    """Starts processes that work in `scratch`; on leaving, ends them all and removes it."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self._started: list[subprocess.Popen[str]] = []
        self._watchdog: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        if os.name == "posix":
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG, self.scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
        return self

    def start(self, command: Sequence[str], **environment: str) -> subprocess.Popen[str]:
        """Start `command`, with both of its output streams on the result's `stdout`."""
        process = subprocess.Popen(
            command,
            cwd=self.scratch,
            env=os.environ | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            process_group=self._watchdog.pid if self._watchdog else None,
        )
        self._started.append(process)
        return process

    def run(self, command: Sequence[str], **environment: str) -> tuple[int, str]:
        """The exit status and output of `command`."""
        process = self.start(command, **environment)
        output, _ = process.communicate()
        return process.returncode, output

    def __exit__(self, *_: object) -> None:
        for process in self._started:
            process.kill()
            process.wait()
        if self._watchdog:
            with suppress(OSError):
                self._watchdog.communicate(b"\n")
        shutil.rmtree(self.scratch, ignore_errors=True)


def describe_status(status: int) -> str:
    if status >= 0:
        return f"ended with status {status}"
    try:
        return f"was killed by {signal.Signals(-status).name}"
    except ValueError:
        return f"was killed by signal {-status}"
