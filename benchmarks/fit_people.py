"""What chance and pairs from the outbreak add to the time of a fit, on the paper's design."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fit_scaling import command_seconds
from benchmarks.fit_speed import ROOT
from gdde_infer import simulate

OPTIONS = {
    "neither": ["model.stochastic=false", "serial_intervals.source=intrinsic"],
    "both": ["model.stochastic=true", "serial_intervals.source=outbreak"],
}


def people_table(engines: list[str]) -> pd.DataFrame:
    """Median seconds of three runs, for the whole command and for its sampling alone."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder, files = Path(name), {"the example": ROOT / "data" / "analysis.toml"}
        for seed in range(1, 5):
            made = simulate(ROOT / "studies/people/sir_small.toml", set={"simulate.seed": seed})
            made.save(folder / str(seed))
            files[f"people, seed {seed}"] = folder / str(seed) / "analysis.toml"
        for engine in engines:
            for data, file in files.items():
                neither, both = (
                    _seconds(file, engine, x, folder / "run") for x in OPTIONS.values()
                )
                rows.append((engine, data, *neither, *both, *(both / neither)))
    columns = [f"{a}_{b}" for a in (*OPTIONS, "ratio") for b in ("command", "sampling")]
    return pd.DataFrame(rows, columns=["engine", "data", *columns])


def _seconds(file: Path, engine: str, options: list[str], out: Path) -> np.ndarray:
    arguments, found = ["fit", str(file), "--out", str(out)], []
    for change in ("model.method=exact", f"sampler.engine={engine}", *options):
        arguments += ["--set", change]
    for _ in range(3):
        whole = command_seconds(arguments)
        record = json.loads((out / "run.json").read_text(encoding="utf-8"))
        found.append([whole, record["seconds"]["sampling"]])
    return np.median(found, axis=0)
