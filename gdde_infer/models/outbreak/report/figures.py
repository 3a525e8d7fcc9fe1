"""Which figures a run has, and their composition."""

import math

import numpy as np
from matplotlib.figure import Figure

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.report import course_plots, data_plots
from gdde_infer.report import draws, posterior_plots, style
from gdde_infer.report.axes import COLUMN, panel
from gdde_infer.report.draws import pooled
from gdde_infer.runs.run import Run
from gdde_infer.sampling.findings import SAMPLER_CHECKS
from gdde_infer.settings.priors import Prior

NAMES = (
    "main",
    "replicates",
    "reproduction",
    "weekday",
    "forecast",
    "ranks",
    "traces",
    "prior_posterior",
    "prior_predictive",
)
MOST_REPLICATED = 6
MOST_PRIORS = 24


def draw_figures(run: Run) -> dict[str, Figure]:
    found = _epidemic(run, run.analysis) if run.analysis else _own_program(run)
    if rows := draws.diagnosed_parameters(run):
        found["ranks"] = posterior_plots.ranks(run, rows)
        if any(finding.check in (*SAMPLER_CHECKS, "modes") for finding in run.findings):
            found["traces"] = posterior_plots.traces(run, rows)
    if run.verdict == "failed":
        # A figure travels without its page, so it carries the verdict.
        for name in found.keys() - {"prior_predictive"}:
            width, height = found[name].get_size_inches()
            where = (1 - 0.05 / width, 1 - 0.04 / height)
            stamp = {"color": style.VERMILION, "weight": "bold", "ha": "right", "va": "top"}
            found[name].text(*where, "FAILED FIT", fontdict=stamp, size=8)
    return {name: found[name] for name in NAMES if name in found}


def _epidemic(run: Run, analysis: Analysis) -> dict[str, Figure]:
    found, counts = {"main": _main(run, analysis)}, analysis.counts
    if counts is not None:
        if (r_t := pooled(run, "posterior", "R_t")) is not None:
            found["reproduction"] = course_plots.reproduction(run, analysis, counts, r_t)
        if (effects := pooled(run, "posterior", "weekday")) is not None:
            found["weekday"] = course_plots.weekdays(run, effects)
        if (ahead := pooled(run, "predictions", "cases")) is not None:
            found["forecast"] = course_plots.forecast(run, analysis, counts, ahead)
    free = {name: analysis.priors[name] for name in draws.free_parameters(run)[:MOST_PRIORS]}
    if priors := {name: prior for name, prior in free.items() if isinstance(prior, Prior)}:
        found["prior_posterior"] = posterior_plots.prior_posterior(run, priors)
    if "prior_predictive" in run.groups:
        found["prior_predictive"] = _prior_predictive(run, analysis)
    return found


def _main(run: Run, analysis: Analysis) -> Figure:
    """The figure of Cassidy et al.: the posterior, beside its fit to each kind of data."""
    rows, counts, pairs = draws.paired_parameters(run), analysis.counts, analysis.pairs
    figure = style.new_figure(COLUMN * (1 + bool(rows)), 5.1, arrange=False)
    letters = iter("ABC")
    if rows:
        posterior_plots.draw_pairs(figure, run, rows, f"{next(letters)}   Posterior")
    top, height = 0.0, 2.55 if counts is not None and pairs is not None else 4.85
    expected = pooled(run, "posterior", "expected_cases")
    cases = pooled(run, "posterior_predictive", "cases")
    if counts is not None and expected is not None and cases is not None:
        axes, periods = panel(figure, bool(rows), top, height), data_plots.Periods(analysis, counts)
        data_plots.draw_counts(axes, periods, expected, cases, f"{next(letters)}   Case counts")
        top = height
    intervals = pooled(run, "posterior_predictive", "serial_intervals")
    if pairs is not None and intervals is not None:
        axes, title = panel(figure, bool(rows), top, height), f"{next(letters)}   Serial intervals"
        data_plots.draw_survival(axes, pairs.midpoint, intervals, "prediction", title)
    return figure


def _prior_predictive(run: Run, analysis: Analysis) -> Figure:
    cases = pooled(run, "prior_predictive", "cases")
    intervals = pooled(run, "prior_predictive", "serial_intervals")
    columns = (cases is not None) + (intervals is not None)
    figure = style.new_figure(COLUMN * columns, 3.0, arrange=False)
    if analysis.counts is not None and cases is not None:
        axes, periods = panel(figure, height=3.0), data_plots.Periods(analysis, analysis.counts)
        data_plots.draw_prior_counts(axes, periods, cases, "Counts from the priors")
    if analysis.pairs is not None and intervals is not None:
        axes, title = panel(figure, columns - 1, height=3.0), "Serial intervals from the priors"
        data_plots.draw_survival(axes, analysis.pairs.midpoint, intervals, "of prior", title)
    return figure


def _own_program(run: Run) -> dict[str, Figure]:
    found = {}
    if rows := draws.paired_parameters(run):
        found["main"] = style.new_figure(COLUMN, 5.1, arrange=False)
        posterior_plots.draw_pairs(found["main"], run, rows, "Posterior")
    series = []
    for name, data in run.groups.get("observed_data", {}).items():
        replicates = pooled(run, "posterior_predictive", str(name))
        if replicates is not None and replicates.shape[1:] == data.shape and data.size:
            series.append((str(name), data.to_numpy().ravel(), replicates.reshape(-1, data.size)))
    if series := series[:MOST_REPLICATED]:
        size = (COLUMN * min(len(series), 2), 3.2 * math.ceil(len(series) / 2))
        found["replicates"] = style.new_figure(*size, arrange=False)
        for k, (name, observed, replicates) in enumerate(series):
            axes = panel(found["replicates"], k % 2, 3.2 * (k // 2))
            xlabel, x = _times(run, len(observed))
            data_plots.draw_replicates(axes, x, observed, replicates, xlabel, name)
    return found


def _times(run: Run, size: int) -> tuple[str, Array]:
    """The program's times of observation, where its data leave no doubt which they are."""
    candidates = [
        (str(name), values.to_numpy())
        for name, values in run.groups.get("constant_data", {}).items()
        if {"t", "ts", "time", "times"} & {*str(name).lower().split("_")}
        and values.shape == (size,)
        and np.all(np.diff(values) > 0)
    ]
    return (
        candidates[0]
        if len(candidates) == 1 and size > 1
        else ("Index", np.linspace(1, size, size))
    )
