"""The solution between and beyond the observations: its bands, and the forecast."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from gdde_infer.arrays import Array
from gdde_infer.models.equations.analysis import Analysis, Draws, some
from gdde_infer.models.equations.language.distributions import Law
from gdde_infer.models.equations.language.tree import Name
from gdde_infer.models.equations.observations.design import Series
from gdde_infer.models.equations.twin.likelihood import solver, values_at
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.models.equations.twin.resolution import lengthened, refined
from gdde_infer.runs.quantiles import SHOWN

DRAWS, POINTS = 1000, 240


def future(analysis: Analysis, name: str) -> Series:
    """The series goes on at its usual gap, from its own last time to the forecast's end."""
    design, series, ahead = analysis.design, analysis.design.series[name], analysis.settings.ahead
    if not (ahead and len(series.time)):
        return design.at(np.empty(0))
    gaps, last = np.diff(np.union1d(0, series.time)), series.time[-1]
    if analysis.system.is_totalled(name):
        gaps = series.time - series.since
        gap = float(np.median(gaps[-5:]))
    else:
        gap = min(float(np.median(gaps[-5:])) if len(gaps) else ahead, ahead)
    count = math.ceil((design.end + ahead - last) / gap - 1e-6)
    edges = np.array([float(f"{last + k * gap:.11g}") for k in range(count + 1)])
    return design.at(edges[1:], edges[:-1])


def _arguments(analysis: Analysis, name: str) -> tuple:
    return analysis.system.observations[name].arguments


def _shown_times(analysis: Analysis, name: str, dense: Array) -> Series:
    """A total, or what rests on a row's covariates, has a meaning only at the rows."""
    system, design = analysis.system, analysis.design
    if not {*system.totals, *system.covariates} & {*system.reached(*_arguments(analysis, name))}:
        return design.at(dense)
    parts = design.series[name], future(analysis, name)
    covariates = {x: np.concatenate([one.covariates[x] for one in parts]) for x in design.changing}
    time, since = np.hstack([[one.time, one.since] for one in parts])
    return Series(time, since, covariates)


def course(
    analysis: Analysis, resolution: Resolution, draws: Draws, rng: np.random.Generator
) -> tuple[xr.Dataset, pd.DataFrame | None]:
    """Quantiles of the states, and of each series' centre and predictions; and the forecast."""
    system, design, draws = analysis.system, analysis.design, some(draws, DRAWS)
    futures = {name: future(analysis, name) for name in design.series}
    end = max(design.end, *(one.time.max(initial=0) for one in futures.values()))
    doses = np.concatenate([[], *(time for time, _ in design.doses.values())])
    doses = doses[doses < end][:POINTS]
    dense = np.union1d(np.linspace(0, end, POINTS + 1), [*doses, *(doses + 1e-4 * end)])
    dense = dense[dense <= end]
    shown = {name: _shown_times(analysis, name, dense) for name in design.series}
    asked = [(design.at(dense), tuple(map(Name, system.states)))]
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
        coords={"level": list(SHOWN.values()), "time": dense, "state": system.states}
    )
    found = np.reshape([_quantiles(x) for x in states], (len(states), len(SHOWN), len(dense)))
    bands["states"] = ("state", "level", "time"), found
    for (name, one), law in zip(shown.items(), laws, strict=False):
        bands.coords[axis := f"time_of_{name}"] = one.time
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
            tables.append(
                pd.DataFrame({"series": name, **design.time_columns(one.time), **columns})
            )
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
