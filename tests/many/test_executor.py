"""Tasks are defined inside the tests, so that they travel by value as a notebook's would."""

import itertools
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest

from gdde_infer.errors import GddeError, InputError
from gdde_infer.many import executor
from gdde_infer.many.executor import Failure, run_tasks


@pytest.fixture(params=["local", "dask"])
def where(request):
    if request.param == "local":
        return {"workers": 2}
    return {"scheduler": request.getfixturevalue("cluster").address}


def test_each_failure_is_its_tasks_alone(where, tmp_path):
    def task(n):
        print("noise on standard output")
        if n == 1:
            raise InputError("no cases")
        if n == 2:
            return 1 / 0
        if n == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        if n == 4:
            return threading.Lock()
        if n == 5 and not (tmp_path / "tried").exists():
            (tmp_path / "tried").touch()
            os._exit(1)
        assert threading.current_thread() is threading.main_thread()
        assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
        return n * n

    tasks = [(n, n) for n in range(12)] + [("odd", threading.Lock())]
    pairs = list(run_tasks(task, tasks, **where))
    results = dict(pairs)
    assert len(pairs) == 13
    assert results.pop(1) == "no cases"
    for key, words in {2: "ZeroDivision", 3: "SIGKILL", 4: "pickle", "odd": "pickle"}.items():
        failure = results.pop(key)
        assert isinstance(failure, Failure)
        assert words in failure
    assert results == {n: n * n for n in (0, *range(5, 12))}


def test_tasks_are_read_lazily_and_workers_reused(where, all_ended):
    counter = itertools.count()
    results = run_tasks(lambda _: os.getpid(), ((n, n) for n in counter), **where)
    pids = {pid for _, pid in itertools.islice(results, 40)}
    assert next(counter) <= 44
    assert len(pids) <= 2
    processes = [psutil.Process(pid) for pid in pids]
    results.close()
    all_ended(processes)


def test_no_tasks_and_no_workers():
    assert list(run_tasks(abs, [])) == []
    with pytest.raises(InputError, match="at least 1"):
        list(run_tasks(abs, [], workers=0))


@pytest.mark.parametrize(
    ("where", "number"),
    [("local", signal.SIGINT), ("local", signal.SIGKILL), ("dask", signal.SIGINT)],
    indirect=["where"],
)
def test_a_stopped_script_leaves_no_process(where, tmp_path, wait_until, all_ended, number):
    (tmp_path / "script.py").write_text(f"""
import os, pathlib, signal, time
from gdde_infer.many.executor import run_tasks
signal.signal(signal.SIGINT, signal.default_int_handler)
def task(_):
    pathlib.Path({str(tmp_path)!r}, f"{{os.getpid()}}.pid").touch()
    time.sleep(600)
list(run_tasks(task, enumerate(range(9)), **{where}))
""")
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], stderr=subprocess.PIPE) as run:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            workers = [psutil.Process(int(file.stem)) for file in tmp_path.glob("*.pid")]
            run.send_signal(number)
            assert run.communicate(timeout=30)[1].count(b"Traceback") <= 1
        finally:
            run.kill()
    all_ended(workers)


def test_tasks_of_a_killed_dask_worker_are_run_again(cluster, tmp_path, wait_until, all_ended):
    def task(n):
        (tmp_path / f"{os.getpid()}.{n}").touch()
        while n >= 4 and not (tmp_path / "go").exists():
            time.sleep(0.01)
        return -n

    def kill_midway():
        def only_two_held():
            """A result that is still on the worker would be lost with it, and rightly redone."""
            away = {int(file.suffix[1:]) for file in tmp_path.glob("*.*")} - {n for n, _ in results}
            return len(away) == 2 and min(away) >= 4

        try:
            wait_until(only_two_held)
            orphans = psutil.Process(cluster.workers[0].pid).children()
            cluster.kill_worker()
            all_ended(orphans)
        finally:
            (tmp_path / "go").touch()

    results, killer = [], threading.Thread(target=kill_midway)
    killer.start()
    for result in run_tasks(task, enumerate(range(12)), scheduler=cluster.address):
        results.append(result)
    killer.join()
    assert sorted(results) == [(n, -n) for n in range(12)]
    assert len(list(tmp_path.glob("*.*"))) == 13


def test_a_cluster_without_workers_then_without_a_scheduler(cluster, tmp_path, monkeypatch):
    bare = type(cluster)(tmp_path)
    try:
        bare.start()
        with monkeypatch.context() as patch, pytest.raises(GddeError, match="no workers"):
            patch.setattr(executor, "_NO_WORKER_SECONDS", 0.0)
            list(run_tasks(abs, [(1, 1)], scheduler=bare.address))

        def tasks():
            yield 1, 1
            bare.close()

        monkeypatch.setattr(executor, "_CONNECT_SECONDS", 1.0)
        with pytest.raises(GddeError, match="was lost"):
            list(run_tasks(abs, tasks(), workers=2, scheduler=bare.address))
    finally:
        bare.close()


def test_nothing_answers(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executor, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            list(run_tasks(abs, [(1, 1)], scheduler=address))


def test_dask_is_an_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"gdde-infer\[cluster\]"):
        list(run_tasks(abs, [(1, 1)], scheduler="unused"))


def test_a_dask_worker_may_have_a_nanny(cluster, tmp_path):
    nursed = type(cluster)(tmp_path)
    try:
        nursed.start()
        nursed.staff(1, "--nanny")
        assert list(run_tasks(abs, [("key", -1)], scheduler=nursed.address)) == [("key", 1)]
    finally:
        nursed.close()
