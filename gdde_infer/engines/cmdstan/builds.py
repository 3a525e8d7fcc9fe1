"""CmdStan executables, built once and kept by content."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from filelock import FileLock

from gdde_infer.engines.cache import cache_folder, content_key
from gdde_infer.engines.cmdstan.installation import Installation
from gdde_infer.engines.cmdstan.processes import scratch_folder
from gdde_infer.engines.interface import Program
from gdde_infer.errors import EngineError

INFO = "info.json"
_SUFFIX = ".exe" if os.name == "nt" else ""
_FLAG_VARIABLES = ("CXX", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "STANCFLAGS")
# cmdstanpy changes directory to build and keeps no hold on make, so it gets a process of its own.
_BUILD = """
import sys, cmdstanpy
try:
    cmdstanpy.compile_stan_file("model.stan")
except ValueError as error:
    sys.exit(str(error))
"""


def executable(installation: Installation, program: Program) -> Path:
    """The program's executable, built first if the cache lacks it. stanc's INFO lies beside it."""
    flags = sorted(
        f"{name}={value}"
        for name, value in os.environ.items()
        if name in _FLAG_VARIABLES or (name.startswith("STAN_") and name != "STAN_NUM_THREADS")
    )
    home = str(installation.path.resolve())  # the executable links to libraries there
    tools = (installation.version, home, installation.local_flags, platform.machine())
    key = content_key(program.code, *tools, *flags)
    target = cache_folder() / "cmdstan" / f"{key}.build" / f"model{_SUFFIX}"
    if target.exists():
        return target
    try:
        target.parents[1].mkdir(parents=True, exist_ok=True)
        with FileLock(target.parent.with_suffix(".lock")):
            if not target.exists():
                _build(installation, program, target.parent)
    except OSError as error:
        raise EngineError(
            f"Cannot keep a CmdStan build in {cache_folder()}: {error.strerror or error}. "
            "Set GDDE_CACHE_DIR to a folder that you can write to."
        ) from None
    return target


def _build(installation: Installation, program: Program, home: Path) -> None:
    with scratch_folder(_plain_folder(home.parent)) as (folder, group):
        own = {"CMDSTAN": str(installation.path), "MAKE": installation.make, "TMPDIR": str(folder)}
        run = partial(
            subprocess.run,
            cwd=folder,
            env=os.environ | own,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            process_group=group,
        )
        (folder / "model.stan").write_text(program.code, "utf-8")
        # stanc alone first: it answers at once, and its message is not buried in make's.
        info = run([installation.path / "bin" / "stanc", "--info", "model.stan"])
        if info.returncode:
            raise program.error("The Stan program does not compile", info.stderr)
        if sys.stderr and sys.stderr.isatty():
            print("Building the Stan program with CmdStan; later fits reuse it.", file=sys.stderr)
        if (built := run([sys.executable, "-X", "utf8", "-c", _BUILD])).returncode:
            ending = "\n".join(line[:300] for line in built.stderr.strip().splitlines()[-15:])
            raise EngineError(
                'The C++ build failed; the embedded engine (sampler.engine = "embedded") needs '
                f"none. The output ended:\n{ending}"
            )
        # Only a whole build ever has the final name. The lock makes the other name ours.
        unfinished = home.with_suffix(".partial")
        unfinished.mkdir(exist_ok=True)
        (unfinished / INFO).write_text(info.stdout, "utf-8")
        for file in (folder / f"model{_SUFFIX}", *folder.glob("*.dll")):  # Windows needs tbb.dll
            with open(shutil.copy(file, unfinished), "rb+") as copy:
                os.fsync(copy.fileno())
        shutil.rmtree(home, ignore_errors=True)  # a cache cleaner may have left part of one
        unfinished.rename(home)


def _plain_folder(cache: Path) -> str:
    """A folder whose path make can take: no spaces, quotes or other special characters."""
    for parent in (tempfile.gettempdir(), cache, "/tmp", "/var/tmp"):
        path = os.path.realpath(parent)
        plain = re.fullmatch(r"[\w./\\+-]+", os.path.splitdrive(path)[1], re.ASCII)
        if plain and os.access(path, os.W_OK):
            return path
    raise EngineError(
        "CmdStan cannot build in a folder whose path has spaces or special characters. "
        "Set TMPDIR to a folder with a plain path."
    )
