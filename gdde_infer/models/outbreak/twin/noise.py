"""Random counts and serial intervals around a model's expectations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.limits import blocks
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.model import Model, Pairs, Parameters, number_of

Replicate = Callable[[np.random.Generator, Parameters, Pairs], Array]


def random_counts(
    rng: np.random.Generator, model: Model, parameters: Parameters, expected: Array
) -> Array:
    """Periods run along the last axis of `expected`."""
    if model.family == "negative_binomial":
        phi = np.asarray(parameters["phi"])[..., None]
        expected = expected * rng.gamma(phi, 1 / phi, expected.shape)
    # NumPy's generator counts in 64 bits, so a population of billions is far from its limit.
    return rng.poisson(np.minimum(expected, 1e18)).astype(float)


def replicate_intervals(rng: np.random.Generator, draws: Parameters, pairs: Pairs) -> Array:
    """For each draw and pair, the midpoint of a new interval, censored and truncated alike.

    It is NaN where the draw makes it all but impossible that the pair was seen in time.
    """
    names = [name for name in generation.NAMES if name in draws]
    second = np.full((number_of(draws), len(pairs)), np.nan)
    draw, pair = np.indices(second.shape).reshape(2, -1)
    for _ in range(300):
        delay = generation.sample(rng, {name: draws[name][draw] for name in names}, len(draw))
        onset = rng.uniform(pairs.el[pair], pairs.er[pair]) + delay
        seen = onset <= (np.inf if pairs.until is None else pairs.until)
        second[draw[seen], pair[seen]] = onset[seen]
        draw, pair = draw[~seen], pair[~seen]
        if not len(draw):
            break
    return as_recorded(pairs, second)


def as_recorded(pairs: Pairs, second: Array) -> Array:
    """The intervals that new second onsets would give, in windows like those of each pair."""
    width = pairs.sr - pairs.sl
    windows = np.floor((second - pairs.sl) / np.where(width > 0, width, 1))
    return (
        np.where(width > 0, pairs.sl + (windows + 0.5) * width, second) - (pairs.el + pairs.er) / 2
    )


@dataclass(frozen=True, eq=False)
class ReplicatedIntervals:
    """Stands for the result of `replicate_intervals`. A row is the same whenever it is drawn."""

    seed: int
    draws: Parameters
    pairs: Pairs
    replicate: Replicate = replicate_intervals

    def __len__(self) -> int:
        return number_of(self.draws)

    def __getitem__(self, rows: slice | np.ndarray) -> Array:
        return self.part(np.arange(len(self))[rows], np.arange(len(self.pairs)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self[:]

    def part(self, rows: np.ndarray, columns: np.ndarray) -> Array:
        found = np.empty((len(rows), len(columns)))
        size = max(1, 20_000 // len(self.pairs))  # rows that share a generator
        batches = rows // size
        for batch in np.unique(batches):
            some = {name: x[batch * size : (batch + 1) * size] for name, x in self.draws.items()}
            drawn = self.replicate(np.random.default_rng([self.seed, batch]), some, self.pairs)
            found[batches == batch] = drawn[np.ix_(rows[batches == batch] % size, columns)]
        return found


def interval_statistics(replicates: Array | ReplicatedIntervals, pairs: Pairs) -> Array:
    """Rows of the mean, SD, second longest and longest of each replicated data set.

    Of large ones, a thousand are enough. A pair that could not be seen stands for itself.
    """
    count = min(len(replicates), max(1000, 4_000_000 // len(pairs)))
    rows, found = np.linspace(0, len(replicates) - 1, count).astype(int), []
    for block in blocks(count, len(pairs)):
        some = replicates[rows[block]]
        some = np.where(np.isnan(some), pairs.midpoint, some)
        top = np.partition(some, second := max(len(pairs) - 2, 0), axis=1)[:, [second, -1]]
        found.append([some.mean(axis=1), some.std(axis=1), *top.T])
    return np.hstack(found)
