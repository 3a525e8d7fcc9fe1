"""One replicate of a calibration: draw from the priors, simulate, fit and rank."""

from dataclasses import replace
from typing import Any

import numpy as np

from gdde_infer.errors import GddeError
from gdde_infer.many import ranks
from gdde_infer.many.jobs import Job
from gdde_infer.models.fitting import fit_analysis
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks.priors import sample_priors
from gdde_infer.models.outbreak.results.estimates import as_fitted
from gdde_infer.models.outbreak.twin.likelihood import count_log_lik, interval_log_lik
from gdde_infer.models.outbreak.twin.noise import replicate_intervals
from gdde_infer.models.outbreak.twin.renewal import Grid, expected_counts
from gdde_infer.models.outbreak.twin.simulation import simulate_counts
from gdde_infer.runs.run import Run
from gdde_infer.sampling.findings import SAMPLER_CHECKS
from gdde_infer.settings.analysis_file import load_settings


def replicate_analysis(analysis: Analysis, number: int) -> Analysis:
    """New data in the design of the old: the same periods, gaps, pairs, windows and truncation."""
    rng = np.random.default_rng([analysis.settings.sampler.seed, number])
    draws = sample_priors(analysis, rng, 1)
    truth = {name: value[0] for name, value in draws.items()}
    counts, pairs = analysis.counts, analysis.pairs
    if counts is not None:
        values = simulate_counts(rng, analysis.model, truth, counts).counts.value
        counts = replace(counts, value=np.where(counts.observed, values, np.nan))
    if pairs is not None:
        shift = replicate_intervals(rng, draws, pairs)[0] - pairs.midpoint
        if np.isnan(shift).any():
            raise GddeError("With these parameters, no second onset comes before observed_until.")
        pairs = replace(pairs, sl=pairs.sl + shift, sr=pairs.sr + shift)
    changes = {"sampler.seed": int(rng.integers(2**31)), "forecast.days": 0}
    if analysis.model.walk:
        del changes["forecast.days"]  # the walk's weeks reach into the forecast
    settings = load_settings(analysis.settings, changes)
    return replace(analysis, settings=settings, counts=counts, pairs=pairs, truth=truth, notes=[])


def run_replicate(task: tuple[Job, int]) -> dict[str, Any]:
    job, number = task
    with job.unpacked() as design:
        analysis = replicate_analysis(design, number)
        run = fit_analysis(analysis, cores=1)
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
    if not job.edited:
        # A function of parameters and data together catches faults that each margin can hide.
        total = sum(part.to_numpy().sum(axis=2) for part in run.groups["log_likelihood"].values())
        quantities["log_lik"] = (total, _true_log_lik(analysis, run))
    for name, (draws, value) in quantities.items():
        below = float(np.mean(draws < value))
        row |= {f"true_{name}": float(value), f"rank_{name}": ranks.rank(draws, value)}
        row[f"quantile_{name}"] = below
    return row


def _true_log_lik(analysis: Analysis, run: Run) -> float:
    truth = {name: np.array([value]) for name, value in analysis.truth.items()}
    total, model, counts = 0.0, analysis.model, analysis.counts
    if counts is not None:
        grid = Grid(**run.record["resolution"]["grid"])
        expected = expected_counts(model, truth, counts, grid, analysis.method)
        total += count_log_lik(model, truth, counts, expected).sum()
    if analysis.pairs is not None:
        total += interval_log_lik(as_fitted(analysis, truth), analysis.pairs).sum()
    return float(total)
