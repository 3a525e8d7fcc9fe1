"""Effective draws per second, beside the paper's model typed in with no tuning."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

from gdde_infer import Analysis, load_analysis, simulate
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.cmdstan.installation import find_cmdstan
from gdde_infer.engines.interface import Program, Sampling, StanModel
from gdde_infer.errors import EngineError
from gdde_infer.many.executor import Failure, run_tasks
from gdde_infer.models.fitting import fit_problem, problem_of
from gdde_infer.sampling.diagnostics import convergence

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
TRUTH = {"beta": 0.5, "tau": 5.0, "j": 4.0, "eps": 1e-3}
DATA_SETS = ("reference", "seed 1", "seed 2")
METHODS = ("exact", "smoothed", "fixed")
SEEDS = range(1, 6)


def engines_found() -> list[str]:
    try:
        find_cmdstan()
    except EngineError:
        print("No CmdStan was found, so only the embedded engine is measured.")
        return ["embedded"]
    return ["cmdstan", "embedded"]


def example(engine: str, changes: dict[str, object], design: dict[str, object] | None) -> Analysis:
    """The paper's analysis, on the reference data or on data simulated to `design`."""
    file, changes = REFERENCE / "paper_sir" / "analysis.toml", {"sampler.engine": engine, **changes}
    if design is None:
        return load_analysis(file, set=changes)
    settings = {f"simulate.{key}": value for key, value in design.items() if key != "source"}
    source = {"serial_intervals.source": design.get("source", "intrinsic")}
    made = simulate(ROOT / "data" / "analysis.toml", set=settings | source)
    return load_analysis(
        file, set=changes | source, cases=made.cases, serial_intervals=made.serial_intervals
    )


def speed_table(engines: list[str]) -> pd.DataFrame:
    """Every fit is one chain on one core; each core takes one data set and engine at a time."""
    for engine in engines:  # builds come first, so that no compiler runs beside a fit
        for method in METHODS:
            analysis = _analysis(engine, DATA_SETS[0], method, 1)
            problem = problem_of(analysis)
            load_model(engine, problem.program, problem.data())
        _yardstick(analysis, engine)
    jobs = [(engine, name) for name in DATA_SETS for engine in engines]
    rows = []
    for job, result in run_tasks(_measure, [(job, job) for job in jobs]):
        if isinstance(result, Failure):
            raise RuntimeError(f"{job}: {result}")
        print(pd.DataFrame(result).to_string(index=False), flush=True)
        rows += result
    return pd.DataFrame(rows).sort_values(["engine", "data"], kind="stable")


def _analysis(engine: str, name: str, method: str, seed: int) -> Analysis:
    design = None if name == "reference" else {"seed": int(name.split()[1])}
    return example(
        engine, {"model.method": method, "sampler.chains": 1, "sampler.seed": seed}, design
    )


def _yardstick(analysis: Analysis, engine: str) -> StanModel:
    data = {
        "K": len(analysis.counts),
        "L": len(analysis.pairs),
        "M": analysis.model.population,
        "cases": analysis.counts.value.astype(int),
        "intervals": analysis.pairs.midpoint,
    }
    return load_model(engine, Program((REFERENCE / "textbook.stan").read_text()), data, cores=1)


def _measure(job: tuple[str, str]) -> list[dict[str, object]]:
    engine, name = job
    results = {}
    for method in METHODS:
        fits = []
        for seed in SEEDS:
            analysis = _analysis(engine, name, method, seed)
            run = fit_problem(problem_of(analysis), cores=1)
            ess = run.summary.loc[list(TRUTH), "ess_bulk"].min()
            fits.append((ess, run.record["seconds"]["sampling"]))
        results[method] = sorted(fits, key=lambda fit: fit[0] / fit[1])[len(fits) // 2]

    model = _yardstick(analysis, engine)
    began = time.perf_counter()
    draws = model.sample(Sampling([TRUTH])).variables
    seconds = time.perf_counter() - began
    results["yardstick"] = (np.min([convergence(draws[n])[0] for n in TRUTH]), seconds)
    base = results["yardstick"][0] / seconds
    return [
        {"engine": engine, "data": name, "program": program, "ess": ess, "seconds": seconds}
        | {"ess_per_second": ess / seconds, "times_yardstick": ess / seconds / base}
        for program, (ess, seconds) in results.items()
    ]
