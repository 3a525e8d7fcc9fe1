"""R(t) from the draws of a smooth fit."""

from dataclasses import replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.limits import blocks
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.guides.smooth import smooth_guide
from gdde_infer.models.outbreak.twin.model import Parameters, with_periods
from gdde_infer.models.outbreak.twin.renewal import (
    delay_reach,
    generation_lags,
    pressure,
    spline_infections,
)
from gdde_infer.settings.priors import Prior


def smooth_reproduction(
    rng: np.random.Generator, analysis: Analysis, values: Parameters, times: Array
) -> Array:
    """The program's ratios are at the typical generation time. Each draw's own takes its place."""
    model, guide = analysis.model, smooth_guide(analysis)
    at_knots = guide.log_reproduction(rng, values["log_ratio"], values["smooth_sd"])
    found = _between(at_knots, times / model.knot_spacing - 1)
    varies = any(isinstance(analysis.priors[name], Prior) for name in model.periods)
    if varies or analysis.method != "exact":
        grid = replace(guide.grid, memory=delay_reach(model, with_periods(values), 1e-5))
        typical = generation_lags(model, {n: np.array([x]) for n, x in guide.typical.items()}, grid)
        for block in blocks(len(found), grid.cells, most=1_000_000):
            some = {name: value[block] for name, value in values.items()}
            every = spline_infections(model, some, grid) + model.imported(grid.edges)
            own = generation_lags(model, some, grid, analysis.method)
            change = np.log(pressure(every, typical) / pressure(every, own))
            found[block] += _between(change, times / grid.step - 0.5)
    return np.exp(found)


def _between(rows: Array, places: Array) -> Array:
    """Straight lines between the columns, and level beyond them."""
    places = np.clip(places, 0, rows.shape[1] - 1 - 1e-9)
    left = places.astype(int)
    return rows[:, left] + (places - left) * (rows[:, left + 1] - rows[:, left])
