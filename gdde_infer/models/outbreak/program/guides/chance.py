"""A rough course of the epidemic, around which the coordinates of its chance are laid.

Where later counts pin a cell's cases down, its coordinate is nearly their logarithm. Where they do
not, it is nearly the standardised surprise. The posterior is the same either way.
"""

import numpy as np
from scipy import ndimage

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.chance.counted import by_cell, counted_cells
from gdde_infer.models.outbreak.twin.model import Parameters, with_periods
from gdde_infer.models.outbreak.twin.renewal import Grid


def guide(analysis: Analysis, grid: Grid, typical: Parameters, growth: float) -> Array:
    """For each cell: the log of the count that its cases will lead to, and how precise that is."""
    model, counts, values = analysis.model, analysis.counts, with_periods(typical)
    assert counts is not None
    known = counts.part(counts.known)
    if not len(known):
        return np.zeros((grid.cells, 2))
    totals, interval = np.mean(known.bounds, axis=0), float(generation.mean_and_sd(values)[0])
    delay = sum(values[model.delays[name][0]] for name in model.delays_after_chance)
    if model.event == "prevalence":
        totals = totals * (known.end - known.start) / values["tau"]
        delay -= values["tau"] / 2
    elif model.latent and model.event == "infection":
        delay -= values["tau_E"]
    # Rates in cells that are moved on by the delay, smoothed over part of a generation.
    edges = grid.edges + delay
    cases, cover = by_cell(known, totals, edges), by_cell(known, known.end - known.start, edges)
    width = max(interval / 3, 3.0 * model.weekday) / grid.step
    smooth, weight = (ndimage.gaussian_filter1d(x, width, mode="constant") for x in (cases, cover))
    log_count = np.log((smooth + 0.02 * grid.step / interval) / (weight / grid.step + 1e-9))
    # Before the first few cases, the epidemic is taken to have grown as it did afterwards.
    first = int(np.searchsorted(np.cumsum(cases), min(5, cases.sum() / 2)))
    first = min(first, grid.cells - 1)
    log_count[:first] = log_count[first] - growth * grid.step * np.arange(first, 0, -1)
    log_count = np.minimum(log_count, np.log(cases.max() + 1))

    ahead = np.cumsum(cases[::-1])[::-1]
    reach = np.minimum(np.arange(grid.cells) + round(interval / grid.step) + 1, grid.cells - 1)
    soon = ahead - ahead[reach]
    if model.family != "poisson":
        soon = soon / (
            1 + soon / (values["phi"] * max(interval / np.median(known.end - known.start), 1))
        )
    # Doubt about the parameters caps what later counts can say of one cell.
    precision = grid.step / interval * soon / (1 + soon / 100)
    seen = values.get("reporting", 1.0) * counted_cells(model, counts, grid).covered
    return np.column_stack([log_count, precision * (1 - seen) ** 2])
