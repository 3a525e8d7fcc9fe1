"""R-hat, ESS, E-BFMI and Pareto smoothing.

Importing ArviZ takes longer than a fit. So the estimators that every fit needs are computed here
from their papers, and tests hold them equal to ArviZ's.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

if TYPE_CHECKING:
    pass

# Log ratios that span less than this are equal for every purpose, and have no tail to fit.
FLAT = 1e-8


def convergence(draws: ArrayLike) -> tuple[float, float, float]:
    """Bulk ESS, tail ESS and R-hat of (chains, draws), after Vehtari et al. (2021).

    All are NaN for draws that are constant, not finite, or under 4 to a chain. A single chain
    has an R-hat too, from its two halves.
    """
    x = np.atleast_2d(np.asarray(draws, dtype=float))
    if x.shape[1] < 4 or not np.isfinite(x).all() or x.min() == x.max():
        return np.nan, np.nan, np.nan
    halves = _halves(x)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves)))
    tail = min(_ess(1.0 * (halves <= edge)) for edge in np.quantile(x, [0.05, 0.95]))
    return _ess(scores), tail, float(np.fmax(_r_hat(scores), _r_hat(folded)))


def split_ess(draws: np.ndarray) -> float:
    """The effective size of (chains, draws), for their mean."""
    return _ess(_halves(draws))


def bfmi(energy: ArrayLike) -> np.ndarray:
    """E-BFMI of each chain of (chains, draws)."""
    e = np.atleast_2d(np.asarray(energy, dtype=float))
    if e.shape[1] < 2:
        return np.full(len(e), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.mean(np.diff(e) ** 2, axis=1) / e.var(axis=1, ddof=1)


def psis(log_ratios: ArrayLike) -> tuple[np.ndarray, float]:
    """Pareto-smoothed weights, shaped as given and summing to 1, and k (Vehtari et al. 2024).

    k is 0 where the largest ratios are all but equal, so that the weights are plainly bounded.
    It is infinite where no tail can be fitted: too few draws carry weight, or a ratio is NaN or
    +inf (the weights are then NaN). A ratio of -inf is a weight of 0.
    """
    ratios = np.asarray(log_ratios, dtype=float)
    if not np.isfinite(ratios.max()):
        return np.full(ratios.shape, np.nan), np.inf
    weights = np.exp(ratios - ratios.max()).ravel()
    length = int(np.ceil(min(weights.size / 5, 3 * np.sqrt(weights.size))))
    order = np.argsort(weights)
    cutoff = max(weights[order[max(-length - 1, -weights.size)]], np.finfo(float).tiny)
    tail = order[weights[order] > cutoff]
    if 1 - cutoff < FLAT:
        k = 0.0
    elif len(tail) < 5:
        k = 0.0 if length >= 5 and cutoff > 0.5 else np.inf  # ties at the top, or too few draws
    else:
        k, scale = _pareto_fit(weights[tail] - cutoff)
        if np.isfinite(k):
            log_survival = np.log1p(-(np.arange(len(tail)) + 0.5) / len(tail))
            excess = np.expm1(-k * log_survival) / k if k else -log_survival
            weights[tail] = np.minimum(cutoff + scale * excess, 1)
    return (weights / weights.sum()).reshape(ratios.shape), k


def _halves(x: np.ndarray) -> np.ndarray:
    half = x.shape[1] // 2
    return np.concatenate([x[:, :half], x[:, -half:]])


def _normal_scores(x: np.ndarray) -> np.ndarray:
    """Blom's scores of the pooled ranks; ties share their mean rank."""
    _, which, counts = np.unique(x.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (x.size + 1 / 4))[which].reshape(x.shape)


def _r_hat(x: np.ndarray) -> float:
    with np.errstate(invalid="ignore", divide="ignore"):
        between = x.mean(axis=1).var(ddof=1) / x.var(axis=1, ddof=1).mean()
    return float(np.sqrt(between + 1 - 1 / x.shape[1]))


def _ess(x: np.ndarray) -> float:
    """Effective size of split chains, by Geyer's initial monotone sequence."""
    if x.min() == x.max():
        return float(x.size)
    n = x.shape[1]
    power = np.abs(np.fft.rfft(x - x.mean(axis=1, keepdims=True), 2 * n)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:n] / n
    total = covariance[0] + x.mean(axis=1).var(ddof=1)
    rho = 1 - (covariance[0] * n / (n - 1) - covariance) / total
    rho[0] = 1
    pairs = rho[: 2 * max(1, (n - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    # Half of the first pair left out lowers the variance for antithetic chains.
    rest = rho[2 * last] if pairs[last] >= 0 else max(rho[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(x.size / max(time, 1 / np.log10(x.size)))


def _pareto_fit(excess: np.ndarray) -> tuple[float, float]:
    """Shape and scale of sorted excesses (Zhang and Stephens 2009), the shape drawn toward 1/2."""
    n = len(excess)
    count = 30 + int(np.sqrt(n))
    spread = 1 - np.sqrt(count / (np.arange(count) + 0.5))
    with np.errstate(all="ignore"):
        grid = 1 / excess[-1] + spread / (3 * excess[int(n / 4 + 0.5) - 1])
        shapes = np.log1p(-np.outer(grid, excess)).mean(axis=1)
        profile = np.nan_to_num(n * (np.log(-grid / shapes) - shapes - 1), nan=-np.inf)
        theta = np.average(grid, weights=np.exp(profile - profile.max()))
        shape = np.log1p(-theta * excess).mean()
    if not np.isfinite(shape):
        return np.inf, np.nan
    return float((n * shape + 5) / (n + 10)), float(-shape / theta)
