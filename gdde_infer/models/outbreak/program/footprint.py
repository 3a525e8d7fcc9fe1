"""What a fit holds in memory, and the forms and grids that keep that in bounds.

The costs are rough ones of the embedded engine, which needs more than CmdStan.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gdde_infer.engines.interface import CHAIN_BYTES, DRAW_SIZE
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.twin.renewal import Grid

MOST_PAIR_DRAWS = 2_000_000
MOST_GRID_BYTES = 2_200_000_000
MOST_PAIR_CELLS = 500_000
MOST_CHANCES = 600  # cells with a coordinate each, unless the counts' own periods need more


def has_many_pairs(analysis: Analysis) -> bool:
    """Too many to hold a number for each pair and draw."""
    sampler = analysis.settings.sampler
    return len(analysis.pairs or ()) * max(sampler.chains * sampler.draws, 2000) > MOST_PAIR_DRAWS


def is_affordable(grid: Grid) -> bool:
    """Loading the program takes more for each cell than a further chain does."""
    return _chain_bytes(grid) + 45_000 * grid.cells <= MOST_GRID_BYTES


def afforded(grid: Grid, unit: float) -> Grid:
    """With longer cells if need be. They divide `unit` or, if it is under a day, a day."""
    while not is_affordable(grid):
        whole = unit if grid.step < unit else 1.0
        if (splits := math.ceil(whole / grid.step - 1e-9) - 1) < 1:
            break
        grid = replace(grid, step=whole / splits)
    return grid


def sizes(grid: Grid | None, data: Mapping[str, Any], infections: bool) -> dict[str, float]:
    """What the engine is told of the program with these data."""
    chain = 50 * sum(np.size(values) for values in data.values())
    chain += 200 * (data.get("n_possible", 0) + len(data.get("window_point", ())))
    draw = 30 + sum(data.get(name, 0) for name in ("n_knots", "n_windows", "n_pairs", "n_counts"))
    draw += len(data.get("realised_total", ())) + 2 * data.get("pair_cells", 0)
    if grid:
        draw += 9 * grid.cells * ("guide" in data)
        chain += _chain_bytes(grid)
        draw += data["periods"] + 3 * data.get("weeks", 0) + 3 * data.get("stretches", 0)
        draw += grid.horizon * ("stretches" in data)
        draw += infections * max(grid.cells, grid.horizon)  # R(t) is kept for each day
    return {CHAIN_BYTES: float(chain), DRAW_SIZE: float(draw)}


def _chain_bytes(grid: Grid) -> float:
    return grid.cells * (27_000 + sum(12_000 + 70 * grid.memory_cells(k) for k in grid.memory))
