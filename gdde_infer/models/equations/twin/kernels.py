"""A delay's weights on the grid: the twins of `program/functions/delays.stan`.

Arrays have a column for each draw.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.delays.cells import CellTable, cell_table
from gdde_infer.models.equations.twin.impulses import Impulses, distinct_lags

CHAIN_CELLS = 4  # to a cell of the fine mesh, in the table from which a chain's survival is read


def exit_weights(table: CellTable, loss: Array, step: float) -> Array:
    """What comes out now, for a unit of input 0, 1, 2, ... cells ago. The last has all the rest."""
    weights = np.vstack([table.lag_probability.T, table.right[:, -1] + table.beyond])
    return weights * np.exp(-np.outer(np.arange(len(weights)), loss * step))


def stay_weights(table: CellTable, loss: Array, step: float) -> Array:
    """What is still there. Each cell's share leans to the edge at which more is left."""
    cells, ends = table.left.shape[1], table.edge_survival.T
    within = step * table.cell_survival.T * np.exp(-np.outer(np.arange(cells) + 0.5, loss * step))
    starts = ends + table.probability.T + 1e-100
    early = within * starts / (starts + ends * np.exp(-loss * step))
    return np.pad(early, ((0, 1), (0, 0))) + np.pad(within - early, ((1, 0), (0, 0)))


def log_survival(lags: Array, mean: Array, shape: Array, method: str, step: float) -> Array:
    if method == "exact":
        x = np.outer(lags, shape / mean)
        head = np.log1p(-special.gammainc(shape, np.minimum(x, shape)))
        return np.where(x < shape, head, np.log(special.gammaincc(shape, x) + 1e-300))
    cell, part = chain_places(lags, step)
    table = cell_table(mean, shape, method, step / CHAIN_CELLS, int(cell.max()) + 1)
    edges = np.log(
        np.vstack([table.probability.sum(axis=1) + table.beyond, table.edge_survival.T]) + 1e-300
    )
    return edges[cell] + part[:, None] * (edges[cell + 1] - edges[cell]) - edges[0]


def chain_places(lags: Array, step: float) -> tuple[np.ndarray, Array]:
    """The cell of a chain's table that holds each lag, and how far into it that is."""
    places = lags * CHAIN_CELLS / step
    return places.astype(int), places % 1


def impulse_course(
    impulses: Impulses, start: Array, delay: Sequence[Array], method: str, step: float
) -> Array:
    """For each step: what is left of the doses at its end, and their outflow at its start and end.

    `delay` is the mean, the shape and the loss, each as (groups, draws) or with one row for all.
    """
    (mean, shape), loss = np.broadcast_arrays(*delay[:2]), delay[2]
    lags, [places] = distinct_lags([impulses], apart=len(mean) > 1)
    logs = [log_survival(*own, method, step) for own in zip(lags, mean, shape, strict=True)]
    table, course = np.vstack([np.zeros(mean.shape[1]), *logs]), 0.0
    for k, layer in enumerate(zip(*impulses, strict=True)):
        before, after, dose, started = (x[..., None] for x in layer)
        (earlier, survival), length = table[places[:, k]], after - before
        size = dose + started * start
        flow = size * np.exp(earlier - loss * (before + after) / 2)
        flow *= -2 * np.expm1(survival - earlier) / length
        stretch = np.log(after / np.maximum(before, length / 100))
        late = special.expit((shape - 1) * stretch - (shape / mean + loss) * length)
        left = size * np.exp(survival - loss * after)
        course = course + np.stack([left, flow * (1 - late), flow * late], axis=1)
    return np.asarray(course)
