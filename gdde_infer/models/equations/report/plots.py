"""The figures of a declared model: its series, its states and its delays."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay
from gdde_infer.models.equations.analysis import Analysis, Draws, some
from gdde_infer.models.equations.language.distributions import ABOVE, BELOW
from gdde_infer.models.equations.language.evaluate import evaluate
from gdde_infer.models.equations.observations.design import Design
from gdde_infer.models.equations.twin.grid import NOTHING
from gdde_infer.report import style
from gdde_infer.report.axes import band, finish, on_time_axis, panel, time_axis
from gdde_infer.report.draws import pooled, quantiles
from gdde_infer.report.style import BLUE, COLUMN, GREY, INK, VERMILION
from gdde_infer.runs.run import SavedRun

MOST_SERIES, MOST_STATES = 8, 12


def _grid(count: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = style.new_figure(COLUMN * min(count, 2), height * math.ceil(count / 2), arrange=False)
    return figure, [panel(figure, k % 2, height * (k // 2), height) for k in range(count)]


def _x(design: Design, time: Array | float) -> Any:
    return on_time_axis(design.clock, design.on_clock(np.asarray(time)))


def _finish(axes: Axes, design: Design, end: float, ylabel: str, title: str) -> None:
    label = time_axis(axes, design.clock, *design.on_clock(np.array([-0.015 * end, 1.015 * end])))
    if not design.dated:
        label = f"Time ({style.plain(design.unit)})" if design.unit else "Time"
    if end > design.end:
        axes.axvline(_x(design, design.end), color=GREY, linewidth=0.8, linestyle=":")
    finish(axes, label, style.plain(ylabel, 30), style.plain(title, 40))


def _scale(axes: Axes, values: Array, shown: Array, may_log: bool = True) -> None:
    """Logarithmic if the `values` span decades. `shown` are kept in view where that is near."""
    values, shown = values[np.isfinite(values)], shown[np.isfinite(shown)]
    if not len(values) or not len(shown):
        return
    high, positive = values.max(), values[values > NOTHING]
    if may_log and values.min() >= 0 and len(positive) and np.mean(positive < high / 200) > 0.2:
        low = max(positive.min(), high * 1e-9)
        axes.set(
            yscale="log", ylim=(max(shown.min(), low / 10) / 2, min(shown.max(), 100 * high) * 2)
        )
        axes.yaxis.set_major_locator(ticker.LogLocator(numticks=7))
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    elif (reach := 2 * np.ptp(values)) > 0:
        low, high = max(shown.min(), values.min() - reach), min(shown.max(), high + reach)
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def _points(axes: Axes, x: Array, y: Array, side: Array, labelled: bool = True) -> None:
    size = 3.2 if len(x) < 200 else 1.8
    for which, marker, label in (
        (0, "o", "Observed"),
        (BELOW, "v", "Below the limit"),
        (ABOVE, "^", "Above the limit"),
    ):
        if (chosen := side == which).any():
            look = (
                {"markerfacecolor": "white", "ms": size + 1.2}
                if which
                else {"markeredgewidth": 0, "ms": size}
            )
            axes.plot(
                x[chosen], y[chosen], marker, color=INK, label=label if labelled else None, **look
            )


def _doses(axes: Axes, design: Design, states: list[str]) -> None:
    times = np.concatenate([[], *(design.doses[x][0] for x in states if x in design.doses)])
    if len(times):
        look: dict[str, Any] = {"color": VERMILION, "ms": 7, "mew": 1.5, "label": "Dose"}
        look |= {"transform": axes.get_xaxis_transform(), "scalex": False, "scaley": False}
        axes.plot(_x(design, times), 0 * times + 0.025, "|", **look)


def _shown_series(analysis: Analysis) -> list[str]:
    return [name for name, one in analysis.design.series.items() if len(one.time)][:MOST_SERIES]


def fit_figure(run: SavedRun, analysis: Analysis) -> Figure:
    design, bands, names = analysis.design, run.groups["predictions"], _shown_series(analysis)
    figure, panels = _grid(2 * len(names), 3.2)
    for name, left, right in zip(names, panels[::2], panels[1::2], strict=True):
        series, time = design.series[name], bands[f"time_of_{name}"].to_numpy()
        predicted, centre = (
            bands[f"{part}_{name}"].to_numpy() for part in ("predicted", "centre_of")
        )
        band(left, _x(design, time), predicted, "95% prediction", "outer")
        band(left, _x(design, time), centre, "95% interval of the curve", "inner")
        left.plot(_x(design, time), centre[2], color=BLUE, linewidth=1.2, label="Median")
        _points(left, _x(design, series.time), series.value, series.side)
        _doses(left, design, analysis.system.states)
        may_log = series.value.min() > 0
        ahead = centre[2][time > design.end]
        _scale(left, np.append(series.value, ahead), np.append(predicted, series.value), may_log)
        _finish(left, design, time.max(), name, f"Fit to {name}")

        scores = run.groups["constant_data"][f"residual_of_{name}"].to_numpy()
        right.axhspan(-1.96, 1.96, color=style.PALE, linewidth=0, label="95% if the model holds")
        right.axhline(0, color=GREY, linewidth=0.8)
        _points(right, _x(design, series.time), scores, series.side, labelled=False)
        right.set_ylim(np.array([-1.1, 1.1]) * max(3, np.nanmax(np.abs(scores))))
        _finish(right, design, design.end, "Normal score", f"Residuals of {name}")
    return figure


def states_figure(run: SavedRun, analysis: Analysis, truth: Mapping[str, Array]) -> Figure:
    design, states = analysis.design, run.groups["predictions"]["states"]
    names, time = analysis.system.states[:MOST_STATES], states["time"].to_numpy()
    figure, panels = _grid(len(names), 2.6)
    for axes, name, levels in zip(panels, names, states.to_numpy(), strict=False):
        band(axes, _x(design, time), levels, "95% interval", "outer")
        band(axes, _x(design, time), levels, "50% interval", "middle")
        axes.plot(_x(design, time), levels[2], color=BLUE, linewidth=1.2, label="Median")
        if name in truth:
            axes.plot(
                _x(design, time), truth[name], "--", color=VERMILION, linewidth=1, label="Truth"
            )
        _doses(axes, design, [name])
        # A dose or an epidemic that dies away is plainer on an even scale.
        grows = name not in design.doses and levels[2][1:].min() > 1e-9 * levels[2].max()
        _scale(axes, levels[2], levels, grows)
        _finish(axes, design, time.max(), name, name)
    return figure


def delays_figure(analysis: Analysis, draws: Draws) -> Figure:
    scope, unit = analysis.scope(some(draws, 400)), analysis.design.unit
    known = analysis.free.keys() <= analysis.truth.keys()
    true = (
        analysis.scope({name: np.array([x]) for name, x in analysis.truth.items()})
        if known
        else None
    )
    figure, panels = _grid(len(analysis.system.delays), 3.0)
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
        if true:
            real = GammaDelay(
                *(float(np.ravel(evaluate(x, true))[0]) for x in (delay.mean, delay.shape))
            )
            axes.plot(lags, real.density(lags), "--", color=VERMILION, linewidth=1, label="Truth")
        axes.set(xlim=(0, lags[-1]), ylim=(0, 1.08 * max(levels[4][6:].max(), plain[0])))
        label = f"Length ({style.plain(unit)})" if unit else "Length"
        finish(axes, label, "Density", style.plain(delay.title, 45))
    return figure


def prior_figure(run: SavedRun, analysis: Analysis) -> Figure:
    design, names = analysis.design, _shown_series(analysis)
    figure, panels = _grid(len(names), 3.2)
    for axes, name in zip(panels, names, strict=True):
        series, drawn = design.series[name], pooled(run, "prior_predictive", name)
        assert drawn is not None
        x, levels = _x(design, series.time), quantiles(np.where(np.isfinite(drawn), drawn, np.nan))
        band(axes, x, levels, "95% of prior predictions", "outer")
        band(axes, x, levels, "50%", "middle")
        _points(axes, x, series.value, series.side)
        around = np.append(series.value, levels[1:4]) if series.value.min() > 0 else series.value
        _scale(axes, around, np.append(levels, series.value), series.value.min() > 0)
        _finish(axes, design, design.end, name, f"What the priors predict of {name}")
    return figure
