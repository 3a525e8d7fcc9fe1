"""Worker processes that each run one pickled task at a time, and may crash without harm."""

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle

from gdde_infer.engines.cmdstan.processes import describe_status
from gdde_infer.errors import GddeError

_IDLE_SECONDS = 300.0  # a driver that was killed cannot tell a cluster to let its processes go
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
# A fresh interpreter that never imports the caller's script, which so needs no main guard.
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    f"from {__name__} import _serve; _serve()"
)


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a task that raised, or that crashed its process twice."""

    message: str
    details: str = ""  # the traceback, if there was one


def failure(error: BaseException) -> Failure:
    message = str(error) if isinstance(error, GddeError) else f"{type(error).__name__}: {error}"
    return Failure(message, "".join(traceback.format_exception(error)))


def pack(value: object) -> bytes | Failure:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        return failure(error)


def unpack(reply: bytes | Failure) -> Any:
    try:
        return reply if isinstance(reply, Failure) else pickle.loads(reply)
    except Exception as error:
        return failure(error)


def _serve() -> None:
    """A worker process: answer tasks until the other end closes, then stop even in mid-task."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a task prints must not reach the replies
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            _kill(os.getpid())

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            task = inbox.get(timeout=_IDLE_SECONDS)
        except queue.Empty:
            os._exit(0)
        try:
            function, argument = pickle.loads(task)
            reply = pack(function(argument))
        except Exception as error:
            reply = failure(error)
        except BaseException:  # told to stop, which the other end treats like any crash
            os._exit(1)
        sys.stdout.flush()
        pickle.dump(reply, replies)
        replies.flush()


def _kill(pid: int) -> None:
    """End a worker process, with whatever its tasks started."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


class Pool:
    """Worker processes, as many as there are threads calling `run` at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: set[subprocess.Popen[bytes]] = set()
        self._closed = False

    def run(self, task: bytes | Failure) -> bytes | Failure:
        if isinstance(task, Failure):
            return task
        for fresh in (False, True):  # a process can be killed through no fault of its task
            process = self._take(fresh)
            assert process.stdin and process.stdout
            try:
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                reply: bytes | Failure = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                with self._lock:
                    self._busy.remove(process)
                self._end(process)
                continue
            with self._lock:
                self._busy.remove(process)
                (self._end if self._closed else self._idle.append)(process)
            return reply
        return Failure(
            f"The worker process {describe_status(process.returncode)}, on a second try too. "
            "It may have run out of memory."
        )

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._busy:
                _kill(process.pid)  # its thread does the rest
            while self._idle:
                self._end(self._idle.pop())

    def _take(self, fresh: bool) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise futures.CancelledError
            while self._idle and self._idle[-1].poll() is not None:
                self._end(self._idle.pop())
            if self._idle and not fresh:
                process = self._idle.pop()
            else:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD,
                    start_new_session=True,  # Ctrl-C goes to the driver alone
                )
            self._busy.add(process)
            return process

    @staticmethod
    def _end(process: subprocess.Popen[bytes]) -> None:
        if process.returncode is None:  # else the id may be another's by now
            _kill(process.pid)
        with suppress(OSError), process:  # closes the pipes and waits
            pass
        process.wait()
