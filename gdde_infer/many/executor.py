"""Many independent tasks, on local processes or on a Dask cluster.

Either way a task runs on the main thread of a process that runs nothing else at the time. A crash
is then that task's alone: Dask by itself would blame every task queued on the worker, and let
one bad task bring down each worker in turn.
"""

import multiprocessing
import sys
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from gdde_infer.engines.interface import usable_cores
from gdde_infer.errors import GddeError, InputError
from gdde_infer.many.workers import Pool

# How to start a call, and how many may be under way.
Backend = tuple[Callable[..., futures.Future[Any]], Callable[[], int]]

_CONNECT_SECONDS = 10.0
_NO_WORKER_SECONDS = 300.0
_POOLS: dict[str, Pool] = {}  # on a Dask worker, one for each call of `run_tasks`


class Failure(str):
    """Stands for the result of a task that raised, or that crashed its process twice."""


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[tuple[Any, Any]],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[Any, Any], None, None]:
    """Yield (key, function(argument)) for each (key, argument), in the order that they finish.

    `tasks` is read only as workers come free. `workers` limits how many run at once; the default
    is every core, or every thread of the Dask cluster at `scheduler`. Closing the iterator, as
    Ctrl-C does, stops all that is running.
    """
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be at least 1, not {workers}.")
    tasks, flying = iter(tasks), dict[futures.Future[Any], Any]()
    with _on_dask(workers, scheduler) if scheduler else _locally(workers) as (submit, room):
        while True:
            for key, argument in islice(tasks, max(0, room() - len(flying))):
                flying[submit(function, argument)] = key
            if not flying:
                return
            for future in futures.wait(flying, 1, "FIRST_COMPLETED").done:
                error = future.exception()
                if error is None or isinstance(error, futures.CancelledError):
                    yield flying.pop(future), future.result()
                else:
                    kind = "" if isinstance(error, GddeError) else f"{type(error).__name__}: "
                    yield flying.pop(future), Failure(f"{kind}{error}")


@contextmanager
def _locally(workers: int | None) -> Iterator[Backend]:
    pool, threads = Pool(), futures.ThreadPoolExecutor(size := workers or usable_cores())
    try:
        # Twice the workers, so that none waits while the caller handles a result.
        yield lambda *call: threads.submit(pool.run, *call), lambda: 2 * size
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)


def _run_in_pool(run: str, *call: Any) -> Any:
    # A nanny makes its worker a daemon, which may start no process. Ours end with it all the same.
    multiprocessing.current_process().daemon = False
    return _POOLS.setdefault(run, Pool()).run(*call)


def _close_pool(run: str) -> None:
    _POOLS.setdefault(run, Pool()).close()  # kept, to turn away tasks that arrive late


@contextmanager
def _on_dask(workers: int | None, address: str) -> Iterator[Backend]:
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
    run, staffed = uuid.uuid4().hex, time.monotonic()

    def room() -> int:
        nonlocal staffed
        if size := sum(client.nthreads().values()):
            staffed = time.monotonic()
        elif time.monotonic() - staffed > _NO_WORKER_SECONDS:
            raise GddeError(f"The Dask cluster has no workers. Run `dask worker {address}`.")
        return workers or 2 * size or 1

    def remote(*call: Any) -> Any:
        # Dask's own executor holds on to results, and would redo them if their worker died.
        try:
            future = client.submit(_run_in_pool, run, *call, pure=False)
        except TypeError as error:  # Dask's message omits what would not pickle
            raise error.__cause__ or error from None
        return future.result()

    threads = futures.ThreadPoolExecutor(sys.maxsize)  # one for each task under way
    try:
        yield lambda *call: threads.submit(remote, *call), room
    except (OSError, futures.CancelledError) as error:
        if client.status == "running" and not isinstance(error, futures.CancelledError):
            raise
        raise GddeError(f"The connection to the Dask scheduler at {address} was lost.") from error
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.run(_close_pool, run, on_error="ignore")
        client.close()
        threads.shutdown(wait=False)
