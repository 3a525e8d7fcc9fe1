"""Checks a fit against the true gamma model, and finds a finer grid if one would help."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.footprint import MOST_PAIR_CELLS
from gdde_infer.models.outbreak.program.resolution import (
    Resolution,
    accurate_grid,
    all_periods,
    course_horizon,
    pair_cells,
)
from gdde_infer.models.outbreak.program.source import uses_ode
from gdde_infer.models.outbreak.results.estimates import as_fitted
from gdde_infer.models.outbreak.twin.chance.finer import on_finer_cells
from gdde_infer.models.outbreak.twin.chance.path import Path
from gdde_infer.models.outbreak.twin.likelihood import count_log_lik, total_interval_log_lik
from gdde_infer.models.outbreak.twin.model import Parameters, number_of
from gdde_infer.models.outbreak.twin.realised.cells import PairCells
from gdde_infer.models.outbreak.twin.realised.course import with_course
from gdde_infer.models.outbreak.twin.realised.terms import realised_terms
from gdde_infer.models.outbreak.twin.renewal import Grid, expected_counts, expected_infections
from gdde_infer.sampling.reweighting import Accuracy, discrepancy, finite_errors

DRAWS = 400


class Solved(NamedTuple):
    """An accurate epidemic for each draw."""

    log_lik: Array  # of the counts, and any change in the log density of the chance
    grid: Grid | None = None
    epidemic: Array | Path | None = None  # where the pairs need it


def check_accuracy(
    analysis: Analysis,
    resolution: Resolution,
    values: Mapping[str, Array],
    outputs: Mapping[str, Array],
) -> tuple[Accuracy, Resolution | None]:
    """`values` are the parameters and `outputs` what Stan made of them, draw by draw."""
    total_draws = number_of(values)
    chosen = np.linspace(0, total_draws - 1, min(DRAWS, total_draws)).astype(int)
    true = {name: value[chosen] for name, value in values.items()}
    stans = [
        outputs[name][chosen].sum(axis=1) if name in outputs else np.zeros(len(chosen))
        for name in ("log_lik_cases", "log_lik_intervals")
    ]
    grid, path = resolution.grid, None
    if grid is not None and analysis.model.stochastic:
        path = Path.of(outputs["chance_path"][chosen])
    elif grid is not None:
        few = {name: value[:: max(1, len(chosen) // 12)] for name, value in true.items()}
        grid = accurate_grid(analysis, few, grid)

    def errors(method: str, periods: Parameters) -> tuple[Array, Array]:
        solved = _solved(analysis, true, grid, method, path)
        of_pairs = _pair_log_lik(analysis, periods, solved, resolution.pair_cells)
        return solved.log_lik - stans[0], of_pairs - stans[1]

    judged = dict(true)
    if analysis.model.smooth:
        judged |= {f"R at knot {k + 1}": x for k, x in enumerate(true["log_ratio"].T)}
    counts, pairs = errors("exact", true)
    numerical = total = discrepancy(counts + pairs, judged)
    if total.matters and analysis.method != "exact":
        # Tell the grid's error, which a refit mends, from the method's own.
        counts, pairs = errors(analysis.method, as_fitted(analysis, true))
        numerical = discrepancy(counts + pairs, judged)
    spreads = [float(np.std(finite_errors(errors))) for errors in (counts, pairs)]
    share = spreads[0] / max(sum(spreads), 1e-300)
    coarse = bool(share > 0.2) and not uses_ode(analysis), bool(share < 0.8)
    finer = None
    if numerical.matters and any(coarse):
        finer = resolution.refined(*coarse, course_horizon(analysis) if grid else 0.0)
    return Accuracy(total, numerical, analysis.method, len(chosen)), finer


def accurate_log_lik(analysis: Analysis, draws: Parameters, grid: Grid | None) -> Array:
    """Of all the data, where there is no chance in the epidemic. `grid` is that of a fit."""
    solved = _solved(analysis, draws, grid and accurate_grid(analysis, draws, grid), "exact")
    cells = pair_cells(analysis, draws, grid)
    return solved.log_lik + _pair_log_lik(analysis, draws, solved, cells)


def _solved(
    analysis: Analysis, draws: Parameters, grid: Grid | None, method: str, path: Path | None = None
) -> Solved:
    if grid is None:
        return Solved(np.zeros(number_of(draws)))
    model, periods = analysis.model, all_periods(analysis)
    if path is not None:
        finer = on_finer_cells(model, draws, periods, grid, path, method)
        log_lik = count_log_lik(model, draws, periods, finer.expected).sum(axis=1)
        return Solved(log_lik + finer.log_density_gain, finer.grid, finer.path)
    expected = expected_counts(model, draws, periods, grid, method)
    infections = expected_infections(model, draws, grid, method) if analysis.gathered else None
    return Solved(count_log_lik(model, draws, periods, expected).sum(axis=1), grid, infections)


def _pair_log_lik(
    analysis: Analysis, draws: Parameters, solved: Solved, cells: PairCells | None
) -> Array:
    if analysis.pairs is None:
        return np.zeros(number_of(draws))
    total = total_interval_log_lik(draws, analysis.intrinsic_pairs)
    if cells is None:
        return total
    where = analysis.layout(cells.finer(3))
    if where.size > MOST_PAIR_CELLS:
        where = analysis.layout(cells.finer(2))
    if solved.grid and solved.epidemic is not None:
        draws = with_course(analysis.model, draws, solved.grid, solved.epidemic, where)
    return total + realised_terms(draws, where) @ where.totals
