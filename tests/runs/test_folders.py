import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gdde_infer.errors import GddeError, InputError
from gdde_infer.runs import folders
from gdde_infer.runs.folders import Folder

OWNED = ["a.csv", "b.csv", "figures/*.png"]
FOLDER = Folder("run.json", OWNED)
OLD = {"run.json": "old", "a.csv": "old", "b.csv": "old", "figures/x.png": "old"}
NEW = {"run.json": "new", "a.csv": "new", "figures/y.png": "new"}
MINE = {"notes.txt": "mine", "figures/poster.svg": "mine"}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_text() for p in folder.rglob("*") if p.is_file()
    }


def write(path, files, force=False):
    with FOLDER.whole(path, force) as staging:
        fill(staging, files)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "résultats" / "my run"


def test_a_folder_appears_at_the_end_and_replaces_its_like(out):
    with FOLDER.whole(out) as staging:
        fill(staging, OLD)
        assert not out.exists()
    assert contents(out) == OLD
    out.chmod(0o750)
    write(out, NEW)
    assert contents(out) == NEW
    assert out.stat().st_mode & 0o777 == 0o750
    assert os.listdir(out.parent) == [out.name]
    assert sorted(os.listdir(out)) == ["a.csv", "figures", "run.json"]


@pytest.mark.parametrize(
    ("raised", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Full"), GddeError)],
)
def test_a_failure_leaves_the_earlier_folder(out, raised, seen):
    write(out, OLD)
    with pytest.raises(seen), FOLDER.whole(out) as staging:
        fill(staging, NEW)
        raise raised
    assert contents(out) == OLD
    assert os.listdir(out.parent) == [out.name]


@pytest.mark.parametrize("there", [{"a.csv": "mine"}, OLD | MINE, OLD | {"figures/z.svg": ""}])
def test_other_files_need_force(out, there):
    fill(out, there)
    with pytest.raises(InputError, match="--force"):
        FOLDER.check(out)
    with pytest.raises(InputError, match="--force"):
        write(out, NEW)
    assert contents(out) == there


def test_force_keeps_the_users_files(out):
    fill(out, OLD | MINE)
    write(out, NEW, force=True)
    assert contents(out) == NEW | MINE


def test_force_does_not_trade_a_users_folder_for_a_file(out):
    fill(out, {"extra/thesis.tex": "mine"})
    with pytest.raises(InputError, match="extra"):
        write(out, NEW | {"extra": "new"}, force=True)
    assert contents(out) == {"extra/thesis.tex": "mine"}


def test_a_file_that_arrives_meanwhile_is_kept(out):
    write(out, OLD)
    with FOLDER.whole(out) as staging:
        fill(staging, NEW)
        fill(out, MINE)
    assert contents(out) == NEW | MINE


def test_markers_and_clutter(out):
    fill(out, {".DS_Store": ""})
    for text in ("first", "second"):
        with Folder(".ours", ["a.csv"]).whole(out) as staging:
            fill(staging, {"a.csv": text})
    assert contents(out) == {".DS_Store": "", ".ours": "", "a.csv": "second"}
    owned = ["a.csv", ".ours"]
    Folder(lambda folder: True, owned).check(out)
    with pytest.raises(InputError, match=r"a\.csv"):
        Folder(lambda folder: False, owned).check(out)


def test_the_current_folder_stays_in_place(out, monkeypatch):
    out.mkdir(parents=True)
    monkeypatch.chdir(out)
    write(".", OLD)
    write(".", NEW)
    assert contents(Path()) == NEW


def test_a_link_is_followed_but_not_one_inside(out, tmp_path):
    fill(tmp_path / "elsewhere", {"x.png": "mine"})
    (link := tmp_path / "link").symlink_to(out)
    write(link, {"a.csv": "old"})
    (out / "b.csv").symlink_to(tmp_path / "elsewhere" / "x.png")
    write(link, {"b.csv": "new"})
    assert link.is_symlink()
    assert contents(out) == {"b.csv": "new", "run.json": ""}
    assert contents(tmp_path / "elsewhere") == {"x.png": "mine"}


@pytest.mark.parametrize("name", ["file", "file/below"])
def test_a_file_is_never_replaced_by_a_folder(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        FOLDER.check(tmp_path / name, force=True)


@pytest.mark.parametrize("mine", [{}, MINE])
def test_writers_at_once_never_mix(out, mine):
    fill(out, mine)
    with ThreadPoolExecutor(6) as threads:
        runs = [dict.fromkeys(OLD, str(n)) for n in range(30)]
        list(threads.map(lambda files: write(out, files, force=bool(mine)), runs))
    assert contents(out) in [files | mine for files in runs]
    assert os.listdir(out.parent) == [out.name]


@pytest.mark.parametrize("mine", [{}, MINE])
def test_a_kill_at_any_step_loses_nothing(tmp_path, mine):
    """The writer is killed before its nth rename; the next writer finds one run or the other."""
    script = f"""
import os, sys, pathlib
from gdde_infer.runs.folders import Folder
def dying(event, _, left=[int(sys.argv[2])]):
    if event in ("os.rename", "shutil.rmtree"):
        left[0] -= 1
        if left[0] < 0:
            os.kill(os.getpid(), {signal.SIGKILL})
sys.addaudithook(dying)
with Folder("run.json", {OWNED}).whole(sys.argv[1], True) as staging:
    (staging / "figures").mkdir()
    for name, text in {NEW}.items():
        (staging / name).write_text(text)
"""
    for step in range(30):
        out = tmp_path / str(step) / "out"
        fill(out, OLD | mine)
        if subprocess.run([sys.executable, "-c", script, out, str(step)]).returncode == 0:
            break
        visible = {name: text for name, text in contents(out).items() if name[0] != "."}
        assert visible in (OLD | mine, NEW | mine) or "run.json" not in visible
        with pytest.raises(KeyboardInterrupt), FOLDER.whole(out, bool(mine)):
            raise KeyboardInterrupt
        assert contents(out) in (OLD | mine, NEW | mine)
        assert os.listdir(out.parent) == ["out"]
    assert 1 < step < 29


def test_a_failure_while_replacing_is_undone(out, monkeypatch):
    def move(source, destination):
        if destination == out / "run.json" and source.parent.name == "new":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(source, destination)

    real = folders._move
    fill(out, OLD | MINE)
    monkeypatch.setattr(folders, "_move", move)
    with pytest.raises(GddeError, match="No space left"):
        write(out, NEW, force=True)
    assert contents(out) == OLD | MINE
