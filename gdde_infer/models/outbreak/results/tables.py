"""The tables that a run's folder has beside its summary, all made from its draws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.resolution import all_periods
from gdde_infer.models.outbreak.results.course import time_column
from gdde_infer.models.outbreak.results.present import incomplete
from gdde_infer.runs.quantiles import FILE, SHOWN, hubverse_table


def tables(analysis: Analysis, groups: Mapping[str, xr.Dataset]) -> dict[str, pd.DataFrame]:
    counts, clock, found = analysis.counts, analysis.clock, {}
    if counts is None:
        return {}
    if "R_t" in (posterior := groups["posterior"]):
        days = posterior["day"].to_numpy()
        shown = days > counts.start[0]
        draws, days = _pooled(posterior["R_t"])[:, shown], days[shown]
        columns = time_column(clock, days - 0.5, days + 0.5) | {"mean": draws.mean(axis=0)}
        found["rt.csv"] = pd.DataFrame(columns | _quantiles(draws))
    predictions = groups.get("predictions", xr.Dataset())
    if "nowcast" in predictions:
        recent = counts.part(incomplete(analysis))
        columns = time_column(clock, recent.start, recent.end)
        columns |= {"reported": recent.value, "complete": analysis.model.completeness(recent)}
        found["nowcast.csv"] = pd.DataFrame(columns | _quantiles(_pooled(predictions["nowcast"])))
    if "cases" in predictions:
        ends = all_periods(analysis).end[len(counts) - 1 :]
        [last_days] = time_column(clock, np.ceil(ends - 1e-9) - 1, ends).values()
        kind = "prev" if analysis.model.event == "prevalence" else "inc"
        length = round(ends[1] - ends[0], 6)
        unit = {1: "day", 7: "wk"}.get(length, f"{length:g} day")
        places = analysis.settings.cases.where.values() if analysis.settings.cases else ()
        location = " ".join(name for names in places for name in names) or "all"
        draws = _pooled(predictions["cases"])
        found[FILE] = hubverse_table(np.asarray(last_days), draws, f"{unit} {kind} case", location)
    return found


def _pooled(draws: xr.DataArray) -> Array:
    return draws.to_numpy().reshape(-1, draws.shape[2])


def _quantiles(draws: Array) -> dict[str, Array]:
    return dict(zip(SHOWN, np.quantile(draws, [*SHOWN.values()], axis=0), strict=True))
