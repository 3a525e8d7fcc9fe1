"""Simulation-based calibration (Talts et al. 2018) of an analysis."""

import json
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gdde_infer.engines.cache import cache_folder
from gdde_infer.errors import InputError
from gdde_infer.many import ranks
from gdde_infer.many.executor import run_tasks
from gdde_infer.many.jobs import Job, pack, tracked
from gdde_infer.many.outcome import Outcome
from gdde_infer.many.workers import Failure
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.replicates import run_replicate
from gdde_infer.notes import counted, listed
from gdde_infer.sampling.findings import SAMPLER_CHECKS, Finding, worst_first

LEVEL = 0.05  # the chance that a correct program leaves the bands, for any quantity at all
MOST_REPLICATES = 100_000
COLUMNS = ["quantity", "p_value", "inside", "coverage_50", "coverage_95"]


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Outcome):
    """`table` has a row for each quantity, and `replicates` one for each fit, failed or not."""

    replicates: pd.DataFrame
    analysis: Analysis

    def ranks(self, quantity: str) -> np.ndarray:
        return self.replicates[f"rank_{quantity}"].dropna().to_numpy()

    @property
    def level(self) -> float:
        """Of each quantity's own band, by Bonferroni's rule."""
        return LEVEL / max(len(self.table), 1)


def run_calibration(
    analysis: Analysis, replicates: int, workers: int | None, scheduler: str | None, progress: bool
) -> Calibration:
    if not 2 <= replicates <= MOST_REPLICATES:
        raise InputError(f"replicates must be from 2 to {MOST_REPLICATES:,}, not {replicates}.")
    sampler = analysis.settings.sampler
    if sampler.chains * sampler.draws < ranks.DRAWS:
        raise InputError(f"Ranks need {ranks.DRAWS} draws or more in all. Raise sampler.draws.")
    job = pack(analysis)
    # Finished replicates are noted in the cache, so that an interrupted calibration resumes.
    journal = cache_folder() / "calibrations" / f"{job.fingerprint}.jsonl"
    rows = {k: row for k, row in _read_journal(journal) if k <= replicates}
    todo = [k for k in range(1, replicates + 1) if k not in rows]
    tasks = ((k, (job, k)) for k in todo)
    with closing(run_tasks(run_replicate, tasks, workers=workers, scheduler=scheduler)) as done:
        for k, row in tracked(done, len(todo), "Replicates", progress):
            if isinstance(row, Failure):
                rows[k] = {"status": "error", "findings": "", "error": row.message}
                continue
            rows[k] = row
            with suppress(OSError):
                journal.parent.mkdir(parents=True, exist_ok=True)
                with journal.open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps([k, row]))
    with suppress(OSError):
        journal.unlink()
    return judge(job, pd.DataFrame([{"replicate": k, **rows[k]} for k in sorted(rows)]))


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


def usual_coverage(n: int, nominal: float) -> tuple[float, float]:
    """The range that holds the coverage of a correct program 95% of the time."""
    cdf = special.bdtr(np.arange(n + 1), n, nominal)
    low, high = np.searchsorted(cdf, [0.025, 0.975]) / n
    return float(low), float(high)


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
    if job.edited:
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
