"""The course of an outbreak, as far as it shapes the serial intervals."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin.chance.path import Path
from gdde_infer.models.outbreak.twin.model import Counts, Model, Parameters
from gdde_infer.models.outbreak.twin.realised.layout import Layout
from gdde_infer.models.outbreak.twin.renewal import Grid, cell_transmission, imported_share

COURSE = ("pair_infected", "pair_contact")  # the names under which draws carry a course


class Course(NamedTuple):
    """With a row for each draw and a column for each cell. Neither has a scale that matters."""

    infected: Array  # the seeds included
    contact: Array  # transmission times the susceptible


def course_of(model: Model, draws: Parameters, grid: Grid, epidemic: Array | Path) -> Course:
    """`epidemic` is the infections in each cell, or their path under chance."""
    if model.smooth and not isinstance(epidemic, Path):
        nearest = nearest_knot(model, grid, draws["log_ratio"].shape[1])
        infected = epidemic + imported_share(model, draws, grid.step, grid.cells)
        return Course(infected, np.exp(draws["log_ratio"][:, nearest]))
    if isinstance(epidemic, Path):
        infections, new = (x / model.population for x in (epidemic.infections, epidemic.infected))
    else:
        infections, new = epidemic, epidemic.copy()
    new[:, 0] += draws["eps"]
    new += imported_share(model, draws, grid.step, grid.cells)
    at_first = (1 - draws["eps"] - draws.get("immune", 0.0))[:, None]
    susceptible = np.maximum(at_first - np.cumsum(infections, axis=1) + infections / 2, 1e-12)
    return Course(new, cell_transmission(model, draws, grid) * susceptible)


def nearest_knot(model: Model, grid: Grid, stretches: int) -> np.ndarray:
    """For each cell, its place in `log_ratio`, which leaves out the knot at time zero."""
    knot = np.rint((grid.edges[1:] - grid.step / 2) / model.knot_spacing).astype(int)
    return np.clip(knot, 1, stretches) - 1


def pair_overlap(grid: Grid, step: float, cells: int) -> sparse.csr_array:
    """The matrix that takes a grid's cells to the pairs'. Past its end, the last ones repeat."""
    end = np.minimum(step * np.arange(1.0, cells + 1), grid.cells * grid.step)
    return grid.overlap(Counts(np.maximum(end - step, 0), end, end), prevalence=False)


def with_course(
    model: Model, draws: Parameters, grid: Grid, epidemic: Array | Path, where: Layout
) -> dict[str, Array]:
    """The draws, and their course on the pairs' cells if the pairs come from it."""
    if where.regions is None:
        return dict(draws)
    overlap = pair_overlap(grid, where.lags.step, where.regions.cells)
    infected, contact = ((overlap @ x.T).T for x in course_of(model, draws, grid, epidemic))
    return {**draws, **dict(zip(COURSE, (infected + 1e-30, contact), strict=True))}
