"""The epidemic as a renewal equation, for many draws at once.

This is the twin of the generated Stan program. On a fine grid it is also the accurate solver
that fits are checked against.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse, special

from gdde_infer.arrays import Array
from gdde_infer.delays.cells import (
    CellTable,
    between_cells,
    cell_table,
    half_sharpen,
    sharpen,
    tabulated,
)
from gdde_infer.limits import blocks
from gdde_infer.models.outbreak.twin.model import Counts, Model, Parameters, number_of, with_periods
from gdde_infer.models.outbreak.twin.spline import on_cells, spline_weights

FLOOR = 1e-250  # on fractions of the population, against underflow


@dataclass(frozen=True)
class Grid:
    """Cells of one width from time zero, and the days for which each delay is followed."""

    step: float
    horizon: float
    memory: Mapping[str, float] = field(default_factory=dict)

    @property
    def cells(self) -> int:
        return max(1, math.ceil(self.horizon / self.step - 1e-9))

    @property
    def edges(self) -> Array:
        return self.step * np.arange(self.cells + 1, dtype=np.float64)

    def memory_cells(self, delay: str) -> int:
        days = min(self.memory.get(delay, self.horizon), self.horizon)
        return max(3, math.ceil(days / self.step - 1e-9))

    def passed(self, times: Array) -> Array:
        """The share of each cell that follows each time."""
        return np.clip((self.edges[1:, None] - times) / self.step, 0, 1)

    def weekdays(self, first: int) -> np.ndarray:
        return (first + np.floor(self.edges[1:] - self.step / 2).astype(int)) % 7

    def overlap(self, counts: Counts, prevalence: bool) -> sparse.csr_array:
        """The matrix that takes cells to periods. Past the grid's end, its last cell repeats."""
        start, end = (np.round(t / self.step, 9) for t in (counts.start, counts.end))
        if prevalence:
            # Interpolating between edges is the same as averaging over the last cell's width.
            end = np.maximum(end, 1)
            start = end - 1
        first = np.floor(start).astype(int)
        lengths = np.ceil(end).astype(int) - first
        offsets = np.append(0, np.cumsum(lengths))
        period = np.repeat(np.arange(len(counts)), lengths)
        cell = first[period] + np.arange(offsets[-1]) - offsets[period]
        share = np.minimum(end[period], cell + 1) - np.maximum(start[period], cell)
        cell = np.minimum(cell, self.cells - 1)
        return sparse.csr_array((share, cell, offsets), shape=(len(counts), self.cells))


def delay_reach(model: Model, draws: Parameters, tail: float) -> dict[str, float]:
    """The days within which all but `tail` of each delay ends, in every draw."""
    return {
        name: float(np.max(special.gammainccinv(draws[shape], tail) * draws[mean] / draws[shape]))
        for name, (mean, shape) in model.delays.items()
    } | {name: len(table) + 1.0 for name, table in model.tables.items()}


def counted_shares(model: Model, counts: Counts, grid: Grid) -> sparse.csr_array:
    """The share of each cell's events that each period's count holds."""
    shares = grid.overlap(counts, model.event == "prevalence")
    shares.data *= np.repeat(model.completeness(counts), np.diff(shares.indptr))
    return shares


def expected_counts(
    model: Model, draws: Parameters, counts: Counts, grid: Grid, method: str = "exact"
) -> Array:
    """The expected count in each period, with a row for each draw."""
    parts = []
    for block in blocks(number_of(draws), grid.cells, most=2_000_000):
        some = {name: value[block] for name, value in draws.items()}
        parts.append(_expected_counts(model, some, counts, grid, method))
    return np.vstack(parts)


def _expected_counts(
    model: Model, draws: Parameters, counts: Counts, grid: Grid, method: str
) -> Array:
    return by_period(model, draws, counts, grid, _extrapolated(model, draws, grid, method))


def expected_infections(
    model: Model, draws: Parameters, grid: Grid, method: str = "exact"
) -> Array:
    """New in each cell, as a fraction of the population."""
    plain = replace(model, event="infection", reporting_delay=False)
    return _extrapolated(plain, draws, grid, method)


def half_cell_tables(
    model: Model, draws: Parameters, grid: Grid, method: str
) -> dict[str, CellTable]:
    draws, half = with_periods(draws), grid.step / 2

    def table(name: str, mean: Array, shape: Array) -> CellTable:
        cells = 2 * grid.memory_cells(name)
        if name in model.tables:
            return tabulated(model.tables[name], half, cells, len(mean))
        if np.ptp(mean) > 0 or np.ptp(shape) > 0:
            return cell_table(mean, shape, model.method_of(name, method), half, cells)
        one = cell_table(mean[:1], shape[:1], model.method_of(name, method), half, cells)
        return CellTable(*(np.repeat(x, len(mean), axis=0) for x in vars(one).values()))

    return {name: table(name, draws[m], draws[s]) for name, (m, s) in model.delays.items()}


def cell_tables(model: Model, draws: Parameters, grid: Grid, method: str) -> dict[str, CellTable]:
    return {name: t.merged() for name, t in half_cell_tables(model, draws, grid, method).items()}


def cell_transmission(model: Model, draws: Parameters, grid: Grid) -> Array:
    return draws["beta"][:, None] * np.exp(model.log_changes(draws) @ grid.passed(model.changes).T)


def by_period(model: Model, draws: Parameters, counts: Counts, grid: Grid, events: Array) -> Array:
    """Expected counts, from the events in each cell as a fraction of the population."""
    if model.weekday:
        events = events * draws["weekday"][:, grid.weekdays(model.first_weekday)]
    scale = model.population * np.reshape(draws.get("reporting", 1.0), (-1, 1))
    return scale * (counted_shares(model, counts, grid) @ events.T).T


def spline_infections(model: Model, draws: Parameters, grid: Grid) -> Array:
    """The rate at the middle of each cell, times its width."""
    weights = spline_weights(round(model.knot_spacing / grid.step))
    return grid.step * np.exp(
        np.minimum(on_cells(draws["log_infections"], weights, grid.cells), 40)
    )


def spline_events(model: Model, tables: Mapping[str, CellTable], infections: Array) -> Array:
    """The first delay runs from the middle of a cell to a whole one, so it has half the blur."""
    events = infections
    for position, name in enumerate(model.event_delays):
        table, correct = tables[name], sharpen if position else half_sharpen
        lags = table.cell_survival if name == "infectious" else correct(table.lag_probability)
        events = convolve(events, lags, events.shape[1])
    return events


def generation_lags(model: Model, draws: Parameters, grid: Grid, method: str = "exact") -> Array:
    """The share of a case's infections at each lag, in cells from 0."""
    halves = half_cell_tables(model, draws, grid, method)
    lags = []
    for splits, tables in ((2, halves), (1, {k: t.merged() for k, t in halves.items()})):
        by_cell = _infectivity(model, draws, tables, grid.step / splits, splits * grid.cells)
        lags.append(between_cells(np.pad(by_cell, ((0, 0), (0, 1)))) / by_cell.sum(axis=1)[:, None])
    # Half a cell's lag is shared between its neighbours. Then Richardson's step, and Sheppard's.
    fine = resize(lags[0], 2 * lags[1].shape[1])
    fine = fine[:, ::2] + between_cells(fine[:, 1::2])
    return sharpen(np.maximum((4 * fine - lags[1]) / 3, fine / 2))


def pressure(infections: Array, lags: Array) -> Array:
    """The infections that would follow if R were 1. Before the first cell they are as in it."""
    padded = np.pad(infections, ((0, 0), (lags.shape[1], 0)), mode="edge")
    return convolve(padded, lags, padded.shape[1])[:, lags.shape[1] :]


def _extrapolated(model: Model, draws: Parameters, grid: Grid, method: str) -> Array:
    if model.smooth:
        whole = cell_tables(model, draws, grid, method) if model.event_delays else {}
        return spline_events(model, whole, spline_infections(model, draws, grid)) + FLOOR
    tables, beta = (
        half_cell_tables(model, draws, grid, method),
        cell_transmission(model, draws, grid),
    )
    fine = _events(model, draws, tables, np.repeat(beta, 2, axis=1), grid.step / 2)
    coarse = _events(model, draws, {k: t.merged() for k, t in tables.items()}, beta, grid.step)
    prevalence = model.event == "prevalence"
    fine = (fine[:, 1::2] if prevalence else fine[:, ::2] + fine[:, 1::2]) + FLOOR
    return fine * np.cbrt(fine / (coarse + FLOOR))  # Richardson's step, on the logarithms


def _infectivity(
    model: Model, draws: Parameters, tables: Mapping[str, CellTable], step: float, cells: int
) -> Array:
    """The infections that a case causes in each cell of its own infection, over beta."""
    if model.structure == "renewal":
        return tables["generation"].probability
    infectivity = step * tables["infectious"].cell_survival
    if model.presymptomatic:
        before = step * draws["alpha"][:, None] * tables["presymptomatic"].cell_survival
        to_onset = tables["incubation"].lag_probability
        memory = min(cells, infectivity.shape[1] + to_onset.shape[1])
        infectivity = convolve(infectivity, to_onset, memory)
        infectivity += convolve(before, tables["latent"].lag_probability, memory)
    elif model.latent:
        lags = tables["latent"].lag_probability
        shorter, longer = sorted([infectivity.shape[1], lags.shape[1]])
        infectivity = convolve(infectivity, lags, min(cells, longer + shorter // 2))
    return infectivity


def imported_share(model: Model, draws: Parameters, step: float, cells: int) -> Array:
    """In each cell, as a fraction of the population. As many are missed as of local cases."""
    seen = model.population * np.reshape(draws.get("reporting", 1.0), (-1, 1))
    counted = model.imported(step * np.arange(cells + 1.0))
    return np.broadcast_to(counted / seen, (number_of(draws), cells))


def _events(
    model: Model, draws: Parameters, tables: Mapping[str, CellTable], beta: Array, step: float
) -> Array:
    cells, eps = beta.shape[1], draws["eps"]
    infectivity = _infectivity(model, draws, tables, step, cells)
    imported = imported_share(model, draws, step, cells) if model.imports else None
    events = renewal(infectivity, beta, eps, 1 - eps - draws.get("immune", 0.0), imported)

    # The seeds' infections are never counted; their onsets and their prevalence are.
    for position, name in enumerate(model.event_delays):
        table, stays = tables[name], name == "infectious"
        events = convolve(events, table.cell_survival if stays else table.lag_probability, cells)
        if position == 0 and (name in ("latent", "incubation") or model.event == "prevalence"):
            seeds = table.edge_survival if stays else table.probability
            events += eps[:, None] * resize(seeds, cells)
    return events


def renewal(
    infectivity: Array, beta: Array, eps: Array, susceptible: Array, imported: Array | None = None
) -> Array:
    """New infections in each cell; `renewal.stan` explains the scheme."""
    cells, memory = beta.shape[1], infectivity.shape[1]
    weights = ((infectivity + resize(infectivity[:, 1:], memory)) / 2)[:, ::-1].copy()
    own = (beta * infectivity[:, :1] / 2).T.copy()
    seed = (eps[:, None] * resize(infectivity, cells) + FLOOR).T.copy()
    if imported is not None:
        seed += convolve(imported, between_cells(infectivity), cells).T
    twice_beta = 2 * beta.T.copy()
    infections = np.empty_like(beta)
    with np.errstate(divide="ignore"):  # a cell far too wide infects everyone at once
        for m in range(cells):
            reach = min(m, memory)
            past = np.vecdot(weights[:, memory - reach :], infections[:, m - reach : m])
            push = twice_beta[m] * (seed[m] + past)
            slope = 1 - own[m] * susceptible - push / 4
            change = susceptible * np.expm1(-push / (slope + np.sqrt(slope**2 + push)))
            infections[:, m] = -change
            susceptible = susceptible + change
    return infections


def convolve(x: Array, lags: Array, cells: int) -> Array:
    """Row by row, and directly: an FFT would lose the tails."""
    padded = np.pad(resize(x, cells), ((0, 0), (lags.shape[1] - 1, 0)))
    windows = sliding_window_view(padded, lags.shape[1], axis=1)
    return np.vecdot(windows, lags[:, None, ::-1].copy())


def resize(x: Array, cells: int) -> Array:
    resized = np.zeros((len(x), cells))
    resized[:, : x.shape[1]] = x[:, :cells]
    return resized
