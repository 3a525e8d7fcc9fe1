"""Measure the order of the Runge-Kutta method."""

from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from studies.paper.problems import Case

HORIZON = 10.0
STEPS = 0.2 / 2 ** np.arange(5)
# Off the mesh, since the order claimed is the global one, and dense within the first step.
TIMES = np.union1d(np.linspace(0, HORIZON, 1499), np.geomspace(1e-4, 0.2, 100))
ROUND_OFF = 1e-13


def errors(case: Case, exact: Array, steps: Array = STEPS, **options: Any) -> Array:
    """The largest error over the span, at each step."""
    solutions = (case.solve(HORIZON, step=step, **options) for step in steps)
    return np.array([np.abs(solution(TIMES) - exact).max() for solution in solutions])


def slope(sizes: Array, errors: Array) -> float:
    """The least-squares slope on log axes, over the errors above round-off."""
    keep = ~(errors <= ROUND_OFF)
    if keep.sum() < 3:
        raise ValueError("Fewer than three errors are above round-off.")
    return float(np.polyfit(np.log(sizes[keep]), np.log(errors[keep]), 1)[0])
