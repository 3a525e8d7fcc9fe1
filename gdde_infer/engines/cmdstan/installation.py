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
    make: str


def find_cmdstan() -> Installation:
    """The CmdStan that cmdstanpy would use, or an EngineError that says what is missing."""
    try:
        if not (os.environ.get("CMDSTAN") or os.path.isdir(os.path.expanduser("~/.cmdstan"))):
            raise ValueError  # cmdstanpy looks nowhere else, and is slow to import
        from cmdstanpy import cmdstan_path

        path = Path(cmdstan_path()).absolute()
    except ValueError:
        where = f" in {os.environ['CMDSTAN']}" if os.environ.get("CMDSTAN") else ""
        raise EngineError(f"No CmdStan was found{where}. {_REMEDY}") from None
    # cmdstanpy checks neither the version nor the tools, and drops the version's last part.
    makefile = (path / "makefile").read_text(errors="replace")
    found = re.search(r"^CMDSTAN_VERSION := ((\d+)\.(\d+)\S*)", makefile, re.MULTILINE)
    if not found or (int(found[2]), int(found[3])) < OLDEST:
        raise EngineError(
            f"The CmdStan in {path} is not {OLDEST[0]}.{OLDEST[1]} or later. {_REMEDY}"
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
    # Left to itself, cmdstanpy calls mingw32-make on Windows, which today's RTools does not have.
    make = os.environ.get("MAKE") or next(filter(shutil.which, makes))
    return Installation(path, found[1], flags, make)
