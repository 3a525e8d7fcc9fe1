"""Folders and files that appear whole or not at all."""

import ctypes
import errno
import os
import re
import shutil
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from gdde_infer.errors import GddeError, InputError

Marker = str | Callable[[Path], bool]
MARKER = ".gdde-infer"

_WORK = re.compile(r"\.gdde-[0-9a-f]{32}")
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".ipynb_checkpoints"}
_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


def check_destination(
    path: str | Path, owned: Collection[str], force: bool = False, marker: Marker = MARKER
) -> None:
    """Raise InputError unless `whole_folder` could write `path`. Changes nothing."""
    target = Path(os.path.realpath(path))
    try:
        nearest = next(folder for folder in (target, *target.parents) if os.path.lexists(folder))
        if not nearest.is_dir():
            raise InputError(f"Cannot write the folder {path}: {nearest} is a file.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"Cannot write the folder {path}: {nearest} is read-only.")
        if force or nearest != target:
            return
        with _locked(target.parent):  # not while another writer is replacing it
            ours, others = _contents(target, owned, marker)
            marked = _is_marked(target, marker)
    except OSError as error:
        raise InputError(f"Cannot use the folder {path}: {error.strerror}.") from None
    strange = sorted(p.as_posix() for p in others + ([] if marked else ours))
    if strange := [name for name in strange if Path(name).name not in _CLUTTER]:
        listed = ", ".join(strange[:5]) + (f" and {len(strange) - 5} more" if strange[5:] else "")
        raise InputError(
            f"{path} holds files that this command did not write: {listed}. Choose another "
            "folder, or add --force to replace the command's own file names and keep the rest."
        )


@contextmanager
def whole_folder(
    path: str | Path, owned: Collection[str], force: bool = False, marker: Marker = MARKER
) -> Iterator[Path]:
    """Give an empty folder to fill, whose contents become `path` if the block ends normally.

    `owned` has the names, or glob patterns, that may be replaced or removed. "figures" owns that
    whole folder, and "figures/*.png" only those files. `marker` tells a folder of ours from a
    user's: a file name (written empty if the block does not write it), or a test of the folder.
    Of two writers at once, the later to finish wins whole. A symbolic link is followed.
    """
    check_destination(path, owned, force, marker)
    target = Path(os.path.realpath(path))
    with ExitStack() as stack:
        with _explained(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            with _locked(target.parent):
                _recover(target)
                was_ours = _is_marked(target, marker)
                home = target.parent if _can_swap(target) else target
                work = home / f".gdde-{uuid.uuid4().hex}"
                stack.callback(_discard, work)
                (work / "new").mkdir(parents=True)
                stack.enter_context(_locked(work))  # tells `_recover` that we are alive
        with _explained(path, only=_NO_ROOM):
            yield work / "new"
        with _explained(path):
            if isinstance(marker, str):
                (work / "new" / marker).touch()
            for file in (work / "new").rglob("*"):
                _flush(file)
            # Files added to a folder of ours meanwhile are kept, and no reason to lose the run.
            check_destination(path, owned, force or was_ours, marker)
            with _locked(target.parent), _uninterrupted():
                _recover(target)
                _publish(work, target, owned, marker)


def write_whole(path: str | Path, content: str | bytes) -> None:
    """Write one file, text as UTF-8, leaving any earlier one as it is on failure."""
    target = Path(os.path.realpath(path))
    data = content.encode() if isinstance(content, str) else content
    partial = target.with_name(f".gdde-{uuid.uuid4().hex}")
    with _explained(path):
        if os.path.exists(path) and not os.path.isfile(path):  # such as /dev/stdout
            Path(path).write_bytes(data)
            return
        try:
            partial.write_bytes(data)
            _flush(partial)
            with suppress(FileNotFoundError):
                shutil.copymode(target, partial)
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)


def _contents(
    folder: Path, owned: Collection[str], marker: Marker, within: Path = Path()
) -> tuple[list[Path], list[Path]]:
    """The relative paths in `folder` that are owned, and the others."""
    ours, others = [], []
    for entry in (folder / within).iterdir():
        name = (within / entry.name).as_posix()
        if _WORK.fullmatch(entry.name):
            continue
        if name == marker or name in owned or any(_matches(name, rule) for rule in owned):
            ours.append(Path(name))
        elif _is_folder(entry) and any(rule.startswith(f"{name}/") for rule in owned):
            inner = _contents(folder, owned, marker, Path(name))
            ours += inner[0]
            others += inner[1]
        else:
            others.append(Path(name))
    return ours, others


def _is_marked(folder: Path, marker: Marker) -> bool:
    if any(folder.glob(".gdde-*/old")):  # a killed writer had taken the marker out
        return True
    return folder.is_dir() and (marker(folder) if callable(marker) else (folder / marker).is_file())


def _matches(name: str, rule: str) -> bool:
    return name.count("/") == rule.count("/") and fnmatchcase(name, rule)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _can_swap(target: Path) -> bool:
    """Whether the folder itself may be replaced: not under our feet, nor a mount point."""
    if not target.exists():
        return True
    here = Path.cwd().is_relative_to(target)
    return not here and not os.path.ismount(target) and os.access(target.parent, os.W_OK)


def _publish(work: Path, target: Path, owned: Collection[str], marker: Marker) -> None:
    new = work / "new"
    if not target.exists():
        os.rename(new, target)
        return
    ours, others = _contents(target, owned, marker)
    if work.parent != target:
        if not others and not any(target.glob(".gdde-" + "?" * 32)):
            shutil.copymode(target, new)
            if _exchange(new, target):
                return
        work = Path(shutil.move(work, target))  # where `_recover` would look for it
    try:
        _replace_files(work, target, ours, marker)
    finally:
        _roll_back(work, target)
        _discard(work)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    here, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux, and RENAME_SWAP on macOS
    if sys.platform == "darwin":
        return bool(ctypes.CDLL(None).renamex_np(bytes(one), bytes(other), swap) == 0)
    call = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return call is not None and call(here, bytes(one), here, bytes(other), swap) == 0


def _replace_files(work: Path, target: Path, ours: list[Path], marker: Marker) -> None:
    """Change a folder that must stay in place, in steps that `_roll_back` can undo."""
    incoming = _units(work / "new", target)
    outgoing = {*ours, *(name for name in incoming if os.path.lexists(target / name))}
    for name in outgoing - {*ours}:
        if (target / name).is_dir():
            raise InputError(f"{target / name} is in the way, and is not ours to remove. Move it.")
    (work / "incoming").write_bytes(b"\0".join(map(bytes, incoming)))
    (work / "old").mkdir()
    # The marker leaves first and arrives last, so a mixture never looks like a finished folder.
    for name in sorted(outgoing, key=lambda name: (str(name) != marker, name)):
        if os.path.lexists(target / name):
            _move(target / name, work / "old" / name)
    (work / "emptied").touch()
    for name in sorted(incoming, key=lambda name: str(name) == marker):
        _move(work / "new" / name, target / name)
    os.rename(work / "old", work / "replaced")
    for name in outgoing:
        if name.parent != Path():
            with suppress(OSError):
                (target / name.parent).rmdir()


def _units(source: Path, target: Path) -> list[Path]:
    """What to move so as to merge `source` into `target`: folders in both are gone into."""
    names = []
    for entry in source.iterdir():
        if _is_folder(entry) and _is_folder(target / entry.name):
            names += [entry.name / inner for inner in _units(entry, target / entry.name)]
        else:
            names.append(Path(entry.name))
    return names


def _move(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    os.rename(source, destination)


def _roll_back(work: Path, target: Path) -> None:
    """Put back what an unfinished `_replace_files` took out."""
    if not (work / "old").is_dir():
        return
    if (work / "emptied").exists():
        for name in map(os.fsdecode, filter(None, (work / "incoming").read_bytes().split(b"\0"))):
            if not os.path.lexists(work / "new" / name) and os.path.lexists(target / name):
                _move(target / name, work / "new" / name)
        (work / "emptied").unlink()
    for unit in _units(work / "old", target):
        _move(work / "old" / unit, target / unit)
    shutil.rmtree(work / "old")


def _recover(target: Path) -> None:
    """Undo and clear away what killed writers left in and beside `target`."""
    for work in [*target.parent.glob(".gdde-*"), *target.glob(".gdde-*")]:
        if _WORK.fullmatch(work.name) and _is_folder(work):
            with _locked(work, wait=False) as abandoned:
                if abandoned:
                    if work.parent == target:
                        _roll_back(work, target)
                    _discard(work)


def _discard(work: Path) -> None:
    if not (work / "old").exists():  # else it holds the only copy of an earlier run
        shutil.rmtree(work, ignore_errors=True)


def _flush(path: Path) -> None:
    """Some file systems report a full disk only now."""
    if path.is_file():
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Lock the folder itself, which leaves no lock file. Gives False where that is not possible."""
    with ExitStack() as stack:
        held = False
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        yield held


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block ends."""
    caught: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def _explained(path: str | Path, only: Collection[int] | None = None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if only is not None and error.errno not in only:
            raise
        remedy = "Free some space" if error.errno in _NO_ROOM else "Check the path"
        raise GddeError(
            f"Cannot write {path}: {error.strerror or error}. Anything that was there is "
            f"unchanged. {remedy}, or choose another place."
        ) from None
