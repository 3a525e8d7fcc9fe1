"""How log R(t) wanders under smooth transmission: its prior at the knots.

It is a level, plus a smooth curve whose size is `smooth_sd`, plus rare sudden changes. How long the
curve keeps its direction, and where a sudden change is likely, are settled here from the counts.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from gdde_infer.arrays import Array

LEVEL_SD = 0.7
RETURN = 40.0  # generations, over which the curve returns to its level
BENDS = (1.5, 3.0, 6.0, 12.0)  # generations for which it may keep its direction
SPREAD = 0.8  # the largest SD of the curve about its level, which keeps R(t) within reason
JUMP_SD = 0.6
JUMP_RATE = 1 / 300  # in a generation


class Wander(NamedTuple):
    """Covariances between the knots."""

    curve: Array  # where its change over a week has an SD of 1
    rest: Array  # of the level and the jumps
    size: float  # the likeliest `smooth_sd`


def curve_covariance(
    knots: int, spacing: float, interval: float, bend: float, back: float = RETURN
) -> Array:
    """Of white noise passed through exponential filters: a slow one, and two that round it off."""
    bend = min(bend, 0.75 * back)
    times = interval * np.array([back, bend, bend / 2])
    # By partial fractions of the spectrum, which is the product of 1 / (1 + (omega time)^2).
    weights = times**3 / np.prod(np.subtract.outer(times**2, times**2) + np.eye(3), axis=1)
    lagged = np.exp(-np.append(7, spacing * np.arange(knots))[:, None] / times) @ weights
    return linalg.toeplitz(lagged[1:]) / (2 * (lagged[1] - lagged[0]))


def likeliest(
    seen: Array, through: Array, noise: Array, spacing: float, interval: float, sizes: Array
) -> Wander:
    """`seen` is `through` times log R, plus errors with the covariance `noise`.

    `sizes` are equally likely values of `smooth_sd`.
    """
    knots = through.shape[1]
    after = np.tri(knots)  # column k is a step at knot k
    curves = [curve_covariance(knots, spacing, interval, bend) for bend in BENDS]
    shown, steps = [through @ curve @ through.T for curve in curves], through @ after
    variances, open_ = LEVEL_SD**2 * np.eye(knots)[0], np.arange(knots) > 0
    reach = max(1, round(1.5 * interval / spacing))
    while True:
        known = noise + (steps * variances) @ steps.T
        scores = [_scores(seen, steps, known, curve, sizes) for curve in shown]
        heights, gains, means, doubts = map(np.array, zip(*scores, strict=True))
        # The odds of one more jump at each knot, and its mean square, whatever the curve is like.
        joint = (heights[..., None] + gains).reshape(-1, knots)
        weights = special.softmax(joint, axis=0).reshape(gains.shape)
        square, doubt = (np.sum(weights * x, axis=(0, 1)) for x in (means**2 + doubts, doubts))
        log_odds = special.logsumexp(joint, axis=0) - special.logsumexp(heights)
        log_odds = np.where(open_, log_odds + np.log(JUMP_RATE * spacing / interval), -np.inf)
        near = open_ & (np.abs(np.arange(knots) - np.argmax(log_odds)) <= reach)
        if not near.any() or special.logsumexp(log_odds[near]) < 0:
            break
        variances[near] += square[near] * special.softmax([0, *log_odds[near]])[1:]
        open_ &= ~near
    # This variance gives an unlikely jump its right posterior mean, to first order in its chance.
    variances += doubt * special.expit(log_odds)
    chances = special.softmax(heights)
    curve, size = np.tensordot(chances.sum(axis=1), curves, 1), chances.sum(axis=0) @ np.log(sizes)
    # A curve that changes quickly must return quickly too, or a forecast could have an R of 100.
    back = RETURN
    while np.exp(2 * size) * curve[0, 0] > SPREAD**2 and back > 1:
        back *= 0.7
        curves = [curve_covariance(knots, spacing, interval, bend, back) for bend in BENDS]
        curve = np.tensordot(chances.sum(axis=1), curves, 1)
        heights = _scores(seen, steps, known, through @ curve @ through.T, sizes)[0]
        size = special.softmax(heights) @ np.log(sizes)
    return Wander(curve, (after * variances) @ after.T, float(np.exp(size)))


def _scores(
    seen: Array, steps: Array, known: Array, curve: Array, sizes: Array
) -> tuple[Array, Array, Array, Array]:
    """For each size: the log marginal likelihood, and each jump's gain, mean and variance."""
    spreads, axes = linalg.eigh(curve, known)
    precisions = 1 / (1 + np.outer(sizes**2, np.maximum(spreads, 0)))
    seen, steps = axes.T @ seen, axes.T @ steps
    heights = (np.log(precisions).sum(axis=1) - precisions @ seen**2) / 2
    doubt, pull = 1 / (JUMP_SD**-2 + precisions @ steps**2), (precisions * seen) @ steps
    return heights, (pull**2 * doubt + np.log(doubt / JUMP_SD**2)) / 2, pull * doubt, doubt
