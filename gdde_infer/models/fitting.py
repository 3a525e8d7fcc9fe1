"""Fits an analysis: search, sample, check, and refit on a finer grid if need be."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from gdde_infer.arrays import Array
from gdde_infer.engines import choose_engine
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks import conflicts
from gdde_infer.models.outbreak.checks.accuracy import Accuracy, check_accuracy
from gdde_infer.models.outbreak.checks.priors import prior_check
from gdde_infer.models.outbreak.problem import Target, load_target, search
from gdde_infer.models.outbreak.program.source import generate, uses_ode
from gdde_infer.models.outbreak.results.estimates import (
    as_fitted,
    delay_moments,
    flat,
    parameters,
    summarise,
)
from gdde_infer.models.outbreak.results.groups import Results, epidemic_groups, results
from gdde_infer.runs.groups import dataset
from gdde_infer.runs.record import base_record
from gdde_infer.runs.run import Run
from gdde_infer.sampling import verdict
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.modes import Mode, find_modes
from gdde_infer.sampling.retries import Bars, Sampled, no_bars, rivals, sample
from gdde_infer.settings.priors import Prior

MOST_REFITS = 3
EDITED = "The templates were edited, so the Python model is no longer the program's twin."


@dataclass(frozen=True)
class _Fit:
    target: Target
    modes: list[Mode]
    sampled: Sampled
    values: dict[str, Array]
    outputs: dict[str, Array]
    accuracy: Accuracy | None
    refits: int


def fit_analysis(
    analysis: Analysis,
    bars: Bars = no_bars,
    cores: int | None = None,
    warn: Callable[[Finding], None] = lambda finding: None,
) -> Run:
    """`warn` is called with each finding of the prior check, before any sampling."""
    began = time.perf_counter()
    settings = analysis.settings.sampler
    if not any(isinstance(prior, Prior) for prior in analysis.priors.values()):
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a prior.")
    prior_rng, fit_rng, predictive_rng = np.random.default_rng(settings.seed).spawn(3)
    engine, source = choose_engine(settings.engine), generate(analysis)
    prior = prior_check(analysis, prior_rng, predict=not source.edited)
    for finding in prior.findings:
        warn(finding)

    building = time.perf_counter()
    target = load_target(analysis, source, engine.name)
    built = time.perf_counter()
    fit = _sample_and_check(target, fit_rng, bars, cores)
    checked = time.perf_counter()

    resolution, stats = fit.target.resolution, fit.sampled.draws.stats
    found = results(analysis, resolution.grid, fit.values, fit.outputs, predictive_rng)
    groups = epidemic_groups(analysis, found, prior, settings.chains)
    groups["sample_stats"] = dataset(flat(stats), settings.chains)
    summary = summarise({name: groups["posterior"][name].to_numpy() for name in found.estimates})
    modes = _mode_values(fit)
    findings = [
        *verdict.sampler_findings(_sampled_rows(fit, summary), stats, fit.sampled.max_treedepth),
        *_model_findings(fit, found),
        *verdict.mode_findings(modes, len(rivals(fit.modes))),
        *prior.findings,
        *(Finding(n.level, "input", n.text) for n in analysis.notes if n.level == "warning"),
    ]
    seconds = {
        "build": built - building,
        "sampling": fit.sampled.finished - built,
        "check": checked - fit.sampled.finished,
        "total": time.perf_counter() - began,
    }
    record = base_record(engine, settings, fit.sampled, findings, seconds) | {
        "accuracy": fit.accuracy.record() if fit.accuracy else {"applies": False, "reason": EDITED},
        "resolution": asdict(resolution) | {"refits": fit.refits},
        "modes": modes,
        "analysis": analysis.to_dict(),
    }
    return Run(summary, groups, source.code, record, found.forecast)


def _sample_and_check(
    target: Target, rng: np.random.Generator, bars: Bars, cores: int | None
) -> _Fit:
    analysis = target.analysis
    target, modes = search(target, rng)
    refits = 0

    def moments(draws: Mapping[str, Array]) -> dict[str, Array]:
        return delay_moments(as_fitted(analysis, parameters(analysis, draws)))

    while True:
        settings = analysis.settings
        sampled = sample(target.sampler, modes, settings.sampler, rng, bars, cores, moments)
        outputs = flat(sampled.draws.variables)
        values = parameters(analysis, outputs)
        accuracy, finer = None, None
        if not target.source.edited:
            accuracy = check_accuracy(analysis, target.resolution, values, outputs)
            counts = accuracy.counts_too_coarse and not uses_ode(analysis)
            if (counts or accuracy.intervals_too_coarse) and settings.model.refine:
                finer = target.resolution.refined(counts, accuracy.intervals_too_coarse)
        if finer is None or refits == MOST_REFITS:
            return _Fit(target, modes, sampled, values, outputs, accuracy, refits)
        target, refits = target.on(finer), refits + 1
        modes = find_modes(target.local.log_density, [mode.position for mode in modes])


def _sampled_rows(fit: _Fit, summary: pd.DataFrame) -> pd.DataFrame:
    """The rows that vary or ought to, so that a stuck chain is not taken for a fixed value."""
    names = {name.removesuffix("_raw") for name in fit.target.local.parameter_names}
    moving = summary.index.str.replace(r"\[.*", "", regex=True).isin(names)
    # These two are not continuous in the parameters, so their diagnostics can mislead.
    smooth = ~summary.index.isin(["doubling_time", "peak_time"])
    return summary[moving | smooth & (summary["sd"] > 1e-9 * summary["mean"].abs())]


def _mode_values(fit: _Fit) -> list[dict[str, float]]:
    values = fit.target.parameters_at(np.array([mode.position for mode in fit.modes]))
    scalars: Mapping[str, Array] = {n: v for n, v in values.items() if v.ndim == 1}
    return [{n: float(v[k]) for n, v in scalars.items()} for k in range(len(fit.modes))]


def _model_findings(fit: _Fit, found: Results) -> Iterator[Finding]:
    analysis = fit.target.analysis
    if fit.accuracy:
        yield from verdict.accuracy_findings(fit.accuracy, analysis.method, fit.refits)
    else:
        yield Finding(
            "note",
            "accuracy",
            f"The accuracy check does not apply. {EDITED}",
            "Refit with a smaller model.grid_step, and see that the estimates stay put.",
        )
    if analysis.counts is not None:
        expected, cases = found.curves["expected_cases"], found.replicates["cases"]
        yield from conflicts.count_conflicts(analysis, fit.values, expected, cases)
    if analysis.pairs is not None:
        yield from conflicts.interval_conflicts(analysis, found.replicates["serial_intervals"])
    yield from verdict.prior_findings(analysis.priors, fit.values)
    grid = fit.target.resolution.grid
    peaks = found.estimates.get("peak_time")
    if grid and peaks is not None and (rising := np.mean(peaks >= grid.horizon)) > 0.025:
        yield Finding(
            "note",
            "peak",
            f"In {rising:.0%} of draws infections are at their highest when the forecast ends, so "
            "peak_time is only a lower bound there.",
            "Raise forecast.days.",
        )
