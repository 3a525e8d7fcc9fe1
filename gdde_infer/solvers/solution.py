"""What `solve` returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.solvers.polynomials import Nodes


@dataclass(frozen=True)
class Statistics:
    """The work behind a solution."""

    steps: int
    rejected: int | None  # None where the ODE solver does not say
    evaluations: int  # of the right-hand side
    smallest_step: float
    largest_step: float
    stages: tuple[int, ...] = ()  # for each delay, where it was replaced by stages


class Solution:
    """A solved equation. Call it with times; a system's components come on the last axis."""

    def __init__(
        self,
        method: str,
        nodes: Nodes,
        edges: Array,
        states: Array,
        outputs: list[Array],
        stats: Statistics,
    ) -> None:
        self.method, self.stats = method, stats
        self.t = edges
        """The ends of the solution's polynomial pieces; for `fcrk`, its steps."""
        self._nodes, self._states, self._outputs = nodes, states, outputs

    @property
    def x(self) -> Array:
        """The state at each of `t`."""
        return np.concatenate([self._states[:, 0], self._states[-1:, -1]])

    def __call__(self, times: ArrayLike) -> Array:
        return self._evaluate(self._states, times)

    def delayed(self, times: ArrayLike, which: int = 0) -> Array:
        """The output z of the delay at position `which`."""
        if not -len(self._outputs) <= which < len(self._outputs):
            raise InputError(f"There is no delay {which}: the equation has {len(self._outputs)}.")
        return self._evaluate(self._outputs[which], times)

    def __repr__(self) -> str:
        span = f"{self.t[0]:g} to {self.t[-1]:g}"
        return f"<Solution by {self.method} from {span}, in {self.stats.steps} steps>"

    def _evaluate(self, values: Array, times: ArrayLike) -> Array:
        times = np.asarray(times, dtype=float)
        start, end = self.t[0], self.t[-1]
        slack = 1e-12 * max(abs(start), abs(end))
        outside = ~((times >= start - slack) & (times <= end + slack))
        if outside.any():
            raise InputError(
                f"Time {times[outside].flat[0]:g} is outside the solved span, {start:g} to {end:g}."
            )
        result = self._nodes.evaluate(self.t, values, np.clip(times.ravel(), start, end))
        return result.reshape(times.shape + values.shape[2:])[()]
