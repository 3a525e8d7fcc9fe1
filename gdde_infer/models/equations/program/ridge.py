"""The sampler's coordinates, in which a thin curved ridge becomes a round cloud.

A parameter's position is its logarithm, its log odds or itself, as its prior's bounds require.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
from scipy import optimize, special

from gdde_infer.arrays import Array
from gdde_infer.notes import number_text
from gdde_infer.settings.priors import Prior

HINGES = 6  # with which each axis may bend


@cache
def knee_of(prior: Prior) -> float | None:
    """For a prior that is flat at its one bound, as a half-normal is: where a logarithm gives way.

    On a logarithmic scale throughout, its posterior has a long tail and then a wall.
    """
    if prior.lower == -math.inf or prior.upper < math.inf:
        return None
    least, low, median = prior.quantile([0.001, 0.01, 0.5]) - prior.lower
    flat = abs(10 * least - low) < 0.02 * low and low > 0.01 * median
    return float(median / 3) if flat else None


def position_of(prior: Prior, value: Array) -> Array:
    if knee := knee_of(prior):
        excess = np.maximum(value - prior.lower, 1e-300) / knee
        return np.asarray(excess + np.log(-np.expm1(-excess)))
    with np.errstate(divide="ignore"):
        above = np.log(np.maximum(value - prior.lower, 1e-300)) if prior.lower > -math.inf else 0
        below = np.log(np.maximum(prior.upper - value, 1e-300)) if prior.upper < math.inf else 0
    return np.asarray(
        value if (prior.lower, prior.upper) == (-math.inf, math.inf) else above - below
    )


def value_at(prior: Prior, position: Array) -> Array:
    lower, upper = prior.lower > -math.inf, prior.upper < math.inf
    if knee := knee_of(prior):
        return prior.lower + knee * np.logaddexp(0, position)
    if lower and upper:
        return prior.lower + (prior.upper - prior.lower) * special.expit(position)
    with np.errstate(over="ignore"):
        if lower or upper:
            return prior.lower + np.exp(position) if lower else prior.upper - np.exp(-position)
    return position


def bounded_in_stan(prior: Prior, position: str) -> dict[str, str]:
    """`value_at` in Stan, and the logarithm of its slope but for a constant."""
    lower, upper = prior.lower > -math.inf, prior.upper < math.inf
    low, width = repr(prior.lower), repr(prior.upper - prior.lower)
    start = f"{low} + " if prior.lower else ""
    if knee := knee_of(prior):
        value = f"{start}{knee!r} * log1p_exp({position})"
        return {"value": value, "jacobian": f"log_inv_logit({position})"}
    if lower and upper:
        scale = f"{width} * " if number_text(prior.upper - prior.lower) != "1" else ""
        slope = f"log_inv_logit({position}) + log_inv_logit(-{position})"
        return {"value": f"{start}{scale}inv_logit({position})", "jacobian": slope}
    if lower:
        return {"value": f"{start}exp({position})", "jacobian": position}
    if upper:
        return {"value": f"{prior.upper!r} - exp(-{position})", "jacobian": f"-{position}"}
    return {"value": position, "jacobian": ""}


@dataclass(frozen=True, eq=False)
class Ridge:
    """position = centre + axes y, where y[k] = m + exp(s) raw[k], and m and s follow from y[:k].

    They are `shifts[k]` times: 1, y, and some hinges log(1 + exp(`bends[k]` [1, y])). A quadratic
    in place of the hinges overshoots in the tails, and the sampler diverges there.
    """

    priors: Mapping[str, Prior]
    centre: Array
    axes: Array
    bends: Array  # (axis, hinge, 1 + axis)
    shifts: Array  # (axis, 2, 1 + axis + hinge)

    @classmethod
    def of_priors(cls, priors: Mapping[str, Prior]) -> "Ridge":
        """Straight, with each prior about a standard normal."""
        levels, size = np.array([0.16, 0.5, 0.84]), len(priors)
        low, middle, high = np.array(
            [position_of(p, p.quantile(levels)) for p in priors.values()]
        ).T
        straight = np.zeros((size, HINGES, 1 + size)), np.zeros((size, 2, 1 + size + HINGES))
        return cls(priors, middle, np.diag((high - low) / 2), *straight)

    @property
    def size(self) -> int:
        return len(self.priors)

    def data(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("centre", "axes", "bends", "shifts")}

    def _place(self, k: int, along: Array) -> tuple[Array, Array]:
        wider = np.column_stack([np.ones(len(along)), along])
        mean, log_sd = self.shifts[k] @ np.vstack(
            [wider.T, np.logaddexp(0, self.bends[k] @ wider.T)]
        )
        return mean, np.exp(log_sd)

    def values(self, raw: Array) -> dict[str, Array]:
        """`raw` has a row for each draw."""
        along = np.zeros(raw.shape)
        for k in range(raw.shape[1]):
            mean, sd = self._place(k, along)
            along[:, k] = mean + sd * raw[:, k]
        positions = self.centre + along @ self.axes.T
        return {
            n: value_at(p, x) for (n, p), x in zip(self.priors.items(), positions.T, strict=True)
        }

    def positions(self, values: Mapping[str, Array]) -> Array:
        return np.column_stack([position_of(p, values[name]) for name, p in self.priors.items()])

    def raw(self, values: Mapping[str, Array]) -> Array:
        along = np.asarray(np.linalg.solve(self.axes, (self.positions(values) - self.centre).T).T)
        places = (self._place(k, along) for k in range(along.shape[1]))
        return np.column_stack(
            [(y - mean) / sd for y, (mean, sd) in zip(along.T, places, strict=True)]
        )

    def fitted(self, values: Mapping[str, Array]) -> "Ridge":
        """To some draws, along their principal axes from the widest; or itself, if too few."""
        plain, positions = Ridge.of_priors(self.priors), self.positions(values)
        (count, size), centre = positions.shape, positions.mean(axis=0)
        scaled = (positions - centre) @ np.linalg.inv(plain.axes)
        spreads, directions = np.linalg.eigh(scaled.T @ scaled / count)
        if count < 5 * size or not spreads[0] > 1e-14 * spreads[-1]:
            return self
        found = replace(
            plain, centre=centre, axes=plain.axes @ (directions * spreads**0.5)[:, ::-1]
        )
        along = np.column_stack([np.ones(count), found.raw(values)])
        for k in range(1, size):
            bends, shifts, gain = _regression(along[:, : 1 + k], along[:, 1 + k])
            if gain > 0.03 + (bends.size + shifts.size) / count:  # more than chance would give
                found.bends[k, :, : 1 + k] = bends
                found.shifts[k][:, np.r_[: 1 + k, -HINGES:0]] = shifts
        return self.along(found)

    def along(self, other: "Ridge") -> Self:
        """With the other's centre, axes and bends."""
        changes: dict[str, Any] = Ridge.data(other)
        return replace(self, **changes)


def _regression(wider: Array, target: Array) -> tuple[Array, Array, float]:
    """A normal law for the target, by penalised likelihood; and its gain, for each draw."""
    count, size = wider.shape
    # The precision of each term's prior. Sharp hinges and a changing SD go wrong in the tails.
    of_bends = np.tile(np.r_[0.5, np.full(size - 1, 8.0)], HINGES)
    of_mean = np.r_[np.zeros(size), np.full(HINGES, 0.05)]
    precision = np.r_[of_bends, of_mean, 0, np.full(size - 1 + HINGES, 2000.0)]

    def unpacked(terms: Array) -> tuple[Array, Array]:
        return terms[: len(of_bends)].reshape(HINGES, -1), terms[len(of_bends) :].reshape(2, -1)

    def loss(terms: Array) -> tuple[float, Array]:
        bends, shifts = unpacked(terms)
        hinges = np.logaddexp(0, bends @ wider.T)
        features = np.vstack([wider.T, hinges])
        mean, log_sd = shifts @ features
        scores = (target - mean) * (weight := np.exp(-np.maximum(log_sd, -30)))
        slopes = np.array([-scores * weight, 1 - scores**2])
        through = shifts[:, size:].T @ slopes * -np.expm1(-hinges)
        gradient = np.r_[(through @ wider).ravel(), (slopes @ features.T).ravel()]
        total = np.sum(scores**2 / 2 + log_sd) + precision @ terms**2 / 2
        return total / count, (gradient + precision * terms) / count

    start = np.random.default_rng(0).normal(0, 0.01, len(precision))
    start[: len(of_bends)] *= 50
    best = optimize.minimize(
        loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 600, "ftol": 1e-7}
    )
    return *unpacked(best.x), 0.5 - best.fun
