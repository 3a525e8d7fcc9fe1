"""Delays made of exponential stages, which turn a delay equation into an ODE."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError


def check_order(order: int) -> None:
    if not isinstance(order, int | np.integer) or order < 0:
        raise InputError(f"The order of a moment must be a whole number from 0, not {order!r}.")


def _erlang_then_exponential(count: int, rate: float, last: Array, times: Array) -> Array:
    """Density of `count` stages of one rate and one more stage, for each rate in `last`."""
    last, times = np.broadcast_arrays(last, times[:, None])
    if count == 0:
        return last * np.exp(-last * times)
    gap = (rate - last) * times
    # The density is last * Poisson(count; rate t) * 1F1(1; count + 1; gap). Where that series
    # would overflow, it is an incomplete gamma function of order one.
    far = gap > count
    poisson = special.xlogy(count, rate * times) - rate * times - math.lgamma(count + 1)
    result = np.exp(poisson) * special.hyp1f1(1, count + 1, np.where(far, 0, gap))
    if far.any():
        slow = -last[far] * times[far] - count * np.log1p(-last[far] / rate)
        result[far] = np.exp(slow) * special.gammainc(count, gap[far])
    return last * result


@dataclass(frozen=True, eq=False)
class StageDelay:
    """Stages in series, then possibly one of several parallel stages.

    `rates` lists every stage. The last `len(weights)` are the parallel ones, entered with those
    probabilities. Make one with `GammaDelay.approximate`.
    """

    rates: Array
    weights: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def _series(self) -> Array:
        return self.rates[: len(self.rates) - len(self.weights)]

    @property
    def _parallel(self) -> Array:
        return self.rates[len(self._series) :]

    @property
    def _visits(self) -> Array:
        """The chance of passing through each stage."""
        return np.concatenate([np.ones(len(self._series)), self.weights])

    @property
    def _exits(self) -> Array:
        """The chance that each stage is the last."""
        exits = np.concatenate([np.zeros(len(self._series)), self.weights])
        if not len(self.weights):
            exits[-1] = 1
        return exits

    @property
    def mean(self) -> float:
        return float(self._visits @ (1 / self.rates))

    @property
    def variance(self) -> float:
        stays = 1 / self._parallel
        mixture = 2 * self.weights @ stays**2 - (self.weights @ stays) ** 2
        return float(np.sum(self._series**-2.0) + mixture)

    def moment(self, order: int) -> float:
        """The mean of the delay to the power `order`."""
        check_order(order)
        # Taylor coefficients of the generating function: a geometric series for each stage.
        powers = np.arange(order + 1.0)
        series = self.weights @ self._parallel[:, None] ** -powers
        series[0] = 1
        for rate in self._series:
            series = np.convolve(series, rate**-powers)[: order + 1]
        return float(series[order] * math.factorial(order))

    def laplace(self, s: ArrayLike) -> NDArray:
        """The mean of exp(-s delay), for real or complex s, continued past its poles."""
        s = np.asarray(s)[..., None]
        result = np.prod(self._series / (self._series + s), axis=-1)
        if len(self.weights):
            result = result * ((self._parallel / (self._parallel + s)) @ self.weights)
        return result

    def stage_densities(self, times: Array) -> Array:
        """Density of the time at which each stage is left, if entered: (times, stages)."""
        series, rate = self._series, self.rates[0]
        equal = int(np.sum(np.cumprod(series == rate)))
        before = np.arange(equal)
        scaled = rate * times[:, None]
        erlang = rate * np.exp(special.xlogy(before, scaled) - scaled - special.gammaln(before + 1))
        rest = _erlang_then_exponential(equal, rate, self.rates[equal:], times)
        if len(series) - equal == 2:
            # Partial fractions put the last stage after the one before it.
            slow, fast = series[-2:]
            rest[:, 1] = np.maximum((fast * rest[:, 0] - slow * rest[:, 1]) / (fast - slow), 0)
        return np.hstack([erlang, rest])

    def _mix(self, times: ArrayLike, weights: Array, before_zero: float) -> Array:
        times = np.asarray(times, dtype=float)
        values = self.stage_densities(np.clip(times, 0, 1e6 * self.mean).ravel()) @ weights
        return np.where(times < 0, before_zero, values.reshape(times.shape))[()]

    def density(self, times: ArrayLike) -> Array:
        return self._mix(times, self._exits, 0.0)

    def survival(self, times: ArrayLike) -> Array:
        """The chance that the delay exceeds each time."""
        # A stage holds its outflow over its rate.
        return self._mix(times, self._visits / self.rates, 1.0)

    def matrices(self) -> tuple[Array, Array, Array]:
        """A, b, c such that y' = A y + b u makes c . y the input u, delayed.

        y[i] is u delayed up to the end of stage i, so a constant past u starts every y at u.
        """
        count = len(self._series)
        source = np.minimum(np.arange(len(self.rates)), count) - 1
        fed = np.flatnonzero(source >= 0)
        matrix = np.diag(-self.rates)
        matrix[fed, source[fed]] = self.rates[fed]
        return matrix, np.where(source < 0, self.rates, 0.0), self._exits
