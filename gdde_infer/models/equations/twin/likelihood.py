"""From a solution to the distribution of each observation. Arrays are (rows, draws)."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.analysis import Analysis, Draws, count_of
from gdde_infer.models.equations.language.distributions import Law
from gdde_infer.models.equations.language.evaluate import evaluate, extended
from gdde_infer.models.equations.language.tree import TIME, Node
from gdde_infer.models.equations.observations.design import Series, end_to_end
from gdde_infer.models.equations.twin.accurate import by_solve
from gdde_infer.models.equations.twin.grid import on_grid
from gdde_infer.models.equations.twin.mesh import Resolution

Solver = Callable[[Draws, Sequence[str], Series], dict[str, Array]]


def solver(analysis: Analysis, resolution: Resolution | None = None) -> Solver:
    """The grid or, with no resolution, `solve` on the true gamma model."""
    return partial(on_grid, analysis, resolution) if resolution else partial(by_solve, analysis)


def values_at(
    analysis: Analysis, solve: Solver, draws: Draws, asked: Sequence[tuple[Series, Sequence[Node]]]
) -> list[list[Array]]:
    """Some expressions at the times of each series, from one solution."""
    system, constants = analysis.system, analysis.group_scope(draws)
    wanted = system.solved_in(*(node for _, nodes in asked for node in nodes))
    solved = solve(draws, wanted, end_to_end([series for series, _ in asked])) if wanted else {}
    found, first, count = [], 0, count_of(draws)
    for series, nodes in asked:
        rows = slice(first, first := first + len(series.time))
        columns = {name: x[:, None] for name, x in {TIME: series.time, **series.covariates}.items()}
        used = {name: constants[name] for name in system.reached(*nodes) if name in constants}
        scope = {name: x[series.group] if len(x) > 1 else x for name, x in used.items()}
        scope |= columns | {name: x[rows] for name, x in solved.items()}
        scope = extended(scope, system.steps_to(*nodes))
        found.append(
            [np.broadcast_to(evaluate(x, scope), (len(series.time), count)) for x in nodes]
        )
    return found


def laws(analysis: Analysis, solve: Solver, draws: Draws) -> dict[str, Law]:
    """Of the observations."""
    series, observations = analysis.design.series, analysis.system.observations
    asked = [(one, observations[name].arguments) for name, one in series.items()]
    found = zip(series, values_at(analysis, solve, draws, asked), strict=True)
    return {name: observations[name].distribution.law(arguments) for name, arguments in found}


def log_lik(analysis: Analysis, solve: Solver, draws: Draws) -> Array:
    """Of every observation, one series after another."""
    found, series = laws(analysis, solve, draws), analysis.design.series
    return np.vstack(
        [found[n].log_lik(s.value[:, None], s.side[:, None]) for n, s in series.items()]
    )


def log_lik_by_group(analysis: Analysis, solve: Solver, draws: Draws) -> Array:
    """As (series, groups, draws)."""
    found, design = laws(analysis, solve, draws), analysis.design
    sums = np.zeros((len(found), design.size, count_of(draws)))
    for total, (name, one) in zip(sums, design.series.items(), strict=True):
        with np.errstate(invalid="ignore"):
            np.add.at(total, one.group, found[name].log_lik(one.value[:, None], one.side[:, None]))
    return sums
