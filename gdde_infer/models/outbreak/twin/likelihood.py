"""Pointwise log likelihoods, with a row for each draw."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.limits import blocks
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.censoring import range_rule
from gdde_infer.models.outbreak.twin.model import Counts, Model, Pairs, Parameters, with_periods
from gdde_infer.models.outbreak.twin.windows import (
    EvenSpacing,
    PairKinds,
    Spacing,
    interpolated,
    pair_kinds,
    pair_rule,
)


def count_log_lik(model: Model, draws: Parameters, counts: Counts, expected: Array) -> Array:
    """For the counts that are not missing. A censored one has the probability of its range."""
    known = counts.part(counts.known)
    mean, (low, high) = expected[:, counts.known], known.bounds
    found = np.empty_like(mean)
    seen = known.observed
    found[:, seen] = _log_probability(model, draws, known.value[seen], mean[:, seen])
    for ends in {*zip(low[~seen], high[~seen], strict=True)}:
        values, log_weights = range_rule(*ends, nodes=16)
        periods = np.flatnonzero((low == ends[0]) & (high == ends[1]))
        for block in blocks(len(periods), len(mean) * len(values)):
            terms = _log_probability(model, draws, values, mean[:, periods[block], None])
            found[:, periods[block]] = special.logsumexp(terms + log_weights, axis=2)
    return found


def _log_probability(model: Model, draws: Parameters, y: Array, mean: Array) -> Array:
    if model.family == "poisson":
        return special.xlogy(y, mean) - mean - special.gammaln(y + 1)
    phi = draws["phi"].reshape(-1, *[1] * (mean.ndim - 1))
    ways = special.gammaln(y + phi) - special.gammaln(phi) - special.gammaln(y + 1)
    return ways + special.xlogy(y, mean / phi) - (y + phi) * np.log1p(mean / phi)


def interval_spacing(draws: Parameters, fineness: float = 1.0) -> Spacing | EvenSpacing:
    """Knots that resolve the serial interval of every draw."""
    if "tau_O" in draws:
        mean, shape = draws["tau_O"], draws["j_O"]
        # The density is as smooth as the incubation period's, which has a corner if j_O is small.
        scale = np.min(mean / np.sqrt(shape) * np.clip(shape / 4, 0.15, 1)) / 2.5
        reach = np.max(special.gammainccinv(shape, 1e-5) * mean / shape)
        return EvenSpacing(float(max(scale, reach / 300) / fineness), float(reach))
    draws = with_periods(draws)
    shape = max(np.max(draws[name]) for name in ("j", "j_E", "j_G") if name in draws)
    scale = min(np.min(draws[name]) for name in ("tau", "tau_E", "tau_G") if name in draws) / 8
    return Spacing(float(scale), float(1 / np.sqrt(shape + 4) / fineness))


def interval_log_lik(draws: Parameters, pairs: Pairs) -> Array:
    """For each pair, under the true gamma periods."""
    kinds = pair_kinds(pairs)
    return np.vstack([*_by_kind(draws, kinds)])[:, kinds.kind_of]


def total_interval_log_lik(draws: Parameters, pairs: Pairs) -> Array:
    """The sum of `interval_log_lik` for each draw, with no number held for each pair."""
    kinds = pair_kinds(pairs)
    return np.hstack([part @ np.bincount(kinds.kind_of) for part in _by_kind(draws, kinds)])


def _by_kind(draws: Parameters, kinds: PairKinds) -> Iterator[Array]:
    """For a few draws at a time."""
    spacing = interval_spacing(draws, fineness=2.5)
    rule = pair_rule(kinds, spacing, nodes=6)
    times, exact, truncated = rule.times, rule.window < 0, rule.seen >= 0
    knots = spacing.knots(times[0], times[-1])
    direct = len(times) <= 2 * len(knots)
    known = generation.log_density(times if direct else knots, draws)
    at_exact = np.searchsorted(times, rule.exact_times[exact])
    at_nodes = np.searchsorted(times, rule.points)[rule.point]
    for block in blocks(len(known), len(exact) + len(at_nodes)):
        log_density = known[block] if direct else interpolated(knots, known[block], times)
        by_kind = np.empty((len(log_density), len(exact)))
        by_kind[:, exact] = log_density[:, at_exact]
        if rule.windows:
            terms = log_density[:, at_nodes] + rule.log_weight
            windows = np.logaddexp.reduceat(terms, rule.first[:-1], axis=1)
            by_kind[:, ~exact] = windows[:, rule.window[~exact]]
            by_kind[:, truncated] -= windows[:, rule.seen[truncated]]
        yield by_kind
