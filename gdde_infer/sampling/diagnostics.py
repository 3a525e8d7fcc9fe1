"""R-hat, ESS, E-BFMI and Pareto smoothing, from ArviZ.

Its `arviz_stats` has one interface on every Python that we support, and loads no plotting library.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, ndtri, softmax

from gdde_infer.arrays import Array

AGREED = 1.03  # the R-hat allowed to the worst of hundreds of variables that nobody quotes
FLAT = 1e-8  # log ratios that span less than this are equal, and have no tail to fit


def load_arviz() -> Any:
    from arviz_stats.base import array_stats  # slow, so a fit does this while it samples

    return array_stats


def convergence(draws: ArrayLike) -> tuple[float, float, float]:
    """Bulk ESS, tail ESS and R-hat of (chains, draws); NaN if constant, not finite or too few."""
    x, arviz = np.atleast_2d(np.asarray(draws, dtype=float)), load_arviz()
    if x.shape[1] < 4 or not np.isfinite(x).all() or x.min() == x.max():
        return np.nan, np.nan, np.nan
    with np.errstate(divide="ignore", invalid="ignore"):  # stuck chains give an infinite R-hat
        bulk, tail = float(arviz.ess(x)), float(arviz.ess(x, method="tail", prob=(0.05, 0.95)))
        if len(x) > 1:
            return bulk, tail, float(arviz.rhat(x))
        # ArviZ refuses one chain, so its halves and their folds are given as normal scores.
        halves = np.vstack([x[0, : x.size // 2], x[0, -(x.size // 2) :]])
        ranks = (arviz.compute_ranks(y.ravel()) for y in (halves, abs(halves - np.median(halves))))
        scores = (ndtri((r - 0.375) / (r.size + 0.25)).reshape(2, -1) for r in ranks)
        return bulk, tail, float(max(arviz.rhat(z, method="identity") for z in scores))


def split_r_hat(draws: Array) -> Array:
    """The plain R-hat of each of many variables at once, from (chains, draws, variables)."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        found = load_arviz().rhat(halves, chain_axis=0, draw_axis=1, method="identity")
    return np.nan_to_num(found, nan=np.inf)


def bfmi(energy: Array) -> Array:
    """E-BFMI of each chain of (chains, draws); NaN for one whose energy never changes."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(load_arviz().bfmi(energy))


def psis(log_ratios: ArrayLike, efficiency: float = 1.0) -> tuple[Array, float]:
    """Pareto-smoothed weights, shaped as given and summing to 1, and Pareto k.

    Where no tail can be fitted the weights are raw. Then k is 0 if the largest are tied, so that
    they are plainly bounded, and else infinite. A ratio of NaN or +inf makes the weights NaN.
    """
    ratios = np.asarray(log_ratios, dtype=float)
    if not np.isfinite(ratios.max()):
        return np.full(ratios.shape, np.nan), np.inf
    if ratios.size < 25:
        return softmax(ratios), np.inf
    span = np.ptp(np.sort(ratios, axis=None)[-int(min(ratios.size / 5, 3 * ratios.size**0.5)) :])
    if span > FLAT:
        with suppress(ValueError), np.errstate(all="ignore"):  # the result is checked below
            log_weights, k = load_arviz().psislw(-ratios.ravel(), efficiency)  # it negates them
            if np.isfinite(k) and not np.isnan(log_weights).any():
                return np.exp(log_weights).reshape(ratios.shape), float(k)
    return softmax(ratios), 0.0 if span < np.log(2) else np.inf


def relative_efficiency(log_lik: Array) -> float:
    """The mean ESS of the likelihoods in (chains, draws, n), as a share of the draws."""
    columns = np.moveaxis(log_lik, 2, 0)
    sizes = [load_arviz().ess(softmax(x), method="mean") for x in columns if np.ptp(x) > FLAT]
    # The tail's length grows as efficiency falls; keep it a tail.
    return min(max(float(np.mean(sizes or [0])), 225) / columns[0].size, 1.0)


def leave_one_out(log_lik: Array, efficiency: float | None = None) -> tuple[Array, Array]:
    """PSIS-LOO: each observation's log predictive density and Pareto k, from (chains, draws, n).

    ArviZ's own `loo` fails where the largest ratios are tied, as for an outcome all but certain.
    """
    columns, efficiency = np.moveaxis(log_lik, 2, 0), efficiency or relative_efficiency(log_lik)
    scores = []
    for x in columns:
        weights, k = psis(-x, efficiency)
        # k takes no account of scale, so it can be large for weights that are all but equal.
        scores.append((logsumexp(x, b=weights), k if np.ptp(x) > np.log(2) else min(k, 0.0)))
    return tuple(np.transpose(scores))
