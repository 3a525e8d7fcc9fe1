"""Simulation-based calibration (Talts et al. 2018) of an analysis."""

import json
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gdde_infer.engines.cache import cache_folder
from gdde_infer.engines.progress import tracked
from gdde_infer.errors import InputError
from gdde_infer.many import ranks
from gdde_infer.many.executor import Failure, run_tasks
from gdde_infer.many.jobs import Job, Packer
from gdde_infer.many.outcome import LEVEL, Calibration
from gdde_infer.many.pages import page_folder, write_calibration
from gdde_infer.models.fitting import fit_problem, problem_of
from gdde_infer.models.kinds import as_analysis, is_loaded, kind_for, kind_named
from gdde_infer.notes import counted, listed
from gdde_infer.runs.folders import Place
from gdde_infer.runs.groups import pointwise
from gdde_infer.sampling.findings import SAMPLER_CHECKS, Finding, worst_first
from gdde_infer.settings.analysis_file import Overrides, read_document

MOST_REPLICATES = 100_000
FOLDER = page_folder(
    ".gdde-calibration", "calibration.html", ["calibration.csv", "replicates.csv"], ["ranks"]
)
COLUMNS = ["quantity", "p_value", "inside", "coverage_50", "coverage_95"]


def calibrate(
    analysis: Any,
    *,
    replicates: int = 200,
    set: Overrides = (),
    out: Place | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Calibration:
    """Draw from the priors, simulate data like the analysis's own, fit them, and rank the truth."""
    if is_loaded(analysis):
        design = as_analysis(analysis, set)
    else:
        document = read_document(analysis, set)
        design = kind_for(document).calibration_design(document)
    if out is not None:
        FOLDER.check(out, force)
    if not 2 <= replicates <= MOST_REPLICATES:
        raise InputError(f"replicates must be from 2 to {MOST_REPLICATES:,}, not {replicates}.")
    sampler = design.settings.sampler
    if sampler.chains * sampler.draws < ranks.DRAWS:
        raise InputError(f"Ranks need {ranks.DRAWS} draws or more in all. Raise sampler.draws.")
    job = Packer(progress)(design)
    # Finished replicates are noted in the cache, so that an interrupted calibration resumes.
    journal = cache_folder() / "calibrations" / f"{job.fingerprint}.jsonl"
    rows = {k: row for k, row in _read_journal(journal) if k <= replicates}
    todo = [k for k in range(1, replicates + 1) if k not in rows]
    tasks = ((k, (job, k)) for k in todo)
    with closing(run_tasks(run_replicate, tasks, workers=workers, scheduler=scheduler)) as done:
        for k, row in tracked(done, len(todo), "Replicates", progress):
            if isinstance(row, Failure):
                rows[k] = {"status": "error", "findings": "", "error": str(row)}
                continue
            rows[k] = row
            with suppress(OSError):
                journal.parent.mkdir(parents=True, exist_ok=True)
                with journal.open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps([k, row]))
    result = judge(job, pd.DataFrame([{"replicate": k, **rows[k]} for k in sorted(rows)]))
    if out is not None:
        with FOLDER.whole(out, force=True) as folder:  # as checked before the fits
            write_calibration(result, folder)
    with suppress(OSError):
        journal.unlink()
    return result


def run_replicate(task: tuple[Job, int]) -> dict[str, Any]:
    job, number = task
    kind = kind_named(job.analysis.kind)
    with job.unpacked() as design:
        analysis = kind.replicate_analysis(design, number)
        run = fit_problem(problem_of(analysis), cores=1)
    checks = [finding.check for finding in run.findings if finding.level != "note"]
    row = {
        "status": "unconverged" if set(checks) & set(SAMPLER_CHECKS) else "converged",
        "findings": " ".join(checks),
        "attempts": len(run.record["sampler"]["attempts"]),
        "seconds": run.record["seconds"]["total"],
    }
    quantities: dict[str, tuple[Any, float]] = {}
    for name, value in analysis.truth.items():
        draws = run.posterior[name].to_numpy()
        for index in np.ndindex(np.shape(value)):
            if np.ptp(one := draws[(..., *index)]) > 0:
                quantities[f"{name}[{index[0] + 1}]" if index else name] = (one, value[index])
    if job.has_twin and (at_truth := kind.true_log_lik(analysis, run.record)) is not None:
        # A function of parameters and data together catches faults that each margin can hide.
        total = sum(map(_total, run.groups["log_likelihood"].values()))
        quantities["log_lik"] = (total, at_truth)
    for name, (draws, value) in quantities.items():
        below = float(np.mean(draws < value))
        row |= {f"true_{name}": float(value), f"rank_{name}": ranks.rank(draws, value)}
        row[f"quantile_{name}"] = below
    return row


def _total(log_lik: xr.DataArray) -> np.ndarray:
    parts, which = pointwise(log_lik)
    often, total = np.bincount(which), np.zeros(log_lik.shape[:2])
    for part in parts:
        these, often = np.split(often, [part.shape[2]])
        total += part @ these
    return total


def judge(job: Job, replicates: pd.DataFrame) -> Calibration:
    names = [str(c).removeprefix("rank_") for c in replicates if str(c).startswith("rank_")]
    rows = []
    for name in names:
        p_value = ranks.p_value(replicates[f"rank_{name}"].dropna().to_numpy())
        off_centre = abs(replicates[f"quantile_{name}"].dropna() - 0.5)
        covered = [float(np.mean(off_centre <= half)) for half in (0.25, 0.475)]
        rows.append((name, p_value, p_value >= LEVEL / len(names), *covered))
    table = pd.DataFrame(rows, columns=COLUMNS)
    findings = [*_rank_findings(table, replicates, job), *_fit_findings(replicates)]
    return Calibration(table, worst_first(findings), replicates, job.analysis)


def _read_journal(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    with suppress(OSError):
        for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
            with suppress(ValueError):  # a line cut short is simply fitted again
                number, row = json.loads(line)
                yield number, row


def _rank_findings(table: pd.DataFrame, replicates: pd.DataFrame, job: Job) -> Iterator[Finding]:
    if outside := list(table["quantity"][~table["inside"].astype(bool)]):
        # Just outside is what a correct program does one time in twenty.
        clearly = table["p_value"].min() < 0.002 / len(table)
        yield Finding(
            "failed" if clearly else "warning",
            "ranks",
            f"The ranks of {listed(outside)} leave their bands, so the posteriors may be wrong.",
            "Check the Jacobians and the likelihood of edited templates, and try the exact method."
            if clearly
            else "One correct program in twenty does this. Run more replicates to tell.",
        )
    if len(replicates) < 100:
        yield Finding(
            "note", "few", f"{len(replicates)} replicates can show only large errors; use 200."
        )
    if not job.has_twin:
        yield Finding(
            "note",
            "edited",
            "The data were simulated from the shipped model. If the edited templates describe "
            "another one, the ranks need not be uniform.",
        )


def _fit_findings(replicates: pd.DataFrame) -> Iterator[Finding]:
    total, status = len(replicates), replicates["status"]
    good = int((status == "converged").sum())
    checks = replicates["findings"].str.split().explode().value_counts()
    reasons = [f"{name} {checks[name]}" for name in SAMPLER_CHECKS if name in checks]
    text = f"{good:,} of {total:,} fits converged."
    if reasons:
        text += f" The others are ranked too; their problems: {', '.join(reasons)}."
    remedy = "replicates.csv has their true values. Raise sampler.draws, or narrow the priors."
    if good >= 0.99 * total:
        yield Finding("note", "convergence", text)
    else:
        yield Finding("failed" if good < 0.9 * total else "warning", "convergence", text, remedy)
    if errors := list(replicates["replicate"][status == "error"]):
        first = replicates["error"].dropna().iloc[0]
        yield Finding(
            "warning",
            "errors",
            f"{counted(len(errors), 'replicate')} gave no ranks ({listed(errors)}), which can bias "
            f"the rest. The first said: {first}",
        )
