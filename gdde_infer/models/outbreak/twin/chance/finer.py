"""A sampled course on finer cells, to show what the width of the cells does to its density."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin.chance.counted import counted_cells
from gdde_infer.models.outbreak.twin.chance.path import (
    Path,
    events,
    kernels,
    people,
    share_left,
    trust,
)
from gdde_infer.models.outbreak.twin.model import Counts, Model, Parameters
from gdde_infer.models.outbreak.twin.renewal import (
    Grid,
    by_period,
    cell_tables,
    cell_transmission,
    convolve,
)

SPLITS = 3


class Finer(NamedTuple):
    grid: Grid
    path: Path
    expected: Array  # counts, by period
    log_density_gain: Array  # of the cases, given those before them


def on_finer_cells(
    model: Model, draws: Parameters, periods: Counts, grid: Grid, path: Path, method: str
) -> Finer:
    """The cases in each cell stay as they were drawn. What they lead to is worked out again."""
    memory = {name: 2 * days for name, days in grid.memory.items()}
    fine = Grid(grid.step / SPLITS, grid.cells * grid.step, memory)
    tables, cells = cell_tables(model, draws, fine, method), fine.cells
    contacts = cell_transmission(model, draws, fine) * fine.step / model.population
    kernel = kernels(model, draws, counted_cells(model, periods, fine), tables, contacts, fine.step)
    shares = _shares(path.expected)
    cases, weighted = (shares * np.repeat(x, SPLITS, axis=1) for x in (path.cases, path.weighted))

    pressure = kernel.seed_infectivity + convolve(weighted, kernel.infectivity, cells)
    force = contacts * pressure
    susceptible, at_risk = (x[:, None] for x in people(model, draws))
    infected = -susceptible * np.exp(-_before(force)) * np.expm1(-force)
    ending = kernel.seed_endings + convolve(infected, kernel.latency, cells)
    # As at the start of each whole cell, for a cell's own cases must not explain themselves.
    left, waiting = at_risk - _before(path.cases), at_risk - _before(_joined(ending))
    scale = np.repeat(share_left(left, waiting), SPLITS, axis=1)
    spared = share_left(*(at_risk - np.cumsum(x, axis=1) for x in (cases, ending)))
    spared *= susceptible * np.exp(-np.cumsum(force, axis=1))
    finer = path._replace(
        cases=cases,
        expected=scale * ending,
        weighted=weighted,
        infected=scale * infected,
        infections=-np.diff(spared, axis=1, prepend=susceptible),
    )

    counted = counted_cells(model, periods, grid)
    seen = np.reshape(draws.get("reporting", 1.0), (-1, 1)) * counted.covered
    hidden = 1 - trust(model, draws, counted, path.expected) * seen
    average = path.average + hidden * (_joined(finer.expected) - path.expected)
    gain = _log_density(path._replace(average=np.maximum(average, path.average / 10)))
    gain = (gain - _log_density(path))[:, : counted.chancy_cells].sum(axis=1)
    counts = events(model, draws, finer, np.repeat(counted.covered, SPLITS), tables)
    expected = by_period(model, draws, periods, fine, counts)
    return Finer(replace(fine, memory=grid.memory), finer, expected, gain)


def _log_density(path: Path) -> Array:
    surprise = np.log(path.weighted / path.average) + path.log_variance / 2
    return -(surprise**2) / (2 * path.log_variance)


def _shares(expected: Array) -> Array:
    """Within a cell, cases come as they were expected to: on a parabola in the logarithm."""
    level = np.pad(np.log(expected + 1e-100), ((0, 0), (1, 1)), mode="reflect", reflect_type="odd")
    slope, bend = (level[:, 2:] - level[:, :-2]) / 2, np.diff(level, 2, axis=1)
    x = (np.arange(SPLITS) + 0.5) / SPLITS - 0.5
    heights = np.clip(slope, -3, 3)[..., None] * x + np.clip(bend, -3, 3)[..., None] * x**2 / 2
    return special.softmax(heights, axis=2).reshape(len(expected), -1)


def _joined(values: Array) -> Array:
    return values.reshape(len(values), -1, SPLITS).sum(axis=2)


def _before(values: Array) -> Array:
    return np.cumsum(values, axis=1) - values
