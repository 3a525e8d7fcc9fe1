"""What the counts give to each cell of an epidemic that is subject to chance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin.model import Counts, Model
from gdde_infer.models.outbreak.twin.renewal import Grid

FEW = 0.25  # cases a day; below this a lognormal with their true variance has too long a tail


@dataclass(frozen=True, eq=False)
class Counted:
    """Named as in `chance.stan.j2`."""

    chancy_cells: int
    shown: Array
    covered: Array
    period_cells: float
    few: float


def counts_the_infectious(model: Model) -> bool:
    """Whether cases are counted just as they become infectious."""
    at_once = model.event != "prevalence" and not model.delays_after_chance
    return at_once and not model.weekday and (model.event == "onset" or not model.latent)


def taken_in(model: Model, counts: Counts) -> np.ndarray:
    """The counts that stand for cases in the epidemic. Longer ones leave their timing open."""
    whole = counts.observed & model.is_complete(counts)
    return whole & (counts.end - counts.start < 1 + 1e-9) & counts_the_infectious(model)


def counted_cells(model: Model, counts: Counts, grid: Grid) -> Counted:
    direct = counts.part(taken_in(model, counts))
    shown = covered = np.zeros(grid.cells)
    if len(direct):
        covered = np.clip(grid.overlap(direct, False).sum(axis=0), 0, 1)
        shown = by_cell(direct, direct.value, grid.edges)
    last = float(counts.end[counts.known][-1]) if counts.known.any() else grid.step
    return Counted(
        chancy_cells=min(grid.cells, math.ceil(last / grid.step - 1e-9)),
        shown=shown,
        covered=covered,
        period_cells=float(np.median(counts.end - counts.start)) / grid.step,
        few=FEW * min(grid.step, 1),
    )


def by_cell(periods: Counts, values: Array, edges: Array) -> Array:
    """Each period's value shared out smoothly among the cells, with none between periods."""
    times = np.unique(np.round([*periods.start, *periods.end], 9))
    so_far = np.append(0, np.cumsum(values))[np.searchsorted(periods.end, times + 1e-8)]
    total = interpolate.PchipInterpolator(times, so_far)(np.clip(edges, times[0], times[-1]))
    return np.maximum(np.diff(total), 0)
