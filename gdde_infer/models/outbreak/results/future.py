"""What is to come under chance: counts, infections and the final size."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.limits import blocks
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.resolution import all_periods
from gdde_infer.models.outbreak.results import course
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.chance.forecast import carried_on
from gdde_infer.models.outbreak.twin.chance.path import Path
from gdde_infer.models.outbreak.twin.model import Parameters
from gdde_infer.models.outbreak.twin.renewal import Grid

GENERATIONS = 25  # past the forecast; by then an epidemic is over, or too large to die by chance


class Forecast(NamedTuple):
    infections: Array  # in every cell of the fit's grid
    expected: Array  # in every period, as are the counts
    counts: Array
    final_size: Array


def chance_forecast(
    rng: np.random.Generator, analysis: Analysis, grid: Grid, values: Parameters, chance: Array
) -> Forecast:
    model, periods = analysis.model, all_periods(analysis)
    interval = float(np.median(generation.mean_and_sd(values)[0]))
    more = min(math.ceil(GENERATIONS * interval / grid.step), 1000)
    longer, parts = replace(grid, horizon=grid.step * (grid.cells + more)), []
    for block in blocks(len(chance), longer.cells):
        some = {name: value[block] for name, value in values.items()}
        past = Path.of(chance[block])
        future = carried_on(rng, model, some, periods, longer, past, analysis.method)
        left = course.susceptible(some, future.infections)
        so_far = 1 - some.get("immune", 0) - left[:, -1]
        size = np.where(future.over, so_far, course.final_size(model, some, longer, left))
        parts.append((future.infections[:, : grid.cells], future.expected, future.counts, size))
    return Forecast(*map(np.concatenate, zip(*parts, strict=True)))
