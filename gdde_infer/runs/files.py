"""What a run's folder holds."""

import json
import platform
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gdde_infer import __version__
from gdde_infer.runs.folders import Folder

FORMAT_VERSION = 1
MARKER = "run.json"
FILES = ("posterior.nc", "summary.csv", "model.stan")
# An earlier run's report goes with it, so that no page describes draws that are gone.
RUN = Folder(MARKER, (*FILES, "forecast.csv", "report.html", "figures/*.png", "figures/*.pdf"))


def versions() -> dict[str, str]:
    libraries = filter(find_spec, ("numpy", "scipy", "arviz", "arviz_stats", "stanli", "cmdstanpy"))
    ours = {"gdde-infer": __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in libraries}


def read_record(folder: Path) -> Any:
    return json.loads((folder / MARKER).read_text(encoding="utf-8"))
