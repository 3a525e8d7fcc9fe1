"""How the cost of a gradient grows with days and pairs, and how long the commands take."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil

from benchmarks.fit_speed import ROOT, example
from gdde_infer import Analysis
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program, Sampling, Values
from gdde_infer.models.fitting import problem_of, search

DESIGNS = {
    "100 days": {"days": 100},
    "1,000 days": {"days": 1000},
    "100 pairs": {"pairs": 100},
    "10,000 pairs": {"pairs": 10_000},
    "100 whole-day pairs": {"pairs": 100, "intervals": "days"},
    "10,000 whole-day pairs": {"pairs": 10_000, "intervals": "days"},
    "100 pairs from the outbreak": {"pairs": 100, "source": "outbreak"},
    "10,000 pairs from the outbreak": {"pairs": 10_000, "source": "outbreak"},
    "100 whole-day pairs from it": {"pairs": 100, "intervals": "days", "source": "outbreak"},
    "10,000 whole-day pairs from it": {"pairs": 10_000, "intervals": "days", "source": "outbreak"},
}


def scaling_table(engines: list[str]) -> pd.DataFrame:
    """Each design is on the grid that a fit chooses. Ratios are to the row above."""
    rows = []
    for engine in engines:
        for name, design in DESIGNS.items():
            analysis = example(engine, {"model.method": "exact"}, design)
            rows.append((engine, name, *gradient_cost(engine, analysis)))
    table = pd.DataFrame(rows, columns=["engine", "design", "microseconds", "megabytes"])
    for column, label in (("microseconds", "time_ratio"), ("megabytes", "memory_ratio")):
        table[label] = (table[column] / table[column].shift()).where(table.index % 2 == 1)
    return table


def gradient_cost(engine: str, analysis: Analysis) -> tuple[float, float]:
    """Microseconds and megabytes, at the mode."""
    problem = problem_of(analysis)
    model = load_model(engine, problem.program, problem.data())
    mode = search(problem, model, np.random.default_rng(1))[1][0].peak.values
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        return fresh.apply(_cost, (engine, problem.program, problem.data(), mode))


def _cost(engine: str, program: Program, data: Values, mode: Values) -> tuple[float, float]:
    """Time for a gradient, and the memory of a loaded model or of CmdStan's process."""
    process = psutil.Process()
    load_model("embedded", Program("parameters { real x; }"), {})  # the library is not counted
    before = process.memory_info().rss
    model = load_model(engine, program, data, cores=1)
    model.visit([mode])
    sizes = [process.memory_info().rss - before] if engine == "embedded" else [0]
    # Tiny steps never turn back, so two depths differ by gradients alone.
    plan = Sampling([mode], draws=4, warmup=0, step_size=1e-7, max_treedepth=10)
    with ThreadPoolExecutor(1) as thread:
        # An embedded model must stay on the thread that loaded it, and has no process to watch.
        running = [thread.submit(model.sample, plan)] if engine == "cmdstan" else []
        while wait(running, 0.01).not_done:
            with suppress(psutil.Error):
                chains = [p for p in process.children() if "method=sample" in p.cmdline()]
                sizes += [chain.memory_info().rss for chain in chains]
    timings = []
    for depth in (10, 1):
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            steps = model.sample(replace(plan, max_treedepth=depth)).stats["n_steps"].sum()
            seconds.append(time.perf_counter() - began)
        timings.append((min(seconds), steps))
    seconds, steps = np.subtract(*timings)
    return 1e6 * seconds / steps, max(sizes) / 1e6


def command_table(engines: list[str]) -> pd.DataFrame:
    """Median wall time of three runs on the paper's example, with builds already cached."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        fit = ["fit", str(ROOT / "data" / "analysis.toml"), "--out", f"{folder}/run"]
        fit += ["--set", "model.method=exact", "--set"]
        commands = {f"gdde fit, {engine}": [*fit, f"sampler.engine={engine}"] for engine in engines}
        commands |= {"gdde report": ["report", f"{folder}/run"], "gdde --help": ["--help"]}
        for name, arguments in commands.items():
            rows.append((name, np.median([command_seconds(arguments) for _ in range(3)])))
    return pd.DataFrame(rows, columns=["command", "seconds"])


def command_seconds(arguments: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "gdde_infer", *arguments], check=True, capture_output=True
    )
    return time.perf_counter() - began
