"""The default quadrature: the kernel integrated against piecewise polynomials, to round-off.

Within the current step, exact moments of the kernel take up its singularity at lag zero. Behind
it, the past is held as point masses at the Gauss nodes of panels. Old panels are merged as the
kernel over them grows smooth, and dropped once they are lost in round-off, so the cost of a step
does not grow with time.
"""

import math

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay
from gdde_infer.solvers.memory.history import reach, sample_history, widest_panel
from gdde_infer.solvers.memory.pasts import Past
from gdde_infer.solvers.polynomials import PANEL, PANEL_WEIGHTS, STEP

_SIZE = len(PANEL.points)
_POWERS = np.arange(5.0)
_AHEAD = STEP.points[1:, None]
_TIDY_EVERY = 12

# A panel may be this many times as long as its distance from the time of evaluation: 16 Gauss
# nodes then integrate past the singularity to 1e-11, and 16 nodes interpolate it as well.
_INTEGRATE_RATIO = 6
_MERGE_RATIO = 1.5

# [node, power, basis]: each basis polynomial of a step, in powers of the lag from each node.
_TAYLOR = np.array(
    [np.linalg.inv(np.vander(node - STEP.points, increasing=True)) for node in STEP.points]
)
STEP_MASSES = PANEL_WEIGHTS[:, None] * STEP.basis(PANEL.points)
_CUT = _INTEGRATE_RATIO / (_INTEGRATE_RATIO + 1)
_SPLIT = [
    width * PANEL_WEIGHTS[:, None] * PANEL.basis(low + width * PANEL.points) / PANEL_WEIGHTS
    for low, width in ((0, _CUT), (_CUT, 1 - _CUT))
]


class MomentQuadrature:
    """One delay's memory. Times are measured from an origin that `shift` moves."""

    def __init__(self, kernel: GammaDelay, past: Past, start: float) -> None:
        self.kernel = kernel
        self.widest, self.reach = widest_panel(kernel), reach(kernel)
        shape = kernel.shape
        self._log_scale = shape * math.log(shape) - math.lgamma(shape) - math.log(kernel.mean)
        self._shapes = shape + _POWERS
        self._moments = np.array([kernel.moment(k) for k in range(5)])
        self._last_step, self._last_weights = 0.0, np.zeros((5, 5))

        panels = sample_history(past, start, kernel, self.widest, self.widest)
        self.edges: list[tuple[float, float]] = []
        self._untidy = 0
        self.nodes = np.zeros(4 * _SIZE)
        self.masses = np.zeros((4 * _SIZE, *panels[0][2].shape[1:]))
        for low, high, values in panels:
            self._push(low, high, (values.T * ((high - low) * PANEL_WEIGHTS)).T)

        # The output at the start: take the very end of the history as though it were a step.
        newest, _, values = panels[-1]
        self._split(-newest * 1e-3)
        low, _ = self.edges.pop()
        inputs = PANEL.basis(1 - (1 - STEP.points) * low / newest) @ values
        self.initial = self.behind(np.zeros((1, 1)))[0] + self._within(-low)[4] @ inputs
        self.edges.append((low, 0.0))

    def window(self, time: float, step: float) -> tuple[Array, Array]:
        """The past's share of the output at nodes 1 to 4, and weights on the step's inputs."""
        self._split(_INTEGRATE_RATIO * step / 4)
        return self.behind(time + step * _AHEAD), self._within(step)

    def append(self, time: float, step: float, inputs: Array) -> None:
        """Add a finished step to the past."""
        if step <= self.widest:
            self._push(time, time + step, step * STEP_MASSES.dot(inputs))
        else:
            span = min(step, self.reach)
            count = math.ceil(span / self.widest)
            width = span / count
            for low in step - span + width * np.arange(count):
                values = STEP.basis((low + width * PANEL.points) / step) @ inputs
                self._push(time + low, time + low + width, (values.T * width * PANEL_WEIGHTS).T)
        if self._untidy >= _TIDY_EVERY:
            self._tidy(time + step)

    def shift(self, length: float) -> None:
        """Move the origin forward, so that tiny steps after a break keep their digits."""
        self.nodes -= length
        self.edges = [(low - length, high - length) for low, high in self.edges]

    def density(self, lags: Array) -> Array:
        """The kernel at lags above zero, which it overwrites. This is the solver's inner loop."""
        lags *= 1 / self.kernel.mean
        log = np.log(lags)
        log *= self.kernel.shape - 1
        lags *= self.kernel.shape
        log -= lags
        log += self._log_scale
        return np.exp(log, out=log)

    def behind(self, times: Array) -> Array:
        """The past's share of the output at these times, whose last axis has length 1."""
        used = _SIZE * len(self.edges)
        return self.density(times - self.nodes[:used]) @ self.masses[:used]

    def _within(self, step: float) -> Array:
        if step != self._last_step:
            # The integral of s^k g(s) up to t is the kth moment times P(shape + k, rate t).
            partial = special.gammainc(self._shapes, self.kernel.rate * step * STEP.points[:, None])
            partial *= self._moments / step**_POWERS
            self._last_step, self._last_weights = step, (partial[:, None] @ _TAYLOR)[:, 0]
        return self._last_weights

    def _push(self, low: float, high: float, masses: Array) -> None:
        used = _SIZE * len(self.edges)
        if used == len(self.nodes):
            self.nodes = np.concatenate([self.nodes, self.nodes])
            self.masses = np.concatenate([self.masses, self.masses])
        self.nodes[used : used + _SIZE] = low + (high - low) * PANEL.points
        self.masses[used : used + _SIZE] = masses
        self.edges.append((low, high))
        self._untidy += 1

    def _split(self, longest: float) -> None:
        """Grade the newest panel toward the present, until its last part is short enough."""
        while self.edges[-1][1] - self.edges[-1][0] > longest:
            low, high = self.edges.pop()
            used = _SIZE * len(self.edges)
            older, newer = (part.dot(self.masses[used : used + _SIZE]) for part in _SPLIT)
            cut = low + _CUT * (high - low)
            self._push(low, cut, older)
            self._push(cut, high, newer)

    def _tidy(self, now: float) -> None:
        edges, count = self.edges, len(self.edges)
        first = 0
        if now - edges[0][1] > self.reach:
            # A panel's share only falls from here on, since it is past the kernel's peak.
            used = _SIZE * count
            shares = np.abs(self.masses[:used].T) * self.density(now - self.nodes[:used])
            shares = shares.reshape(-1, count, _SIZE).sum(axis=2)
            lost = (shares <= 1e-18 * shares.sum(axis=1, keepdims=True)).all(axis=0)
            while first < count - 1 and lost[first] and now - edges[first][1] > self.reach:
                first += 1
        nodes, masses = self.nodes.copy(), self.masses.copy()
        self.edges = []
        while first < count:
            low, last = edges[first][0], first + 1
            while last < count and edges[last][1] - low <= min(
                self.widest, _MERGE_RATIO * (now - edges[last][1])
            ):
                last += 1
            high, part = edges[last - 1][1], slice(_SIZE * first, _SIZE * last)
            if last > first + 1:
                # New masses with the same integral against every polynomial of degree 15.
                basis = PANEL.basis((nodes[part] - low) / (high - low))
                self._push(low, high, basis.T.dot(masses[part]))
            elif first == len(self.edges):
                self.edges.append((low, high))
            else:
                self._push(low, high, masses[part])
            first = last
        self._untidy = 0
