"""The generation interval: a latent period, if any, then a time with density Q(t) / tau.

Parameters are numbers or arrays of draws. Results have the draws first and the times last.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gdde_infer.arrays import Array

Periods = Mapping[str, Any]  # tau and j, and tau_E and j_E where there is a latent period


def log_survival(x: ArrayLike, shape: ArrayLike) -> Array:
    """Log survival function of Gamma(shape, rate 1), also where the survival underflows."""
    x, shape = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(shape, dtype=float))
    survival = special.gammaincc(shape, x)
    result = np.array(np.log(np.maximum(survival, 1e-300)))
    far = survival < 1e-280
    if far.any():
        # Legendre's continued fraction needs only a few terms this far out.
        x, shape = x[far], shape[far]
        fraction = x - shape + 25
        for k in range(12, 0, -1):
            fraction = x - shape + 2 * k - 1 + k * (shape - k) / fraction
        result[far] = shape * np.log(x) - x - special.gammaln(shape) - np.log(fraction)
    return result


def split_rule(spacing: float, latent_shape: float) -> tuple[Array, Array, Array]:
    """Nodes u in (0, 1), 1 - u, and log weights, for an integrand like u^(latent_shape - 1).

    This is the trapezoid rule after a double-exponential change of variable.
    """
    scale = 3.0
    low, high = -np.arcsinh(max(16 / latent_shape, 12) / scale), np.arcsinh(16 / scale)
    x = np.arange(low, high + spacing / scale, spacing / scale)
    logit = scale * np.sinh(x)
    log_weight = special.log_expit(logit) + special.log_expit(-logit) + np.log(spacing * np.cosh(x))
    return special.expit(logit), special.expit(-logit), log_weight


def log_density(times: Array, periods: Periods) -> Array:
    """Log density of the generation interval at each time."""
    tau, j = (np.asarray(periods[name], dtype=float)[..., None] for name in ("tau", "j"))
    if "tau_E" not in periods:
        return log_survival(times * j / tau, j) - np.log(tau)
    shape = np.asarray(periods["j_E"], dtype=float)[..., None]
    rate = shape / np.asarray(periods["tau_E"], dtype=float)[..., None]
    spacing = 0.6 / np.sqrt(max(j.max(), shape.max()) + 3)
    total = np.array(-np.inf)
    for part, rest, log_weight in zip(*split_rule(spacing, shape.min()), strict=True):
        latent = (shape - 1) * np.log(part) - rate * part * times
        total = np.logaddexp(total, log_weight + latent + log_survival(rest * times * j / tau, j))
    return total + special.xlogy(shape, rate * times) - special.gammaln(shape) - np.log(tau)


def mean_and_sd(periods: Periods) -> tuple[Array, Array]:
    """Mean and standard deviation of the generation interval."""
    tau, j = periods["tau"], periods["j"]
    mean = tau * (j + 1) / (2 * j)
    variance = tau**2 * (j + 1) * (j + 2) / (3 * j**2) - mean**2
    if "tau_E" in periods:
        mean = mean + periods["tau_E"]
        variance = variance + periods["tau_E"] ** 2 / periods["j_E"]
    return mean, np.sqrt(variance)


def log_reproduction(growth: ArrayLike, periods: Periods) -> Array:
    """Log of the reproduction number at which an epidemic has this growth rate."""
    tau, j = periods["tau"], periods["j"]
    scaled = np.where(np.abs(growth) < 1e-12, 1e-12, growth) * tau
    result = np.log(scaled / -np.expm1(-j * np.log1p(scaled / j)))
    if "tau_E" in periods:
        result = result + periods["j_E"] * np.log1p(growth * periods["tau_E"] / periods["j_E"])
    return result


def backward_interval(growth: float, periods: Periods) -> Array:
    """The slope of `log_reproduction`: the mean generation interval, seen from the infected."""
    tau, j = periods["tau"], periods["j"]
    x = growth * tau / j
    mean = 1 / growth - tau / ((1 + x) * np.expm1(j * np.log1p(x)))
    if "tau_E" in periods:
        mean = mean + periods["tau_E"] / (1 + growth * periods["tau_E"] / periods["j_E"])
    return mean


def growth_rate(reproduction: ArrayLike, periods: Periods) -> Array:
    """The root of the Euler-Lotka equation, by bisection on all draws at once."""
    target = np.log(reproduction)
    slowest = periods["j"] / periods["tau"]
    if "tau_E" in periods:
        slowest = np.minimum(slowest, periods["j_E"] / periods["tau_E"])
    # Decay is no faster than the kernel's tail, and growth no faster than beta.
    low, high = -slowest * (1 - 1e-9), np.exp(target) / periods["tau"]
    with np.errstate(over="ignore", divide="ignore"):
        for _ in range(50):
            middle = (low + high) / 2
            above = log_reproduction(middle, periods) > target
            low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def sample(rng: np.random.Generator, periods: Periods, size: int | tuple[int, ...]) -> Array:
    """Random generation intervals."""
    tau, j = periods["tau"], periods["j"]
    # Q(t) / tau is a uniform point of a length-biased period, which is Gamma(j + 1).
    intervals = rng.uniform(size=size) * rng.gamma(j + 1, tau / j, size)
    if "tau_E" in periods:
        intervals += rng.gamma(periods["j_E"], periods["tau_E"] / periods["j_E"], size)
    return intervals
