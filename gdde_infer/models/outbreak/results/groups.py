"""Lays out an epidemic fit's draws as the groups that ArviZ expects."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.resolution import all_periods
from gdde_infer.models.outbreak.results import course
from gdde_infer.models.outbreak.results.estimates import as_fitted, derived
from gdde_infer.models.outbreak.twin.noise import random_counts, replicate_intervals
from gdde_infer.models.outbreak.twin.renewal import Grid
from gdde_infer.runs.groups import dataset
from gdde_infer.sampling.priors import PriorCheck

WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_LOG_LIK = {"cases": "log_lik_cases", "serial_intervals": "log_lik_intervals"}
_INTERNAL = ("generation_lag", "walk_scale", "expected", "infections", "interval_terms")


@dataclass(frozen=True)
class Consequences:
    """Everything that follows from the draws, each with one row for a draw."""

    estimates: dict[str, Array]  # what the summary shows
    curves: dict[str, Array]  # the rest of the posterior
    replicates: dict[str, Array]
    predictions: dict[str, Array]
    log_lik: dict[str, Array]
    forecast: pd.DataFrame | None


def consequences(
    analysis: Analysis,
    grid: Grid | None,
    values: Mapping[str, Array],
    outputs: Mapping[str, Array],
    rng: np.random.Generator,
) -> Consequences:
    model, counts, fitted = analysis.model, analysis.counts, as_fitted(analysis, values)
    # Whatever else an edited template computes is kept too.
    known = {*_INTERNAL, *_LOG_LIK.values(), *values}
    added = {n: v for n, v in outputs.items() if n not in known and not n.endswith("_raw")}
    estimates = {**values, **{n: v for n, v in added.items() if v[0].size <= 10}, **derived(fitted)}
    curves = {name: value for name, value in added.items() if value[0].size > 10}
    replicates, predictions, forecast = {}, {}, None
    if counts is not None and grid is not None:
        expected, n = outputs["expected"], len(counts)
        cases = random_counts(rng, model, values, expected)
        curves["expected_cases"], replicates["cases"] = expected[:, :n], cases[:, :n]
        if "infections" in outputs:
            left = course.susceptible(values, outputs["infections"])
            curves["R_t"] = course.reproduction(model, values, grid, left, _days(analysis))
            level = values["R0"]
            for name in model.step_names if not model.walk else []:
                estimates[f"R0_after_{name}"] = level = level * values[name]
            last = counts.end[-1:] - 1e-9
            estimates["R_latest"] = course.reproduction(model, values, grid, left, last)[:, 0]
            if expected.shape[1] > n:
                predictions = {"expected_cases": expected[:, n:], "cases": cases[:, n:]}
                estimates["peak_time"] = course.peak_time(grid, outputs["infections"])
                estimates["final_size"] = course.final_size(model, values, grid, left)
                periods = all_periods(analysis)
                forecast = course.forecast_table(analysis, periods, *predictions.values())
    if analysis.pairs is not None:
        replicates["serial_intervals"] = replicate_intervals(rng, fitted, analysis.pairs)
    log_lik = {name: outputs[_LOG_LIK[name]] for name in replicates}
    return Consequences(estimates, curves, replicates, predictions, log_lik, forecast)


def epidemic_groups(
    analysis: Analysis, found: Consequences, prior: PriorCheck, chains: int
) -> dict[str, xr.Dataset]:
    """Coordinates are days from time zero: a period's end, a day's middle, a change's time."""
    counts, pairs = analysis.counts, analysis.pairs
    axes = {
        "weekday": xr.Variable("day_of_week", WEEKDAYS),
        "walk": xr.Variable("week", list(analysis.model.walk)),
    }
    observed, counted, ahead = {}, {}, {}
    if pairs is not None:
        axes["serial_intervals"] = pair = xr.Variable("pair", np.arange(1, len(pairs) + 1))
        observed["serial_intervals"] = xr.DataArray(pairs.midpoint, {"pair": pair})
    if counts is not None:
        ends, series = xr.Variable("period", all_periods(analysis).end), ("cases", "expected_cases")
        past, ahead = ends[: len(counts)], dict.fromkeys(series, ends[len(counts) :])
        axes |= dict.fromkeys(series, past) | {"R_t": xr.Variable("day", _days(analysis))}
        counted["cases"] = past[counts.observed]
        observed["cases"] = xr.DataArray(counts.value, {"period": past})
    prior_values = prior.parameters | derived(as_fitted(analysis, prior.parameters))
    groups = {
        "posterior": dataset(found.estimates | found.curves, chains, axes),
        "posterior_predictive": dataset(found.replicates, chains, axes),
        "predictions": dataset(found.predictions, chains, ahead),
        "log_likelihood": dataset(found.log_lik, chains, axes | counted),
        "prior": dataset(prior_values, 1, axes),
        "prior_predictive": dataset(prior.predictions, 1, axes),
        "observed_data": xr.Dataset(observed),
    }
    return {name: group for name, group in groups.items() if group.data_vars}


def _days(analysis: Analysis) -> Array:
    return np.arange(0.5, max(all_periods(analysis).end[-1], 1))
