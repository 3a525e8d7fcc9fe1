"""Many independent tasks, on local processes or on a Dask cluster.

Either way a task runs on the main thread of a process that runs nothing else at the time. A crash
is then that task's alone: Dask by itself would blame every task queued on the worker, and let
one bad task bring down each worker in turn.
"""

import multiprocessing
import queue
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import suppress
from itertools import islice
from typing import Any, TypeVar

from gdde_infer.engines.interface import usable_cores
from gdde_infer.errors import GddeError, InputError
from gdde_infer.many.workers import Failure, Pool, failure, pack, unpack

Key = TypeVar("Key")
Argument = TypeVar("Argument")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10.0
_NO_WORKER_SECONDS = 300.0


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
    packed = ((key, pack((function, argument))) for key, argument in tasks)
    if scheduler is None:
        return _run_locally(packed, workers or usable_cores())
    return _run_on_dask(packed, workers, scheduler)


def _run_locally(
    tasks: Iterator[tuple[Key, bytes | Failure]], workers: int
) -> Generator[tuple[Key, Any], None, None]:
    pool, threads = Pool(), futures.ThreadPoolExecutor(workers)
    flying: dict[futures.Future[bytes | Failure], Key] = {}
    try:
        while True:
            # Twice the workers, so that none waits while the caller handles a result.
            for key, task in islice(tasks, 2 * workers - len(flying)):
                flying[threads.submit(pool.run, task)] = key
            if not flying:
                return
            future = futures.wait(flying, return_when="FIRST_COMPLETED").done.pop()
            yield flying.pop(future), unpack(future.result())
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)


_POOLS: dict[str, Pool] = {}  # on a Dask worker, one for each call of `run_tasks`


def _run_in_pool(run: str, task: bytes | Failure) -> bytes | Failure:
    # A nanny makes its worker a daemon, which may start no process. Ours end with it all the same.
    multiprocessing.current_process().daemon = False
    return _POOLS.setdefault(run, Pool()).run(task)


def _close_pool(run: str) -> None:
    _POOLS.setdefault(run, Pool()).close()  # kept, to turn away tasks that arrive late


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
                reply = failure(error)
            yield flying.pop(future), unpack(reply)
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
