"""The times that a forecast is for."""

import math

import numpy as np

from gdde_infer.limits import at_most
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.observations.design import Series, by_group, end_to_end, rounded


def future(analysis: Analysis, name: str) -> Series:
    """Each group's series goes on at its usual gap, to the forecast's end."""
    design, series, ahead = analysis.design, analysis.design.series[name], analysis.settings.ahead
    parts, total = [design.at(np.empty(0))], 0
    for group, rows in by_group(series.group) if ahead else ():
        time = series.time[rows]
        if analysis.system.is_totalled(name):
            gap = float(np.median((time - series.since[rows])[-5:]))
        else:
            gaps = np.diff(np.union1d(0, time))
            gap = min(float(np.median(gaps[-5:])) if len(gaps) else ahead, ahead)
        total += (count := math.ceil((design.end + ahead - time[-1]) / gap - 1e-6))
        at_most(total, limits.ROWS, f"forecast, rows of {name}", "Shorten it.")
        edges = rounded(time[-1] + gap * np.arange(count + 1))
        parts.append(design.at(edges[1:], edges[:-1], group))
    return end_to_end(parts)
