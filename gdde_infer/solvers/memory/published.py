"""The quadrature of Cassidy, Gillich, Humphries and van Dorp, section 2.1.

The lag s becomes omega = exp(-s^(1/beta) / alpha) in (0, 1). The composite open Simpson rule
covers the history and the computed solution apart, so that the start is on its mesh.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay
from gdde_infer.errors import SolverError
from gdde_infer.solvers.memory.history import reach, sample_history, widest_panel
from gdde_infer.solvers.memory.pasts import Past, Tabled
from gdde_infer.solvers.polynomials import STEP, Nodes

_SMOOTHNESS = 4  # the paper's k
_OPEN_NODES = np.array([1, 2, 3]) / 4
_OPEN_WEIGHTS = np.array([2, -1, 2]) / 3
_FROM_HALVES = Nodes(STEP.points[::2]).basis(STEP.points)


class PublishedQuadrature:
    """One delay's memory, with nodes `spacing` apart in omega (the paper's h_int).

    The method's stages need the output at the middle and end of a step. Unless `every_node` is
    set, the quarters are interpolated.
    """

    def __init__(
        self, kernel: GammaDelay, past: Past, start: float, spacing: float, every_node: bool
    ) -> None:
        self.kernel, self.start, self.spacing, self.every_node = kernel, start, spacing, every_node
        self.beta = (_SMOOTHNESS + 1) / kernel.shape + 1
        self.alpha = (kernel.shape + 1) / kernel.rate ** (1 / self.beta)
        # The open rule would give a finite answer for an integral that diverges.
        panels = sample_history(past, start, kernel, widest_panel(kernel), widest_panel(kernel))
        self.oldest, self.reach = panels[0][0], reach(kernel)
        self.past = _for_arrays(past, start - kernel.mean * np.linspace(0.1, 3, 17))
        self.origin, self.count = 0.0, 0
        self.breaks: list[float] = []
        knots = past.knots - start if isinstance(past, Tabled) else np.zeros(0)
        self.knots = knots[knots < 0].tolist()
        self.edges, self.inputs = np.zeros(65), np.zeros((64, 5, *panels[0][2].shape[1:]))
        self.initial = self._latest = self._integrate(0.0, 0.0, 1.0)[0]

    def window(self, time: float, step: float) -> tuple[Array, Array]:
        """The past's share of the output at nodes 1 to 4, and weights on the step's inputs."""
        behind, within = np.zeros((5, *np.shape(self.initial))), np.zeros((5, 5))
        behind[0] = self._latest
        for node in (1, 2, 3, 4) if self.every_node else (2, 4):
            behind[node], within[node] = self._integrate(self.origin + time, node * step / 4, step)
        if not self.every_node:
            behind, within = _FROM_HALVES @ behind[::2], _FROM_HALVES @ within[::2]
        self._end = behind[4], within[4]
        return behind[1:], within

    def append(self, time: float, step: float, inputs: Array) -> None:
        """Add a finished step to the past."""
        if self.count == len(self.inputs):
            self.inputs = np.concatenate([self.inputs, self.inputs])
            self.edges = np.concatenate([self.edges, self.edges[1:]])
        self.inputs[self.count] = inputs
        self.count += 1
        self.edges[self.count] = self.origin + time + step
        self._latest = self._end[0] + self._end[1] @ inputs

    def shift(self, length: float) -> None:
        self.origin += length
        self.breaks.append(self.origin)

    def _rule(self, low: float, high: float) -> tuple[Array, Array]:
        """Lags and weights for omega from low to high."""
        count = max(1, math.ceil((high - low) / (4 * self.spacing)))
        width = (high - low) / count
        omega = (low + width * (np.arange(count)[:, None] + _OPEN_NODES)).ravel()
        depth = -np.log(np.clip(omega, 1e-300, 1 - 1e-16))
        shape, log_lags = self.kernel.shape, self.beta * np.log(self.alpha * depth)
        lags = np.exp(log_lags)
        scale = shape * math.log(self.kernel.rate) - math.lgamma(shape) + math.log(self.beta)
        density = np.exp(scale + shape * log_lags - self.kernel.rate * lags + depth) / depth
        return lags, (density.reshape(count, 3) * (width * _OPEN_WEIGHTS)).ravel()

    def _between(
        self, now: float, first: float, cuts: list[float], last: float
    ) -> tuple[Array, Array]:
        """The rule for the inputs from one time to another, cut at those between."""
        times = [first, *(time for time in cuts if now - time < self.reach), last]
        splits = [math.exp(-((now - time) ** (1 / self.beta)) / self.alpha) for time in times]
        rules = [self._rule(low, high) for low, high in pairwise(splits)]
        if len(rules) == 1:
            return rules[0]
        return np.concatenate([r[0] for r in rules]), np.concatenate([r[1] for r in rules])

    def _integrate(self, time: float, ahead: float, step: float) -> tuple[Array, Array]:
        now = time + ahead
        # The input may jump at a break or a sample, as at the start, so each is on the mesh.
        old_lags, old_weights = self._between(now, -math.inf, self.knots, 0.0)
        lags, weights = self._between(now, 0.0, self.breaks, now)
        mass = old_weights.sum() + weights.sum()
        if abs(mass - 1) > 0.01:
            raise SolverError(
                f"The step is too coarse for the kernel of {self.kernel}: the paper's quadrature "
                f"gives it a mass of {mass:.3g}, not 1. Lower step or xi, or use the default "
                "quadrature."
            )
        # Older nodes add nothing in double precision, and the history may overflow there.
        keep = np.searchsorted(-old_lags, self.oldest - now)
        behind = np.zeros(self.inputs.shape[2:])
        if keep < len(old_lags):
            behind = old_weights[keep:] @ self.past(self.start + now - old_lags[keep:])
        done = np.searchsorted(-lags, -ahead) if self.count else 0
        if done:
            values = STEP.evaluate(self.edges[: self.count + 1], self.inputs, now - lags[:done])
            behind = behind + weights[:done] @ values
        return behind, weights[done:] @ STEP.basis((ahead - lags[done:]) / step)


def _for_arrays(past: Past, trial: Array) -> Callable[[Array], Array]:
    """`past` for an array of times: in one call, if a trial shows that it takes arrays."""

    def one_by_one(times: Array) -> Array:
        return np.array([past(time) for time in times.tolist()], dtype=float)

    expected = one_by_one(trial)

    def at_once(times: Any) -> Array:
        return np.broadcast_to(past(times), (len(times), *expected.shape[1:]))

    try:
        if np.allclose(at_once(trial), expected, rtol=1e-13, atol=0):
            return at_once
    except Exception:  # any failure only means that the function wants one time at a time
        pass
    return one_by_one
