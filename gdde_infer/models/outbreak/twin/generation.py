"""The generation interval: a latent period, if any, then a time with density Q(t) / tau.

Where infection can come before onset, a serial interval is not a generation interval: it is the
time from the infector's onset to the infection, which may be negative, then an incubation period.
A published generation time is a gamma of its own.

Parameters are numbers or arrays of draws. Results have the draws first and the times last.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.delays.cells import tabulated
from gdde_infer.models.outbreak.twin.model import infectious_days, with_periods

Periods = Mapping[str, Any]  # those that `Model.periods` names
NAMES = ("tau", "j", "tau_E", "j_E", "tau_O", "j_O", "latent_share", "alpha", "tau_G", "sd_G")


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
    """Log density of the serial interval at each time."""
    if "tau_O" in periods:
        return _signed_log_density(times, with_periods(periods))
    if "tau_G" in periods:
        shape, rate = (np.asarray(x, dtype=float)[..., None] for x in _gamma(periods))
        return shape * np.log(rate * times) - rate * times - np.log(times) - special.gammaln(shape)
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


def _gamma(periods: Periods) -> tuple[Any, Any]:
    """The shape and rate of a published generation time."""
    rate = periods["tau_G"] / periods["sd_G"] ** 2
    return periods["tau_G"] * rate, rate


def _signed_log_density(times: Array, periods: Periods) -> Array:
    after = {"tau": periods["tau"], "j": periods["j"]}
    after |= {"tau_E": periods["tau_O"], "j_E": periods["j_O"]}
    tau, alpha, shape, early, mean = (
        np.asarray(periods[name], dtype=float)[..., None]
        for name in ("tau", "alpha", "j_O", "j_P", "tau_O")
    )
    rate, positive = shape / mean, times > 0
    total = np.full(np.broadcast_shapes(tau.shape, times.shape), -np.inf)
    total[..., positive] = log_density(times[positive], after) + np.log(tau)
    # Before onset, the time left to it and the infectee's incubation both exceed their least by x.
    for part, rest, log_weight in zip(
        *split_rule(0.6 / np.sqrt(shape.max() + 3), shape.min()), strict=True
    ):
        x = mean / 2 * part / rest
        incubation = rate * (x + np.maximum(times, 0))
        term = log_survival(rate * (x - np.minimum(times, 0)), early) - special.gammaln(shape)
        term += (shape - 1) * np.log(incubation) - incubation
        total = np.logaddexp(total, term + log_weight + np.log(alpha * shape / 2 / rest**2))
    return total - np.log(np.asarray(infectious_days(periods))[..., None])


def presymptomatic_share(periods: Periods) -> Array:
    """Of transmission, in a population that stays susceptible."""
    return 1 - periods["tau"] / infectious_days(periods)


def _wait(tau: Any, j: Any) -> tuple[Any, Any]:
    """The mean and variance of a time with density Q(t) / tau."""
    mean = tau * (j + 1) / (2 * j)
    return mean, tau**2 * (j + 1) * (j + 2) / (3 * j**2) - mean**2


def _mixed(share: Any, first: tuple[Any, Any], second: tuple[Any, Any]) -> tuple[Any, Any]:
    gap = first[0] - second[0]
    variance = share * first[1] + (1 - share) * (second[1] + share * gap**2)
    return second[0] + share * gap, variance


def mean_and_sd(periods: Periods) -> tuple[Array, Array]:
    """Mean and standard deviation of the generation interval."""
    if "tau_G" in periods:
        return periods["tau_G"], periods["sd_G"]
    periods = with_periods(periods)
    mean, variance = _wait(periods["tau"], periods["j"])
    if "tau_P" in periods:
        tau, j = periods["tau_P"], periods["j_P"]
        later = mean + tau, variance + tau**2 / j
        mean, variance = _mixed(presymptomatic_share(periods), _wait(tau, j), later)
    if "tau_E" in periods:
        mean = mean + periods["tau_E"]
        variance = variance + periods["tau_E"] ** 2 / periods["j_E"]
    return mean, np.sqrt(variance)


def serial_mean_and_sd(periods: Periods) -> tuple[Array, Array]:
    """Of the serial interval, where infection can come before onset."""
    periods = with_periods(periods)
    ahead, spread = _wait(periods["tau_P"], periods["j_P"])
    after = _wait(periods["tau"], periods["j"])
    mean, variance = _mixed(presymptomatic_share(periods), (-ahead, spread), after)
    return mean + periods["tau_O"], np.sqrt(variance + periods["tau_O"] ** 2 / periods["j_O"])


def log_reproduction(growth: ArrayLike, periods: Periods) -> Array:
    """Log of the reproduction number at which an epidemic has this growth rate."""
    if "tau_G" in periods:
        shape, rate = _gamma(periods)
        return shape * np.log1p(growth / rate)
    tau, j = periods["tau"], periods["j"]
    scaled = np.where(np.abs(growth) < 1e-12, 1e-12, growth) * tau
    after = -np.expm1(-j * np.log1p(scaled / j))
    if "tau_O" in periods:
        discount = periods["j_O"] * np.log1p(scaled / tau * periods["tau_O"] / periods["j_O"])
        before = periods["alpha"] * np.expm1((1 - periods["latent_share"]) * discount)
        return np.log(scaled / tau * infectious_days(periods) / (before + after)) + discount
    result = np.log(scaled / after)
    if "tau_E" in periods:
        result = result + periods["j_E"] * np.log1p(growth * periods["tau_E"] / periods["j_E"])
    return result


def backward_interval(growth: float, periods: Periods) -> Array:
    """The slope of `log_reproduction`: the mean generation interval, seen from the infected."""
    if "tau_G" in periods:
        shape, rate = _gamma(periods)
        return shape / (rate + growth)
    tau, j = periods["tau"], periods["j"]
    x = growth * tau / j
    mean = 1 / growth - tau / ((1 + x) * np.expm1(j * np.log1p(x)))
    if "tau_E" in periods:
        mean = mean + periods["tau_E"] / (1 + growth * periods["tau_E"] / periods["j_E"])
    return mean


def growth_rate(reproduction: ArrayLike, periods: Periods, table: tuple[float, ...] = ()) -> Array:
    """The root of the Euler-Lotka equation, by bisection on all draws at once.

    `table` is the generation time's probability by day, if it is given so.
    """
    target, periods = np.log(reproduction), with_periods(periods)
    if table:
        return _tabulated_growth(target, table)
    if "tau_G" in periods:
        shape, rate = _gamma(periods)
        return rate * np.expm1(target / shape)
    slowest = periods["j"] / periods["tau"]
    if "tau_E" in periods:
        slowest = np.minimum(slowest, periods["j_E"] / periods["tau_E"])
    # Decay is no faster than the kernel's tail, and growth no faster than beta.
    fastest = np.exp(target) / infectious_days(periods) * np.maximum(periods.get("alpha", 1), 1)
    low, high = -slowest * (1 - 1e-9), fastest
    with np.errstate(over="ignore", divide="ignore"):
        for _ in range(50):
            middle = (low + high) / 2
            above = log_reproduction(middle, periods) > target
            low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def _tabulated_growth(log_reproduction: Array, table: tuple[float, ...]) -> Array:
    """By interpolation, with the days spread as `tabulated` spreads them."""
    cells = tabulated(table, step := 1 / 16, 16 * len(table))
    rates = np.sinh(np.linspace(-8, 8, 1600)) / 300
    exponents = np.outer(-rates, step * (np.arange(16 * len(table)) + 0.5))
    return np.interp(
        log_reproduction, -special.logsumexp(exponents, b=cells.probability, axis=1), rates
    )


def sample(rng: np.random.Generator, periods: Periods, size: int | tuple[int, ...]) -> Array:
    """Random serial intervals."""
    return sum(sample_parts(rng, periods, size)[1:], np.zeros(size))


def sample_parts(
    rng: np.random.Generator, periods: Periods, size: int | tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """The infector's incubation period, if it matters; the time from their onset to the
    infection; and the time from that to the infectee's onset.
    """
    none = np.zeros(size)
    if "tau_G" in periods:
        shape, rate = _gamma(periods)
        return none, rng.gamma(shape, 1 / rate, size), none
    tau, j = periods["tau"], periods["j"]
    # Q(t) / tau is a uniform point of a length-biased period, which is Gamma(j + 1).
    point = rng.uniform(size=size)
    wait = point * rng.gamma(j + 1, tau / j, size)
    if "tau_O" in periods:
        periods, scale = with_periods(periods), periods["tau_O"] / periods["j_O"]
        early = rng.uniform(size=size) < presymptomatic_share(periods)
        ahead = rng.gamma(periods["j_P"] + early, scale, size)
        own = ahead + rng.gamma(periods["j_E"], scale, size)
        return own, np.where(early, -point * ahead, wait), rng.gamma(periods["j_O"], scale, size)
    if "tau_E" in periods:
        return none, wait, rng.gamma(periods["j_E"], periods["tau_E"] / periods["j_E"], size)
    return none, wait, none
