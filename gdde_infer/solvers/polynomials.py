"""Polynomials held as their values at fixed nodes in [0, 1]."""

import numpy as np
from numpy.polynomial import legendre

from gdde_infer.arrays import Array


class Nodes:
    """Interpolation through these points, by the barycentric formula."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._weights = 1 / np.prod(points[:, None] - points + np.eye(len(points)), axis=1)

    def basis(self, at: Array) -> Array:
        """The matrix that takes values at the nodes to values at `at`."""
        gaps = at[:, None] - self.points
        hits = np.abs(gaps) < 1e-200
        if hits.any():
            gaps[hits.any(axis=1)] = np.inf
            gaps[hits] = 1
        terms = self._weights / gaps
        return terms / terms.sum(axis=1, keepdims=True)

    def tail(self, count: int) -> Array:
        """The matrix that takes values to the last Legendre coefficients, a measure of error."""
        values = legendre.legvander(2 * self.points - 1, len(self.points) - 1)
        return np.linalg.inv(values)[-count:].astype(float)

    def evaluate(self, edges: Array, values: Array, times: Array) -> Array:
        """A piecewise polynomial, given as values (piece, node, ...), at each time."""
        piece = np.searchsorted(edges[1:-1], times, side="right")
        widths = np.maximum(edges[piece + 1] - edges[piece], 1e-300)
        basis = self.basis((times - edges[piece]) / widths)
        return np.einsum("tn,tn...->t...", basis, values[piece])


STEP = Nodes(np.linspace(0, 1, 5))
"""Where a Runge-Kutta step holds the state, and each delay's input and output."""

_points, _weights = legendre.leggauss(16)
PANEL = Nodes((_points + 1) / 2)
PANEL_WEIGHTS = _weights / 2
"""The Gauss rule on each panel of the past."""
