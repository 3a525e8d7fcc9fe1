"""What follows from the fitted infections: R(t), the peak and the final size."""

import numpy as np
import pandas as pd
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.twin.model import Counts, Model, Parameters, infectious_days
from gdde_infer.models.outbreak.twin.renewal import Grid
from gdde_infer.runs.quantiles import SHOWN
from gdde_infer.tables.clock import Clock


def susceptible(values: Parameters, infections: Array) -> Array:
    """At each edge of the grid. `infections` has a row for each draw and a column for each cell."""
    start = 1 - values["eps"] - values.get("immune", 0)
    so_far = np.pad(np.cumsum(infections, axis=1), ((0, 0), (1, 0)))
    return np.maximum(start[:, None] - so_far, 1e-12)


def reproduction(model: Model, values: Parameters, grid: Grid, left: Array, times: Array) -> Array:
    """The effective reproduction number beta(t) tau S(t), given `left`, the susceptible."""
    place = np.minimum(times / grid.step, grid.cells - 1e-9)
    cell = place.astype(int)
    share = left[:, cell] + (place - cell) * (left[:, cell + 1] - left[:, cell])
    return model.transmission(values, times) * infectious_days(values)[:, None] * share


def peak_time(grid: Grid, infections: Array) -> Array:
    """Days from time zero to the most new infections, or the horizon if they still rise."""
    best = infections.argmax(axis=1)
    inside = (best > 0) & (best < grid.cells - 1)
    rows = np.arange(len(best))
    before, top, after = (
        infections[rows, np.clip(best + k, 0, grid.cells - 1)] for k in (-1, 0, 1)
    )
    # The vertex of the parabola through the three highest cells.
    offset = inside * (after - before) / (2 * (2 * top - before - after) + 1e-300)
    return np.where(best == grid.cells - 1, grid.horizon, grid.step * (best + 0.5 + offset))


def final_size(model: Model, values: Parameters, grid: Grid, left: Array) -> Array:
    """The fraction ever infected, if transmission keeps its last value for good."""
    beta = model.transmission(values, grid.edges[1:] - grid.step / 2)
    now, tau = left[:, -1], infectious_days(values)
    at_risk = 1 - values.get("immune", 0)
    # Everyone infected is infectious for tau in all; the force so far shows how much is spent.
    spent = np.sum(-np.diff(np.log(left), axis=1) / beta, axis=1)
    to_come = beta[:, -1] * np.maximum(tau * (at_risk - now) - spent, 0)
    r = beta[:, -1] * tau
    # log(now / s) = to_come + r (now - s), solved for s by Lambert's W.
    argument = np.maximum(-r * now * np.exp(-to_come - r * now), -np.exp(-1) + 1e-15)
    return at_risk + special.lambertw(argument).real / r


def time_column(clock: Clock, start: Array, end: Array) -> dict[str, object]:
    """The first column of a table of periods, as the readers take it."""
    labels = clock.labels(start, end)
    return {"date": labels} if clock.dated else {"time": pd.to_numeric(labels)}


def forecast_table(
    analysis: Analysis, periods: Counts, expected: Array, replicates: Array
) -> pd.DataFrame:
    """Quantiles of the counts to come, and of their expectation."""
    ahead = slice(len(periods) - expected.shape[1], None)
    columns = time_column(analysis.clock, periods.start[ahead], periods.end[ahead])
    for name, level in SHOWN.items():
        counts = np.quantile(replicates, level, axis=0, method="nearest")
        columns[f"cases_{name}"] = counts.astype(int)
    for name in ("q025", "median", "q975"):
        columns[f"expected_{name}"] = np.quantile(expected, SHOWN[name], axis=0)
    return pd.DataFrame(columns)
