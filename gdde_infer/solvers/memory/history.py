"""Sample an input over the whole past, as far back as it matters and as finely as it needs."""

import math
from itertools import pairwise

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay, StageDelay
from gdde_infer.errors import SolverError
from gdde_infer.solvers.memory.pasts import Past, Tabled
from gdde_infer.solvers.polynomials import PANEL, PANEL_WEIGHTS

NEGLIGIBLE = 1e-16
_ACCURACY = 1e-12
_MOST_PANELS = 20_000
_TAIL = PANEL.tail(2)

Panel = tuple[float, float, Array]
"""Its ends, as times from the start (so not above zero), and the input at its Gauss nodes."""


def widest_panel(kernel: GammaDelay) -> float:
    """The longest stretch on which 16 nodes interpolate the density, away from zero."""
    return max(2 * math.sqrt(kernel.variance), 4 / kernel.rate)


def reach(kernel: GammaDelay, mass: float = 1e-20) -> float:
    """The lag beyond which the kernel has this mass; by default, far below round-off."""
    return float(special.gammainccinv(kernel.shape, mass) / kernel.rate)


def sample_history(
    past: Past,
    start: float,
    kernel: GammaDelay | StageDelay,
    widest: float,
    finest: float,
) -> list[Panel]:
    """Panels, oldest first, on each of which `past` is a polynomial to round-off, or for data,
    acts as one under the kernel.

    The newest is at most `finest` long. Each other is no longer than thrice its distance from
    the start. They go back until neither the kernel nor its product with `past` matters.
    """
    sampler = _Sampler(past, start, kernel)
    near, far = 0.0, min(finest, widest, *sampler.knots[:1])
    while True:
        # Survival functions cost less in bulk.
        edges = [near, far]
        for _ in range(30):
            edges.append(edges[-1] + min(3 * edges[-1], widest))
        weights = kernel.survival(np.array(edges)).tolist()
        for near, far, weight in zip(edges[:-2], edges[1:], weights, strict=False):
            if weight < 1e-290:
                raise _divergence(start - near, kernel)
            size = sampler.cover(near, far, weight)
            done = weight < NEGLIGIBLE and size <= NEGLIGIBLE * sampler.largest
            if done and sampler.quiet_beyond(far):
                return sampler.panels[::-1]
        near, far = edges[-2:]


class _Sampler:
    def __init__(self, past: Past, start: float, kernel: GammaDelay | StageDelay) -> None:
        self.past, self.start, self.kernel = past, start, kernel
        self.panels: list[Panel] = []
        self.largest = 0.0  # of |past| times the kernel's mass beyond it
        self.loud_until = 0.0
        lags = start - past.knots[::-1] if isinstance(past, Tabled) else np.zeros(0)
        self.knots = lags[lags > 1e-12 * kernel.mean + 1e-15 * abs(start)]

    def values(self, times: list[float]) -> Array:
        if isinstance(self.past, Tabled) and self.past.takes_arrays:
            return self.past(times)
        try:
            return np.array(list(map(self.past, times)), dtype=float)
        except OverflowError:
            return np.full(len(times), np.inf)

    def cover(self, near: float, far: float, weight: float) -> float:
        """Add panels for these lags. Returns the weighted size found."""
        if not len(self.knots) or not len(self.knots_in(near, far)):
            return self.refine([near, far], weight)
        size = 0.0
        # On a quarter of a panel the kernel is a polynomial to round-off, so the data there can
        # be replaced by the polynomial with the same moments, however many knots it has.
        for low, high in pairwise(np.linspace(near, far, 5).tolist()):
            kept, self.panels = self.panels, []
            size = max(size, self.refine([low, *self.knots_in(low, high).tolist(), high], weight))
            self.panels = [*kept, _merged(self.panels)]
        return size

    def knots_in(self, near: float, far: float) -> Array:
        return self.knots[np.searchsorted(self.knots, near, "right") : self.knots.searchsorted(far)]

    def refine(self, lags: list[float], weight: float) -> float:
        """Add a panel between each two lags, halving where needed."""
        near, far, most = lags[0], lags[-1], _MOST_PANELS + len(lags)
        pending, size = list(pairwise(lags))[::-1], 0.0
        while pending:
            low, high = pending.pop()
            times = self.start - high + (high - low) * PANEL.points
            values = self.values(times.tolist())
            peak = float(np.abs(values).max())
            if math.isinf(peak):
                raise _divergence(times[0], self.kernel)
            if math.isnan(peak):
                when = times[np.isnan(values).reshape(len(times), -1).any(axis=1)][-1]
                raise SolverError(
                    f"The history gives NaN at time {when:g}. It must be defined for all times "
                    "before the start."
                )
            size = max(size, peak * weight)
            self.largest = max(self.largest, size)
            error = np.abs(_TAIL @ values).max() * weight * (high - low) / (far - near)
            # Far from zero, the rounding of the times themselves limits what halving can gain.
            noise = 1e-15 * abs(self.start) / self.kernel.mean
            if error <= (_ACCURACY + noise) * self.largest or high - low < 1e-13 * far:
                self.panels.append((-high, -low, values))
            else:
                pending += [((low + high) / 2, high), (low, (low + high) / 2)]
            if len(self.panels) > most:
                raise SolverError(
                    f"The history is too rough to integrate near time {times[0]:g}. "
                    "It must be piecewise smooth, and give the same value at each call."
                )
        return size

    def quiet_beyond(self, lag: float) -> bool:
        """Whether spot checks find nothing more, out to where the kernel underflows."""
        if lag < self.loud_until:
            return False
        lags = lag * 1.5 ** np.arange(1, 9)
        for lag, weight in zip(lags.tolist(), self.kernel.survival(lags).tolist(), strict=True):
            if weight < 1e-290:
                break
            if np.abs(self.values([self.start - lag])).max() * weight > NEGLIGIBLE * self.largest:
                self.loud_until = lag
                return False
        return True


def _merged(panels: list[Panel]) -> Panel:
    """One panel in place of these, newest first, with the same integral against every polynomial
    of its degree."""
    low, high = panels[-1][0], panels[0][1]
    starts, ends = (np.array([(panel[k] - low) / (high - low) for panel in panels]) for k in (0, 1))
    widths = (ends - starts)[:, None]
    basis = PANEL.basis((starts[:, None] + widths * PANEL.points).ravel())
    weights = basis.T * (widths * PANEL_WEIGHTS).ravel() / PANEL_WEIGHTS[:, None]
    return low, high, weights @ np.concatenate([panel[2] for panel in panels])


def _divergence(time: float, kernel: GammaDelay | StageDelay) -> SolverError:
    rate = kernel.rate if isinstance(kernel, GammaDelay) else kernel.rates.min()
    return SolverError(
        f"The history's integral diverges, or converges too slowly to compute (followed back to "
        f"time {time:g}). The history must be finite, and grow into the past clearly more slowly "
        f"than exp({rate:g} |s|), the rate at which the delay's tail falls."
    )
