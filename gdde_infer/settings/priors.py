"""Priors: parsed from Stan's notation into numbers, and evaluated with their truncation."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.notes import counted, did_you_mean, listed, number_text, quoted
from gdde_infer.settings.families import FAMILIES, SIGNED

# For a gamma shape: median 3.3, 95% from 0.7 to 16, and no bound for a posterior to lean on.
OPEN_SHAPE = "lognormal(1.2, 0.8)"

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_PRIOR = re.compile(r"([\w -]+)\(([^()]*)\)\s*(?:T\s*\[([^\[\],]*),([^\[\],]*)\])?")
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}(?<!__)")
_RESERVED = re.compile(
    "for|in|while|repeat|until|if|then|else|true|false|target|int|real|complex|vector|row_vector"
    "|matrix|array|tuple|simplex|unit_vector|ordered|positive_ordered|corr_matrix|cov_matrix"
    "|cholesky_factor_corr|cholesky_factor_cov|functions|model|data|parameters|quantities"
    "|transformed|generated|void|return|break|continue|print|reject|profile|lower|upper|offset"
    "|multiplier|var|fvar|struct|typedef|export|auto|extern|static|jacobian|fatal_error"
)


@dataclass(frozen=True)
class Prior:
    """A distribution, truncated to [lower, upper]. An open end is infinite."""

    family: str
    arguments: tuple[float, ...]
    lower: float
    upper: float

    def stan(self) -> str:
        """The distribution in Stan, without its truncation, which `lower` and `upper` give."""
        # Stan's integers have 32 bits, so a large whole number must stay a real.
        numbers = (number_text(x) if abs(x) < 1e9 else repr(float(x)) for x in self.arguments)
        return f"{self.family}({', '.join(numbers)})"

    def __str__(self) -> str:
        lowest, highest = FAMILIES[self.family].support(*self.arguments)
        lower = number_text(self.lower) if self.lower > lowest else ""
        upper = number_text(self.upper) if self.upper < highest else ""
        return f"{self.stan()} T[{lower}, {upper}]" if lower or upper else self.stan()

    def cdf(self, x: ArrayLike) -> Array:
        upper, first, last = self._ends()
        return np.clip((self._tail(x, upper) - first) / (last - first), 0, 1) + 0.0

    def quantile(self, p: ArrayLike) -> Array:
        upper, first, last = self._ends()
        mass = np.clip(first + np.asarray(p, dtype=float) * (last - first), 0, 1)
        with np.errstate(divide="ignore", over="ignore"):
            x = FAMILIES[self.family].law(*self.arguments).inverse(mass, upper)
        return np.clip(x, self.lower, self.upper)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Array:
        return self.quantile(rng.random(size))

    def _tail(self, x: ArrayLike, upper: bool) -> Array:
        inside = np.clip(np.asarray(x, dtype=float), self.lower, self.upper) + 0.0
        with np.errstate(divide="ignore", over="ignore"):
            return FAMILIES[self.family].law(*self.arguments).tail(inside, upper)

    def _ends(self) -> tuple[bool, float, float]:
        """Whether the upper tail is the smaller, and that tail's mass at each bound."""
        upper = bool(self._tail(self.lower, False) > 0.5)
        return upper, float(self._tail(self.lower, upper)), float(self._tail(self.upper, upper))


def truncated(prior: Prior, lower: float, upper: float) -> Prior | None:
    """The part of a prior between two bounds, or None where it has no mass there."""
    part = replace(prior, lower=max(prior.lower, lower), upper=min(prior.upper, upper))
    if part.lower >= part.upper:
        return None
    if part == prior:
        return prior
    _, first, last = part._ends()
    return part if abs(last - first) > 1e-12 * max(first, last, 1e-200) else None


def is_stan_name(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(name)) and not _RESERVED.fullmatch(name)


def parse_priors(priors: Mapping[str, object]) -> dict[str, Prior | float]:
    """Read priors such as {"K": "lognormal(2, 1) T[1, ]", "r": 0.5}. A number fixes the value."""
    for name in priors:
        if not is_stan_name(str(name)):
            raise InputError(
                f"priors: {quoted(name)} cannot name a Stan parameter. Use a letter followed by "
                "letters, digits or underscores, and none of Stan's own words."
            )
    return {name: parse_prior(name, value) for name, value in priors.items()}


def parse_prior(name: str, value: object) -> Prior | float:
    try:
        return _parse(value)
    except InputError as error:
        raise InputError(f"priors.{name} = {quoted(value)}: {error}") from None


def _parse(value: object) -> Prior | float:
    if isinstance(value, bool) or not isinstance(value, str | Real | Prior):
        raise InputError('give a distribution such as "lognormal(0, 1)", or a number.')
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if len(text) > 200:
        raise InputError("this is too long to be a prior.")
    if isinstance(value, Real) or _NUMBER.fullmatch(text):
        return _number(text)
    match = _PRIOR.fullmatch(text)
    if not match:
        raise InputError(
            'write a prior as in Stan, such as "lognormal(0, 1)" or "gamma(4, 1) T[1, 20]", '
            "or give a number to fix the value."
        )
    name, inside, lower, upper = (part.strip() for part in match.groups(""))
    prior = _untruncated(name, [_number(x) for x in inside.split(",")] if inside else [])
    part = truncated(
        prior, _number(lower) if lower else -math.inf, _number(upper) if upper else math.inf
    )
    if part is None:
        raise InputError(f"{prior} has no mass between the bounds in T[lower, upper].")
    return part


def _untruncated(name: str, arguments: list[float]) -> Prior:
    if name not in FAMILIES:
        raise InputError(
            f"{quoted(name)} is not a known distribution.{did_you_mean(name, FAMILIES)} "
            f"The choices are {listed(FAMILIES, most=20)}."
        )
    family = FAMILIES[name]
    if len(arguments) != len(labels := family.arguments.split(", ")):
        numbers = counted(len(labels), "number")
        raise InputError(
            f"{name}({family.arguments}) takes {numbers}, written with decimal points."
        )
    for label, argument in zip(labels, arguments, strict=True):
        if label not in SIGNED and argument <= 0:
            raise InputError(f"{label} of {name}({family.arguments}) must be positive.")
    lower, upper = family.support(*arguments)
    if lower >= upper:
        raise InputError("the lower bound must be less than the upper. A number fixes the value.")
    return Prior(name, tuple(arguments), lower, upper)


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text.strip()) or not abs(float(text)) < 1e100:
        raise InputError(f"{quoted(text.strip())} is not a plain, finite number.")
    return float(text)
