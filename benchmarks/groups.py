"""The cost of a gradient with groups, as their number grows tenfold."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import psutil

from benchmarks.equations import gradient_seconds
from gdde_infer import load_analysis
from gdde_infer.engines.choice import load_model
from gdde_infer.many.executor import Failure, run_tasks
from gdde_infer.models.equations.program.data import stan_data
from gdde_infer.models.equations.program.pooling import first_coordinates
from gdde_infer.models.equations.program.source import Source
from gdde_infer.models.equations.twin.resolution import coarsest

ORAL = """
gut -> depot : gamma(m, j)
depot -> body : depot
body -> : k * body
y ~ normal(body / v, 0.2)
"""
FEEDBACK = """
N' = k * delay(N / (1 + (N / v)^2), m, j, past=1) - N / 4
N(0) = 1
y ~ normal(N, 0.2)
"""
SIZES = (5, 20)
TIMES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24])
# The equations, what varies, and whether each group has times of its own.
DESIGNS = {
    "a dose": (ORAL, ["k", "v"], False),
    "a dose, own times": (ORAL, ["k", "v"], True),
    "a dose, own times and delay": (ORAL, ["k", "v", "m"], True),
    "feedback": (FEEDBACK, ["k", "v"], False),
    "feedback, own times": (FEEDBACK, ["k", "v"], True),
}


def _measure(job: tuple[str, str, int]) -> tuple[float, float]:
    """Milliseconds, and the megabytes that the loaded model adds to this process."""
    engine, design, groups = job
    text, varying, staggered = DESIGNS[design]
    times = TIMES * np.random.default_rng(0).uniform(1 - 0.1 * staggered, 1, (groups, len(TIMES)))
    table = pd.DataFrame(
        {"id": np.arange(groups).repeat(len(TIMES)), "time": times.ravel(), "y": 1}
    )
    data: dict[str, object] = {"group": "id"}
    if text == ORAL:
        table = pd.concat([table, pd.DataFrame({"id": range(groups), "time": 0, "dose": 1})])
        data["doses"] = {"dose": "gut"}
    priors = dict.fromkeys("kvm", "lognormal(0, 0.3)") | {"j": "lognormal(1.2, 0.5)"}
    priors |= {f"{name}_sd": "normal(0, 0.3)" for name in varying}
    model = {"equations": text, "varying": varying, "grid_step": 0.5}
    analysis = load_analysis({"model": model, "data": data, "priors": priors}, data=table)
    source, ridge = Source(analysis), first_coordinates(analysis)
    grid = replace(coarsest(analysis, ridge.values(raw := np.zeros((1, ridge.size)))), grading=2)
    whole, process = stan_data(analysis, source, grid, ridge), psutil.Process()
    before = process.memory_info().rss
    loaded = load_model(engine, source.program, whole, cores=1)
    seconds = gradient_seconds(loaded, {"raw": raw[0]}, max(2, 200 // groups))
    return 1e3 * seconds, (process.memory_info().rss - before) / 1e6


def scaling(engines: list[str]) -> pd.DataFrame:
    """On one grid. The sizes take turns, each in a new process; the quicker of two counts."""
    rows = []
    for engine, design, fewest in product(engines, DESIGNS, SIZES):
        found = []
        for job in [(engine, design, fewest), (engine, design, 10 * fewest)] * 2:
            [(_, result)] = run_tasks(_measure, [(job, job)], workers=1)
            if isinstance(result, Failure):
                raise RuntimeError(f"{job}: {result}")
            found.append(result)
        (ms, mb), (more_ms, more_mb) = np.reshape(found, (2, 2, 2)).min(axis=0)
        rows.append((engine, design, fewest, ms, more_ms / ms, mb, more_mb / mb))
    columns = ["groups", "ms", "ratio_at_ten_times", "mb", "memory_ratio"]
    return pd.DataFrame(rows, columns=["engine", "design", *columns])
