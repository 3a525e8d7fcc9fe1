"""A temporary folder, and the processes that work in it, which cmdstanpy has no way to stop."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

# Its input closes when we end, even by SIGKILL. It then stops its process group (with TERM, on
# which make removes half-written files) and clears up. A chain ends at its next line of output.
_WATCHDOG = 'trap "" TERM; read -r _; kill -TERM 0; rm -rf -- "$FOLDER"'


@contextmanager
def scratch_folder(parent: str | None = None) -> Iterator[tuple[Path, int | None]]:
    """The folder, and a process group that ends with it, on systems that have them."""
    with ExitStack() as stack:
        made = tempfile.TemporaryDirectory(prefix="gdde-", dir=parent, ignore_cleanup_errors=True)
        folder, group = stack.enter_context(made), None
        if os.name == "posix":
            watchdog = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG],
                stdin=subprocess.PIPE,
                env=os.environ | {"FOLDER": folder},
                process_group=0,
            )
            stack.callback(watchdog.communicate)
            group = watchdog.pid
        yield Path(folder), group


def stop_processes(folder: Path) -> None:
    """End those of our children that were given a file in `folder`."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(folder.name in argument for argument in child.cmdline()):
                child.kill()
