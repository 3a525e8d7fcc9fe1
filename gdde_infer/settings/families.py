"""The distributions that a prior may have, with Stan's names and argument order."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gdde_infer.arrays import Array


@dataclass(frozen=True)
class Family:
    """`tail(x, upper, *arguments)` is the mass below x, or above it; `inverse` undoes it.

    Having both tails keeps a truncation far out in either of them accurate.
    """

    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    support: Callable[..., tuple[float, float]]
    tail: Callable[..., Array]
    inverse: Callable[..., Array]


def _special() -> Any:
    from scipy import special  # slow to import, and most commands need none of it

    return special


def _sign(upper: bool) -> int:
    return -1 if upper else 1


def _normal(x: Array, upper: bool, mu: float, sigma: float) -> Array:
    return _special().ndtr(_sign(upper) * (x - mu) / sigma)


def _normal_inverse(p: Array, upper: bool, mu: float, sigma: float) -> Array:
    return mu + _sign(upper) * sigma * _special().ndtri(p)


def _student(x: Array, upper: bool, nu: float, mu: float, sigma: float) -> Array:
    return _special().stdtr(nu, _sign(upper) * (x - mu) / sigma)


def _student_inverse(p: Array, upper: bool, nu: float, mu: float, sigma: float) -> Array:
    standard = np.where(p <= 0, -np.inf, np.where(p >= 1, np.inf, _special().stdtrit(nu, p)))
    return mu + _sign(upper) * sigma * standard


def _gamma(x: Array, upper: bool, shape: float, rate: float) -> Array:
    return (_special().gammaincc if upper else _special().gammainc)(shape, rate * x)


def _gamma_inverse(p: Array, upper: bool, shape: float, rate: float) -> Array:
    return (_special().gammainccinv if upper else _special().gammaincinv)(shape, p) / rate


def _weibull(x: Array, upper: bool, shape: float, scale: float) -> Array:
    hazard = (x / scale) ** shape
    return np.exp(-hazard) if upper else -np.expm1(-hazard)


def _weibull_inverse(p: Array, upper: bool, shape: float, scale: float) -> Array:
    return scale * (-np.log(p) if upper else -np.log1p(-p)) ** (1 / shape)


def _beta(x: Array, upper: bool, a: float, b: float) -> Array:
    return (_special().betaincc if upper else _special().betainc)(a, b, x)


def _beta_inverse(p: Array, upper: bool, a: float, b: float) -> Array:
    return (_special().betainccinv if upper else _special().betaincinv)(a, b, p)


def _real(*_: float) -> tuple[float, float]:
    return -math.inf, math.inf


def _positive(*_: float) -> tuple[float, float]:
    return 0.0, math.inf


FAMILIES = {
    "normal": Family(("mu", "sigma"), ("sigma",), _real, _normal, _normal_inverse),
    "lognormal": Family(
        ("mu", "sigma"),
        ("sigma",),
        _positive,
        lambda x, upper, *a: _normal(np.log(x), upper, *a),
        lambda p, upper, *a: np.exp(_normal_inverse(p, upper, *a)),
    ),
    "gamma": Family(("shape", "rate"), ("shape", "rate"), _positive, _gamma, _gamma_inverse),
    "inv_gamma": Family(
        ("shape", "scale"),
        ("shape", "scale"),
        _positive,
        lambda x, upper, *a: _gamma(1 / x, not upper, *a),
        lambda p, upper, *a: 1 / _gamma_inverse(p, not upper, *a),
    ),
    "exponential": Family(
        ("rate",),
        ("rate",),
        _positive,
        lambda x, upper, rate: _weibull(x, upper, 1, 1 / rate),
        lambda p, upper, rate: _weibull_inverse(p, upper, 1, 1 / rate),
    ),
    "beta": Family(("a", "b"), ("a", "b"), lambda *_: (0.0, 1.0), _beta, _beta_inverse),
    "uniform": Family(
        ("lower", "upper"),
        (),
        lambda a, b: (a, b),
        lambda x, upper, a, b: (b - x if upper else x - a) / (b - a),
        lambda p, upper, a, b: b - p * (b - a) if upper else a + p * (b - a),
    ),
    "student_t": Family(("nu", "mu", "sigma"), ("nu", "sigma"), _real, _student, _student_inverse),
    "cauchy": Family(
        ("mu", "sigma"),
        ("sigma",),
        _real,
        lambda x, upper, *a: _student(x, upper, 1, *a),
        lambda p, upper, *a: _student_inverse(p, upper, 1, *a),
    ),
    "weibull": Family(
        ("shape", "scale"), ("shape", "scale"), _positive, _weibull, _weibull_inverse
    ),
}
