"""What the priors alone say that the data will look like."""

from dataclasses import replace
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.data import WEEKDAY_CONTRASTS
from gdde_infer.models.outbreak.program.footprint import has_many_pairs
from gdde_infer.models.outbreak.program.resolution import choose_resolution
from gdde_infer.models.outbreak.results.estimates import parameters
from gdde_infer.models.outbreak.twin.censoring import at_mid_range
from gdde_infer.models.outbreak.twin.model import Parameters
from gdde_infer.models.outbreak.twin.noise import (
    Replicate,
    ReplicatedIntervals,
    interval_statistics,
    random_counts,
    replicate_intervals,
)
from gdde_infer.models.outbreak.twin.renewal import expected_counts
from gdde_infer.sampling.priors import PriorCheck, against_priors
from gdde_infer.settings.priors import Prior

DRAWS = 500


def sample_priors(analysis: Analysis, rng: np.random.Generator, size: int) -> dict[str, Array]:
    """The prior that the Stan program has: nobody is both immune and a seed."""
    free = {name: p for name, p in analysis.priors.items() if isinstance(p, Prior)}
    draws = {name: prior.sample(rng, size) for name, prior in free.items()}
    values = parameters(analysis, draws or {"": np.empty(size)})
    for _ in range(100 if "immune" in values else 0):
        again = values["eps"] + values["immune"] >= 1
        for name in free.keys() & {"eps", "immune"}:
            values[name][again] = free[name].sample(rng, int(again.sum()))
    if analysis.model.walk:
        normal = rng.standard_normal((size, len(analysis.model.walk)))
        values["walk"] = values["walk_sd"][:, None] * normal
    if analysis.model.weekday:
        normal = rng.standard_normal((size, 6)) @ WEEKDAY_CONTRASTS.T
        effect = np.exp(values["weekday_sd"][:, None] * normal)
        values["weekday"] = effect / effect.mean(axis=1, keepdims=True)
    return values


def replicated_pairs(
    analysis: Analysis,
    rng: np.random.Generator,
    draws: Parameters,
    replicate: Replicate = replicate_intervals,
) -> Array | ReplicatedIntervals:
    assert analysis.pairs is not None
    if has_many_pairs(analysis):
        return ReplicatedIntervals(int(rng.integers(2**31)), draws, analysis.pairs, replicate)
    return replicate(rng, draws, analysis.pairs)


def prior_check(analysis: Analysis, rng: np.random.Generator, predict: bool = True) -> PriorCheck:
    values = sample_priors(analysis, rng, DRAWS)
    counts, pairs = analysis.counts, analysis.pairs
    predictions, statistics = dict[str, Any](), {}
    # A smooth curve takes its size from the counts, so its prior predicts nothing of them.
    if predict and counts is not None and not analysis.model.smooth:
        grid = choose_resolution(analysis, values, rough=True).grid
        assert grid is not None
        # The broad shape is all that matters here, so a long run keeps to a short memory.
        memory = {name: min(days, 300 * grid.step) for name, days in grid.memory.items()}
        grid = replace(grid, horizon=float(counts.end[-1]), memory=memory)
        with np.errstate(all="ignore"):
            expected = expected_counts(analysis.model, values, counts, grid)
        expected = np.clip(np.nan_to_num(expected), 0, 7 * analysis.model.population)
        predictions["cases"] = cases = random_counts(rng, analysis.model, values, expected)
        real, simulated = (
            at_mid_range(counts, x)[..., counts.known] for x in (counts.bounds[0], cases)
        )
        statistics["total count"] = (real.sum(), simulated.sum(axis=1))
        statistics["largest count"] = (real.max(), simulated.max(axis=1))
    if predict and pairs is not None:
        predictions["serial_intervals"] = intervals = replicated_pairs(analysis, rng, values)
        means = interval_statistics(intervals, pairs)[0]
        statistics["mean serial interval"] = (pairs.midpoint.mean(), means)
    remedy = "Check the population and the units, and widen the priors."
    return against_priors(values, predictions, statistics, remedy)
