"""Many independent tasks, on local processes or on a Dask cluster.

Either way a task runs on the main thread of a process that runs nothing else at the time. A crash
is then that task's alone: Dask by itself would blame every task queued on the worker, and let
one bad task bring down each worker in turn.
"""

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import cloudpickle

from gdde_infer.engines.interface import usable_cores
from gdde_infer.engines.processes import describe_status
from gdde_infer.errors import GddeError, InputError

Key = TypeVar("Key")
Argument = TypeVar("Argument")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10.0
_NO_WORKER_SECONDS = 300.0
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


def run_tasks(
    function: Callable[[Argument], Result],
    tasks: Iterable[tuple[Key, Argument]],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[Key, Result | Failure], None, None]:
    """Yield (key, function(argument)) for each task, in the order that they finish.

    `tasks` is read only as workers come free. `workers` limits how many run at once; the default
    is every core, or every thread of the Dask cluster at `scheduler`. The function, arguments and
    results travel by cloudpickle. Closing the iterator, as Ctrl-C does, stops all that is running.
    """
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be at least 1, not {workers}.")
    packed = ((key, _pack((function, argument))) for key, argument in tasks)
    if scheduler is None:
        return _run_locally(packed, workers or usable_cores())
    return _run_on_dask(packed, workers, scheduler)


def _failure(error: BaseException) -> Failure:
    message = str(error) if isinstance(error, GddeError) else f"{type(error).__name__}: {error}"
    return Failure(message, "".join(traceback.format_exception(error)))


def _pack(value: object) -> bytes | Failure:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        return _failure(error)


def _unpack(reply: bytes | Failure) -> Any:
    try:
        return reply if isinstance(reply, Failure) else pickle.loads(reply)
    except Exception as error:
        return _failure(error)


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
            reply = _pack(function(argument))
        except Exception as error:
            reply = _failure(error)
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


class _Pool:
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


def _run_locally(
    tasks: Iterator[tuple[Key, bytes | Failure]], workers: int
) -> Generator[tuple[Key, Any], None, None]:
    pool, threads = _Pool(), futures.ThreadPoolExecutor(workers)
    flying: dict[futures.Future[bytes | Failure], Key] = {}
    try:
        while True:
            # Twice the workers, so that none waits while the caller handles a result.
            for key, task in islice(tasks, 2 * workers - len(flying)):
                flying[threads.submit(pool.run, task)] = key
            if not flying:
                return
            future = futures.wait(flying, return_when="FIRST_COMPLETED").done.pop()
            yield flying.pop(future), _unpack(future.result())
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)


_POOLS: dict[str, _Pool] = {}  # on a Dask worker, one for each call of `run_tasks`


def _run_in_pool(run: str, task: bytes | Failure) -> bytes | Failure:
    return _POOLS.setdefault(run, _Pool()).run(task)


def _close_pool(run: str) -> None:
    _POOLS.setdefault(run, _Pool()).close()  # kept, to turn away tasks that arrive late


def _run_on_dask(
    tasks: Iterator[tuple[Key, bytes | Failure]], workers: int | None, address: str
) -> Generator[tuple[Key, Any], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'gdde-infer[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address that `dask scheduler` "
            "printed, or leave --scheduler out to use this machine."
        ) from error

    run = uuid.uuid4().hex
    flying: dict[Any, Key] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    staffed = time.monotonic()
    try:
        while True:
            if threads := sum(client.nthreads().values()):
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _NO_WORKER_SECONDS:
                raise GddeError(f"The Dask cluster has no workers. Run `dask worker {address}`.")
            for key, task in islice(tasks, max(0, (workers or 2 * threads or 1) - len(flying))):
                future = client.submit(_run_in_pool, run, task, pure=False)
                future.add_done_callback(finished.put)
                flying[future] = key
            if not flying:
                return
            try:
                future = finished.get(timeout=1)
                reply = future.result()
            except queue.Empty:
                continue
            except futures.CancelledError:
                raise
            except Exception as error:
                reply = _failure(error)
            yield flying.pop(future), _unpack(reply)
            future.release()
    except (OSError, futures.CancelledError) as error:
        if client.status == "running" and not isinstance(error, futures.CancelledError):
            raise
        raise GddeError(f"The connection to the Dask scheduler at {address} was lost.") from error
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.cancel(list(flying))
                client.run(_close_pool, run, on_error="ignore")
        client.close()
