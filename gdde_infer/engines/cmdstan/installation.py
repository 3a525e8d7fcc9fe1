"""Finding a CmdStan that can build programs."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from gdde_infer.errors import EngineError

OLDEST = (2, 35)
_REMEDY = (
    "Install CmdStan with `python -m cmdstanpy.install_cmdstan`, set CMDSTAN to the folder of "
    'one that you have, or use the embedded engine (sampler.engine = "embedded").'
)


@dataclass(frozen=True)
class Installation:
    path: Path
    version: str
    local_flags: str  # the text of make/local


def find_cmdstan() -> Installation:
    """The CmdStan that cmdstanpy would use, or an EngineError that says what is missing."""
    path = _location()
    try:
        makefile = (path / "makefile").read_text(errors="replace")
    except OSError:
        raise EngineError(f"{path} is not a CmdStan folder. {_REMEDY}") from None
    found = re.search(r"^CMDSTAN_VERSION := ((\d+)\.(\d+)\S*)", makefile, re.MULTILINE)
    if not found or (int(found[2]), int(found[3])) < OLDEST:
        version = f"version {found[1]}" if found else "of unknown version"
        raise EngineError(
            f"The CmdStan in {path} is {version}, and {OLDEST[0]}.{OLDEST[1]} or later is "
            f"needed. {_REMEDY}"
        )
    if not shutil.which("stanc", path=path / "bin"):
        raise EngineError(f"The CmdStan in {path} is not built. Run `make build` there.")

    local = path / "make" / "local"
    flags = local.read_text(errors="replace") if local.is_file() else ""
    chosen = re.findall(r"^\s*CXX\s*[:?]?=\s*([^\s$]+)", flags, re.MULTILINE)
    makes = os.environ.get("MAKE", "").split()[:1] or ["make", "mingw32-make"]
    compilers = chosen[-1:] or os.environ.get("CXX", "").split()[:1] or ["g++", "clang++"]
    for tools in (makes, compilers):
        if not any(shutil.which(tool) for tool in tools):
            raise EngineError(
                f"CmdStan needs {' or '.join(tools)} to build a program, and there is none on "
                'the PATH. Install it, or use the embedded engine (sampler.engine = "embedded").'
            )
    return Installation(path, found[1], flags)


def _location() -> Path:
    # cmdstanpy is slow to import, so it is asked only when it has installations to choose from.
    if chosen := os.environ.get("CMDSTAN"):
        return Path(chosen).absolute()
    if os.path.isdir(os.path.expanduser("~/.cmdstan")):
        from cmdstanpy import cmdstan_path

        try:
            return Path(cmdstan_path())
        except ValueError:
            pass
    raise EngineError(f"No CmdStan was found. {_REMEDY}")
