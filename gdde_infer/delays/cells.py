"""Delays on a grid, for many draws at once: the twin of `stan/functions/cells.stan`."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from gdde_infer.arrays import Array
from gdde_infer.delays.rates import erlang_shape, stage_rates

REGULARISATION = 0.01  # the paper's constant in the smoothed rates


@dataclass(frozen=True)
class CellTable:
    """The probability of ending in each cell, split between its edges to keep the mean."""

    left: Array  # (draws, cells)
    right: Array
    beyond: Array  # (draws,)

    @property
    def probability(self) -> Array:
        return self.left + self.right

    @property
    def edge_survival(self) -> Array:
        later = np.column_stack([self.probability[:, 1:], self.beyond])
        return np.cumsum(later[:, ::-1], axis=1)[:, ::-1]

    @property
    def cell_survival(self) -> Array:
        return self.edge_survival + self.right

    @property
    def lag_probability(self) -> Array:
        lags = self.left.copy()
        lags[:, 1:] += self.right[:, :-1]
        return lags

    def merged(self) -> "CellTable":
        """The same delay on cells twice as wide."""
        middle = (self.right[:, ::2] + self.left[:, 1::2]) / 2
        return CellTable(self.left[:, ::2] + middle, self.right[:, 1::2] + middle, self.beyond)


def sharpen(lags: Array) -> Array:
    """Sheppard's correction for taking starts to be even within their cells."""
    padded = np.pad(lags, ((0, 0), (1, 1)))
    blur = np.diff(padded, 2, axis=1)
    blur[:, :3] += lags[:, :1] * np.array([3, -3, 1])
    sharp = np.maximum(lags - blur / 12, lags / 2)
    return sharp * (lags.sum(axis=1) / sharp.sum(axis=1))[:, None]


def half_sharpen(lags: Array) -> Array:
    """For a lag of which one end is seen as a cell, so that its blur is real."""
    return (lags + sharpen(lags)) / 2


def between_cells(by_cell: Array) -> Array:
    """From a mean over each cell of a stay, to a mean at each lag between two cells."""
    return (by_cell + np.pad(by_cell, ((0, 0), (1, 0)))[:, :-1]) / 2


def cell_table(mean: Array, shape: Array, method: str, step: float, cells: int) -> CellTable:
    """A gamma delay, or the chain of stages that `method` puts in its place."""
    if method == "erlang":
        shape = np.array([erlang_shape(value) for value in shape], dtype=float)
    if method in ("exact", "erlang"):
        return _gamma_table(mean[:, None] / step, shape[:, None], cells)
    rows = [
        _chain_table(stage_rates(m / step, s, method, REGULARISATION), cells)
        for m, s in zip(mean, shape, strict=True)
    ]
    return CellTable(*(np.array(part) for part in zip(*rows, strict=True)))


def tabulated(by_day: tuple[float, ...], step: float, cells: int, draws: int = 1) -> CellTable:
    """Each day's probability is spread over the half day on either side of it, but not below 0."""
    days, edges = np.arange(len(by_day))[:, None], step * np.arange(cells + 1)
    first, last = np.maximum(days - 0.5, 0), days + 0.5
    low, high = np.clip(edges[:-1], first, last), np.clip(edges[1:], first, last)
    mass = np.array(by_day)[:, None] * (high - low) / (last - first)
    right = np.sum(mass * ((low + high) / 2 - edges[:-1]) / step, axis=0)
    parts = np.maximum(mass.sum(axis=0) - right, 0), right
    beyond = np.full(draws, max(1 - mass.sum(), 0))
    return CellTable(np.tile(parts[0], (draws, 1)), np.tile(parts[1], (draws, 1)), beyond)


def _gamma_table(mean: Array, shape: Array, cells: int) -> CellTable:
    edges = np.arange(cells + 1)
    x = edges * shape / mean
    # Differences are taken in whichever tail is small, so that both keep their digits.
    head = x[:, 1:] < shape

    def mass(order: Array) -> Array:
        below, above = special.gammainc(order, x), special.gammaincc(order, x)
        return np.where(head, np.diff(below), -np.diff(above))

    total = mass(shape)
    # s g(s) is the mean times the density of one shape higher.
    right = np.clip(mean * mass(shape + 1) - edges[:-1] * total, 0, total)
    return CellTable(total - right, right, special.gammaincc(shape[:, 0], x[:, -1]))


def _chain_table(rates: Array, cells: int) -> tuple[Array, Array, float]:
    n = len(rates)
    # Two more states hold those who have left, and their number averaged over the cell.
    generator = np.diag(np.append(-rates, [0, 0])) + np.diag(np.append(rates, 1), -1)
    across = np.maximum(linalg.expm(generator), 0)
    occupancy, leap = np.eye(n, 1), across[:n, :n]
    while occupancy.shape[1] <= cells:
        occupancy, leap = np.hstack([occupancy, leap @ occupancy]), leap @ leap
    total, left = across[n:, :n] @ occupancy[:, :cells]
    return left, np.maximum(total - left, 0), occupancy[:, cells].sum()
