"""The steps of the grid. Delays remember their input in even cells, and steps may divide those."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.observations.design import Design, by_group


@dataclass(frozen=True)
class Resolution:
    step: float  # the width of a cell, on the coarser of the two meshes
    memory: dict[str, float]  # how far back each delay looks
    sweeps: int = 1  # corrections of each step
    grading: int = 0  # how short the steps are after an event; 0 for no shorter
    implicit: bool = False
    blunted: int = 0  # by so many levels, the very first of those are less short
    halved: bool = False  # whether the steps are those of cells twice as wide, each cut in two

    def lags(self, name: str) -> int:
        return max(2, math.ceil(self.memory[name] / self.step - 1e-9))


class Mesh(NamedTuple):
    """Each group has steps of its own, but as many as the others, and in the same cells.

    All but `step` and `nodes` have a row for each step, and all but `cell` a column for each group.
    """

    step: float
    nodes: Array
    cell: np.ndarray  # from 0
    keep: Array  # the share of the last step's remembered value that stays, within a cell
    ahead: Array  # what is put at the cell's left edge before the step, for each unit of input
    shares: Array  # then: to the left edge and the right, from the step's start and its end

    def node_at(self, times: Array, group: np.ndarray) -> np.ndarray:
        """The index of the node at each of these times."""
        found, middles = np.empty(len(times), dtype=int), (self.nodes[:-1] + self.nodes[1:]) / 2
        for k, rows in by_group(group):
            found[rows] = np.searchsorted(middles[:, k], times[rows])
        return found

    @property
    def lengths(self) -> Array:
        return np.diff(self.nodes, axis=0)

    @property
    def divided(self) -> np.ndarray:
        """Whether an event has divided a step's cell."""
        return np.asarray(self.shares[:, :3].any(axis=(1, 2)))

    @property
    def fresh(self) -> np.ndarray:
        """Whether a step's length differs from the last one's."""
        return np.any(np.abs(np.diff(self.lengths, axis=0, prepend=0)) > 1e-10 * self.lengths, 1)


def meshes(
    resolution: Resolution, times: Sequence[Array], events: Sequence[Array], remembers: bool
) -> tuple[Mesh, Mesh]:
    """A coarse mesh with a node at each group's times and events, and it with every step halved."""
    h, end = resolution.step * (1 + resolution.halved), max(float(x.max(initial=0)) for x in times)
    graded = [_graded(h, resolution, np.union1d(0, x), end) for x in events]
    nodes = [np.unique(np.concatenate([[0, end], *x])) for x in zip(times, events, strict=True)]
    nodes = [_with(_with(x, h * np.arange(end / h)), y) for x, y in zip(nodes, graded, strict=True)]
    if resolution.halved:
        nodes, h = [_halved(x) for x in nodes], h / 2
        if remembers:
            nodes = [_with(x, h * np.arange(end / h)) for x in nodes]
    if remembers:  # so that each half of a step lies within a cell of the fine mesh
        divided = _divided(np.concatenate(nodes), h, 1e-6 if len(nodes) == 1 else 0)
        nodes = [_with(x, h * (divided + 0.5)) for x in nodes]
    coarse = _in_step(nodes, h / 2 if remembers else 2 * end or 1)
    fine = _halved(coarse)
    rough = [_divided(np.concatenate(x), h) for x in zip(events, graded, strict=True)]
    return _mesh(coarse, h, rough), _mesh(fine, h / 2, [np.append(2 * x, 2 * x + 1) for x in rough])


def _halved(nodes: Array) -> Array:
    return np.insert(nodes, np.arange(1, len(nodes)), (nodes[:-1] + nodes[1:]) / 2, axis=0)


def _in_step(nodes: list[Array], width: float) -> Array:
    """Halves the longest steps, until all groups have as many in each stretch of this width."""

    def stretches(x: Array) -> np.ndarray:  # by a point near the start, as a step may span two
        return ((3 * x[:-1] + x[1:]) / (4 * width)).astype(int)

    size = int(nodes[0][-1] / width) + 2
    most = np.max([np.bincount(stretches(x), minlength=size) for x in nodes], axis=0)

    def filled(x: Array) -> Array:
        while len(x) <= most.sum():
            where, lengths = stretches(x), np.diff(x)
            order, first = np.lexsort((-lengths, where)), np.searchsorted(where, where)
            lacking = (most - np.bincount(where, minlength=size))[where]
            long = lengths[order] > lengths[order][first] / 2
            chosen = order[long & (np.arange(len(where)) - first < lacking)]
            assert len(chosen), "a group has no step in a stretch where another has"
            x = np.sort(np.append(x, x[chosen] + lengths[chosen] / 2))
        return x

    return np.column_stack([filled(x) for x in nodes])


def _with(nodes: Array, more: Array) -> Array:
    """Those that are there already, but for round-off, are left out."""
    more = more[more < nodes[-1]]
    nearest = nodes[np.searchsorted((nodes[:-1] + nodes[1:]) / 2, more)]
    return np.union1d(nodes, more[np.abs(more - nearest) > 1e-10 * nodes[-1]])


def _divided(times: Array, step: float, margin: float = 1e-6) -> np.ndarray:
    """The cells that have any of these times inside them."""
    places = times / step
    inside = np.abs(places - np.round(places)) > max(margin, 1e-10 * places.max(initial=0))
    return np.unique(places[inside].astype(int))


def _graded(step: float, resolution: Resolution, events: Array, end: float) -> Array:
    """Steps that grow in proportion to the time since an event, until they are whole cells."""
    if not (level := resolution.grading):
        return np.empty(0)
    growth, first = 1.2 * 0.75 ** (level - 1), step / 4 ** (level - resolution.blunted)
    lags = [first]
    while (gap := max(first, growth * lags[-1])) < step:
        lags.append(lags[-1] + gap)
    times = events[:, None] + np.array(lags)
    return times[times < np.append(events[1:], end)[:, None]]


def _mesh(nodes: Array, step: float, rough_cells: Sequence[np.ndarray]) -> Mesh:
    cell = ((nodes[:-1] + nodes[1:]) / (2 * step)).astype(int)
    first = np.diff(cell, axis=0, prepend=-1) > 0
    beyond = cell[-1:] + (nodes[-1] / step - cell[-1] > 1 - 1e-6)
    last = np.diff(cell, axis=0, append=beyond) > 0
    a = np.where(first, 0, np.clip(nodes[:-1] / step - cell, 0, 1 - 1e-12))
    b = np.where(last, 1, np.clip(nodes[1:] / step - cell, 0, 1 - 1e-12))
    # A smooth input is known by its values at the edges. Where an event may have broken it, each
    # step shares its amount between the edges instead, which keeps the total and its mean time.
    rough = np.column_stack([np.isin(x, y) for x, y in zip(cell.T, rough_cells, strict=True)])
    ahead = np.where(rough, (1 - a) ** 2 / 2, first / 2)
    shares = np.array([1 - a, 1 - b, a, b]) * (b - a) / 2
    shares[0] -= ahead
    shares[:, ~rough] = np.outer([0, 0, 0, 0.5], last[~rough])
    return Mesh(step, nodes, cell[:, 0], (1 - b) / (1 - a), ahead, shares.swapaxes(0, 1))


def covariates_by_step(mesh: Mesh, design: Design) -> dict[str, Array]:
    middles = (mesh.nodes[:-1] + mesh.nodes[1:]) / 2
    return design.at(middles, group=np.arange(design.size)).covariates


def doses_by_step(mesh: Mesh, design: Design, state: str) -> Array:
    """The amount that is given at the start of each step."""
    found, middles = np.zeros(mesh.nodes.shape), (mesh.nodes[:-1] + mesh.nodes[1:]) / 2
    for k, part in enumerate(design.parts):
        if state in part.doses:
            time, amount = part.doses[state]
            np.add.at(found[:, k], np.searchsorted(middles[:, k], time), amount)
    return found[:-1]
