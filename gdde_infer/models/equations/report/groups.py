"""The figures of a fit with groups: each one's fit, their spread, and the predictive check."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from gdde_infer.models.equations.analysis import Analysis, each_of, spread_of
from gdde_infer.models.equations.observations.design import by_group
from gdde_infer.models.equations.report.panels import (
    draw_doses,
    draw_points,
    finish_timed,
    placed,
    shown_series,
    suit_scale,
    time_label,
    two_across,
)
from gdde_infer.report import style
from gdde_infer.report.axes import Scale, band, finish, panel_grid, time_axis
from gdde_infer.report.style import BLUE, INK, INNER_BAND, PALE, VERMILION
from gdde_infer.runs.run import SavedRun

ON_A_SHEET, MOST_GROUPS = 32, 128
LABELLED = 32  # groups, up to which an axis has room for their names


def shown_groups(run: SavedRun, analysis: Analysis, name: str) -> list[int]:
    """Those with observations of a series; of too many, those that it fits worst."""
    scores = run.groups["constant_data"][f"residual_of_{name}"].to_numpy()
    worst = {k: np.abs(scores[x]).max() for k, x in by_group(analysis.design.series[name].group)}
    return sorted(sorted(worst, key=lambda k: -worst[k])[:MOST_GROUPS])


def sheets(run: SavedRun, analysis: Analysis) -> Iterator[tuple[str, str, list[int]]]:
    """The name, the series and the groups of each figure of their fits."""
    for number, name in enumerate(shown_series(analysis), 1):
        groups = shown_groups(run, analysis, name)
        for sheet, first in enumerate(range(0, len(groups), ON_A_SHEET), 1):
            yield f"each_{number}_{sheet}", name, groups[first : first + ON_A_SHEET]


def each_figure(run: SavedRun, analysis: Analysis, name: str, groups: list[int]) -> Figure:
    design, bands = analysis.design, run.groups["predictions"]
    time, group, predicted, centre = (
        bands[f"{part}_{name}"].to_numpy()
        for part in ("time_of", "group_of", "predicted", "centre_of")
    )
    figure, panels = panel_grid(len(groups), 1.6)
    for place, (axes, k) in enumerate(zip(panels, groups, strict=True)):
        part = design.parts[k]
        end = time.max() if analysis.settings.ahead else max(part.end, design.end / 10)
        series, rows = part.series[name], (group == k) & (time <= end)
        x = placed(design, time[rows])
        band(axes, x, predicted[:, rows], "95% prediction", "outer")
        band(axes, x, centre[:, rows], "95% interval of the curve", "inner")
        axes.plot(x, centre[2, rows], color=BLUE, linewidth=1, label="Median")
        draw_points(axes, placed(design, series.time), series.value, series.side)
        draw_doses(axes, part, analysis.system.states)
        values = np.append(series.value, centre[2, rows][time[rows] >= series.time[0]])
        shown = np.append(predicted[:, rows], series.value)
        suit_scale(
            axes,
            values,
            shown,
            may_log=np.ptp(np.log10(np.abs(values) + 1e-300)) > 4 and series.value.min() > 0,
        )
        first, last = design.on_clock(np.array([-0.03, 1.03]) * end)
        label = time_axis(axes, design.clock, first, last, ticks=3)
        below = (label if design.dated else time_label(design)) * (place >= len(groups) - 4)
        finish(axes, below, style.plain(name, 16) * (place % 4 == 0), keyed=False)
        few: dict[str, Any] = {"numticks" if axes.get_yscale() == "log" else "nbins": 4}
        axes.locator_params(axis="y", **few)
        axes.set_title(style.plain(design.labels[k], 24), size=style.FONT_SIZE, color=INK, pad=3)
    keys = {x: y for axes in panels for y, x in zip(*axes.get_legend_handles_labels(), strict=True)}
    options: dict[str, Any] = {"handles": keys.values(), "labels": keys, "columnspacing": 0.8}
    style.legend(
        figure,
        loc="upper left",
        ncols=6,
        fontsize=7,
        borderaxespad=0.1,
        labelspacing=0.1,
        **options,
    )
    return figure


def spread_figure(run: SavedRun, analysis: Analysis) -> Figure:
    """Each group's value in order of size, beside the range in which a new group's would lie."""
    labels, posterior = analysis.design.labels, run.posterior
    height = 1.6 + 0.125 * np.clip(len(labels), 8, LABELLED)
    figure, panels = two_across(len(analysis.varying), height)
    for axes, name in zip(panels, analysis.varying, strict=True):
        own = np.quantile(posterior[each_of(name)], [0.025, 0.5, 0.975], axis=(0, 1))
        median, spread = (posterior[x].to_numpy().ravel() for x in (name, spread_of(name)))
        scores = special.ndtri(
            (np.random.default_rng(0).permutation(len(median)) + 0.5) / len(median)
        )
        low, high = np.quantile(median * np.exp(spread * scores), [0.025, 0.975])
        order, rows = np.argsort(own[1]), np.arange(len(labels))
        axes.axvspan(low, high, color=PALE, linewidth=0, label="95% of new groups")
        axes.axvline(
            float(np.median(median)), color=VERMILION, linewidth=1, label="Population median"
        )
        axes.hlines(rows, *own[::2, order], color=INNER_BAND, linewidth=min(2, 100 / len(rows)))
        axes.plot(
            own[1, order],
            rows,
            "o",
            color=BLUE,
            ms=3 if len(rows) < 80 else 1,
            label="Group, 95% interval",
        )
        finish(axes, style.plain(name), "", f"{style.plain(name, 25)} in each group")
        ends = min(low, own.min()), max(high, own.max())
        wide = (ends[1] / ends[0]) ** 0.04
        Scale(ends[0] / wide, ends[1] * wide, ends[1] > 5 * ends[0]).apply(axes, "x", 5)
        named = rows if len(labels) <= LABELLED else rows[:0]
        axes.set_yticks(named, [style.plain(labels[order[k]], 9) for k in named], size=7)
        axes.set_ylim(-1, len(labels))
        axes.grid(False, axis="y")
    return figure


def check_figure(run: SavedRun, analysis: Analysis) -> Figure | None:
    design, checks = analysis.design, run.groups["predictions"]
    names = [name for name in shown_series(analysis) if f"percentiles_of_{name}" in checks]
    if not names:
        return None
    figure, panels = two_across(2 * len(names), 3.4)
    for name, *both in zip(names, panels[::2], panels[1::2], strict=True):
        series, time = design.series[name], checks[f"bin_of_{name}"].to_numpy()
        observed = checks[f"percentiles_of_{name}"].to_numpy()
        simulated = checks[f"simulated_percentiles_of_{name}"].to_numpy()
        # The first times are often the closest, and tell most of a delay.
        early = time[min(len(time) - 1, max(len(time) // 2, 1))]
        for axes, end in zip(both, (design.end, early or design.end), strict=True):
            for k, label in ((0, "10th and 90th, simulated"), (2, None), (1, "Median, simulated")):
                colour = style.ORANGE if k == 1 else INNER_BAND
                look: dict[str, Any] = {
                    "color": colour,
                    "linewidth": 0 if len(time) > 1 else 12,
                    "alpha": 0.4,
                    "label": label,
                }
                if len(time) > 1:
                    axes.fill_between(placed(design, time), *simulated[::4, k], **look)
                else:
                    axes.vlines(placed(design, time), *simulated[::4, k], **look)
            axes.plot(
                placed(design, series.time), series.value, ".", color=style.GREY, ms=2, alpha=0.6
            )
            for k, label in ((1, "Observed"), (0, None), (2, None)):
                line = "o-" if k == 1 else "o--"
                axes.plot(
                    placed(design, time), observed[k], line, color=INK, lw=1, ms=2.5, label=label
                )
            values = observed[:, time <= end]
            suit_scale(
                axes, values, np.append(simulated[..., time <= end], values), values.min() > 0
            )
            title = f"Predictive check of {name}" if end == design.end else "Its first times"
            finish_timed(axes, design, end, name, title)
    return figure
