"""The distributions that a prior may have, with Stan's names and argument order.

They rest on scipy.special, since importing scipy.stats would double the time to read a file.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gdde_infer.arrays import Array


class Law(NamedTuple):
    """((x - location) / scale) ** power has a standard distribution; with `log`, log x is x."""

    standard: str  # SciPy's name for its CDF
    shapes: tuple[float, ...] = ()
    location: float = 0.0
    scale: float = 1.0
    power: float = 1.0
    log: bool = False

    def tail(self, x: Array, upper: bool) -> Array:
        """The mass below x, or above it: with both, a truncation far out in either is accurate."""
        z = (((np.log(x) if self.log else x) - self.location) / self.scale) ** self.power
        if self.standard.endswith("inc"):
            return self._special("c" * (upper != (self.power < 0)), z)
        return self._special("", -z if upper else z)

    def inverse(self, p: Array, upper: bool) -> Array:
        if self.standard.endswith("inc"):
            z = self._special("c" * (upper != (self.power < 0)) + "inv", p) ** (1 / self.power)
        else:  # symmetric; the ends of stdtrit have the wrong sign
            z = np.where(p % 1, self._special("it" if self.shapes else "i", p), np.inf)
            z = np.copysign(z, 0.5 - p if upper else p - 0.5)
        return (np.exp if self.log else np.asarray)(self.location + self.scale * z)

    def _special(self, suffix: str, x: Array) -> Any:
        from scipy import special

        return getattr(special, self.standard + suffix)(*self.shapes, x)


class Family(NamedTuple):
    arguments: str
    law: Callable[..., Law]
    support: Callable[..., tuple[float, float]] = lambda *_: (0.0, math.inf)


def _real(*_: float) -> tuple[float, float]:
    return -math.inf, math.inf


SIGNED = ("mu", "lower", "upper")  # every other argument is positive
FAMILIES = {
    "normal": Family("mu, sigma", lambda mu, sigma: Law("ndtr", (), mu, sigma), _real),
    "lognormal": Family("mu, sigma", lambda mu, sigma: Law("ndtr", (), mu, sigma, log=True)),
    "gamma": Family("shape, rate", lambda shape, rate: Law("gammainc", (shape,), 0, 1 / rate)),
    "inv_gamma": Family("shape, scale", lambda k, scale: Law("gammainc", (k,), 0, scale, -1)),
    "exponential": Family("rate", lambda rate: Law("gammainc", (1,), 0, 1 / rate)),
    "beta": Family("a, b", lambda a, b: Law("betainc", (a, b)), lambda *_: (0.0, 1.0)),
    "uniform": Family("lower, upper", lambda a, b: Law("betainc", (1, 1), a, b - a), lambda *x: x),
    "student_t": Family("nu, mu, sigma", lambda nu, *rest: Law("stdtr", (nu,), *rest), _real),
    "cauchy": Family("mu, sigma", lambda mu, sigma: Law("stdtr", (1,), mu, sigma), _real),
    "weibull": Family("shape, scale", lambda shape, scale: Law("gammainc", (1,), 0, scale, shape)),
}
