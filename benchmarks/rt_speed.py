"""What a smooth R(t) costs: effective draws a CPU second, the whole command, and a gradient."""

import resource
import tempfile

import numpy as np
import pandas as pd

from benchmarks.fit_scaling import command_seconds, gradient_cost
from benchmarks.fit_speed import REFERENCE, ROOT
from gdde_infer import load_analysis, load_run
from gdde_infer.sampling.diagnostics import convergence

FILE = REFERENCE / "surveillance" / "analysis.toml"
WALK = ["transmission.smooth=false", "transmission.random_walk=true"]
FITS = {
    "the paper's example": (ROOT / "data" / "analysis.toml", ["model.method=exact"]),
    "70 days": (FILE, ["cases.end=70"]),
    "365 days": (FILE, []),
    "365 days, weekly walk": (FILE, WALK),
}


def command_table() -> pd.DataFrame:
    """Medians of three seeds. The CPU time is the whole command's, with imports and checks."""
    rows = []
    for seed in (1, 2, 3):
        for name, (file, changes) in FITS.items():
            changes = [*changes, "sampler.engine=embedded", f"sampler.seed={seed}"]
            with tempfile.TemporaryDirectory() as out:
                before = _cpu_seconds()
                wall = command_seconds(
                    ["fit", str(file), "--out", out, *(f"--set={x}" for x in changes)]
                )
                cpu, posterior = _cpu_seconds() - before, load_run(out).posterior
                days = np.moveaxis(posterior["R_t"].to_numpy(), 2, 0) if "R_t" in posterior else []
            ess = min((convergence(day)[0] for day in days), default=np.nan)
            rows.append((name, wall, cpu, ess, ess / cpu))
    columns = ["fit", "seconds", "cpu_seconds", "smallest_ess", "ess_per_cpu_second"]
    table = pd.DataFrame(rows, columns=columns).groupby("fit", sort=False).median().reset_index()
    return table.assign(times_the_example=table["seconds"] / table["seconds"][0])


def gradient_table(engines: list[str]) -> pd.DataFrame:
    """The year is cut short, or run forth and back as often as needed."""
    year, rows = pd.read_csv(FILE.with_name("cases.csv"))["cases"].to_numpy(), []
    for engine in engines:
        for days in (36, 100, 350):
            costs = []
            for length in (days, 10 * days):
                counts = np.resize([*year, *year[::-1]], length)
                cases = pd.DataFrame({"day": np.arange(length) + 1, "cases": counts})
                costs.append(gradient_cost(engine, load_analysis(FILE, cases=cases))[0])
            rows.append((engine, days, *costs, costs[1] / costs[0]))
    return pd.DataFrame(rows, columns=["engine", "days", "microseconds", "at_ten_times", "ratio"])


def _cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
