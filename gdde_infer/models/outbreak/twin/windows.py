"""Pairs of onsets as quadrature rules over the generation interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin.model import Pairs

SMALLEST = 1e-15  # stands for an interval of exactly zero, whose logarithm we cannot take


@dataclass(frozen=True)
class Spacing:
    """Where the log density of an interval needs knots.

    Beyond `scale` they are `ratio` apart in log time; before it the density is nearly a power.
    """

    scale: float
    ratio: float

    def knots(self, low: float, high: float) -> Array:
        low = min(low, high / 1.5)
        log_time = np.linspace(np.log(low), np.log(high), 400)
        position = (np.logaddexp(0, log_time - np.log(self.scale)) + log_time / 4) / self.ratio
        count = max(8, math.ceil(position[-1] - position[0]) + 1)
        return np.exp(np.interp(np.linspace(position[0], position[-1], count), position, log_time))

    def breaks(self, high: float) -> Array:
        """Edges of panels over which a few Gauss nodes integrate the density."""
        width = 2 * self.ratio
        count = math.ceil(np.log1p(high / self.scale) / width)
        return self.scale * np.expm1(width * np.arange(1, count + 1))

    def finer(self) -> "Spacing":
        return Spacing(self.scale / 2, self.ratio / 1.5)


@dataclass(frozen=True)
class EvenSpacing:
    """Knots `scale` apart, for intervals that may be negative: though not below -`reach`."""

    scale: float
    reach: float

    def knots(self, low: float, high: float) -> Array:
        first, last = math.floor(low / self.scale), math.ceil(high / self.scale)
        return self.scale * np.arange(min(first, 0) - 3.0, max(last, 0) + 4)

    def breaks(self, high: float) -> Array:
        width = 3 * self.scale
        return width * np.arange(-math.ceil(self.reach / width), math.ceil(high / width) + 1.0)

    def finer(self) -> "EvenSpacing":
        return EvenSpacing(self.scale / 2, self.reach * 1.2)


def spline_matrix(knots: Array, times: Array) -> Array:
    """The matrix that interpolates from the knots, and is level outside them."""
    return interpolated(knots, np.eye(len(knots)), times).T


def interpolated(knots: Array, values: Array, times: Array) -> Array:
    """Each row of `values`, from the knots to the times: in log time, if all knots are positive."""
    axis = np.log if knots[0] > 0 else np.positive
    spline = interpolate.make_interp_spline(axis(knots), values, k=5, axis=1, check_finite=False)
    return spline(axis(np.clip(times, knots[0], knots[-1])))


@dataclass(frozen=True)
class PairKinds:
    """Equal pairs, once each.

    A kind is an exact time or a window, less the window in which it could have been seen.
    """

    kind_of: np.ndarray  # for each pair
    exact_times: Array  # for each kind; NaN where it is a window
    window: np.ndarray  # for each kind; -1 where it is an exact time
    seen: np.ndarray  # for each kind; -1 without truncation
    limits: list[tuple[float, float, float]]  # of each window, as `_window_rule` takes them


@dataclass(frozen=True)
class PairRule(PairKinds):
    """How the log likelihood of each kind of pair follows from the log density."""

    points: Array  # distinct times at which windows need the density
    first: np.ndarray  # window w has the nodes first[w]:first[w + 1]
    point: np.ndarray  # for each node
    log_weight: Array

    @property
    def windows(self) -> int:
        return len(self.first) - 1

    @property
    def times(self) -> Array:
        """Every time at which the density is needed."""
        return np.union1d(self.exact_times[self.window < 0], self.points)


def pair_kinds(pairs: Pairs) -> PairKinds:
    """Times count from the first onset, so pairs that differ by a shift alone are equal."""
    until = np.inf if pairs.until is None else pairs.until
    limits = [pairs.er, pairs.sl, np.minimum(pairs.sr, until), np.full(len(pairs), until)]
    shifted = np.column_stack(limits) - pairs.el[:, None]
    # The shift leaves rounding errors, which must not tell pairs apart.
    _, first, kind_of = np.unique(shifted.round(11), axis=0, return_index=True, return_inverse=True)
    kinds = shifted[first]
    index: dict[tuple[float, float, float], int] = {}
    window, seen = np.full((2, len(kinds)), -1)
    for k, (width, low, high, last) in enumerate(kinds):
        if width > 0 or high > low:
            window[k] = index.setdefault((width, low, high), len(index))
        if np.isfinite(last):
            seen[k] = index.setdefault((width, -np.inf, last), len(index))
    exact_times = np.where(window < 0, np.where(kinds[:, 1], kinds[:, 1], SMALLEST), np.nan)
    return PairKinds(kind_of.ravel(), exact_times, window, seen, list(index))


def pair_rule(kinds: PairKinds, spacing: Spacing | EvenSpacing, nodes: int = 4) -> PairRule:
    gauss = gauss_rule(nodes)
    rules = [_window_rule(*key, spacing, gauss) for key in kinds.limits]
    times, weights = (np.concatenate([np.empty(0), *(r[i] for r in rules)]) for i in (0, 1))
    points, point = np.unique(times, return_inverse=True)
    return PairRule(
        **vars(kinds),
        points=points,
        first=np.cumsum([0, *(len(r[0]) for r in rules)]),
        point=point,
        log_weight=np.log(weights),
    )


def gauss_rule(nodes: int) -> Array:
    """Gauss-Legendre nodes on (0, 1) and their weights, in two columns."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    return np.column_stack([(x + 1) / 2, weights / 2])


def _window_rule(
    width: float, low: float, high: float, spacing: Spacing | EvenSpacing, gauss: Array
) -> tuple[Array, Array]:
    """Nodes and weights for a first onset uniform on [0, width] and a second in [low, high]."""
    signed = isinstance(spacing, EvenSpacing)
    if low == -np.inf:
        low = min(high, 0) - spacing.reach if isinstance(spacing, EvenSpacing) else 0.0
    start = low - width if signed else max(low - width, 0)
    corners = np.round([start, low, high - width, high, *spacing.breaks(high)], 12)
    edges = np.unique(corners[(corners >= corners[0]) & (corners <= corners[3])])
    if start == 0 and not signed:
        edges = np.union1d(edges, edges[1] / np.array([4, 32]))  # toward a power of t at zero
    lengths = np.diff(edges)[:, None]
    times, weights = (edges[:-1, None] + lengths * gauss[:, 0]).ravel(), lengths * gauss[:, 1]
    if width == 0:
        share = np.ones_like(times)
    elif low == high:
        share = np.full_like(times, 1 / width)
    else:
        share = (np.minimum(width, high - times) - np.maximum(0, low - times)) / width
    return times, weights.ravel() * share
