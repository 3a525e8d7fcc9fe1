"""Carries a sampled course on past the last count, in whole people."""

from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin.chance.counted import counted_cells, counts_the_infectious
from gdde_infer.models.outbreak.twin.chance.path import Odds, Path, events, follow
from gdde_infer.models.outbreak.twin.model import Counts, Model, Parameters
from gdde_infer.models.outbreak.twin.noise import random_counts
from gdde_infer.models.outbreak.twin.renewal import Grid, by_period, cell_tables


class Future(NamedTuple):
    infections: Array  # in each cell, as a fraction of the population
    expected: Array  # in each period, given who fell ill
    counts: Array
    over: np.ndarray  # whether the epidemic has ended by the last cell


def carried_on(
    rng: np.random.Generator,
    model: Model,
    draws: Parameters,
    periods: Counts,
    grid: Grid,
    past: Path,
    method: str,
) -> Future:
    """`grid` has the cells of `past`, and may run on beyond them."""
    counted = counted_cells(model, periods, grid)

    def luck(m: int, odds: Odds) -> tuple[Array, Array]:
        if m < counted.chancy_cells:
            return past.cases[:, m], past.weighted[:, m]
        # Those infected within the cell by its own cases make it more than Poisson.
        extra = np.maximum(odds.of_number / odds.average - 1, 1e-6)
        cases = rng.poisson(rng.gamma(odds.average / extra, extra)).astype(float)
        return cases, rng.gamma(cases / odds.spread, odds.spread)

    tables = cell_tables(model, draws, grid, method)
    path = follow(model, draws, grid, counted, tables, luck)
    counts = events(model, draws, path, counted.covered, tables)
    expected = by_period(model, draws, periods, grid, counts)
    if counts_the_infectious(model) and model.family == "poisson":
        share = np.reshape(draws.get("reporting", 1.0), (-1, 1))
        drawn = rng.binomial(np.rint(expected / share).astype(np.int64), share).astype(float)
    else:
        drawn = random_counts(rng, model, draws, expected)
    over = path.expected[:, -1] < 1e-3 * grid.step
    return Future(path.infections / model.population, expected, drawn, over)
