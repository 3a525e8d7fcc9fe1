"""Download and build CmdStan through cmdstanpy, unless a usable one is there already."""

import argparse
import os
import sys

import cmdstanpy

from gdde_infer.engines.cmdstan.installation import find_cmdstan
from gdde_infer.engines.interface import usable_cores
from gdde_infer.errors import EngineError

ADVICE = """\
CmdStan could not be downloaded and built; the reason is above.
Fits work without it, on the embedded engine. To have CmdStan all the same:
  - behind a proxy, set HTTPS_PROXY and run this again;
  - if the build failed, install make and a C++ compiler (g++ or clang++);
  - with conda, run: conda install -c conda-forge cmdstan
  - or copy cmdstan-VERSION.tar.gz (2.35 or later) from
    https://github.com/stan-dev/cmdstan/releases to this machine, then run:
      tar xzf cmdstan-VERSION.tar.gz
      make -C cmdstan-VERSION build
      export CMDSTAN="$PWD/cmdstan-VERSION"
"""


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--version", help="install this version, whatever is there")
    version = parser.parse_args(arguments).version
    try:
        present = find_cmdstan()
    except EngineError:
        present = None
    chosen = os.environ.get("CMDSTAN")
    if version or not present:
        progress = sys.stderr.isatty()
        if not cmdstanpy.install_cmdstan(version=version, cores=usable_cores(), progress=progress):
            print(ADVICE, end="", file=sys.stderr)
            return 1
    try:
        found = find_cmdstan()
    except EngineError as error:
        print(error, file=sys.stderr)
        return 1
    print(f"CmdStan {found.version} is ready in {found.path}.")
    if chosen and os.path.abspath(chosen) != str(found.path):
        print(f"CMDSTAN is set to {chosen}. Unset it, so that fits find the new one.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
