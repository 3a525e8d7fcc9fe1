"""Whether ranks are uniform: ECDFs with simultaneous bands (Säilynoja et al. 2022)."""

from functools import cache

import numpy as np
from scipy import special, stats

from gdde_infer.arrays import Array

DRAWS = 199  # thinned, so that a rank takes one of 200 values
POINTS = np.arange(1, 40) / 40  # where the ECDF is read; each is a whole number of ranks
_SIMULATIONS = 40_000


def rank(draws: Array, truth: float) -> int:
    """Among draws spread so far apart that they are nearly independent."""
    kept = draws.ravel()[np.linspace(0, draws.size - 1, DRAWS).astype(int)]
    return int(np.sum(kept < truth))


def ecdf(ranks: Array) -> Array:
    return np.mean(ranks[:, None] < np.round(POINTS * (DRAWS + 1)), axis=0)


def p_value(ranks: Array) -> float:
    """The chance that uniform ranks stray as far as these do, anywhere along the ECDF."""
    n = len(ranks)
    worst = _tails(n)[np.rint(n * ecdf(ranks)).astype(int), np.arange(len(POINTS))].min()
    return float(np.mean(_worst_by_chance(n) <= worst))


def band(n: int, level: float) -> tuple[Array, Array]:
    """The limits that an ECDF of n ranks crosses exactly when its p-value is under `level`."""
    inside = _tails(n) >= _worst_by_chance(n)[int(np.ceil(level * _SIMULATIONS)) - 1]
    return inside.argmax(axis=0) / n, (n - inside[::-1].argmax(axis=0)) / n


@cache
def _tails(n: int) -> Array:
    """The smaller binomial tail, for each count (rows) at each point (columns)."""
    counts = np.arange(n + 1)[:, None]
    return np.minimum(special.bdtr(counts, n, POINTS), special.bdtrc(counts - 1, n, POINTS))


@cache
def _worst_by_chance(n: int) -> Array:
    widths = np.diff([0, *POINTS, 1])
    counts = np.random.default_rng(0).multinomial(n, widths, _SIMULATIONS).cumsum(axis=1)[:, :-1]
    return np.sort(_tails(n)[counts, np.arange(len(POINTS))].min(axis=1))


def usual_coverage(n: int, nominal: float) -> tuple[float, float]:
    """The range that holds the coverage of a correct program 95% of the time."""
    low, high = stats.binom.interval(0.95, n, nominal)
    return low / n, high / n
