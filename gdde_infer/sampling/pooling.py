"""Joins chains that stayed in separate modes, giving each mode its share of the posterior."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import Draws, flat
from gdde_infer.sampling.diagnostics import AGREED, convergence
from gdde_infer.sampling.modes import Mode

LARGEST_ERROR = 0.1  # of a mode's log mass: about what 400 independent draws would leave
FEWEST = 200  # draws in a mode, for its mass to be estimated
CORE = 0.6  # the share of a fitted normal that is trusted to lie within the posterior


def end_to_end(runs: Sequence[Draws]) -> Draws:
    """As many draws as one run has, equally from each. R-hat shows whether the runs agree."""
    chains, length = runs[0].stats["lp"].shape
    index = np.arange(len(runs) * chains * length).reshape(len(runs), chains, length)
    return _taken(runs, np.hstack([*index])[:, :: len(runs)], index.ravel())


def by_mass(runs: Sequence[Draws], modes: Sequence[Mode], rng: np.random.Generator) -> Draws | None:
    """Each draw comes from a mode that is picked by its mass; None if a mass is in doubt.

    There is a run for each mode, and only its draws within that mode are used: elsewhere it has
    the wrong metric. They keep their order, so that R-hat and ESS still compare chains.
    """
    shape, members, masses = runs[0].stats["lp"].shape, [], []
    for k, run in enumerate(runs):
        positions = np.array([run.position(*place) for place in np.ndindex(shape)])
        own = np.flatnonzero(_nearest(positions, modes) == k)
        masses.append(_log_mass(positions[own], run.stats["lp"].ravel()[own], modes, k, rng))
        members.append(own + k * len(positions))
    if np.isnan(masses).any():
        return None
    picks = rng.choice(len(modes), shape, p=special.softmax(masses))
    index = np.empty_like(picks)
    for k, own in enumerate(members):
        wanted = int(np.sum(picks == k))
        index[picks == k] = own[np.linspace(0, len(own), wanted, endpoint=False).astype(int)]
    return _taken(runs, index, np.concatenate(members))


def _nearest(positions: Array, modes: Sequence[Mode]) -> np.ndarray:
    """Under the modes' normal approximations. Any division would do, if it is kept to."""
    distances = [_distance(positions, mode.peak.position, mode.covariance) for mode in modes]
    return np.argmax([m.peak.height - d / 2 for m, d in zip(modes, distances, strict=True)], axis=0)


def _distance(positions: Array, centre: Array, covariance: Array) -> Array:
    gaps = positions - centre
    return np.sum(gaps * np.linalg.solve(covariance, gaps.T).T, axis=1)


def _log_mass(
    positions: Array, heights: Array, modes: Sequence[Mode], k: int, rng: np.random.Generator
) -> float:
    """1 / mass is the mean of g / p, for any density g within the mode.

    Here g is the core of a normal, fitted to the half of the draws that it is not averaged over.
    The result is NaN if the draws of this mode have not mixed, or leave its mass uncertain.
    """
    count, size = len(positions) // 4 * 4, positions.shape[1]
    # Each half needs twice as many draws as dimensions, to keep its covariance clear of singular.
    if count < max(FEWEST, 4 * size) or not all(
        convergence(x.reshape(4, -1))[2] < AGREED for x in positions[:count].T
    ):
        return np.nan
    halves, reach = np.split(np.arange(count), 2), special.chdtri(size, 1 - CORE)
    log_ratios = []
    for fitted, used in (halves, halves[::-1]):
        centre, covariance = positions[fitted].mean(axis=0), np.cov(positions[fitted].T)
        covariance = np.atleast_2d(covariance)
        trial = rng.multivariate_normal(centre, covariance, 20_000, method="cholesky")
        kept = (_distance(trial, centre, covariance) < reach) & (_nearest(trial, modes) == k)
        distance = _distance(positions[used], centre, covariance)
        log_g = -(distance + np.linalg.slogdet(covariance)[1]) / 2 - np.log(kept.mean())
        log_ratios.append(np.where(distance < reach, log_g - heights[used], -np.inf))
    pooled = np.concatenate(log_ratios)
    if np.isneginf(pooled).all():  # in many dimensions, every draw can miss the other half's core
        return np.nan
    batches = np.array([part.sum() for part in np.array_split(special.softmax(pooled), 20)])
    error = np.std(batches, ddof=1) * np.sqrt(len(batches))
    return float(np.log(count) - special.logsumexp(pooled)) if error < LARGEST_ERROR else np.nan


def _taken(runs: Sequence[Draws], index: np.ndarray, pool: np.ndarray) -> Draws:
    """`index`, of (chains, draws), picks from `pool`. Both count through one run, then the next."""
    shape = (len(runs), *runs[0].stats["lp"].shape)

    def take(parts: list[dict[str, Array]]) -> dict[str, Array]:
        return {name: np.concatenate([part[name] for part in parts])[index] for name in parts[0]}

    def position(chain: int, k: int) -> Array:
        run, *place = map(int, np.unravel_index(index[chain, k], shape))
        return runs[run].position(*place)

    stats = take([flat(run.stats) for run in runs])
    # A divergence counts even where its own draw is left out: against the next that is kept.
    order = np.argsort(index, axis=None)
    diverged = pool[np.ravel([run.stats["diverging"] for run in runs])[pool]]
    following = np.minimum(np.searchsorted(index.flat[order], diverged), index.size - 1)
    stats["diverging"].flat[order[following]] = True
    return Draws(take([flat(run.variables) for run in runs]), stats, position)
