"""A batch's throughput on one and two workers, and its driver's memory as it grows."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gdde_infer import batch

ROOT = Path(__file__).parent.parent
PRIORS = {"R0": "lognormal(0.7, 0.5)", "tau": 5, "j": 4, "eps": "lognormal(-7, 2)"}
FULL = {"priors.tau": "lognormal(1.6, 0.5)", "priors.j": "uniform(1, 10)"}
SMALL = {"sampler.chains": 1, "sampler.draws": 200}


def measure(groups: int, workers: int, changes: dict[str, object]) -> dict[str, float]:
    """One batch in this process, on Poisson copies of the paper's example."""
    days = pd.read_csv(ROOT / "data" / "cases.csv")
    counts = np.random.default_rng(1).poisson(days["expected"], (groups, len(days)))
    cases = pd.DataFrame(
        {
            "region": np.repeat([f"region {k}" for k in range(groups)], len(days)),
            "time": np.tile(days["time"], groups),
            "cases": counts.ravel(),
        }
    )
    settings = {"model": {"population": 1000}, "priors": PRIORS, "sampler": {"engine": "embedded"}}
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        result = batch(
            settings, "region", out=out, set=changes, cases=cases, workers=workers, reports=False
        )
        seconds = time.perf_counter() - began
    if (result.table["verdict"] == "error").any():
        raise RuntimeError(str(result))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"seconds": seconds, "driver_MB": peak / (1e6 if sys.platform == "darwin" else 1e3)}


def main() -> None:
    rows = []
    for what, groups, workers, changes in (
        ("throughput", 24, 1, FULL),
        ("throughput", 24, 2, FULL),
        ("memory", 50, 2, SMALL),
        ("memory", 500, 2, SMALL),
    ):
        # A fresh driver each time, since peak memory never falls.
        call = f"b.measure({groups}, {workers}, {changes})"
        code = f"import json, benchmarks.batch as b; print(json.dumps({call}))"
        run = subprocess.run(
            [sys.executable, "-c", code], cwd=ROOT, check=True, stdout=subprocess.PIPE
        )
        rows.append({"test": what, "fits": groups, "workers": workers, **json.loads(run.stdout)})
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.1f}".format))
    print(f"Two workers over one: {rows[0]['seconds'] / rows[1]['seconds']:.2f} times")
    growth = rows[3]["driver_MB"] / rows[2]["driver_MB"]
    print(f"Driver's memory, 500 fits over 50: {growth:.2f} times")
