"""The error and coverage of a smooth R(t), beside EpiEstim's on the same series."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.fit_speed import REFERENCE
from gdde_infer.arrays import Array
from gdde_infer.models.fitting import fit_problem, problem_of
from gdde_infer.sampling.findings import SAMPLER_CHECKS
from studies.parallel import each
from studies.surveillance.series import DELAY, DESIGNS, GENERATION, SETTINGS, Series, series

SCORED = slice(9, -7)  # from day 10 to a week before the end
SHIFT = DELAY["mean"] + 3  # from a window's last day of report to its middle day of infection
Task = tuple[str, int]


def made(task: Task) -> Series:
    """A design and the series' number; or the reference series and its days."""
    design, number = task
    if design in DESIGNS:
        return series(design, number)
    folder = REFERENCE / "surveillance"
    cases, truth = (pd.read_csv(folder / f"{name}.csv")[:number] for name in ("cases", "truth"))
    return Series(cases, truth["R_true"].to_numpy())


def scores(rt: pd.DataFrame, truth: Array) -> dict[str, float]:
    low, median, high = (rt[name].to_numpy() for name in ("q025", "median", "q975"))
    error, inside = np.abs(median - truth), (low <= truth) & (truth <= high)
    return {
        "error": error[SCORED].mean(),
        "coverage": inside[SCORED].mean(),
        "coverage_all_days": inside.mean(),
        "error_last_day": error[-1],
        "coverage_last_day": float(inside[-1]),
    }


def ours(task: Task) -> dict[str, Any]:
    one = made(task)
    changes = one.changes | {"sampler.engine": "embedded"}
    run = fit_problem(problem_of(SETTINGS, changes, cases=one.cases), cores=1)
    warned = {finding.check for finding in run.findings if finding.level != "note"}
    return (
        {"series": task[0], "number": task[1], "method": "gdde"}
        | scores(run.tables["rt.csv"], one.truth)
        | {"converged": float(not warned & {*SAMPLER_CHECKS}), "ok": float(not warned)}
        | {"warnings": " ".join(sorted(warned))}
    )


def has_epiestim() -> bool:
    command = ["Rscript", "-e", "library(EpiEstim)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def epiestim(tasks: list[Task]) -> Iterator[dict[str, Any]]:
    """As it comes, and moved back to the days of infection. The nearest estimate fills any gap."""
    every = [made(task) for task in tasks]
    counts = pd.concat(one.cases.assign(series=k) for k, one in enumerate(every))
    counts = counts.reindex(columns=["series", "cases", "imported"]).fillna({"imported": 0})
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, name)) for name in ("counts.csv", "rt.csv")]
        counts.to_csv(files[0], index=False)
        script = Path(__file__).with_name("epiestim.R")
        subprocess.run(["Rscript", script, *files, *map(str, GENERATION.values())], check=True)
        found = pd.read_csv(files[1])
    for k, rt in found.groupby("series"):
        for method, shift in (("EpiEstim", 0), ("EpiEstim, shifted", SHIFT)):
            days = np.arange(len(every[k].truth)) + 1 + shift
            moved = rt.dropna().set_index("day").reindex(days, method="nearest")
            head = {"series": tasks[k][0], "number": tasks[k][1], "method": method}
            yield head | scores(moved, every[k].truth)


def accuracy_table(numbers: range) -> pd.DataFrame:
    """A row for each series and method."""
    tasks = [(f"reference, {days} days", days) for days in (70, 365)]
    tasks += [(design, number) for number in numbers for design in DESIGNS]
    rows = list(each(ours, tasks))
    if has_epiestim():
        rows += epiestim(tasks)
    else:
        print("No EpiEstim was found, so it is left out. On Debian: apt install r-cran-epiestim")
    return pd.DataFrame(rows)
