"""Plots of the data against what the model predicts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator, NullLocator

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.twin.model import Counts
from gdde_infer.report import style
from gdde_infer.report.axes import band, finish, on_time_axis, time_axis
from gdde_infer.report.draws import quantiles, thinned


class Periods:
    """How counts over these periods are drawn. Where lengths differ, they are shown per day."""

    def __init__(self, analysis: Analysis, counts: Counts) -> None:
        self.analysis, self.counts, lengths = analysis, counts, counts.end - counts.start
        self.prevalence = analysis.model.event == "prevalence"
        self.uneven = not self.prevalence and float(np.ptp(lengths)) > 1e-6
        self.divisor = lengths if self.uneven else np.ones(len(counts))
        self.times = counts.end if self.prevalence else (counts.start + counts.end) / 2
        length = 1 if self.uneven else round(float(lengths[0]), 6)
        period = {1.0: "day", 7.0: "week"}.get(length, f"{length:.3g} days")
        self.label = "Current cases (people)" if self.prevalence else f"Cases per {period}"

    @property
    def gaps(self) -> bool:
        return bool(unobserved(self.counts))

    def curve(self, values: Array, part: slice = slice(None)) -> tuple[Array, Array]:
        """Points for rows of `values` over `part`: level across each period if lengths differ."""
        start, end = self.counts.start[part], self.counts.end[part]
        values = values / self.divisor[part]
        if not self.uneven and len(start) > 1:
            return on_time_axis(self.analysis.clock, self.times[part]), values
        edges = np.stack([start, end], axis=1).ravel()
        return on_time_axis(self.analysis.clock, edges), np.repeat(values, 2, axis=-1)


def unobserved(counts: Counts) -> list[tuple[float, float]]:
    """The stretches, from the first period to the last, that no count covers."""
    seen = counts.known
    starts, ends = [counts.start[0], *counts.end[seen]], [*counts.start[seen], counts.end[-1]]
    return [(float(a), float(b)) for a, b in zip(starts, ends, strict=True) if b - a > 1e-6]


def draw_counts(axes: Axes, periods: Periods, expected: Array, cases: Array, title: str) -> None:
    """The fit to the counts. `expected` and `cases` are draws for every period."""
    x, credible = periods.curve(quantiles(expected))
    band(axes, *periods.curve(quantiles(cases)), "95% prediction", "outer")
    band(axes, x, credible, "95% credible", "inner")
    axes.plot(x, credible[2], color=style.BLUE, linewidth=1.2, label="Median expected")
    if (imported := periods.analysis.imported) is not None:
        theirs = Periods(periods.analysis, imported)
        x, counts = theirs.curve(imported.value)
        axes.plot(x, counts, color=style.VERMILION, linewidth=0.9, label="Imported")
    draw_observed(axes, periods, title)


def draw_prior_counts(axes: Axes, periods: Periods, cases: Array, title: str) -> None:
    x, levels = periods.curve(quantiles(cases))
    band(axes, x, levels, "95% of prior", "outer")
    band(axes, x, levels, "50% of prior", "middle")
    axes.plot(x, levels[2], color=style.BLUE, linewidth=1.2, label="Median")
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.yaxis.set_minor_locator(NullLocator())
    draw_observed(axes, periods, title)
    axes.set_ylabel(f"{periods.label}, log scale")


def draw_observed(axes: Axes, periods: Periods, title: str) -> None:
    """The counts themselves, the periods that have none, and the labels."""
    clock, counts, fitted = periods.analysis.clock, periods.counts, periods.analysis.counts
    assert fitted is not None
    axes.plot(
        on_time_axis(clock, periods.times),
        counts.value / periods.divisor,
        "o",
        color=style.INK,
        markersize=3 if len(counts) <= 120 else 1.8,
        markeredgewidth=0,
        clip_on=False,
        label="Observed" if counts.observed.any() else "",
    )
    if counts.censored.any():
        draw_censored(axes, periods)
    if gaps := [(a, b) for a, b in unobserved(fitted) if b > counts.start[0]]:
        spans = [(float(on_time_axis(clock, a)), b - a) for a, b in gaps]
        upright = axes.get_xaxis_transform()
        axes.broken_barh(
            spans, (0, 1), transform=upright, fc=style.PALE, zorder=0, label="No count"
        )
    draw_steps(axes, periods.analysis, counts.start[0], counts.end[-1])
    axes.set_ylim(bottom=0)
    xlabel = time_axis(axes, clock, counts.start[0], counts.end[-1])
    finish(axes, xlabel, periods.label, title)


def draw_censored(axes: Axes, periods: Periods) -> None:
    """A box over each run of periods with one range. Its outline shows even where it is flat."""
    counts = periods.counts
    half, (low, high) = (counts.end - counts.start) / 2, np.array(counts.bounds) / periods.divisor
    boxes: list[list[float]] = []
    for k in np.flatnonzero(counts.censored):
        left, right = periods.times[k] - half[k], min(periods.times[k] + half[k], counts.end[-1])
        if boxes and boxes[-1][2:] == [low[k], high[k]] and left - boxes[-1][1] < 1e-6:
            boxes[-1][1] = right
        else:
            boxes.append([left, right, low[k], high[k]])
    corners = np.array(boxes)
    x, y = on_time_axis(periods.analysis.clock, corners[:, [0, 1, 1, 0]]), corners[:, [2, 2, 3, 3]]
    look: dict[str, Any] = {"fc": (style.ORANGE, 0.2), "ec": style.ORANGE, "lw": 1.2}
    look |= {"zorder": 2.6, "clip_on": False}  # over the axis, on which a flat box lies
    axes.add_collection(PolyCollection([*np.stack([x, y], axis=2)], label="Censored range", **look))
    axes.autoscale_view()


def draw_steps(axes: Axes, analysis: Analysis, first: float, last: float) -> None:
    steps = [time for time in analysis.model.steps if first <= time <= last]
    for k, time in enumerate(on_time_axis(analysis.clock, steps)):
        label = "" if k else "Transmission step"
        axes.axvline(time, color=style.GREY, linewidth=0.9, linestyle="--", label=label)


def survival(intervals: Array, times: Array) -> Array:
    """For each row, the share of its intervals that exceed each time. NaN is not an interval."""
    # Whole days made by arithmetic on windows must not fall on either side of a whole day.
    ordered = (np.sort(np.round(row, 6)) for row in intervals)
    sizes = np.sum(~np.isnan(intervals), axis=1, keepdims=True)
    up_to = np.array([np.searchsorted(row, np.round(times, 6), side="right") for row in ordered])
    return 1 - up_to / np.where(sizes, sizes, np.nan)


def draw_survival(
    axes: Axes,
    observed: Array,
    replicates: Array,
    source: str,
    title: str,
    intrinsic: Array | None = None,
) -> None:
    """The bands hold the empirical curves of replicated data sets. `source` names them."""
    replicates = thinned(replicates, 2000)
    some = thinned(replicates, max(1, 2_000_000 // len(observed)))
    every = np.round(np.concatenate([observed, some[np.isfinite(some)]]), 6)
    first = min(0.0, float(every.min()))
    last = 1.05 * max(observed.max(), min(np.quantile(every, 0.998), 2 * observed.max()), 1)
    times = np.unique(np.concatenate([[first, last], every[every < last]]))
    if len(times) > 400:
        times = np.linspace(first, last, 400)
    levels = quantiles(survival(replicates, times))
    band(axes, times, levels, f"95% {source}", "outer", step=True)
    band(axes, times, levels, f"50% {source}", "middle", step=True)
    middle = "Median" if intrinsic is None else "Realised, median"
    axes.step(times, levels[2], where="post", color=style.BLUE, linewidth=1.2, label=middle)
    if intrinsic is not None:
        shares = survival(intrinsic[None], times)[0]
        axes.step(times, shares, where="post", color=style.VERMILION, lw=1.2, label="Intrinsic")
    jumps = np.unique([first, *thinned(np.sort(observed), 2000), last])
    shares = survival(observed[None], jumps)[0]
    axes.step(
        [first, *jumps], [1, *shares], where="post", color=style.INK, lw=1.1, label="Observed"
    )
    axes.set(xlim=(first, last), ylim=(0, 1.02), yticks=[0, 0.25, 0.5, 0.75, 1])
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
    finish(axes, "Serial interval (days)", "Share of intervals longer", title)
