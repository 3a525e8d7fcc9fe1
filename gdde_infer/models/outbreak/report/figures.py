"""Which figures an outbreak's report has, and how their panels are laid out."""

import numpy as np
from matplotlib.figure import Figure

from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.report import course_plots, data_plots
from gdde_infer.models.outbreak.results.estimates import as_fitted
from gdde_infer.models.outbreak.twin.noise import replicate_intervals
from gdde_infer.report import posterior_plots, style
from gdde_infer.report.axes import panel
from gdde_infer.report.draws import chains_of, pooled, thinned
from gdde_infer.report.style import COLUMN
from gdde_infer.report.view import View
from gdde_infer.runs.run import SavedRun


def outbreak_figures(view: View) -> dict[str, Figure]:
    run, analysis = view.run, view.analysis
    found, counts = {"main": _main(view)}, analysis.counts
    if counts is not None:
        if (r_t := pooled(run, "posterior", "R_t")) is not None:
            found["reproduction"] = course_plots.reproduction(run, analysis, counts, r_t)
        if (final := pooled(run, "predictions", "nowcast")) is not None:
            found["nowcast"] = course_plots.nowcast(analysis, counts, final)
        if (effects := pooled(run, "posterior", "weekday")) is not None:
            found["weekday"] = course_plots.weekdays(view, effects)
        if (ahead := pooled(run, "predictions", "cases")) is not None:
            found["forecast"] = course_plots.forecast(run, analysis, counts, ahead)
    if "prior_predictive" in run.groups:
        found["prior_predictive"] = _prior_predictive(run, analysis)
    return found


def drawn_intervals(run: SavedRun, group: str) -> np.ndarray | None:
    return pooled(run, group, "serial_intervals", most=2_000_000)


def _main(view: View) -> Figure:
    """The figure of Cassidy et al.: the posterior, beside its fit to each kind of data."""
    run, analysis = view.run, view.analysis
    rows, counts, pairs = view.paired, analysis.counts, analysis.pairs
    figure = style.new_figure(COLUMN * (1 + bool(rows)), 5.1, arrange=False)
    letters = iter("ABC")
    if rows:
        posterior_plots.draw_pairs(figure, view, f"{next(letters)}   Posterior")
    top, height = 0.0, 2.55 if counts is not None and pairs is not None else 4.85
    expected = pooled(run, "posterior", "expected_cases")
    cases = pooled(run, "posterior_predictive", "cases")
    if counts is not None and expected is not None and cases is not None:
        axes, periods = panel(figure, bool(rows), top, height), data_plots.Periods(analysis, counts)
        data_plots.draw_counts(axes, periods, expected, cases, f"{next(letters)}   Case counts")
        top = height
    intervals = drawn_intervals(run, "posterior_predictive")
    if pairs is not None and intervals is not None:
        axes, title = panel(figure, bool(rows), top, height), f"{next(letters)}   Serial intervals"
        intrinsic = _intrinsic(run, analysis) if analysis.gathered else None
        data_plots.draw_survival(axes, pairs.midpoint, intervals, "prediction", title, intrinsic)
    return figure


def _intrinsic(run: SavedRun, analysis: Analysis) -> np.ndarray:
    """Intervals with no outbreak to shape them, in windows like those of the data."""
    pairs = analysis.intrinsic_pairs
    count = max(200_000 // len(pairs), 20)
    draws = {n: thinned(chains_of(run, n).ravel(), count) for n in analysis.model.periods}
    return replicate_intervals(np.random.default_rng(0), as_fitted(analysis, draws), pairs).ravel()


def _prior_predictive(run: SavedRun, analysis: Analysis) -> Figure:
    cases = pooled(run, "prior_predictive", "cases")
    intervals = drawn_intervals(run, "prior_predictive")
    columns = (cases is not None) + (intervals is not None)
    figure = style.new_figure(COLUMN * columns, 3.0, arrange=False)
    if analysis.counts is not None and cases is not None:
        axes, periods = panel(figure, height=3.0), data_plots.Periods(analysis, analysis.counts)
        data_plots.draw_prior_counts(axes, periods, cases, "Counts from the priors")
    if analysis.pairs is not None and intervals is not None:
        axes, title = panel(figure, columns - 1, height=3.0), "Serial intervals from the priors"
        data_plots.draw_survival(axes, analysis.pairs.midpoint, intervals, "of prior", title)
    return figure
