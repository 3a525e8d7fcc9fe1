"""The steps of the grid. Delays remember their input in even cells, and steps may divide those."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array


@dataclass(frozen=True)
class Resolution:
    step: float  # the width of a cell, on the coarser of the two meshes
    memory: dict[str, float]  # how far back each delay looks
    sweeps: int = 1  # corrections of each step
    grading: int = 0  # how short the steps are after an event; 0 for no shorter
    implicit: bool = False

    def lags(self, name: str) -> int:
        return max(2, math.ceil(self.memory[name] / self.step - 1e-9))


class Mesh(NamedTuple):
    """All but `step` and `nodes` have a row for each step."""

    step: float
    nodes: Array
    cell: np.ndarray  # from 0
    keep: Array  # the share of the last step's remembered value that stays, within a cell
    ahead: Array  # what is put at the cell's left edge before the step, for each unit of input
    shares: Array  # then: to the left edge and the right, from the step's start and its end

    def node_at(self, times: Array) -> np.ndarray:
        """The index of the node at each of these times."""
        return np.searchsorted((self.nodes[:-1] + self.nodes[1:]) / 2, times)


def meshes(
    resolution: Resolution, times: Array, events: Array, remembers: bool
) -> tuple[Mesh, Mesh]:
    """A coarse mesh with a node at each time and event, and the same with every step halved."""
    h, end = resolution.step, float(times.max())
    graded = _graded(resolution, np.union1d(0, events), end)
    nodes = np.unique(np.concatenate([[0], times, events]))
    nodes = _with(_with(nodes, h * np.arange(end / h)), graded)
    if remembers:  # so that each half of a step lies within a cell of the fine mesh
        nodes = _with(nodes, h * (_divided(nodes, h) + 0.5))
    rough = _divided(np.concatenate([events, graded]), h)
    halved = np.insert(nodes, np.arange(1, len(nodes)), (nodes[:-1] + nodes[1:]) / 2)
    return _mesh(nodes, h, rough), _mesh(halved, h / 2, np.append(2 * rough, 2 * rough + 1))


def _with(nodes: Array, more: Array) -> Array:
    """Those that are there already, but for round-off, are left out."""
    more = more[more < nodes[-1]]
    nearest = nodes[np.searchsorted((nodes[:-1] + nodes[1:]) / 2, more)]
    return np.union1d(nodes, more[np.abs(more - nearest) > 1e-10 * nodes[-1]])


def _divided(times: Array, step: float) -> np.ndarray:
    """The cells that have any of these times inside them."""
    places = times / step
    return np.unique(places[np.abs(places - np.round(places)) > 1e-6].astype(int))


def _graded(resolution: Resolution, events: Array, end: float) -> Array:
    """Steps that grow in proportion to the time since an event, until they are whole cells."""
    if not (level := resolution.grading):
        return np.empty(0)
    growth, first = 1.2 * 0.75 ** (level - 1), resolution.step / 4**level
    lags = [first]
    while (gap := max(first, growth * lags[-1])) < resolution.step:
        lags.append(lags[-1] + gap)
    times = events[:, None] + np.array(lags)
    return times[times < np.append(events[1:], end)[:, None]]


def _mesh(nodes: Array, step: float, rough_cells: np.ndarray) -> Mesh:
    cell = ((nodes[:-1] + nodes[1:]) / (2 * step)).astype(int)
    first = np.diff(cell, prepend=-1) > 0
    last = np.diff(cell, append=cell[-1] + (nodes[-1] / step - cell[-1] > 1 - 1e-6)) > 0
    a = np.where(first, 0, np.clip(nodes[:-1] / step - cell, 0, 1 - 1e-12))
    b = np.where(last, 1, np.clip(nodes[1:] / step - cell, 0, 1 - 1e-12))
    # A smooth input is known by its values at the edges. Where an event may have broken it, each
    # step shares its amount between the edges instead, which keeps the total and its mean time.
    rough = np.isin(cell, rough_cells)
    ahead = np.where(rough, (1 - a) ** 2 / 2, first / 2)
    shares = np.column_stack([1 - a, 1 - b, a, b]) * (b - a)[:, None] / 2
    shares[:, 0] -= ahead
    shares[~rough] = np.outer(last[~rough], [0, 0, 0, 0.5])
    return Mesh(step, nodes, cell, (1 - b) / (1 - a), ahead, shares)


def doses_by_step(mesh: Mesh, time: Array, amount: Array) -> Array:
    """The amount that is given at the start of each step."""
    at, steps = mesh.node_at(time), len(mesh.cell)
    return np.bincount(at[at < steps], amount[at < steps], steps).astype(float)


class Impulses(NamedTuple):
    """A row for each step that follows each dose into a stay, the starting value included."""

    step: np.ndarray
    before: Array  # the time from the dose to the step's start
    after: Array
    dose: Array
    start: Array  # 1 where the starting value is added to the dose


def impulses_on(mesh: Mesh, doses: tuple[Array, Array] | None, memory: float) -> Impulses:
    amounts = doses_by_step(mesh, *(doses or (np.empty(0), np.empty(0))))
    firsts, steps = np.union1d(0, np.flatnonzero(amounts)), len(mesh.cell)
    # A few are followed to the end, so that a long tail keeps its digits.
    reach = np.inf if len(firsts) <= 3 else memory
    lasts = np.minimum(np.searchsorted(mesh.nodes, mesh.nodes[firsts] + reach), steps)
    step = np.concatenate([np.arange(a, b) for a, b in zip(firsts, lasts, strict=True)])
    given = np.repeat(firsts, lasts - firsts)
    before, after = (mesh.nodes[step + k] - mesh.nodes[given] for k in (0, 1))
    return Impulses(step, before, after, amounts[given], (given == 0).astype(float))
