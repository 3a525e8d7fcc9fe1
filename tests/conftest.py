"""Fixtures for the engines, the official Stan compiler and a Dask cluster."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

from gdde_infer.engines.cmdstan.installation import find_cmdstan
from gdde_infer.engines.interface import Program
from gdde_infer.errors import EngineError
from gdde_infer.models.kinds import load_analysis
from gdde_infer.runs.groups import to_arviz

pytest_plugins = ["tests.example_runs"]

ROOT = Path(__file__).parent.parent
NO_CMDSTAN = str(ROOT / "no-cmdstan-in-this-test")


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        # ArviZ 0.23 stamps a file in the home folder on import, and fails if two workers race.
        to_arviz({})
    os.environ.setdefault("GDDE_CACHE_DIR", str(ROOT / ".gdde_cache"))
    # Kept in the environment for pytest-xdist's workers, which start with CMDSTAN hidden.
    if "GDDE_TEST_CMDSTAN" not in os.environ:
        try:
            os.environ["GDDE_TEST_CMDSTAN"] = str(find_cmdstan().path)
        except EngineError as error:
            os.environ["GDDE_TEST_CMDSTAN"] = ""
            os.environ["GDDE_TEST_WHY_NO_CMDSTAN"] = str(error).split(". ")[0]
    os.environ["CMDSTAN"] = NO_CMDSTAN


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Only tests marked `cmdstan`, and the processes that they start, can find a CmdStan."""
    os.environ["CMDSTAN"] = NO_CMDSTAN
    if item.get_closest_marker("cmdstan"):
        if not os.environ["GDDE_TEST_CMDSTAN"]:
            pytest.skip(f"needs CmdStan: {os.environ.get('GDDE_TEST_WHY_NO_CMDSTAN')}")
        os.environ["CMDSTAN"] = os.environ["GDDE_TEST_CMDSTAN"]


@pytest.fixture(
    scope="module", params=["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]
)
def engine(request):
    """Each engine's name in turn."""
    return request.param


@pytest.fixture(scope="session")
def stanc(tmp_path_factory):
    """check_syntax(program or code): an EngineError unless the official stanc accepts it."""
    package = find_spec("httpstan")
    if package is None:
        stop = pytest.fail if os.environ.get("GDDE_REQUIRE_STANC") else pytest.skip
        stop("needs the official stanc: pip install --no-deps httpstan")
    compiler = Path(package.origin).with_name("stanc")

    def check_syntax(program):
        program = Program(program) if isinstance(program, str) else program
        folder = tmp_path_factory.mktemp("stanc")
        (folder / "model.stan").write_text(program.code, "utf-8")
        run = subprocess.run([compiler, "model.stan"], cwd=folder, capture_output=True, text=True)
        if run.returncode:
            raise program.error("stanc refuses the program", run.stderr)
        return run.stderr  # its warnings

    return check_syntax


def _wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


@pytest.fixture(scope="session")
def wait_until():
    """wait_until(condition): the first true value of condition(), failing after a minute."""
    return _wait_until


@pytest.fixture(scope="session")
def all_ended():
    """all_ended(psutil processes): wait for each to end, and fail if one does not."""

    def ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return lambda processes: _wait_until(lambda: all(map(ended, processes)), 15)


class Cluster:
    """A real `dask scheduler` and `dask worker`s on loopback, each in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.workers = []
        self.processes = []

    def start(self):
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", "address")
        self.address = _wait_until(self._read_address)

    def _read_address(self):
        with suppress(OSError, ValueError):
            return json.loads((self.folder / "0" / "address").read_text())["address"]

    def _dask(self, *arguments):
        home = self.folder / str(len(self.processes))
        home.mkdir()
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (home / "log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *loopback],
                cwd=home,
                env=os.environ | {"TMPDIR": str(home), "GDDE_CACHE_DIR": str(home / "cache")},
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def staff(self, count=2, nanny="--no-nanny"):
        """Start workers until `count` are running and known to the scheduler."""
        from distributed import Client

        while len(self.workers) < count:
            self.workers.append(self._dask("worker", self.address, "--nthreads", "1", nanny))
        with Client(self.address, set_as_default=False) as client:
            _wait_until(lambda: len(client.nthreads()) == count)

    def kill_worker(self):
        worker = self.workers.pop(0)
        worker.kill()
        worker.wait()

    def close(self):
        for process in self.processes:
            with suppress(psutil.Error):
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
            process.kill()
            process.wait()


@pytest.fixture(scope="session")
def _running_cluster(tmp_path_factory):
    pytest.importorskip("distributed")
    running = Cluster(tmp_path_factory.mktemp("dask"))
    try:
        running.start()
        yield running
    finally:
        running.close()


@pytest.fixture
def cluster(_running_cluster):
    """A cluster with two live workers: `.address`, and `.kill_worker()`."""
    _running_cluster.staff(2)
    return _running_cluster


PRIORS = {
    "R0": "lognormal(0.7, 0.5)",
    "tau": "lognormal(1.6, 0.5)",
    "j": "uniform(1, 10)",
    "eps": "lognormal(-7, 2)",
}


@pytest.fixture
def compiled_only(monkeypatch):
    """The embedded engine may never fall back on its slow interpreter."""
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")


@pytest.fixture
def base():
    return {"model": {"population": 1e9, "start": "seeded"}, "priors": dict(PRIORS)}


@pytest.fixture
def load(tmp_path, base):
    """Load tables given as text, bytes or paths, with "section.key=value" settings."""

    def load(cases, *overrides, intervals=None):
        source = dict(base)
        for section, content in (("cases", cases), ("serial_intervals", intervals)):
            if content is None:
                continue
            path = content if isinstance(content, Path) else tmp_path / f"{section}.csv"
            if path is not content:
                path.write_bytes(content.encode() if isinstance(content, str) else content)
            source[section] = {"file": path}
        return load_analysis(source, set=overrides)

    return load


@pytest.fixture
def said():
    def said(analysis, level=None):
        return "\n".join(note.text for note in analysis.notes if level in (None, note.level))

    return said


@pytest.fixture
def outbreak_files():
    folder = Path(__file__).resolve().parents[2] / "shared" / "outbreaks"
    if not folder.is_dir():
        pytest.skip("the real outbreak files are not at ../shared/outbreaks")
    return folder


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time of their making, and every worker must see the same IDs."""
    return argname if isinstance(val, bytes) else None
