"""Rates of the chains of exponential stages that stand in for a gamma delay."""

import math
from numbers import Real

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError

CHAINS = ("erlang", "fixed", "smoothed")


def positive(name: str, value: object) -> float:
    """`value` as a float, if it is a finite number above zero."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def erlang_shape(shape: float) -> int:
    """The nearest whole number of stages, at least 1. Halves round up, unlike `round`."""
    return max(1, math.floor(positive("shape", shape) + 0.5))


def stage_rates(mean: float, shape: float, method: str, regularise: float = 0.0) -> Array:
    """The rate of each stage, in order. The slower of the last two comes first.

    `erlang` matches the gamma's mean; `fixed` and `smoothed` match its variance too.
    `regularise` bounds the last rate of `smoothed`, at a small cost in the variance.
    """
    mean, shape = positive("mean", mean), positive("shape", shape)
    if method not in CHAINS:
        raise InputError(f"Unknown chain {method!r}. Use one of: {', '.join(CHAINS)}.")
    if not 0 <= regularise < 1:
        raise InputError(f"regularise must be at least 0 and below 1, not {regularise!r}.")
    if method == "erlang":
        return np.full(erlang_shape(shape), erlang_shape(shape) / mean)
    if shape < 1:
        raise InputError(
            f"The {method} approximation needs a shape of 1 or more, not {shape:g}: no chain of "
            "stages varies that much. Use 'phase_type', or solve with 'fcrk'."
        )
    n = math.ceil(shape)
    if n == shape:
        return np.full(n, n / mean)
    # The last two mean stays are centre +- spread. The shorter comes from their product,
    # which keeps its digits just above a whole shape, where it vanishes.
    if method == "fixed":
        stay, centre = mean / n, 1.0
        spread = math.sqrt(n * (n - shape) / (2 * shape))
        product = (shape * (n + 2) - n * n if n > 2 else 4 * (shape - 1)) / (2 * shape)
    else:
        part = shape - (n - 1)
        stay, centre = mean / shape, (1 + part) / 2
        spread = (math.sqrt(1 - part**2 + regularise**2) - regularise) / 2
        product = part * centre + regularise * spread
    stays = np.full(n, stay)
    stays[-2:] *= centre + spread, product / (centre + spread)
    return 1 / stays
