"""Chooses how finely the Stan program works, from plausible values of the parameters.

All of it is data to the program, so a change needs no new build.
"""

import math
from dataclasses import astuple, dataclass, field, replace
from fractions import Fraction

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.footprint import (
    MOST_CHANCES,
    MOST_PAIR_CELLS,
    afforded,
    is_affordable,
)
from gdde_infer.models.outbreak.program.source import uses_ode
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.likelihood import count_log_lik, interval_spacing
from gdde_infer.models.outbreak.twin.model import Counts, Parameters, with_periods
from gdde_infer.models.outbreak.twin.realised.cells import PairCells, choose_cells, widest_cell
from gdde_infer.models.outbreak.twin.renewal import Grid, delay_reach, expected_counts
from gdde_infer.models.outbreak.twin.windows import EvenSpacing, Spacing

MOST_CELLS = 8000
NEXT_TO_NONE = 1e-4  # expected cases


@dataclass(frozen=True)
class Resolution:
    grid: Grid | None
    spacing: Spacing | EvenSpacing | None  # of the interval likelihood's knots
    largest_shape: float
    latent_shape: float  # the smallest, whose density is the most singular
    nodes: int  # in each half cell
    pair_cells: PairCells | None = None
    typical: dict[str, float] = field(default_factory=dict)  # parameters, to guide the coordinates

    def refined(self, counts: bool, intervals: bool, horizon: float = 0.0) -> "Resolution":
        """`horizon` is as far as a grid that was cut short may need to go."""
        grid, spacing, cells = self.grid, self.spacing, self.pair_cells
        if cells and intervals:
            cells = cells.finer(2)
            counts |= grid is not None and cells.step < grid.step
        if grid and counts:
            step = grid.step / 2 if 2 * grid.cells <= MOST_CELLS else grid.step
            horizon = max(grid.horizon, min(1.5 * grid.horizon, horizon))
            finer = Grid(step, horizon, {k: 1.5 * days for k, days in grid.memory.items()})
            grid = next(filter(is_affordable, [finer, replace(finer, step=grid.step)]), grid)
        if spacing and intervals:
            spacing = spacing.finer()
        shapes = self.largest_shape * 2, self.latent_shape / 2
        return Resolution(grid, spacing, *shapes, self.nodes + counts, cells, self.typical)

    def serves(self, needed: "Resolution") -> bool:
        """Whether this is fine enough, and not so much finer that a change would pay."""
        ratios = [(self.largest_shape + 4) / (needed.largest_shape + 4), self.nodes / needed.nodes]
        if self.latent_shape > 1.5 * needed.latent_shape:
            return False
        if self.spacing and needed.spacing:
            ratios.append(min(4 * needed.spacing.scale / self.spacing.scale, 1))
        if isinstance(self.spacing, EvenSpacing) and isinstance(needed.spacing, EvenSpacing):
            ratios += [needed.spacing.scale / self.spacing.scale]
            ratios += [self.spacing.reach / needed.spacing.reach]
        if self.pair_cells and needed.pair_cells:
            if self.pair_cells.step != needed.pair_cells.step:
                return False
            spans = zip(astuple(self.pair_cells), astuple(needed.pair_cells), strict=True)
            ratios += [ours / theirs for ours, theirs in spans if theirs]
        if needed.typical:
            return False  # the guide was drawn from the priors
        if self.grid and needed.grid:
            if not math.isclose(self.grid.step, needed.grid.step):
                return False
            ratios.append(self.grid.horizon / needed.grid.horizon)
            ratios += [
                self.grid.memory_cells(k) / needed.grid.memory_cells(k) for k in needed.grid.memory
            ]
        return all(0.9 < ratio < 1.6 for ratio in ratios)


def all_periods(analysis: Analysis) -> Counts:
    """The periods of the data, then those of the forecast as missing counts."""
    counts = analysis.counts
    assert counts is not None
    length = float(np.median(counts.end - counts.start))
    ahead = np.arange(math.ceil(analysis.settings.forecast.days / length - 1e-9))
    starts = counts.end[-1] + length * ahead
    return counts.followed_by(starts, starts + length)


def course_horizon(analysis: Analysis) -> float:
    gathered = analysis.gathered
    return max(float(all_periods(analysis).end[-1]), gathered.horizon if gathered else 0)


def choose_resolution(analysis: Analysis, draws: Parameters, rough: bool = False) -> Resolution:
    """`rough` skips the trial solutions; it is for the search that finds better draws."""
    typical = {name: float(np.median(x)) for name, x in draws.items() if np.ndim(x) == 1}
    draws = with_periods(draws)
    shapes = [draws[shape] for _, shape in analysis.model.delays.values() if shape in draws]
    grid, nodes = None, 3
    if analysis.counts is not None:
        grid = _choose_grid(analysis, draws, rough)
        delays = analysis.model.delays.values()
        narrowest = min(np.min(draws[mean] / np.sqrt(draws[shape])) for mean, shape in delays)
        nodes = int(np.clip(np.ceil(2.5 + grid.step / 2 / narrowest), 3, 24))
    return Resolution(
        grid=grid,
        spacing=None if analysis.pairs is None else interval_spacing(draws),
        largest_shape=float(np.max(shapes)),
        latent_shape=float(min(np.min(draws.get("j_E", 2.0)), 2.0)),
        nodes=nodes,
        pair_cells=pair_cells(analysis, draws, grid),
        typical=typical if analysis.model.stochastic else {},
    )


def pair_cells(analysis: Analysis, draws: Parameters, grid: Grid | None) -> PairCells | None:
    if analysis.pairs is None or not (analysis.gathered or analysis.exposed):
        return None
    shortest = grid.step if grid and analysis.gathered else 0.0
    cells = choose_cells(analysis.model, draws, analysis.pairs, shortest)
    for _ in range(6):
        if analysis.layout(cells).size <= MOST_PAIR_CELLS:
            break
        cells = replace(cells, step=2 * cells.step)
    return cells


def accurate_grid(analysis: Analysis, draws: Parameters, coarser: Grid) -> Grid:
    """A grid whose own error is a small part of what a fit is allowed."""
    memory = delay_reach(analysis.model, with_periods(draws), tail=1e-13)
    longest = {name: max(days, 2 * coarser.memory.get(name, 0)) for name, days in memory.items()}
    unit = _unit(analysis)
    step = unit / math.ceil(2 * unit / coarser.step - 1e-9)
    horizon = max(coarser.horizon, min(2 * coarser.horizon, course_horizon(analysis)))
    return _refine(analysis, draws, Grid(step, horizon, longest), unit, tolerance=0.1)


def _choose_grid(analysis: Analysis, draws: Parameters, rough: bool) -> Grid:
    model, unit = analysis.model, _unit(analysis)
    # Under chance the counts keep the course in place, so errors do not build up along it.
    rough |= model.stochastic
    gathered, horizon = analysis.gathered, course_horizon(analysis)
    grid = Grid(unit, horizon, delay_reach(model, draws, tail=1e-5))
    if uses_ode(analysis):  # its cells only say where the solution is read
        return replace(grid, step=unit / math.ceil(unit)) if gathered else grid
    if step := analysis.settings.model.grid_step:
        step = max(step, horizon / MOST_CELLS)
        daily = model.weekday or model.smooth
        grid = replace(grid, step=1 / math.ceil(1 / step - 1e-9) if daily else step)
    elif model.smooth:  # no error builds up, so only the delays and the growth need resolving
        times = [np.median(generation.mean_and_sd(draws)[0]) / 4]
        times += [np.median(draws[model.delays[name][0]]) / 2 for name in model.event_delays]
        splits = min(math.ceil(unit / max(min(times), 0.25)), _most_splits(unit, horizon))
        return afforded(replace(grid, step=unit / splits), unit)
    else:
        # A cell should be short beside every delay, and beside the time between infections.
        times = [np.median(draws[mean]) / 2 for mean, _ in model.delays.values()]
        if model.stochastic:  # each cell costs a coordinate, and a brief delay hardly shows
            times = [max(min(times), np.median(generation.mean_and_sd(draws)[0]) / 10)]
            # With no latent period, cells too wide for the pairs nearly always end in a refit.
            if gathered and analysis.pairs is not None and not model.latent:
                times.append(np.float64(widest_cell(model, draws, analysis.pairs)))
        latent = np.median(draws.get("tau_E", 0.0))
        wait = draws.get("tau_G", 1.0) / draws["beta"]
        between = np.median(np.sqrt(wait * (wait + latent)))
        times.append(between * (_share_under_chance(analysis) if model.stochastic else 0.7))
        splits = min(math.ceil(unit / max(min(times), 0.1)), _most_splits(unit, horizon))
        if model.stochastic:
            splits = min(splits, max(1, int(MOST_CHANCES * unit / horizon)))
        grid = replace(grid, step=unit / splits)
        if not rough:
            grid = _refine(analysis, draws, _until_over(analysis, draws, grid), unit, tolerance=1)
    return afforded(grid if rough else _lengthen_memory(analysis, draws, grid), unit)


def _until_over(analysis: Analysis, draws: Parameters, grid: Grid) -> Grid:
    """Cut short where the epidemic is over for good, since the rest would add nothing."""
    model, periods = analysis.model, all_periods(analysis)
    if len(model.changes) or model.imports or analysis.gathered:
        return grid
    most = np.fmax(_solve(analysis, draws, grid).max(axis=0), periods.bounds[1])
    # Later periods repeat the last cell, and even so must expect next to no case in all.
    over = np.maximum.accumulate(most[::-1])[::-1] * len(periods) < NEXT_TO_NONE
    return replace(grid, horizon=float(periods.end[np.argmax(over)])) if over.any() else grid


def _share_under_chance(analysis: Analysis) -> float:
    """Of the time between infections. More cases make a narrower posterior, which shows more."""
    counts = analysis.counts
    assert counts is not None
    cases = np.sum(counts.part(counts.known).bounds[0]) if analysis.model.family == "poisson" else 0
    return float(np.clip(0.45 * (1000 / max(cases, 1)) ** (1 / 6), 0.2, 0.7))


def _most_splits(unit: float, horizon: float) -> int:
    return max(1, int(MOST_CELLS * unit / horizon))


def _unit(analysis: Analysis) -> float:
    """The longest step that puts an edge on every period's edge and change of transmission."""
    periods, model = all_periods(analysis), analysis.model
    changes = model.changes[model.changes < periods.end[-1]]
    times = np.unique(
        [*periods.start, *periods.end, *changes, *[1.0] * (model.weekday or model.smooth)]
    )
    scale = 7 * 24 * 100  # hours, hundredths and sevenths of a day
    unit = float(Fraction(math.gcd(*(round(t * scale) for t in times)), scale))
    shortest = float(np.min(periods.end - periods.start))
    # Edges with no useful common step fall inside cells, which are then shared out.
    return unit if unit >= min(shortest, 1) / 4 else min(shortest, 1) / 2


def _solve(analysis: Analysis, draws: Parameters, grid: Grid) -> Array:
    return expected_counts(analysis.model, draws, all_periods(analysis), grid)


def _refine(
    analysis: Analysis, draws: Parameters, grid: Grid, unit: float, tolerance: float
) -> Grid:
    """Shortens the step until halving it changes neither the curve nor the posterior much."""
    periods, most = all_periods(analysis), _most_splits(unit, grid.horizon)
    while (splits := round(unit / grid.step)) < most:
        pair = [_solve(analysis, draws, replace(grid, step=grid.step / k)) for k in (1, 2)]
        of_peak = np.abs(pair[0] - pair[1]).max(axis=1) / pair[1].max(axis=1)
        log_lik = [count_log_lik(analysis.model, draws, periods, e).sum(axis=1) for e in pair]
        # An error in the log likelihood matters by how much it varies, and by how much it
        # varies for the size of the log likelihood's own spread.
        spread = np.std(log_lik[0] - log_lik[1]) / max(1.0, np.std(log_lik[1]) / 2)
        excess = max(np.median(of_peak) / 7e-4, spread / 0.05) / tolerance
        if excess <= 1:
            break
        growth = min(excess**0.25, 3) if np.isfinite(excess) else 2  # the error is O(step^4)
        grid = replace(grid, step=unit / min(max(splits + 1, math.ceil(splits * growth)), most))
    return grid


def _lengthen_memory(analysis: Analysis, draws: Parameters, grid: Grid) -> Grid:
    """A dying epidemic leans on the delays' tails, so a small tail alone is not enough."""
    current = None
    while min(grid.memory.values()) < grid.horizon:
        longer = replace(grid, memory={name: 1.5 * days for name, days in grid.memory.items()})
        if current is None:
            current = np.log(_solve(analysis, draws, grid))
        better = np.log(_solve(analysis, draws, longer))
        depth = np.maximum(better.max(axis=1, keepdims=True) - better, 1)
        if not np.max(np.abs(current - better) / depth) > 2e-4:
            break
        grid, current = longer, better
    return grid
