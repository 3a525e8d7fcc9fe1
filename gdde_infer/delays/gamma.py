"""The gamma delay, and the choice of its approximations."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.delays.rates import CHAINS, positive, stage_rates
from gdde_infer.delays.stages import StageDelay, check_order
from gdde_infer.errors import InputError

APPROXIMATIONS = (*CHAINS, "phase_type")
MOST_PHASES = 512


@dataclass(frozen=True)
class GammaDelay:
    """A gamma-distributed delay. Its variance is mean^2 / shape."""

    mean: float
    shape: float

    def __post_init__(self) -> None:
        for name in ("mean", "shape"):
            object.__setattr__(self, name, positive(f"A delay's {name}", getattr(self, name)))

    @property
    def rate(self) -> float:
        return self.shape / self.mean

    @property
    def variance(self) -> float:
        return self.mean**2 / self.shape

    def density(self, times: ArrayLike) -> Array:
        times = np.asarray(times, dtype=float)
        scaled = self.rate * np.clip(times, 0, 1e300 / max(self.rate, 1))
        log = special.xlogy(self.shape - 1, scaled) - scaled - math.lgamma(self.shape)
        return np.where(times < 0, 0.0, self.rate * np.exp(log))[()]

    def survival(self, times: ArrayLike) -> Array:
        """The chance that the delay exceeds each time."""
        return special.gammaincc(self.shape, self.rate * np.maximum(times, 0))

    def moment(self, order: int) -> float:
        """The mean of the delay to the power `order`."""
        check_order(order)
        return math.prod((self.shape + k) / self.rate for k in range(order))

    def laplace(self, s: ArrayLike) -> NDArray:
        """The mean of exp(-s delay), for real s above -rate or complex s."""
        return (1 + np.asarray(s) / self.rate) ** -self.shape

    def approximate(
        self,
        method: str,
        *,
        phases: int | None = None,
        tolerance: float | None = None,
        regularise: float = 0.0,
    ) -> StageDelay:
        """Exponential stages in place of this delay: erlang, fixed, smoothed or phase_type.

        `phase_type` takes its number of parallel `phases`, or else the fewest that keep the Laplace
        transform within `tolerance` (1e-8 if absent) at angular frequencies up to 10 / mean.
        """
        if method not in APPROXIMATIONS:
            raise InputError(
                f"Unknown approximation {method!r}. Use one of: {', '.join(APPROXIMATIONS)}."
            )
        if regularise and method != "smoothed":
            raise InputError(f"regularise belongs to 'smoothed', not to {method!r}.")
        if method in CHAINS:
            if phases is not None or tolerance is not None:
                raise InputError(f"phases and tolerance belong to 'phase_type', not to {method!r}.")
            return StageDelay(stage_rates(self.mean, self.shape, method, regularise))
        if phases is None:
            return self._within(1e-8 if tolerance is None else positive("tolerance", tolerance))
        if tolerance is not None:
            raise InputError("Give phases or tolerance, not both.")
        if not isinstance(phases, int | np.integer) or not 1 <= phases <= MOST_PHASES:
            raise InputError(
                f"phases must be a whole number from 1 to {MOST_PHASES}, not {phases!r}."
            )
        return self._phase_type(int(phases))

    def _phase_type(self, phases: int) -> StageDelay:
        # Gamma(f, a) is Exponential(a / V) with V ~ Beta(f, 1 - f), for 0 < f < 1.
        whole = round(self.shape)
        if whole and abs(self.shape - whole) < 1e-12:
            return StageDelay(np.full(whole, whole / self.mean))
        nodes, weights = _beta_rule(self.shape % 1, phases)
        return StageDelay(self.rate / np.concatenate([np.ones(int(self.shape)), nodes]), weights)

    def _within(self, tolerance: float) -> StageDelay:
        s = 1j * np.linspace(0.5, 10, 20) / self.mean
        exact, phases = self.laplace(s), 1
        while phases <= MOST_PHASES:
            stages = self._phase_type(phases)
            if np.abs(stages.laplace(s) - exact).max() <= tolerance:
                return stages
            phases += 1 + phases // 32
        raise InputError(
            f"{MOST_PHASES} phases do not bring {self} within {tolerance:g}. Raise the tolerance."
        )


def _beta_rule(part: float, count: int) -> tuple[Array, Array]:
    """The Gauss-Jacobi rule for Beta(part, 1 - part), largest node first.

    The Jacobi matrix is B B^T with B bidiagonal, from the Stieltjes fraction. Singular values of B
    keep the relative accuracy of the smallest node, which tends to 0 with `part`.
    """
    k = np.arange(1, count)
    diagonal = np.concatenate([[part], (k + part) / (2 * (2 * k + 1))])
    below = (k - part) / (2 * (2 * k - 1))
    below[:1] = (1 - part) / 2
    factor = np.diag(np.sqrt(diagonal)) + np.diag(np.sqrt(below), 1)
    _, values, vectors = np.linalg.svd(factor)
    return values**2, vectors[:, 0] ** 2
