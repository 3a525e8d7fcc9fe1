"""All that follows from an outbreak's draws, laid out as the groups that ArviZ expects."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import StanModel
from gdde_infer.limits import blocks
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks.censored import censored_conflicts, shown_replicates
from gdde_infer.models.outbreak.checks.findings import outbreak_findings
from gdde_infer.models.outbreak.checks.priors import replicated_pairs
from gdde_infer.models.outbreak.checks.source import source_findings
from gdde_infer.models.outbreak.program.footprint import has_many_pairs
from gdde_infer.models.outbreak.program.pair_data import pools_pairs
from gdde_infer.models.outbreak.program.resolution import Resolution, all_periods
from gdde_infer.models.outbreak.results import course
from gdde_infer.models.outbreak.results.estimates import (
    CURVES,
    as_fitted,
    derived,
    growth,
    parameters,
)
from gdde_infer.models.outbreak.results.future import chance_forecast
from gdde_infer.models.outbreak.results.pairs import pair_replicator, recipe, restored
from gdde_infer.models.outbreak.results.present import extrapolation_findings, incomplete, nowcast
from gdde_infer.models.outbreak.results.smooth import smooth_reproduction
from gdde_infer.models.outbreak.twin.noise import random_counts
from gdde_infer.models.outbreak.twin.realised.cells import PairCells
from gdde_infer.models.outbreak.twin.realised.course import COURSE
from gdde_infer.models.outbreak.twin.renewal import Grid
from gdde_infer.models.problem import Outputs, Results
from gdde_infer.runs.groups import dataset
from gdde_infer.sampling.diagnostics import AGREED, split_r_hat
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import PriorCheck
from gdde_infer.sampling.summary import rows_of, summarise

WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_LOG_LIK = {"cases": "log_lik_cases", "serial_intervals": "log_lik_intervals"}
_INTERNAL = ("generation_lag", "walk_scale", "expected", "infections", "interval_terms")
_INTERNAL_BY_PART = (
    *("chance_path", "realised_terms", "tau_E", "j_E", "tau_P", "j_P", "j_G", "j_R"),
    *("smooth_log_prior", "walk_shift", "weekday_scale"),
)


def outbreak_results(
    analysis: Analysis,
    resolution: Resolution,
    prior: PriorCheck,
    stan: StanModel,
    outputs: Outputs,
    rng: np.random.Generator,
) -> Results:
    values, chains = parameters(analysis, outputs), analysis.settings.sampler.chains
    model, counts, fitted = analysis.model, analysis.counts, as_fitted(analysis, values)
    grid = resolution.grid
    # Whatever else an edited template computes is kept too.
    known = {*_INTERNAL, *_INTERNAL_BY_PART, *_LOG_LIK.values(), *values}
    added = {n: v for n, v in outputs.items() if n not in known and not n.endswith("_raw")}
    apart = [*CURVES * model.smooth, *["beta"] * (model.structure == "renewal")]
    estimates = {name: value for name, value in values.items() if name not in apart}
    estimates |= {n: v for n, v in added.items() if v[0].size <= 10} | derived(model, fitted)
    curves = {name: value for name, value in added.items() if value[0].size > 10}
    replicates, predictions, forecast = dict[str, Any](), {}, None
    if counts is not None and grid is not None:
        expected, n = outputs["expected"], len(counts)
        cases = _in_blocks(partial(random_counts, rng, model), values, expected)
        curves["expected_cases"], replicates["cases"] = expected[:, :n], cases[:, :n]
        infections, final_size = outputs.get("infections"), None
        if model.stochastic and expected.shape[1] > n:
            future = chance_forecast(rng, analysis, grid, values, outputs["chance_path"])
            infections, expected, cases, final_size = future
        if model.late and incomplete(analysis).any():
            so_far = curves["expected_cases"], replicates["cases"]
            predictions["nowcast"] = nowcast(rng, analysis, values, *so_far)
        if expected.shape[1] > n:
            predictions |= {"expected_cases": expected[:, n:], "cases": cases[:, n:]}
            periods = all_periods(analysis)
            forecast = course.forecast_table(analysis, periods, expected[:, n:], cases[:, n:])
        if model.smooth:
            times = np.append(_days(analysis), counts.end[-1])
            r = smooth_reproduction(rng, analysis, values, times)
            curves["R_t"], now = r[:, :-1], r[:, -1]
            estimates = {"R_latest": now, **growth(model, fitted, now, "_latest"), **estimates}
        elif infections is not None:

            def of_course(measure: Callable[..., Array], *times: Array) -> Array:
                def one(some: Outputs, new: Array) -> Array:
                    return measure(model, some, grid, course.susceptible(some, new), *times)

                return _in_blocks(one, values, infections)

            curves["R_t"] = of_course(course.reproduction, _days(analysis))
            level = values["R0"]
            for name in model.step_names if not model.walk else []:
                estimates[f"R0_after_{name}"] = level = level * values[name]
            estimates["R_latest"] = of_course(course.reproduction, counts.end[-1:] - 1e-9)[:, 0]
            estimates |= growth(model, fitted, estimates["R_latest"], "_latest")
            if expected.shape[1] > n and model.closed:
                estimates["peak_time"] = course.peak_time(grid, infections)
                final_size = of_course(course.final_size) if final_size is None else final_size
                estimates["final_size"] = final_size
    if analysis.pairs is not None:
        replicate, carrying = pair_replicator(analysis, resolution, fitted, outputs)
        replicates["serial_intervals"] = replicated_pairs(analysis, rng, carrying, replicate)
    summary = summarise(estimates, chains)
    # The rows that vary or ought to, so that a stuck chain is not taken for a fixed value.
    moving = rows_of(summary, [name.removesuffix("_raw") for name in stan.parameter_names])
    # These are not continuous in the parameters, so their diagnostics can mislead.
    smooth = ~summary.index.isin(["doubling_time", "doubling_time_latest", "peak_time"])
    judged = summary[moving | smooth & (summary["sd"] > 1e-9 * summary["mean"].abs())]
    if "chance_raw" in outputs:  # too many to list, so only the worst is judged, if it is bad
        chances = outputs["chance_raw"]
        r_hat = split_r_hat(chances.reshape(chains, -1, chances.shape[1]))
        if r_hat.max() > AGREED:
            worst = {f"chance in cell {r_hat.argmax() + 1}": chances[:, r_hat.argmax()]}
            judged = pd.concat([judged, summarise(worst, chains)])
    if model.smooth:  # a day at each knot stands for the rest
        days = range(0, curves["R_t"].shape[1], round(model.knot_spacing))
        each = {f"R(t) on day {k + 1} of the counts": curves["R_t"][:, k] for k in days}
        judged = pd.concat([judged, summarise(each, chains)])
    draws = {
        "posterior": estimates | curves,
        "posterior_predictive": replicates,
        "predictions": predictions,
        "log_likelihood": {name: outputs[_LOG_LIK[name]] for name in replicates},
        "prior": prior.parameters | derived(model, as_fitted(analysis, prior.parameters)),
        "prior_predictive": dict(prior.predictions),
    }
    findings = _findings(analysis, grid, draws["posterior"], replicates, rng)
    if grid is not None:
        findings += source_findings(analysis, grid, values, outputs)
        findings += extrapolation_findings(analysis)
    if has_many_pairs(analysis):
        draws["posterior"] |= {name: carrying[name] for name in COURSE if name in carrying}
        groups = _compact(analysis, draws, stan.data["knots"], outputs, resolution.pair_cells)
    else:
        groups = _labelled(analysis, draws)
    return Results(summary, judged, groups, {"analysis": analysis.to_dict()}, findings, forecast)


def _in_blocks(measure: Callable[[Outputs, Array], Array], values: Outputs, rows: Array) -> Array:
    parts = blocks(len(rows), rows.shape[1], most=4_000_000)
    return np.concatenate([measure({n: x[k] for n, x in values.items()}, rows[k]) for k in parts])


def _findings(
    analysis: Analysis,
    grid: Grid | None,
    posterior: Outputs,
    replicates: Outputs,
    rng: np.random.Generator,
) -> list[Finding]:
    found: list[Finding] = []
    if (counts := analysis.counts) is not None:
        # The checks hold several numbers for each count and draw, and need a thousand draws.
        cases = replicates["cases"]
        step = max(1, len(cases) // max(1000, 8_000_000 // len(counts)))
        posterior = {name: value[::step] for name, value in posterior.items()}
        scatter = {name: posterior[name] for name in posterior.keys() & {"phi"}}
        fit = analysis, scatter, posterior["expected_cases"]
        found += censored_conflicts(*fit, rng)
        replicates = {**replicates, "cases": shown_replicates(*fit, cases[::step], rng)}
    return [*found, *outbreak_findings(analysis, grid, posterior, replicates)]


def _compact(
    analysis: Analysis,
    draws: dict[str, dict[str, Any]],
    knots: Array,
    outputs: Outputs,
    cells: PairCells | None,
) -> dict[str, xr.Dataset]:
    """The groups of a run with many pairs."""
    assert analysis.pairs is not None
    seeds = {
        group: draws[group].pop("serial_intervals").seed
        for group in ("posterior_predictive", "prior_predictive")
        if "serial_intervals" in draws[group]
    }
    if pooled := pools_pairs(analysis):
        del draws["log_likelihood"]["serial_intervals"]
        terms = outputs.keys() & {"interval_terms", "realised_terms"}
        draws["posterior"] |= {name: outputs[name] for name in sorted(terms)}
    given = recipe(analysis, seeds, knots if pooled else None, cells)
    return restored(analysis, _labelled(analysis, draws) | {"constant_data": given})


def _labelled(analysis: Analysis, draws: Mapping[str, Outputs]) -> dict[str, xr.Dataset]:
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
        ahead["nowcast"] = xr.Variable("incomplete_period", counts.end[incomplete(analysis)])
        counted["cases"] = past[counts.known]
        observed["cases"] = xr.DataArray(counts.value, {"period": past})
        if counts.censored.any():
            # As coordinates, since ArviZ looks for a replicate of every variable in this group.
            ranges = {"cases_low": ("period", counts.low), "cases_high": ("period", counts.high)}
            observed["cases"] = observed["cases"].assign_coords(ranges)
    own = {"predictions": ahead, "log_likelihood": counted}
    groups = {}
    for name, part in draws.items():
        chains = 1 if name.startswith("prior") else analysis.settings.sampler.chains
        groups[name] = dataset(part, chains, axes | own.get(name, {}))
    groups["observed_data"] = xr.Dataset(observed)
    return {name: group for name, group in groups.items() if group.data_vars}


def _days(analysis: Analysis) -> Array:
    """Of an epidemic that is under way, nothing is said before the counts begin."""
    periods = all_periods(analysis)
    first = np.floor(periods.start[0]) if analysis.model.under_way else 0
    return np.arange(first + 0.5, max(periods.end[-1], first + 1))
