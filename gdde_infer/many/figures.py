"""Figures of many fits: rank ECDFs, overlaid posteriors, and estimates by group."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gdde_infer.many import ranks
from gdde_infer.many.outcome import Batch, Calibration, Comparison
from gdde_infer.models.kinds import kind_named
from gdde_infer.models.runs import view_of
from gdde_infer.report import style
from gdde_infer.report.axes import Scale, panel_grid
from gdde_infer.report.draws import chains_of
from gdde_infer.report.style import COLUMN, legend, new_figure, plain, style_axes
from gdde_infer.report.view import Names

MOST_PANELS = 24
MOST_RUNS = 6
MOST_GROUPS = 60


def rank_ecdfs(calibration: Calibration) -> Figure:
    """Drawn less the uniform CDF, so that the band is wide enough to see."""
    table, label = calibration.table, kind_named(calibration.analysis.kind).RunView.names.label
    shown = table.nsmallest(MOST_PANELS, "p_value").sort_index()
    figure, panels = panel_grid(len(shown), height=2.0)
    x = np.array([0, *ranks.POINTS, 1])
    for k, (axes, row) in enumerate(zip(panels, shown.itertuples(), strict=True)):
        found = calibration.ranks(str(row.quantity))
        low, high, seen = (
            np.pad(values - ranks.POINTS, 1)
            for values in (*ranks.band(len(found), calibration.level), ranks.ecdf(found))
        )
        axes.fill_between(
            100 * x, low, high, color=style.OUTER_BAND, label="Band for uniform ranks"
        )
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        colour = style.BLUE if row.inside else style.VERMILION
        axes.plot(100 * x, seen, color=colour, linewidth=1.3, label="Observed")
        name = label(str(row.quantity)).partition(" (")[0].replace("log_lik", "log likelihood")
        outside = "" if row.inside else ", outside"
        style_axes(axes, f"{name}: rank (%){outside}", "ECDF less uniform" if k % 2 == 0 else "")
    handles, names = panels[0].get_legend_handles_labels()
    legend(figure, handles=handles, labels=names, loc="upper left", ncols=2)
    return figure


def overlaid_posteriors(comparison: Comparison) -> Figure | None:
    """The best few runs, for each parameter that one of them estimates."""
    order = list(dict.fromkeys(comparison.table["run"]))[:MOST_RUNS]
    runs = {name: comparison.runs[name] for name in order}
    label = view_of(runs[order[0]]).names.label
    names = [p for run in runs.values() for p in view_of(run).free if "[" not in p]
    names = list(dict.fromkeys(names))[:8]
    if not names:
        return None
    figure, panels = panel_grid(len(names), height=2.0)
    for axes, name in zip(panels, names, strict=True):
        draws = {k: chains_of(r, name).ravel() for k, r in runs.items() if name in r.summary.index}
        scale = Scale.of(np.concatenate(list(draws.values())))
        for run, values in draws.items():
            look = _look(order.index(run))
            if np.ptp(values) == 0:
                axes.axvline(values[0], linewidth=1.2, **look)
            else:
                heights = np.histogram(values, scale.edges(30))[0] / len(values)
                axes.stairs(heights, scale.edges(30), linewidth=1.2, **look)
        style_axes(axes, label(name), "Density").set_yticks([])
        scale.apply(axes, "x")
    keys = [panels[0].plot([], **_look(k))[0] for k in range(len(order))]
    # A label that starts with an underscore would be left out.
    labels = [f" {plain(name, 22)}" for name in order]
    compact = {"ncols": 3, "fontsize": 7, "borderpad": 0, "labelspacing": 0.1}
    legend(figure, handles=keys, labels=labels, loc="upper left", **compact)
    return figure


def _look(run: int) -> dict[str, Any]:
    return {"color": style.PALETTE[run], "linestyle": ("-", "--", "-.")[run % 3]}


def score_differences(comparison: Comparison) -> Figure:
    table = comparison.table
    best = table[table["data"] == table["data"].iloc[0]].iloc[:MOST_GROUPS]
    figure = new_figure(COLUMN, 0.9 + 0.25 * len(best))
    axes = figure.add_subplot()
    middle, reach = best["difference"], 2 * best["difference_se"]
    _intervals(axes, best["run"], best["verdict"], middle - reach, middle, middle + reach)
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    style_axes(axes, "Expected log predictive density, less the best run's")
    return figure


def estimates_by_group(batch: Batch, known: Names) -> Figure | None:
    names = [name for name in batch.table if name not in ("group", "verdict", "folder")][:2]
    groups = batch.table["group"][batch.table["verdict"] != "error"].iloc[:MOST_GROUPS]
    if not names:
        return None
    figure = new_figure(COLUMN * len(names), 0.9 + 0.25 * len(groups))
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        rows = batch.summary[
            (batch.summary["parameter"] == name) & batch.summary["group"].isin(groups)
        ]
        _intervals(axes, *(rows[c] for c in ("group", "verdict", "q025", "median", "q975")))
        if (level := known.headlines.get(name)) is not None:
            axes.axvline(level, color=style.GREY, linewidth=0.8, linestyle=":")
        meaning = known.meaning(name)
        style_axes(axes, meaning[:1].upper() + meaning[1:] or plain(name))
    return figure


def _intervals(axes: Axes, *columns: pd.Series) -> None:
    names, verdicts, low, middle, high = columns
    rows, failed = np.arange(len(names)), (verdicts == "failed").to_numpy()
    colours = [style.VERMILION if bad else style.BLUE for bad in failed]
    axes.hlines(rows, low, high, colors=colours, linewidth=1.5)
    axes.scatter(middle, rows, c=colours, s=16, zorder=3)
    labels = [
        plain(name, 24) + " (failed)" * bool(bad) for name, bad in zip(names, failed, strict=True)
    ]
    axes.set_yticks(rows, labels)
    axes.set_ylim(len(names) - 0.5, -0.5)
