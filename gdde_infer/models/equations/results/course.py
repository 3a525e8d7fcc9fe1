"""The solution between and beyond the observations: its bands, and the forecast."""

import numpy as np
import pandas as pd
import xarray as xr

from gdde_infer.arrays import Array
from gdde_infer.models.equations.analysis import Analysis, Draws, some
from gdde_infer.models.equations.language.distributions import Law
from gdde_infer.models.equations.language.tree import Name
from gdde_infer.models.equations.observations.ahead import future
from gdde_infer.models.equations.observations.design import Design, Series, end_to_end, rounded
from gdde_infer.models.equations.twin.likelihood import solver, values_at
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.models.equations.twin.resolution import lengthened, refined
from gdde_infer.runs.quantiles import SHOWN

DRAWS, POINTS = 1000, 240


def _arguments(analysis: Analysis, name: str) -> tuple:
    return analysis.system.observations[name].arguments


def _shown_times(analysis: Analysis, name: str, dense: Series) -> Series:
    """A total, or what rests on a row's covariates, has a meaning only at the rows."""
    system, design = analysis.system, analysis.design
    if not {*system.totals, *system.covariates} & {*system.reached(*_arguments(analysis, name))}:
        return dense
    return end_to_end([design.series[name], future(analysis, name)])


def _dense(design: Design, end: float) -> Series:
    """Even times, and both sides of each dose. Groups have fewer, but their observations' too."""
    count, parts = int(np.clip(10 * POINTS / design.size, 30, POINTS)), []
    for group, part in enumerate(design.parts):
        doses = np.concatenate([[], *(time for time, _ in part.doses.values())])[:count]
        times = [np.linspace(0, end, count + 1), doses, doses + 1e-4 * end]
        if design.labels:
            seen = np.unique(np.concatenate([[0], *(x.time for x in part.series.values())]))[:count]
            times += [seen, (seen[:-1] + seen[1:]) / 2]
        time = np.unique(rounded(np.concatenate(times)))
        parts.append(design.at(time[time <= end * (1 + 1e-10)], group=group))
    return end_to_end(parts)


def course(
    analysis: Analysis, resolution: Resolution, draws: Draws, rng: np.random.Generator
) -> tuple[xr.Dataset, pd.DataFrame | None]:
    """Quantiles of the states, and of each series' centre and predictions; and the forecast."""
    system, design = analysis.system, analysis.design
    draws = some(draws, int(np.clip(10 * DRAWS / design.size, 200, DRAWS)))
    futures = {name: future(analysis, name) for name in design.series}
    end = max(design.end, *(one.time.max(initial=0) for one in futures.values()))
    dense = _dense(design, end)
    shown = {name: _shown_times(analysis, name, dense) for name in design.series}
    asked = [(dense, tuple(map(Name, system.states)))]
    asked += [
        (one, _arguments(analysis, name)) for part in (shown, futures) for name, one in part.items()
    ]
    # A memory that was cut at the data's end must now reach further.
    grid = lengthened(analysis, refined(analysis, resolution), end / design.end, end)
    states, *rest = values_at(analysis, solver(analysis, grid), draws, asked)
    laws = [
        system.observations[n].distribution.law(x)
        for n, x in zip([*shown, *futures], rest, strict=True)
    ]

    bands = xr.Dataset(
        coords={"level": list(SHOWN.values()), "time": dense.time, "state": system.states}
    )
    found = np.reshape([_quantiles(x) for x in states], (len(states), len(SHOWN), len(dense.time)))
    bands["states"] = ("state", "level", "time"), found
    if design.labels:
        bands["group_at_time"] = "time", dense.group
    for (name, one), law in zip(shown.items(), laws, strict=False):
        bands.coords[axis := f"time_of_{name}"] = one.time
        if design.labels:
            bands[f"group_of_{name}"] = axis, one.group
        bands[f"centre_of_{name}"] = ("level", axis), _quantiles(law.centre())
        bands[f"predicted_{name}"] = ("level", axis), _quantiles(_smoothly_drawn(law, rng))
    tables = []
    for (name, one), law in zip(futures.items(), laws[len(shown) :], strict=True):
        if len(one.time):
            drawn = law.draw(rng)
            columns = {
                "mean": drawn.mean(axis=1),
                **dict(zip(SHOWN, _quantiles(drawn), strict=True)),
            }
            place = design.group_columns(one.group) | design.time_columns(one.time)
            tables.append(pd.DataFrame({"series": name, **place, **columns}))
    return bands, pd.concat(tables, ignore_index=True) if tables else None


def _quantiles(values: Array) -> Array:
    """Over the draws. NaN wherever a draw is: to leave that one out would narrow the band."""
    return np.quantile(values, list(SHOWN.values()), axis=1, method="nearest")


def _smoothly_drawn(law: Law, rng: np.random.Generator) -> Array:
    """Each draw has the same noise at every time, so that a band's edge is not ragged."""
    if law.support == "count":
        return law.draw(rng)
    count = law.centre().shape[1]
    return law.call("ppf", (rng.permutation(count) + 0.5) / count)
