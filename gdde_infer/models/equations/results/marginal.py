"""Each group's likelihood with its own parameters integrated out, for leaving a group out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from gdde_infer.arrays import Array
from gdde_infer.limits import blocks
from gdde_infer.models.equations.analysis import Analysis, each_of, some, taken
from gdde_infer.models.equations.program.pooling import Pooling, first_coordinates
from gdde_infer.models.equations.twin.likelihood import log_lik_by_group, solver
from gdde_infer.models.equations.twin.mesh import Resolution

DRAWS = 600
POINTS, WIDE = 24, 4  # for each draw and group, and those of them that come from the population


def log_lik_of_groups(
    analysis: Analysis, groups: Mapping[str, Any], record: Mapping[str, Any]
) -> tuple[Array, Array]:
    """As (draws, groups), by importance sampling; and each group's share of effective points."""
    names = [*analysis.free, *map(each_of, analysis.varying)]
    draws = some(
        {name: np.concatenate(groups["posterior"][name].to_numpy()) for name in names}, DRAWS
    )
    grid = Resolution(**{key: x for key, x in record["resolution"].items() if key != "refits"})
    solve, rng = solver(analysis, grid), np.random.default_rng(0)
    if not isinstance(population := first_coordinates(analysis), Pooling):
        return log_lik_by_group(analysis, solve, draws).sum(axis=0).T, np.ones(analysis.design.size)
    near, found, shares = population.likened(some(draws, 150), solve), [], []
    for part in blocks(
        len(draws[names[0]]), POINTS * sum(len(x.time) for x in analysis.design.series.values())
    ):
        own = {name: np.repeat(x, POINTS, axis=0) for name, x in taken(draws, part).items()}
        laws = near.law(own), population.law(own)
        scores = rng.standard_normal((*laws[0][0].shape, 1))
        scores[1::2] = -scores[::2]  # in mirrored pairs, which cancels any error in the mean
        close, wide = (mean + np.linalg.solve(factor, scores)[..., 0] for mean, factor in laws)
        logs = np.where(np.arange(len(close))[:, None, None] % POINTS < WIDE, wide, close)
        close, wide = (_log_density(logs, *law) for law in laws)
        proposed = np.logaddexp(close + np.log(1 - WIDE / POINTS), wide + np.log(WIDE / POINTS))
        heights = log_lik_by_group(analysis, solve, own | near.named(logs)).sum(axis=0).T
        ratios = np.where(np.isnan(heights), -np.inf, heights + wide - proposed)
        ratios = ratios.reshape(-1, POINTS, analysis.design.size)
        found.append(logsumexp(ratios, axis=1, b=1 / POINTS))
        shares.append(1 / np.sum(softmax(ratios, axis=1) ** 2, axis=1) / POINTS)
    return np.vstack(found), np.median(np.vstack(shares), axis=0)


def _log_density(x: Array, mean: Array, factor: Array) -> Array:
    """Of a normal law, but for a constant."""
    scores = (factor @ (x - mean)[..., None])[..., 0]
    return np.sum(np.log(np.diagonal(factor, axis1=-2, axis2=-1)) - scores**2 / 2, axis=-1)
