"""Finding CmdStan and keeping its builds, against a mock installation."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from gdde_infer import fit_stan
from gdde_infer.engines.choice import choose_engine
from gdde_infer.engines.cmdstan import builds
from gdde_infer.engines.cmdstan.installation import find_cmdstan
from gdde_infer.engines.interface import Program
from gdde_infer.errors import EngineError

ROOT = Path(__file__).parents[3]
ANY = Program("a")


def script(path, body):
    path.write_text(f"#!/bin/sh\nfor last; do :; done\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = tmp_path / "cmdstan"
    for folder in ("bin", "make"):
        (home / folder).mkdir(parents=True)
    (home / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n")
    script(home / "bin" / "stanc", "echo {}")
    script(home / "mock-make", 'echo whole > "$last"')
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setenv("MAKE", str(home / "mock-make"))
    monkeypatch.setenv("CXX", "sh")
    monkeypatch.setenv("GDDE_CACHE_DIR", str(tmp_path / "cache"))
    return home


def test_a_usable_cmdstan_is_chosen(home):
    assert choose_engine("auto", ANY) == ("cmdstan", []) and find_cmdstan().version == "2.37.0"
    assert choose_engine("embedded", ANY) == ("embedded", [])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda home: (home / "makefile").write_text("CMDSTAN_VERSION := 2.9.0"), "2.35 or later"),
        (lambda home: (home / "makefile").unlink(), "No CmdStan was found"),
        (lambda home: (home / "bin" / "stanc").unlink(), "make build"),
        (lambda home: (home / "mock-make").unlink(), "mock-make"),
        (lambda home: (home / "make" / "local").write_text("CXX = absent++"), "absent"),
    ],
)
def test_an_unusable_cmdstan_is_passed_over_or_explained(home, spoil, words):
    spoil(home)
    assert choose_engine("auto", ANY) == ("embedded", [])
    with pytest.raises(EngineError, match=words):
        choose_engine("cmdstan", ANY)


def test_builds_are_kept_by_content_version_and_flags(home, monkeypatch):
    built = []

    def build(_, __, folder):
        folder.mkdir()
        built.append((folder / "model").touch())

    monkeypatch.setattr(builds, "_build", build)

    def builds_after(code="a", origins=()):
        builds.executable(find_cmdstan(), Program(code, origins))
        return len(built)

    assert [builds_after(), builds_after(origins=("x:1",)), builds_after("b")] == [1, 1, 2]
    (home / "make" / "local").write_text("STAN_THREADS=true")
    assert builds_after() == 3
    (home / "makefile").write_text("CMDSTAN_VERSION := 2.38.0\n")
    assert builds_after() == 4
    monkeypatch.setenv("STAN_NO_RANGE_CHECKS", "true")
    assert [builds_after(), builds_after()] == [5, 5]


def test_a_killed_build_leaves_nothing_broken(home, wait_until, all_ended):
    script(home / "mock-make", 'echo half > "$last"; echo "$last" > started; sleep 100')
    code = "from gdde_infer.engines.choice import *; choose_engine('auto', Program('a'))"
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        try:
            wait_until(lambda: (home / "started").exists() and (home / "started").read_text())
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()
    all_ended(children)
    assert not Path((home / "started").read_text()).parent.exists()
    script(home / "mock-make", 'echo whole > "$last"')
    assert builds.executable(find_cmdstan(), Program("a")).read_text() == "whole\n"


def test_a_failed_build_shows_the_compilers_words(home):
    script(home / "mock-make", "echo out of memory; exit 1")
    with pytest.raises(EngineError, match=r"(?s)embedded.*out of memory"):
        builds.executable(find_cmdstan(), Program("a"))


def test_a_failed_build_under_auto_is_told_and_the_embedded_engine_used(home, tmp_path, capsys):
    script(home / "mock-make", "echo out of memory; exit 1")
    (tmp_path / "own.stan").write_text("parameters { real x; } model { x ~ std_normal(); }")
    run = fit_stan(tmp_path / "own.stan", {})
    assert (run.record["engine"], run.verdict) == ("embedded", "ok")
    assert "out of memory" in capsys.readouterr().err
    assert [f.check for f in run.findings if "could not build" in f.problem] == ["engine"]
    with pytest.raises(EngineError, match="out of memory"):
        fit_stan(tmp_path / "own.stan", {}, sampler={"engine": "cmdstan"})


def test_libraries_beside_the_executable_are_kept_with_it(home):
    script(home / "mock-make", 'echo whole > "$last"; echo tbb > "$(dirname "$last")/tbb.dll"')
    assert builds.executable(find_cmdstan(), ANY).with_name("tbb.dll").read_text() == "tbb\n"


@pytest.mark.parametrize("name", ["make", "mingw32-make"])
def test_whichever_make_there_is_gets_used(home, monkeypatch, tmp_path, name):
    (tools := tmp_path / "tools").mkdir()
    (home / "mock-make").rename(tools / name)
    monkeypatch.delenv("MAKE")
    monkeypatch.setenv("PATH", str(tools))
    monkeypatch.setenv("CXX", "/bin/sh")
    assert builds.executable(find_cmdstan(), ANY).read_text() == "whole\n"


def test_an_unwritable_cache_names_the_remedy(home, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(EngineError, match="GDDE_CACHE_DIR"):
        builds.executable(find_cmdstan(), Program("a"))


@pytest.mark.parametrize("downloads", [True, False])
def test_the_installer_says_what_happened(home, monkeypatch, capsys, downloads):
    def install(**_):
        if downloads:
            (home / "hidden").rename(home / "makefile")
        return downloads

    (home / "makefile").rename(home / "hidden")
    monkeypatch.setattr("cmdstanpy.install_cmdstan", install)
    spec = importlib.util.spec_from_file_location("installer", ROOT / "scripts/install_cmdstan.py")
    installer = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(installer)
    assert installer.main([]) == (0 if downloads else 1)
    out, err = capsys.readouterr()
    assert ("2.37.0" in out, "export CMDSTAN=" in err) == (downloads, not downloads)
