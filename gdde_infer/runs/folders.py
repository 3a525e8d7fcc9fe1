"""Folders that appear whole or not at all.

Libraries replace one file, or one folder with all that is in it. Here some files of a folder are
replaced together, and the user's own stay where they are.
"""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from gdde_infer.errors import GddeError, InputError
from gdde_infer.notes import listed

Place = str | PathLike[str]

_WORK = ".gdde-" + "[0-9a-f]" * 32
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".ipynb_checkpoints"}
_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


class Folder(NamedTuple):
    """What a command writes.

    `marker` tells a folder of ours from a user's: the name of a file, or a test of the folder.
    `owned` has the other names, or glob patterns, that may be replaced or removed. "figures" owns
    that whole folder, and "figures/*.png" only those files.
    """

    marker: str | Callable[[Path], bool]
    owned: Collection[str]

    def check(self, path: Place, force: bool = False) -> None:
        """Raise InputError unless `whole` could write `path`. Changes nothing."""
        target = Path(os.path.realpath(path))
        try:
            nearest = next(one for one in (target, *target.parents) if os.path.lexists(one))
            if not nearest.is_dir():
                raise InputError(f"Cannot write the folder {path}: {nearest} is a file.")
            if not os.access(nearest, os.W_OK | os.X_OK):
                raise InputError(f"Cannot write the folder {path}: {nearest} is read-only.")
            if force or nearest != target:
                return
            with _locked(target.parent):  # not while another writer is replacing it
                marked = self._marks(target)
                others = [name for name, ours in self._contents(target) if not (ours and marked)]
        except OSError as error:
            raise InputError(f"Cannot use the folder {path}: {error.strerror}.") from None
        if strange := sorted(name.as_posix() for name in others if name.name not in _CLUTTER):
            raise InputError(
                f"{path} holds files that this command did not write: {listed(strange, 5)}. Choose "
                "another folder, or add --force to replace the command's own file names and keep "
                "the rest."
            )

    @contextmanager
    def whole(self, path: Place, force: bool = False) -> Iterator[Path]:
        """Give an empty folder to fill, whose contents become `path` if the block ends normally.

        Of two writers at once, the later to finish wins whole. A symbolic link is followed.
        """
        self.check(path, force)
        target = Path(os.path.realpath(path))
        with ExitStack() as stack:
            with _explained(path):
                target.parent.mkdir(parents=True, exist_ok=True)
                recover(target)
                with _locked(target.parent):
                    was_ours = self._marks(target)
                    home = target if target.exists() else target.parent
                    work = home / f".gdde-{uuid.uuid4().hex}"
                    stack.callback(_discard, work)
                    (new := work / "new").mkdir(parents=True)
                    stack.enter_context(_locked(work))  # tells `recover` that we are alive
            if isinstance(self.marker, str):
                (new / self.marker).touch()
            with _explained(path, only=_NO_ROOM):
                yield new
            with _explained(path):
                for file in filter(Path.is_file, new.rglob("*")):
                    with file.open("rb+") as written:  # some disks say only now that they are full
                        os.fsync(written.fileno())
                recover(target)
                # Files added to a folder of ours meanwhile are kept, and no reason to lose the run.
                self.check(path, force or was_ours)
                with _locked(target.parent):
                    if not target.exists():
                        os.rename(new, target)
                        return
                    work = work.rename(target / work.name)  # where `recover` would look for it
                    try:
                        self._replace_files(work, target)
                    finally:
                        _roll_back(work, target)
                        _discard(work)

    def _contents(self, folder: Path, within: Path = Path()) -> Iterator[tuple[Path, bool]]:
        """The relative paths in `folder`, and whether each is owned."""
        for entry in (folder / within).iterdir():
            name = (within / entry.name).as_posix()
            rules = [rule for rule in self.owned if rule.count("/") == name.count("/")]
            if name == self.marker or any(fnmatchcase(name, rule) for rule in rules):
                yield Path(name), True
            elif _is_folder(entry) and any(rule.startswith(f"{name}/") for rule in self.owned):
                yield from self._contents(folder, Path(name))
            elif not entry.match(_WORK):
                yield Path(name), False

    def _marks(self, folder: Path) -> bool:
        if any(folder.glob(f"{_WORK}/old")):  # a killed writer had taken the marker out
            return True
        return self.marker(folder) if callable(self.marker) else (folder / self.marker).is_file()

    def _replace_files(self, work: Path, target: Path) -> None:
        """In steps that `_roll_back` can undo."""
        ours = {name for name, owned in self._contents(target) if owned}
        incoming = _units(work / "new", target)
        outgoing = ours | {name for name in incoming if os.path.lexists(target / name)}
        if barred := [target / name for name in outgoing - ours if (target / name).is_dir()]:
            raise InputError(f"{barred[0]} is in the way, and is not ours to remove. Move it.")
        (work / "old").mkdir()
        # The marker leaves first and arrives last, so a mixture never looks like a finished folder.
        for name in sorted(outgoing, key=lambda name: str(name) != self.marker):
            _move(target / name, work / "old" / name)
        (work / "incoming").write_bytes(b"\0".join(map(bytes, incoming)))
        for name in sorted(incoming, key=lambda name: str(name) == self.marker):
            _move(work / "new" / name, target / name)
        os.rename(work / "old", work / "replaced")
        for name in {name.parent for name in outgoing} - {Path()}:
            with suppress(OSError):
                (target / name).rmdir()


def recover(target: Path) -> None:
    """Undo and clear away what killed writers left in and beside `target`."""
    with _locked(target.parent):
        for work in filter(_is_folder, [*target.parent.glob(_WORK), *target.glob(_WORK)]):
            with _locked(work, wait=False) as abandoned:
                if abandoned:
                    _roll_back(work, work.parent)
                    _discard(work)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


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
    if (work / "incoming").exists():
        for name in map(os.fsdecode, filter(None, (work / "incoming").read_bytes().split(b"\0"))):
            if not os.path.lexists(work / "new" / name) and os.path.lexists(target / name):
                _move(target / name, work / "new" / name)
        (work / "incoming").unlink()
    for unit in _units(work / "old", target):
        _move(work / "old" / unit, target / unit)
    shutil.rmtree(work / "old")


def _discard(work: Path) -> None:
    if not (work / "old").exists():  # else it holds the only copy of an earlier run
        shutil.rmtree(work, ignore_errors=True)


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
def _explained(path: Place, only: Collection[int] | None = None) -> Iterator[None]:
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
