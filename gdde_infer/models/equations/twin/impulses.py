"""The steps that follow each dose into a stay, and its starting value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.twin.mesh import Mesh


class Impulses(NamedTuple):
    """Arrays of (layers, steps, groups). Doses whose courses overlap lie in different layers."""

    before: Array  # the time from the dose to the step's start
    after: Array
    dose: Array
    start: Array  # 1 where the starting value is added to the dose


def distinct_lags(several: Sequence[Impulses], apart: bool) -> tuple[Array, list[np.ndarray]]:
    """The times at which survival is needed, in a row for all groups or for each one `apart`.

    And where each `before` and `after` is in those rows laid end to end, from 1; 0 for no time.
    """
    pairs = [np.array([one.before, one.after]) for one in several]
    both = np.vstack([pair.reshape(-1, pair.shape[-1]) for pair in pairs])
    places, rows = np.zeros(both.shape, dtype=int), []
    for k in np.arange(both.shape[1])[:, None] if apart else [slice(None)]:
        times = np.append(0, both[:, k])
        rounded = np.round(times / times.max(), 13)
        _, first, which = np.unique(rounded, return_index=True, return_inverse=True)
        places[:, k] = which[1:].reshape(len(both), -1)
        rows.append(times[first[1:]])
    most = max(map(len, rows))
    lags = np.array([np.pad(row, (0, most - len(row)), "edge") for row in rows])
    places += (places > 0) * most * np.arange(len(rows))
    parts = np.split(places.ravel(), np.cumsum([pair.size for pair in pairs[:-1]], dtype=int))
    return lags, [part.reshape(pair.shape) for part, pair in zip(parts, pairs, strict=True)]


def impulses_on(mesh: Mesh, amounts: Array, memory: float) -> Impulses:
    """`amounts` are given at the start of each step."""
    courses, layers = [], 1
    for nodes, given in zip(mesh.nodes.T, amounts.T, strict=True):
        firsts = np.union1d(0, np.flatnonzero(given))
        # Where it costs little they are followed to the end, so that a long tail keeps its digits.
        reach = np.inf if len(firsts) * amounts.shape[1] <= 3 else memory
        lasts = np.minimum(np.searchsorted(nodes, nodes[firsts] + reach), len(given))
        layers = max(layers, *(np.searchsorted(firsts, lasts) - np.arange(len(firsts))))
        courses.append(zip(firsts, lasts, strict=True))
    before, after, dose, start = np.zeros((4, layers, *amounts.shape))
    after += mesh.nodes[1]  # where a layer has nothing, any length will do
    for group, own in enumerate(courses):
        for k, (first, last) in enumerate(own):
            lags = mesh.nodes[first : last + 1, group] - mesh.nodes[first, group]
            at = k % layers, slice(first, last), group
            before[at], after[at] = lags[:-1], lags[1:]
            dose[at], start[at] = amounts[first, group], first == 0
    return Impulses(before, after, dose, start)
