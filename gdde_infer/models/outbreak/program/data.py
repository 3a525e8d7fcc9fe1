"""The data block of the generated program."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import linalg

from gdde_infer.delays.cells import tabulated
from gdde_infer.limits import at_most
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.keys.limits import CENSORED_TERMS
from gdde_infer.models.outbreak.program.footprint import sizes
from gdde_infer.models.outbreak.program.guides.chance import guide
from gdde_infer.models.outbreak.program.guides.course import walk_data, weekday_precision
from gdde_infer.models.outbreak.program.guides.smooth import smooth_guide
from gdde_infer.models.outbreak.program.pair_data import pair_data
from gdde_infer.models.outbreak.program.resolution import Resolution, all_periods
from gdde_infer.models.outbreak.program.source import keeps_infections
from gdde_infer.models.outbreak.twin.censoring import range_rule
from gdde_infer.models.outbreak.twin.chance.counted import counted_cells
from gdde_infer.models.outbreak.twin.model import Counts
from gdde_infer.models.outbreak.twin.realised.course import nearest_knot
from gdde_infer.models.outbreak.twin.renewal import Grid, counted_shares
from gdde_infer.models.outbreak.twin.spline import spline_weights
from gdde_infer.models.outbreak.twin.windows import gauss_rule

WEEKDAY_CONTRASTS = linalg.helmert(7).T


def stan_data(
    analysis: Analysis, resolution: Resolution, constants: Mapping[str, float]
) -> dict[str, Any]:
    """`constants` are the rough figures that shape the coordinates."""
    data: dict[str, Any] = {"terms": math.ceil(7 + 5 * math.sqrt(resolution.largest_shape))}
    if resolution.grid:
        data |= _count_data(analysis, resolution.grid, constants["growth"])
        data |= {"nodes": resolution.nodes, "rule": gauss_rule(resolution.nodes)}
        if analysis.model.stochastic:
            data |= vars(counted_cells(analysis.model, all_periods(analysis), resolution.grid))
            data["guide"] = guide(
                analysis, resolution.grid, resolution.typical, constants["growth"]
            )
    if resolution.spacing:
        data |= pair_data(analysis, resolution)
    return data | dict(constants) | sizes(resolution.grid, data, keeps_infections(analysis))


def _count_data(analysis: Analysis, grid: Grid, growth: float) -> dict[str, Any]:
    model, periods = analysis.model, all_periods(analysis)
    overlap = counted_shares(model, periods, grid)
    data = {
        "population": float(model.population),
        "periods": len(periods),
        "n_counts": int(periods.known.sum()),
        **_count_values(periods.part(periods.known)),
        "counted": np.flatnonzero(periods.known) + 1,
        "step": float(grid.step),
        "cells": grid.cells,
        "overlaps": overlap.nnz,
        "overlap_share": overlap.data,
        "overlap_cell": overlap.indices + 1,
        "overlap_first": overlap.indptr + 1,
        **{f"{name}_memory": grid.memory_cells(name) for name in model.delays},
    }
    if len(model.changes):
        data |= {"changes": len(model.changes), "passed": grid.passed(model.changes)}
    if model.walk:
        data |= walk_data(analysis, growth)
    if model.smooth:
        cells = round(model.knot_spacing / grid.step)
        data |= smooth_guide(analysis).stan_data()
        data |= {"stretch_cells": cells, "spline_weights": spline_weights(cells)}
        data["nearest_knot"] = nearest_knot(model, grid, data["stretches"]) + 1
    for name, by_day in model.tables.items():
        table = tabulated(by_day, grid.step / 2, 2 * grid.memory_cells(name))
        parts = np.append(table.left, table.beyond), np.append(table.right, 0)
        data[f"{name}_fine"] = np.column_stack(parts)
    if model.imports:
        data["imports"] = model.imported(grid.step / 2 * np.arange(2 * grid.cells + 1.0))
    if model.weekday:
        data["weekday_of"] = grid.weekdays(model.first_weekday) + 1
        data["weekday_contrasts"] = WEEKDAY_CONTRASTS
        data["weekday_precision"] = weekday_precision(analysis)
    return data


def _count_values(counts: Counts) -> dict[str, Any]:
    """The counts or, if any is censored, the values that each may have."""
    if not counts.censored.any():
        return {"cases": counts.value}
    rules = [range_rule(low, high) for low, high in zip(*counts.bounds, strict=True)]
    lengths = [len(values) for values, _ in rules]
    remedy = "Add the counts up into longer periods, or fit a shorter stretch of them."
    at_most(sum(lengths), CENSORED_TERMS, "Terms in the sums over the censored ranges", remedy)
    return {
        "n_possible": sum(lengths),
        "possible_cases": np.concatenate([values for values, _ in rules]),
        "possible_log_weight": np.concatenate([weights for _, weights in rules]),
        "possible_of": np.repeat(np.arange(len(counts)), lengths) + 1,
        "possible_first": np.cumsum([1, *lengths]),
    }
