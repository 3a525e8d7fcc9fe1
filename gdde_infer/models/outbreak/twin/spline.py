"""Log infections as a natural cubic spline with even knots: the twin of `spline.stan`."""

import math

import numpy as np

from gdde_infer.arrays import Array


def stretches(spacing: float, horizon: float) -> int:
    """There is one knot more than this."""
    return max(2, math.ceil(horizon / spacing - 1e-9))


def spline_weights(cells: int) -> Array:
    """The four B-splines that span a stretch between knots, at the middle of each of its cells."""
    u = (np.arange(cells) + 0.5) / cells
    inner = [3 * x**3 - 6 * x**2 + 4 for x in (u, 1 - u)]
    return np.column_stack([(1 - u) ** 3, *inner, u**3]) / 6


def on_cells(knots: Array, weights: Array, cells: int) -> Array:
    """With a row for each draw. Past the last knot the spline is level."""
    padded = np.pad(knots, ((0, 0), (1, 1)), mode="reflect", reflect_type="odd")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 4, axis=1)
    values = (windows @ weights.T).reshape(len(knots), -1)[:, :cells]
    return np.pad(values, ((0, 0), (0, cells - values.shape[1])), mode="edge")
