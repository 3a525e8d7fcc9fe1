"""A backtest's page, tables and figure."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from gdde_infer.many.outcome import Backtest
from gdde_infer.many.pages import TEMPLATES, saved, write_table
from gdde_infer.models.history import History
from gdde_infer.report import style
from gdde_infer.report.axes import finish, on_time_axis, panel, time_axis
from gdde_infer.report.page import render
from gdde_infer.report.tables import MOST_ROWS
from gdde_infer.runs.folders import Folder

PAGE = Folder(".gdde-backtest", key="backtest.html")
MOST_PANELS = 12
HEIGHT = 2.9


def write_backtest(
    result: Backtest, histories: Mapping[str, Any], folder: Path, title: str
) -> None:
    tables = {"backtest": result.table, "scores": result.scores, "fits": result.fits}
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    figure = None if result.scores.empty else _forecasts(result.scores, histories)
    page = render(
        TEMPLATES / "backtest.html.j2",
        title=title,
        result=result,
        groups=len(histories),
        most=MOST_PANELS,
        picture=saved(figure, folder, "forecasts"),
        trouble=result.fits[result.fits["verdict"] != "ok"].iloc[:MOST_ROWS],
    )
    (folder / PAGE.key).write_text(page, "utf-8")


def _forecasts(scores: pd.DataFrame, histories: Mapping[str, History]) -> Figure:
    groups = scores["group"].unique()[:MOST_PANELS]
    down = math.ceil(len(groups) / 2)
    figure = style.new_figure(style.COLUMN * min(len(groups), 2), HEIGHT * down, arrange=False)
    for k, group in enumerate(groups):
        axes, history = panel(figure, k // down, HEIGHT * (k % down), HEIGHT), histories[group]
        clock, own = history.clock, scores[scores["group"] == group]
        middles = pd.Series((history.start + history.end) / 2, history.last_days)
        for n, (_, one) in enumerate(own.groupby("origin", sort=False)):
            x, colour = on_time_axis(clock, middles[one["target_end_date"]]), style.PALETTE[n % 2]
            names = ("", "") if n else ("95% prediction", "Median")
            axes.fill_between(x, one["q025"], one["q975"], fc=(colour, 0.2), label=names[0])
            if len(one) == 1:
                axes.vlines(x, one["q025"], one["q975"], colour, alpha=0.3, linewidth=4)
            axes.plot(x, one["median"], "_" if len(one) == 1 else "-", c=colour, label=names[1])
        ahead = middles[own["target_end_date"]]
        first, last = max(history.start[0], ahead.min() - 28), min(history.end[-1], ahead.max() + 7)
        shown = (middles > first).to_numpy() & (middles < last).to_numpy()
        x = on_time_axis(clock, middles[shown])
        axes.plot(x, history.value[shown], "o", c=style.INK, ms=2.2, mew=0, label="Observed")
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        axes.yaxis.set_minor_locator(NullLocator())
        axes.set_ylim(bottom=0.7 * min(own["q025"].min(), np.nanmin(history.value[shown])) - 0.1)
        title = "Forecasts" if len(histories) == 1 else style.plain(group, 45)
        finish(axes, time_axis(axes, clock, first, last), "Count, log scale", title)
    return figure
