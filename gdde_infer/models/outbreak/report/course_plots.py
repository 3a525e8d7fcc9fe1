"""Plots of the epidemic's course: R(t), weekday effects, the nowcast and the forecast."""

import numpy as np
from matplotlib.figure import Figure

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.report.data_plots import Periods, draw_observed, draw_steps
from gdde_infer.models.outbreak.results.present import extrapolated_from, incomplete
from gdde_infer.models.outbreak.twin.model import Counts
from gdde_infer.report import style
from gdde_infer.report.axes import Scale, band, finish, on_time_axis, panel, place, time_axis
from gdde_infer.report.draws import chains_of, pooled, quantiles
from gdde_infer.report.style import COLUMN
from gdde_infer.report.view import View
from gdde_infer.runs.run import SavedRun


def reproduction(run: SavedRun, analysis: Analysis, counts: Counts, r_t: Array) -> Figure:
    figure = style.new_figure(COLUMN, 3.2, arrange=False)
    axes, days = panel(figure), run.posterior["day"].to_numpy()
    x, levels = on_time_axis(analysis.clock, days), quantiles(r_t)
    band(axes, x, levels, "95% credible", "outer")
    band(axes, x, levels, "50% credible", "middle")
    axes.plot(x, levels[2], color=style.BLUE, linewidth=1.2, label="Median")
    axes.axhline(1, color=style.INK, linewidth=0.8)
    draw_steps(axes, analysis, days[0] - 0.5, days[-1] + 0.5)
    if (first := extrapolated_from(analysis)) < counts.end[-1]:
        span = on_time_axis(analysis.clock, [first, days[-1] + 0.5])
        axes.axvspan(*span, color=style.ORANGE, alpha=0.16, linewidth=0, label="Extrapolated")
    if days[-1] > counts.end[-1]:
        end = on_time_axis(analysis.clock, counts.end[-1])
        axes.axvline(end, color=style.INK, linewidth=0.9, linestyle=":", label="End of the data")
    # Where cases are few the band can be wide enough to flatten all the rest.
    axes.set_ylim(0, 1.06 * max(min(levels[4].max(), 1.5 * levels[3].max()), 1))
    xlabel = time_axis(axes, analysis.clock, days[0] - 0.5, days[-1] + 0.5)
    finish(axes, xlabel, "R(t) (infections per case)", "Effective reproduction number")
    return figure


def weekdays(view: View, effects: Array) -> Figure:
    figure = style.new_figure(COLUMN, 3.2, arrange=False)
    axes, levels, days = panel(figure), quantiles(effects), np.arange(7)
    axes.axhline(1, color=style.INK, linewidth=0.8)
    axes.vlines(days, levels[0], levels[4], style.INNER_BAND, linewidth=3, label="95% credible")
    axes.plot(days, levels[2], "o", color=style.BLUE, markersize=5, label="Median")
    truths = [view.true_value(f"weekday[{day + 1}]") for day in days]
    if None not in truths:
        axes.plot(days + 0.18, np.array(truths), "X", color=style.VERMILION, label="True value")
    axes.set_xticks(days, [name[:3] for name in view.run.posterior["day_of_week"].to_numpy()])
    finish(axes, "Day of the week", "Factor on expected counts", "Weekday effects")
    return figure


def nowcast(analysis: Analysis, counts: Counts, final: Array) -> Figure:
    figure, which = style.new_figure(COLUMN, 3.2, arrange=False), incomplete(analysis)
    recent = slice(-max(2 * int(which.sum()), 21), None)
    axes, periods = panel(figure), Periods(analysis, counts.part(recent))
    x = on_time_axis(analysis.clock, periods.times[which[recent]])
    levels = quantiles(final) / periods.divisor[which[recent]]
    axes.vlines(x, levels[0], levels[4], style.INNER_BAND, linewidth=3, label="95% prediction")
    axes.plot(x, levels[2], "D", color=style.BLUE, markersize=4, label="Once complete")
    draw_observed(axes, periods, "Nowcast")
    return figure


def forecast(run: SavedRun, analysis: Analysis, counts: Counts, ahead: Array) -> Figure:
    """Counts to come; and, in a closed population, the peak's time and the final size."""
    closed = "peak_time" in run.posterior
    figure = style.new_figure((1 + closed) * COLUMN, 3.4, arrange=False)
    ends = run.groups["predictions"]["period"].to_numpy()
    # The main figure has every count; here an early peak would flatten what is to come.
    recent = min(len(counts), max(len(ends), 14))
    starts = np.concatenate([counts.end[-1:], ends[:-1]])
    whole = counts.part(slice(-recent, None)).followed_by(starts, ends)
    axes, periods = panel(figure, height=3.4), Periods(analysis, whole)
    if (fitted := pooled(run, "posterior", "expected_cases")) is not None:
        x, levels = periods.curve(quantiles(fitted[:, -recent:]), slice(recent))
        axes.plot(x, levels[2], color=style.GREY, linewidth=1, label="Fitted")
    x, levels = periods.curve(quantiles(ahead), slice(recent, None))
    band(axes, x, levels, "95% prediction", "outer")
    band(axes, x, levels, "50% prediction", "middle")
    axes.plot(
        x, levels[2], color=style.BLUE, lw=1.2, zorder=3, clip_on=False, label="Median forecast"
    )
    axes.axvline(on_time_axis(analysis.clock, counts.end[-1]), color=style.INK, lw=0.9, ls=":")
    draw_observed(axes, periods, "Forecast")
    if not closed:
        return figure

    peak, size = (place(figure, COLUMN + 0.4 + 2.4 * k, 0.62, 1.95, 2.3) for k in range(2))
    times = chains_of(run, "peak_time").ravel()
    span = Scale.of(times)
    first = min(span.low, np.floor(times.mean()) - 1)
    last = max(span.high, np.ceil(times.mean()) + 1)
    # Under chance the counts can show a past peak exactly, and its bar must still be seen.
    spare = max((last - first) / 3 - (span.high - span.low), 0) / 2
    edges = np.linspace(span.low - spare, span.high + spare, 26)
    heights = np.histogram(times, edges)[0]
    peak.stairs(heights, on_time_axis(analysis.clock, edges), fill=True, color=style.INNER_BAND)
    peak.set_yticks([])
    finish(peak, time_axis(peak, analysis.clock, first, last, 3), "Density", "Peak of infections")

    shares = 100 * chains_of(run, "final_size").ravel()
    scale = Scale.of(shares)
    edges = Scale(max(scale.low, 0), min(scale.high, 100), scale.log).edges(25)
    size.stairs(np.histogram(shares, edges)[0], edges, fill=True, color=style.INNER_BAND)
    scale.apply(size, "x", ticks=4)
    size.set_yticks([])
    finish(size, "Ever infected (% of population)", "Density", "Final size")
    return figure
