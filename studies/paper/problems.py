"""The paper's test problems, with solutions that do not come from our solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay
from gdde_infer.solvers import Solution, solve


@dataclass(frozen=True)
class Case:
    """x' = rhs(t, x, z), with the history level * exp(growth * s)."""

    family: str
    rhs: Callable[[float, Any, Any], Any]
    delay: GammaDelay
    level: float = 1.0
    growth: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.family}, j = {self.delay.shape:g}"

    def history(self, s: Any) -> Any:
        return self.level * np.exp(self.growth * s)

    def solve(self, horizon: float, **options: Any) -> Solution:
        history = self.history if self.growth else self.level
        return solve(self.rhs, (0, horizon), history, self.delay, **options)

    def exact(self, times: Array) -> Array:
        """An eigenfunction continues its history. A whole shape gives a chain of ODEs."""
        if self.family == "eigenfunction":
            return self.history(times)
        count, rate = int(self.delay.shape), self.delay.rate
        if count != self.delay.shape:
            raise ValueError(f"No exact solution is known for {self.name}.")

        def slope(t: float, y: Array) -> Array:
            return np.append(self.rhs(t, y[0], y[-1]), rate * (y[:-1] - y[1:]))

        start = self.level * (rate / (rate + self.growth)) ** np.arange(count + 1)
        span = (0, times[-1])
        return solve_ivp(slope, span, start, "DOP853", times, rtol=3e-14, atol=1e-15).y[0]


def linear(
    shape: float, level: float = 1, growth: float = 0, alpha: float = 0.8, beta: float = -1.1
) -> Case:
    return Case("linear", lambda t, x, z: alpha * x + beta * z, GammaDelay(1, shape), level, growth)


def nonlinear(shape: float, level: float = 1) -> Case:
    return Case("nonlinear", lambda t, x, z: x - x * z / 2, GammaDelay(2.25, shape), level)


def eigenfunction(mean: float, shape: float, beta: float) -> Case:
    rate = shape / mean
    root = (beta * rate**shape) ** (1 / (shape + 1)) - rate
    delay = GammaDelay(mean, shape)
    return Case("eigenfunction", lambda t, x, z: beta * z - rate * x, delay, 1, root)


CONVERGENCE = [
    *(linear(shape) for shape in (1, 4, 7)),
    *(nonlinear(shape) for shape in (3, 8, 14)),
    eigenfunction(4.65, 2.15, 0.5),
    eigenfunction(3.76, 3.70, 0.35),
    eigenfunction(4.25, 2.25, 0.71),
]
APPROXIMATION = [
    *(linear(shape, 0.1, 0.1) for shape in (2.57, 3.48, 6.5)),
    *(nonlinear(shape, 0.5) for shape in (2.82, 4.72, 6.45)),
]
STABILITY = [(2.5, 0.89, -1.15), (4.495, 0.825, -1.175)]
"""Shape, alpha and beta, at a mean of 1."""
