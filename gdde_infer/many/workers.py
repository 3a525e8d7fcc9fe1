"""Worker processes that each run one task at a time, and may crash without harm.

loky starts and feeds them. It fails every task of an executor when one process dies, so each
process has an executor of its own.
"""

import os
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import ExitStack, suppress
from typing import Any

import loky
import psutil

from gdde_infer.errors import GddeError

_IDLE_SECONDS = 300.0  # a driver that was killed cannot tell a cluster to let its processes go
# One thread each, and no module of the current folder in place of a library.
_ENVIRONMENT = {"PYTHONSAFEPATH": "1"} | dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


def _begin(driver: int) -> None:
    """Sets up a worker process. loky's own would take Ctrl-C, and outlive a killed driver."""

    def follow() -> None:
        with suppress(psutil.Error):
            while psutil.Process(driver).status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        shutil.rmtree(os.environ["TMPDIR"], ignore_errors=True)
        os._exit(1)

    if os.name == "posix":
        os.setsid()
    os.dup2(2, 1)  # the driver's standard output is for its results
    threading.Thread(target=follow, daemon=True).start()


class Pool:
    """Worker processes, one for each thread that calls `run`."""

    def __init__(self) -> None:
        self._lock, self._ends, self._closed = threading.Lock(), ExitStack(), False
        self._workers: dict[int, loky.ProcessPoolExecutor] = {}

    def run(self, function: Callable[..., Any], argument: Any) -> Any:
        for _ in range(2):  # a process can be killed through no fault of its task
            try:
                return self._submit(function, argument).result()
            except loky.BrokenProcessPool as error:
                codes = re.findall(r"exit codes of the workers are \{(.*?)\}", str(error))
                with self._lock:
                    del self._workers[threading.get_ident()]
        ending = f"died with {codes[0]}" if codes else "died"
        raise GddeError(f"The worker process {ending}, twice. It may have run out of memory.")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._ends.close()

    def _submit(self, *call: Any) -> futures.Future[Any]:
        with self._lock:
            if self._closed:
                raise futures.CancelledError
            if (thread := threading.get_ident()) not in self._workers:
                folder = tempfile.TemporaryDirectory(prefix="gdde-", ignore_cleanup_errors=True)
                own = _ENVIRONMENT | {"TMPDIR": self._ends.enter_context(folder)}
                self._workers[thread] = worker = loky.ProcessPoolExecutor(
                    1, timeout=_IDLE_SECONDS, initializer=_begin, initargs=[os.getpid()], env=own
                )
                self._ends.callback(worker.shutdown, kill_workers=True)
            return self._workers[thread].submit(*call)
