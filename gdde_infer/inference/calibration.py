"""Simulation-based calibration: draw from the priors, simulate in Python, fit in Stan, rank."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from gdde_infer.delays import generation
from gdde_infer.epidemic.model import Parameters
from gdde_infer.epidemic.observations import Pairs
from gdde_infer.epidemic.simulation import simulate_counts
from gdde_infer.errors import InputError
from gdde_infer.inference.fitting import fit_analysis
from gdde_infer.inference.prior_check import sample_priors
from gdde_infer.inputs import Analysis, Prior

KEPT = 99  # draws left after thinning, so that ranks run from 0 to 99
CHECKS = {"r_hat", "ess_bulk", "ess_tail", "divergences", "tree_depth", "e_bfmi"}


def replicate(analysis: Analysis, k: int) -> Analysis:
    """Replicate k, on the design of the analysis's data. It depends on the seed and k alone."""
    settings = analysis.settings
    rng = np.random.default_rng(np.random.SeedSequence(settings.sampler.seed, spawn_key=(k,)))
    truth = {name: value[0] for name, value in sample_priors(analysis, rng, 1).items()}
    counts, pairs = analysis.counts, analysis.pairs
    if counts is not None:
        value = simulate_counts(rng, analysis.model, truth, counts).counts.value
        counts = replace(counts, value=np.where(counts.observed, value, np.nan))
    if pairs is not None:
        pairs = _pairs_like(rng, truth, pairs)
    sampler = settings.sampler.model_copy(update={"seed": int(rng.integers(1, 2**31))})
    settings = settings.model_copy(update={"sampler": sampler})
    return replace(analysis, settings=settings, counts=counts, pairs=pairs, truth=truth, notes=[])


def _pairs_like(rng: np.random.Generator, truth: Parameters, pairs: Pairs) -> Pairs:
    """New second onsets, with the same first windows, second widths and truncation."""
    later = np.full(len(pairs), np.nan)
    for _ in range(100_000):
        left = np.isnan(later)
        if not left.any():
            width = pairs.sr - pairs.sl
            steps = np.floor((later - pairs.sl) / np.where(width > 0, width, 1))
            start = np.where(width > 0, pairs.sl + steps * width, later)
            return replace(pairs, sl=start, sr=start + width)
        drawn = rng.uniform(pairs.el[left], pairs.er[left])
        drawn += generation.sample(rng, truth, int(left.sum()))
        later[left] = drawn if pairs.until is None else np.where(drawn > pairs.until, np.nan, drawn)
    raise InputError("serial_intervals.observed_until leaves almost no time for a second onset.")


def fit_replicate(task: tuple[Analysis, int]) -> dict[str, Any]:
    """A replicate's true values, ranks, coverage and findings, as one row."""
    analysis = replicate(*task)
    run = fit_analysis(analysis, cores=1)
    checks = sorted({f.check for f in run.findings if f.level != "note"})
    row: dict[str, Any] = {"converged": CHECKS.isdisjoint(checks), "findings": " ".join(checks)}
    row["seconds"] = run.record.get("seconds", {}).get("total")
    for name, prior in analysis.priors.items():
        if isinstance(prior, Prior):
            draws, true = run.posterior[name].to_numpy().ravel(), float(analysis.truth[name])
            if len(draws) < KEPT:
                raise InputError(f"Ranks need at least {KEPT} draws. Raise sampler.draws.")
            thinned = draws[np.linspace(0, len(draws) - 1, KEPT).astype(int)]
            row |= {f"true_{name}": true, f"rank_{name}": int(np.sum(thinned < true))}
            for level in (50, 95):
                row[f"in{level}_{name}"] = abs(np.mean(draws < true) - 0.5) <= level / 200
    return row


def uniformity(ranks: np.ndarray) -> float:
    """The p-value of the ECDF's most extreme point, simultaneous over all its points."""
    n, edges = len(ranks), np.arange(1, KEPT + 1) / (KEPT + 1)
    null = np.random.default_rng(0).multinomial(n, np.full(KEPT + 1, 1 / (KEPT + 1)), 5000)
    below = np.vstack([np.bincount(ranks, minlength=KEPT + 1), null]).cumsum(axis=1)[:, :-1]
    k = np.arange(n + 1)[:, None]
    tails = np.minimum(binom.cdf(k, n, edges), binom.sf(k - 1, n, edges))
    extreme = tails[below, np.arange(KEPT)].min(axis=1)
    return float(np.mean(extreme <= extreme[0]))


def summarise_ranks(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each parameter. `inside` holds at 95% jointly over them (Bonferroni)."""
    names = [c.removeprefix("rank_") for c in rows.columns if c.startswith("rank_")]
    table = {}
    for name in names:
        ranks = rows[f"rank_{name}"].dropna().to_numpy(int)
        p = uniformity(ranks)
        table[name] = {"ranked": len(ranks), "p": p, "inside": p > 0.05 / len(names)} | {
            f"cover{c}": rows[f"in{c}_{name}"].dropna().astype(float).mean() for c in (50, 95)
        }
    return pd.DataFrame.from_dict(table, orient="index")
