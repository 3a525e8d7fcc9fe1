"""Declared models beside the same ones typed into Stan as chains, and their cost by horizon."""

import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gdde_infer import fit, load_analysis
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program, Sampling, StanModel
from gdde_infer.many.executor import Failure, run_tasks
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.observations.design import Rows, previous_times
from gdde_infer.models.equations.program.data import stan_data
from gdde_infer.models.equations.program.ridge import Ridge
from gdde_infer.models.equations.program.source import Source
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.models.equations.twin.resolution import memory_for
from gdde_infer.models.fitting import fit_problem, problem_of
from gdde_infer.sampling.diagnostics import convergence

REFERENCE = Path(__file__).parent.parent / "tests" / "reference" / "declared"
MODELS = ("virus", "neutrophils")
SOLVERS = ("ode_rk45", "ode_ckrk", "ode_adams", "ode_bdf")


def _analysis(name: str, engine: str, seed: int = 1) -> Analysis:
    changes = {"sampler.engine": engine, "sampler.seed": seed}
    return load_analysis(REFERENCE / name / "analysis.toml", set=changes)


def _medians(name: str) -> dict[str, float]:
    known = json.loads((REFERENCE / name / "posterior.json").read_text())
    return {key: row["median"] for key, row in known.items() if isinstance(row, dict)}


def gradient_seconds(model: StanModel, point: dict[str, object], draws: int = 10) -> float:
    """From chains of steps too short to move. Two lengths cancel the cost of starting one."""

    def seconds(length: int) -> float:
        began = time.perf_counter()
        model.sample(Sampling([point], length, 0, step_size=1e-9, max_treedepth=6))
        return time.perf_counter() - began

    longer, shorter = (min(seconds(length) for _ in range(3)) for length in (1 + draws, 1))
    return (longer - shorter) / (draws * 63)


def whole_fits(engines: list[str]) -> pd.DataFrame:
    """On every core, with the default settings, at five seeds."""
    rows = []
    for engine, name, seed in ((e, n, s) for e in engines for n in MODELS for s in range(1, 6)):
        run = fit(_analysis(name, engine, seed), progress=False)
        seconds = run.record["seconds"]
        rows.append((engine, name, seed, seconds["total"] - seconds["build"], run.verdict))
    return pd.DataFrame(rows, columns=["engine", "model", "seed", "seconds", "verdict"])


def horizons(engines: list[str]) -> pd.DataFrame:
    """The grid is that of the fit, and the data and doses are repeated ten times."""
    rows = []
    for engine, name in ((engine, name) for engine in engines for name in MODELS):
        short = _analysis(name, engine)
        grid = fit(short, progress=False).record["resolution"]
        grid = Resolution(**{key: value for key, value in grid.items() if key != "refits"})
        [table], end = short.design.tables, short.design.end
        repeated = table.take(np.tile(np.arange(len(table.time)), 10))
        times = np.add.outer(end * np.arange(10), table.time).ravel()
        longer: Rows = replace(repeated, time=times, since=previous_times(times))
        values = {key: np.array([x]) for key, x in _medians(name).items()}
        costs = []
        for analysis in (short, replace(short, design=replace(short.design, tables=[longer]))):
            needed = memory_for(analysis, values, analysis.design.end)
            memory = {key: max(x, needed[key]) for key, x in grid.memory.items()}
            source, ridge = Source(analysis), Ridge.of_priors(analysis.free)
            data = stan_data(analysis, source, replace(grid, memory=memory), ridge)
            model = load_model(engine, source.program, data, cores=1)
            costs.append(1e3 * gradient_seconds(model, {"raw": ridge.raw(values)[0]}))
        rows.append((engine, name, *costs, costs[1] / costs[0]))
    return pd.DataFrame(rows, columns=["engine", "model", "ms", "ms_at_ten_times", "ratio"])


def against_chains(engines: list[str]) -> pd.DataFrame:
    """Every fit is on one core; each core takes one model and engine at a time."""
    jobs, rows = [(engine, name) for engine in engines for name in MODELS], []
    for job, result in run_tasks(_measure, [(job, job) for job in jobs]):
        if isinstance(result, Failure):
            raise RuntimeError(f"{job}: {result}")
        print(pd.DataFrame(result).to_string(index=False), flush=True)
        rows += result
    return pd.DataFrame(rows)


def _measure(job: tuple[str, str]) -> list[dict[str, object]]:
    """Our time has the search, the pilots and the checks. The chain's is its sampling alone."""
    engine, name = job
    analysis = _analysis(name, engine)
    run = fit_problem(problem_of(analysis), cores=1)
    start = {key: x for key, x in _medians(name).items() if key != "j"}
    seconds = run.record["seconds"]
    results = {"declared": (run.summary["ess_bulk"].min(), seconds["total"] - seconds["build"])}

    [series] = analysis.design.series.values()
    data = {"n": len(series.time), "time": series.time, "value": series.value}
    data["side"] = series.side.astype(int)
    code = (Path(__file__).with_name("chains") / f"{name}.stan").read_text()
    models = {
        x: load_model(engine, Program(code.replace("SOLVER", x)), data, cores=1) for x in SOLVERS
    }
    costs = {solver: gradient_seconds(model, start) for solver, model in models.items()}
    print(name, {solver: f"{1e3 * cost:.2f} ms" for solver, cost in costs.items()}, flush=True)
    best, began = min(costs, key=costs.__getitem__), time.perf_counter()
    draws = models[best].sample(Sampling([start])).variables
    spent = time.perf_counter() - began
    results[best] = min(convergence(draws[key])[0] for key in start), spent
    return [
        {"engine": engine, "model": name, "program": program, "ess": ess, "seconds": seconds}
        | {"times_the_chain": ess / seconds / (results[best][0] / spent)}
        for program, (ess, seconds) in results.items()
    ]
