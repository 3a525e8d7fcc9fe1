"""CmdStan executables, built once and kept by content."""

import os
import platform
import re
import shutil
import sys
import tempfile
from pathlib import Path

from gdde_infer.engines.cache import cache_folder, content_key
from gdde_infer.engines.cmdstan.installation import Installation
from gdde_infer.engines.cmdstan.processes import Children, describe_status, exit_on_sigterm
from gdde_infer.engines.program import Program
from gdde_infer.errors import EngineError

_SUFFIX = ".exe" if os.name == "nt" else ""
_FLAG_VARIABLES = ("CXX", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "STANCFLAGS")
# cmdstanpy changes directory to build and keeps no hold on make, so it gets a process of its own.
_BUILD = """
import sys, cmdstanpy
try:
    with cmdstanpy.disable_logging():
        cmdstanpy.compile_stan_file(sys.argv[1])
except ValueError as error:
    sys.exit(str(error))
"""


def executable(installation: Installation, program: Program) -> Path:
    """The program's executable, built first if the cache lacks it."""
    flags = sorted(
        f"{name}={value}"
        for name, value in os.environ.items()
        if name in _FLAG_VARIABLES or (name.startswith("STAN_") and name != "STAN_NUM_THREADS")
    )
    key = content_key(
        program.code,
        installation.version,
        str(installation.path.resolve()),  # the executable links to libraries there
        installation.local_flags,
        platform.machine(),
        *flags,
    )
    target = cache_folder() / "cmdstan" / f"{key}{_SUFFIX}"
    if target.exists():
        return target

    from filelock import FileLock

    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with exit_on_sigterm(), FileLock(target.with_suffix(".lock")):
            if not target.exists():
                _build(installation, program, target)
    except OSError as error:
        raise EngineError(
            f"Cannot keep a CmdStan build in {target.parent}: {error.strerror or error}. "
            "Set GDDE_CACHE_DIR to a folder that you can write to."
        ) from None
    return target


def _build(installation: Installation, program: Program, target: Path) -> None:
    with Children(_plain_folder(target.parent)) as children:
        source = children.scratch / "model.stan"
        source.write_text(program.code, "utf-8")
        # stanc alone first: it answers at once, and its message is not buried in make's.
        status, output = children.run([str(installation.path / "bin" / "stanc"), source.name])
        if status:
            raise program.error("The Stan program does not compile", output)
        if sys.stderr and sys.stderr.isatty():
            print("Building the Stan program with CmdStan; later fits reuse it.", file=sys.stderr)
        status, output = children.run(
            [sys.executable, "-X", "utf8", "-c", _BUILD, str(source)],
            CMDSTAN=str(installation.path),
            TMPDIR=str(children.scratch),
        )
        if status:
            ending = "\n".join(line[:300] for line in output.strip().splitlines()[-15:])
            raise EngineError(
                f"CmdStan's C++ build {describe_status(status)}. The embedded engine "
                f'(sampler.engine = "embedded") needs no build. The output ended:\n{ending}'
            )
        # Only a whole file ever has the final name. The lock makes the partial name ours.
        partial = target.with_suffix(".partial")
        shutil.copy(source.with_suffix(_SUFFIX), partial)
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(partial, target)


def _plain_folder(cache: Path) -> Path:
    """A new folder whose path make can take: no spaces, quotes or other special characters."""
    for parent in (tempfile.gettempdir(), cache, "/tmp", "/var/tmp"):
        path = os.path.realpath(parent)
        plain = re.fullmatch(r"[\w./\\+-]+", os.path.splitdrive(path)[1], re.ASCII)
        if plain and os.access(path, os.W_OK):
            return Path(tempfile.mkdtemp(prefix="gdde-build-", dir=path))
    raise EngineError(
        "CmdStan cannot build in a folder whose path has spaces or special characters. "
        "Set TMPDIR to a folder with a plain path."
    )
