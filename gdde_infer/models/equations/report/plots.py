"""The figures of a declared model: its series, its states and its delays."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay
from gdde_infer.models.equations.analysis import Analysis, Draws, some
from gdde_infer.models.equations.language.evaluate import evaluate
from gdde_infer.models.equations.report.panels import (
    MOST_STATES,
    draw_curves,
    draw_doses,
    draw_points,
    finish_timed,
    placed,
    shown_series,
    suit_scale,
    two_across,
)
from gdde_infer.models.equations.results.population import time_bins
from gdde_infer.report import style
from gdde_infer.report.axes import band, finish
from gdde_infer.report.draws import pooled, quantiles
from gdde_infer.report.style import BLUE, GREY, VERMILION
from gdde_infer.runs.run import SavedRun


def fit_figure(run: SavedRun, analysis: Analysis) -> Figure:
    design, bands, names = analysis.design, run.groups["predictions"], shown_series(analysis)
    figure, panels = two_across(2 * len(names), 3.2)
    for name, left, right in zip(names, panels[::2], panels[1::2], strict=True):
        series, time = design.series[name], bands[f"time_of_{name}"].to_numpy()
        predicted, centre = (
            bands[f"{part}_{name}"].to_numpy() for part in ("predicted", "centre_of")
        )
        if design.labels:
            draw_curves(left, design, time, centre[2], bands[f"group_of_{name}"].to_numpy())
        else:
            band(left, placed(design, time), predicted, "95% prediction", "outer")
            band(left, placed(design, time), centre, "95% interval of the curve", "inner")
            left.plot(placed(design, time), centre[2], color=BLUE, linewidth=1.2, label="Median")
        draw_points(left, placed(design, series.time), series.value, series.side)
        draw_doses(left, design, analysis.system.states)
        may_log = series.value.min() > 0
        ahead = centre[2][time > design.end]
        suit_scale(
            left, np.append(series.value, ahead), np.append(predicted, series.value), may_log
        )
        finish_timed(left, design, time.max(), name, f"Fit to {name}")

        scores = run.groups["constant_data"][f"residual_of_{name}"].to_numpy()
        right.axhspan(-1.96, 1.96, color=style.PALE, linewidth=0, label="95% if the model holds")
        right.axhline(0, color=GREY, linewidth=0.8)
        draw_points(right, placed(design, series.time), scores, series.side, labelled=False)
        right.set_ylim(np.array([-1.1, 1.1]) * max(3, np.nanmax(np.abs(scores))))
        finish_timed(right, design, design.end, "Normal score", f"Residuals of {name}")
    return figure


def states_figure(run: SavedRun, analysis: Analysis, truth: Mapping[str, Array]) -> Figure:
    design, states = analysis.design, run.groups["predictions"]["states"]
    names, time = analysis.system.states[:MOST_STATES], states["time"].to_numpy()
    figure, panels = two_across(len(names), 2.6)
    for axes, name, levels in zip(panels, names, states.to_numpy(), strict=False):
        if design.labels:
            group = run.groups["predictions"]["group_at_time"].to_numpy()
            draw_curves(axes, design, time, levels[2], group)
        else:
            band(axes, placed(design, time), levels, "95% interval", "outer")
            band(axes, placed(design, time), levels, "50% interval", "middle")
            axes.plot(placed(design, time), levels[2], color=BLUE, linewidth=1.2, label="Median")
        if name in truth:
            axes.plot(
                placed(design, time), truth[name], "--", color=VERMILION, linewidth=1, label="Truth"
            )
        draw_doses(axes, design, [name])
        # A dose or an epidemic that dies away is plainer on an even scale.
        grows = name not in design.doses and levels[2][time > 0].min() > 1e-9 * levels[2].max()
        suit_scale(axes, levels[2], levels, grows)
        finish_timed(axes, design, time.max(), name, name)
    return figure


def delays_figure(analysis: Analysis, draws: Draws, truth: Draws) -> Figure:
    scope, unit = analysis.scope(some(draws, 400)), analysis.design.unit
    figure, panels = two_across(len(analysis.system.delays), 3.0)
    for axes, delay in zip(panels, analysis.system.delays.values(), strict=True):
        means, shapes = np.broadcast_arrays(
            *(np.atleast_1d(evaluate(x, scope)) for x in (delay.mean, delay.shape))
        )
        lags = np.quantile(means * (1 + 3.2 / np.sqrt(shapes)), 0.8) * (np.arange(200) + 0.5) / 200
        levels = quantiles(
            np.array([GammaDelay(*x).density(lags) for x in zip(means, shapes, strict=True)])
        )
        band(axes, lags, levels, "95% interval", "outer")
        band(axes, lags, levels, "50% interval", "middle")
        axes.plot(lags, levels[2], color=BLUE, linewidth=1.2, label="Median")
        plain = GammaDelay(float(np.median(means)), 1).density(lags)
        axes.plot(lags, plain, ":", color=GREY, linewidth=1.2, label="Exponential, same mean")
        if truth:
            real = GammaDelay(*(float(evaluate(x, truth)) for x in (delay.mean, delay.shape)))
            axes.plot(lags, real.density(lags), "--", color=VERMILION, linewidth=1, label="Truth")
        axes.set(xlim=(0, lags[-1]), ylim=(0, 1.08 * max(levels[4][6:].max(), plain[0])))
        label = f"Length ({style.plain(unit)})" if unit else "Length"
        finish(axes, label, "Density", style.plain(delay.title, 45))
    return figure


def prior_figure(run: SavedRun, analysis: Analysis) -> Figure:
    design, names = analysis.design, shown_series(analysis)
    figure, panels = two_across(len(names), 3.2)
    for axes, name in zip(panels, names, strict=True):
        series, drawn = design.series[name], pooled(run, "prior_predictive", name)
        assert drawn is not None
        drawn = np.where(np.isfinite(drawn), drawn, np.nan)
        if design.labels:
            bins = time_bins(series.time)
            levels = np.hstack([quantiles(drawn[:, rows].reshape(-1, 1)) for rows in bins])
            x = placed(design, np.array([np.median(series.time[rows]) for rows in bins]))
        else:
            x, levels = placed(design, series.time), quantiles(drawn)
        band(axes, x, levels, "95% of prior predictions", "outer")
        band(axes, x, levels, "50%", "middle")
        draw_points(axes, placed(design, series.time), series.value, series.side)
        around = np.append(series.value, levels[1:4]) if series.value.min() > 0 else series.value
        suit_scale(axes, around, np.append(levels, series.value), series.value.min() > 0)
        finish_timed(axes, design, design.end, name, f"What the priors predict of {name}")
    return figure
