"""What the figures of a declared model share: their panels, scales and marks."""

import math
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gdde_infer.arrays import Array
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.language.distributions import ABOVE, BELOW
from gdde_infer.models.equations.observations.design import Design, by_group
from gdde_infer.models.equations.twin.grid import NOTHING
from gdde_infer.report import style
from gdde_infer.report.axes import finish, on_time_axis, panel, time_axis
from gdde_infer.report.style import BLUE, COLUMN, GREY, INK, VERMILION

MOST_SERIES, MOST_STATES = 8, 12


def two_across(count: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = style.new_figure(COLUMN * min(count, 2), height * math.ceil(count / 2), arrange=False)
    return figure, [panel(figure, k % 2, height * (k // 2), height) for k in range(count)]


def placed(design: Design, time: Array | float) -> Any:
    return on_time_axis(design.clock, design.on_clock(np.asarray(time)))


def time_label(design: Design) -> str:
    return f"Time ({style.plain(design.unit)})" if design.unit else "Time"


def finish_timed(axes: Axes, design: Design, end: float, ylabel: str, title: str) -> None:
    label = time_axis(axes, design.clock, *design.on_clock(np.array([-0.015 * end, 1.015 * end])))
    label = label if design.dated else time_label(design)
    if end > design.end:
        axes.axvline(placed(design, design.end), color=GREY, linewidth=0.8, linestyle=":")
    finish(axes, label, style.plain(ylabel, 30), style.plain(title, 40))


def suit_scale(axes: Axes, values: Array, shown: Array, may_log: bool = True) -> None:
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


def draw_points(axes: Axes, x: Array, y: Array, side: Array, labelled: bool = True) -> None:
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


def draw_doses(axes: Axes, design: Design, states: list[str]) -> None:
    times = np.concatenate([[], *(design.doses[x][0] for x in states if x in design.doses)])
    if len(times := np.unique(times)):
        look: dict[str, Any] = {"color": VERMILION, "ms": 7, "mew": 1.5, "label": "Dose"}
        look |= {"transform": axes.get_xaxis_transform(), "scalex": False, "scaley": False}
        axes.plot(placed(design, times), 0 * times + 0.025, "|", **look)


def draw_curves(axes: Axes, design: Design, time: Array, values: Array, group: np.ndarray) -> None:
    """A thin line for each group."""
    look: dict[str, Any] = {"color": BLUE, "linewidth": 0.7, "alpha": max(0.15, design.size**-0.2)}
    for k, rows in by_group(group):
        label = None if k else "Each group's median"
        axes.plot(placed(design, time[rows]), values[rows], label=label, **look)


def shown_series(analysis: Analysis) -> list[str]:
    return [name for name, one in analysis.design.series.items() if len(one.time)][:MOST_SERIES]
