"""Places axes on a figure, and gives them scales and ticks that a reader can follow."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from gdde_infer.arrays import Array
from gdde_infer.report.style import (
    COLUMN,
    FONT_SIZE,
    INK,
    INNER_BAND,
    OUTER_BAND,
    legend,
    new_figure,
    style_axes,
)
from gdde_infer.tables.clock import Clock

HEADING: dict[str, Any] = {"weight": "bold", "size": FONT_SIZE + 1, "color": INK}


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Inches from the top left corner. A layout engine would double the time to draw."""
    across, down = figure.get_size_inches()
    box = (left / across, 1 - (top + height) / down, width / across, height / down)
    return figure.add_axes(box)


def panel(figure: Figure, column: int = 0, top: float = 0.0, height: float = 3.2) -> Axes:
    """Axes that fill a column, with room for a title, a legend above them, and labels."""
    return place(figure, column * COLUMN + 0.75, top + 0.62, COLUMN - 0.95, height - 1.1)


def panel_grid(count: int, height: float = 1.75) -> tuple[Figure, list[Axes]]:
    """Small panels, two to a column, under a line kept for the legend."""
    across = 2 if count <= 2 else 4
    figure = new_figure(
        across * COLUMN / 2, 0.3 + math.ceil(count / across) * height, arrange=False
    )
    corners = [(k % across * COLUMN / 2, k // across * height) for k in range(count)]
    return figure, [place(figure, x + 0.65, y + 0.4, 1.68, height - 0.56) for x, y in corners]


@dataclass(frozen=True)
class Scale:
    """The stretch of an axis that shows a parameter."""

    low: float
    high: float
    log: bool

    @classmethod
    def of(cls, draws: Array, *also: float | None) -> "Scale":
        """All but the farthest draws, and the values `also`; logarithmic if they are far apart."""
        finite = draws[np.isfinite(draws)]
        ends = [*np.quantile(finite, [0.001, 0.999]), *(x for x in also if x is not None)]
        low, high = float(min(ends)), float(max(ends))
        middle = float(np.median(finite))
        if low > 0 and high > 12 * low and high - middle > 2.5 * (middle - low):
            margin = (high / low) ** 0.04
            return cls(low / margin, high * margin, True)
        margin = 0.04 * (high - low) or 0.1 * abs(low) or 1.0
        return cls(low - margin, high + margin, False)

    def even(self, values: ArrayLike) -> Array:
        """Onto the scale on which the axis is uniform."""
        values = np.asarray(values, dtype=float)
        return np.log(np.maximum(values, 1e-300)) if self.log else values

    def edges(self, bins: int) -> Array:
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, bins + 1)

    def apply(self, axes: Axes, which: str, ticks: int = 3, labelled: bool = True) -> None:
        axis: Axis = getattr(axes, f"{which}axis")
        if self.log:
            axes.set(**{f"{which}scale": "log"})
            axis.set_minor_locator(ticker.NullLocator())
        axes.set(**{f"{which}lim": (self.low, self.high)})
        axis.set_major_locator(ticker.FixedLocator(self._ticks(ticks) if labelled else []))
        axis.set_major_formatter(_PlainTicks())

    def _ticks(self, most: int) -> list[float]:
        if self.log:
            powers = np.arange(np.floor(np.log10(self.low)), np.ceil(np.log10(self.high)) + 1)
            choices = [np.outer(10**powers, steps).ravel() for steps in ([1, 2, 5], [1, 3], [1])]
        else:
            locators = [ticker.MaxNLocator(n, steps=[1, 2, 4, 5, 10]) for n in (most + 2, most)]
            choices = [np.asarray(one.tick_values(self.low, self.high)) for one in locators]
        inside = [ticks[(ticks >= self.low) & (ticks <= self.high)] for ticks in choices]
        # A label at the very edge would run into that of the next panel.
        low, high = self.edges(30)[[1, -2]]
        inward = [ticks[(ticks >= low) & (ticks <= high)] for ticks in choices]
        fitting = [ticks for ticks in (*inward, *inside) if 2 <= len(ticks) <= most]
        crowded = [ticks for ticks in inside if len(ticks) > most] or inside
        ticks = fitting[0] if fitting else crowded[-1]
        return [float(x) for x in ticks[:: max(math.ceil(len(ticks) / most), 1)]]


class _PlainTicks(ticker.Formatter):
    """Plain text, since matplotlib's typeset powers of ten are slow to draw."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = self.axis.get_view_interval() if self.axis else (0, 0)
        if low <= 0 and abs(x) <= 1e-14 * (high - low):  # zero, but for rounding
            return "0"
        if 9e-5 <= abs(x) < 1e6:
            return f"{x:,.8g}".replace("-", "\N{MINUS SIGN}")
        mantissa, _, power = f"{x:.6e}".partition("e")
        return f"{float(mantissa):g}e{int(power)}".replace("-", "\N{MINUS SIGN}")


def on_time_axis(clock: Clock, times: ArrayLike) -> Any:
    """Days from time zero, as the numbers that an axis made by `time_axis` takes."""
    return dates.date2num(clock.instant(times)) if clock.dated else clock.instant(times)


def time_axis(axes: Axes, clock: Clock, first: float, last: float, ticks: int = 6) -> str:
    """Show the user's own dates or times, and give the axis's label."""
    axes.set_xlim(*on_time_axis(clock, [first, last]))
    if not clock.dated:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda x, _: f"{x + 0.0:.10g}"))
        return "Time (days)"
    days = last - first
    if stride := next((n for n in (1, 2, 3, 7, 14, 21, 28) if days <= n * ticks), None):
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(ticker.FixedLocator([*np.arange(np.ceil(low), high, stride)]))
    elif months := next((n for n in (1, 2, 3, 4, 6) if days <= 30.5 * n * ticks), None):
        axes.xaxis.set_major_locator(dates.MonthLocator(range(1, 13, months), tz="UTC"))
    else:
        axes.xaxis.set_major_locator(dates.YearLocator(math.ceil(days / 365 / ticks), tz="UTC"))
    pattern = "%d %b" if stride else "%b %Y"
    axes.xaxis.set_major_formatter(dates.DateFormatter(pattern, tz="UTC", usetex=False))
    years = dict.fromkeys(str(day)[:4] for day in clock.instant([first, last - 1e-4]))
    return f"Date ({' to '.join(years)})" if stride else "Date"


def finish(axes: Axes, xlabel: str, ylabel: str, title: str = "", keyed: bool = True) -> None:
    """Label a `panel`, and set its legend between the title and the axes."""
    style_axes(axes, xlabel, ylabel)
    if axes.get_yscale() == "linear" and len(axes.get_yticks()) > 5:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(_PlainTicks())
    if title:
        axes.annotate(title, (0, 1), (0, 30), "axes fraction", "offset points", **HEADING)
    if keyed and axes.get_legend_handles_labels()[0]:
        gaps = {"borderpad": 0, "borderaxespad": 0.4, "labelspacing": 0.25, "columnspacing": 1.2}
        keys = {"fontsize": 7.5, "handlelength": 1.3, "handletextpad": 0.5}
        legend(axes, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, **gaps, **keys)


def band(axes: Axes, x: Array, levels: Array, label: str, part: str, step: bool = False) -> None:
    """`levels` come from `quantiles`. `part` names the limits: "outer", "inner" or "middle"."""
    low, high = (levels[1], levels[3]) if part == "middle" else (levels[0], levels[4])
    colour = OUTER_BAND if part == "outer" else INNER_BAND
    where = "post" if step else None
    axes.fill_between(x, low, high, step=where, color=colour, linewidth=0, label=label)  # type: ignore[arg-type]
