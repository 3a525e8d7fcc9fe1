"""The distributions of observations, with Stan's names and argument order."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gdde_infer.arrays import Array

BELOW, ABOVE = -1, 1  # the side of its limit on which a censored value lies


class Distribution(NamedTuple):
    arguments: tuple[str, ...]
    scipy: str
    keywords: Callable[..., dict[str, Any]]  # SciPy's, from Stan's arguments
    support: str = "real"  # or "positive", or "count"

    def law(self, arguments: Sequence[Array]) -> "Law":
        from scipy import stats  # slow, and not needed to read a file

        with np.errstate(all="ignore"):
            return Law(getattr(stats, self.scipy), self.keywords(*arguments), self.support)


class Law(NamedTuple):
    """A distribution at arrays of arguments. Where those are impossible, it gives NaN.

    A censored value is its limit, and for a count that is the last one on its side.
    """

    family: Any
    keywords: dict[str, Any]
    support: str

    def call(self, method: str, *x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.family, method)(*x, **self.keywords), dtype=float)

    def log_lik(self, value: Array, side: Array) -> Array:
        counted = self.support == "count"
        found = self.call("logpmf" if counted else "logpdf", value)
        for censored, method, limit in (
            (BELOW, "logcdf", value),
            (ABOVE, "logsf", value - counted),
        ):
            if np.any(side == censored):
                found = np.where(side == censored, self.call(method, limit), found)
        return found

    def level(self, value: Array, side: Array, rng: np.random.Generator) -> Array:
        """The CDF at each value, drawn evenly where that is a range: uniform, if the law holds."""
        high = self.call("cdf", value)
        low = self.call("cdf", value - 1) if self.support == "count" else high
        low, high = np.where(side == BELOW, 0, low), np.where(side == ABOVE, 1, high)
        return low + rng.random(high.shape) * (high - low)

    def centre(self) -> Array:
        """The mean, or the median where that is what the first argument sets."""
        return self.call("median" if self.family.name in ("lognorm", "t") else "mean")

    def draw(self, rng: np.random.Generator) -> Array:
        mean = self.centre()
        # NumPy cannot draw a count near 2^63, and beside such a mean its noise is nothing.
        usable = np.isfinite(mean) & ((mean < 1e14) | (self.support != "count"))
        chosen = {name: np.broadcast_to(x, mean.shape)[usable] for name, x in self.keywords.items()}
        if self.family.name == "binom":
            chosen["n"] = chosen["n"].astype(np.int64)
        drawn = np.array(np.round(mean))
        if usable.any():
            with np.errstate(over="ignore"):
                drawn[usable] = self.family.rvs(**chosen, random_state=rng)
        return drawn


DISTRIBUTIONS = {
    "normal": Distribution(("mu", "sigma"), "norm", lambda mu, sd: {"loc": mu, "scale": sd}),
    "lognormal": Distribution(
        ("mu", "sigma"), "lognorm", lambda mu, sd: {"s": sd, "scale": np.exp(mu)}, "positive"
    ),
    "student_t": Distribution(
        ("nu", "mu", "sigma"), "t", lambda nu, mu, sd: {"df": nu, "loc": mu, "scale": sd}
    ),
    "gamma": Distribution(
        ("alpha", "beta"), "gamma", lambda shape, rate: {"a": shape, "scale": 1 / rate}, "positive"
    ),
    "poisson": Distribution(("lambda",), "poisson", lambda mean: {"mu": mean}, "count"),
    "neg_binomial_2": Distribution(
        ("mu", "phi"), "nbinom", lambda mu, phi: {"n": phi, "p": phi / (phi + mu)}, "count"
    ),
    "binomial": Distribution(("N", "theta"), "binom", lambda n, p: {"n": n, "p": p}, "count"),
}
