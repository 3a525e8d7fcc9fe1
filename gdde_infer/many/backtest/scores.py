"""The weighted interval score, coverage, and the flat forecast that sets the bar."""

import numpy as np
import pandas as pd

from gdde_infer.arrays import Array
from gdde_infer.models.history import History
from gdde_infer.runs.quantiles import LEVELS, SHOWN

FEWEST = 5  # past errors from which the baseline takes its spread


def interval_score(quantiles: Array, observed: Array) -> Array:
    """Of Bracher et al. (2021), which is twice the mean pinball loss. Levels are the last axis."""
    misses = observed[:, None] - quantiles
    return 2 * np.mean(np.maximum(LEVELS * misses, (LEVELS - 1) * misses), axis=1)


def flat_forecast(history: History, last: int, targets: np.ndarray) -> Array:
    """The last week's rate goes on. Its spread is that of its own past errors, with either sign."""
    known = np.flatnonzero(~np.isnan(history.value[: last + 1]))
    if not len(known):
        return np.zeros((len(targets), len(LEVELS)))
    end, value, exposure = (x[known] for x in (history.end, history.value, history.exposure))
    first = np.searchsorted(end, end - 7 + 1e-6)
    totals, spans = (np.append(0, np.cumsum(x)) for x in (value, exposure))
    level = (totals[1:] - totals[first]) / (spans[1:] - spans[first])
    found = []
    for target in targets:
        wanted = target - known[-1]
        lag = max(min(wanted, len(known) - FEWEST), 1)
        # A short past shows only nearer errors, which grow as a random walk's would.
        errors = ((value / exposure)[lag:] - level[:-lag]) * np.sqrt(wanted / lag)
        spread = np.quantile([*errors, *-errors] or [0], LEVELS)
        found.append(np.maximum(level[-1] + spread, 0) * history.exposure[target])
    return np.array(found)


def scored(ours: Array, flat: Array, observed: Array) -> dict[str, np.ndarray]:
    columns = {name: np.argmin(abs(LEVELS - level)) for name, level in SHOWN.items()}
    found: dict[str, np.ndarray] = {"observed": observed}
    found |= {name: ours[:, k] for name, k in columns.items()}
    for prefix, quantiles in (("", ours), ("baseline_", flat)):
        found[f"{prefix}wis"] = interval_score(quantiles, observed)
        found[f"{prefix}log_wis"] = interval_score(np.log1p(quantiles), np.log1p(observed))
        for width, ends in ((50, ("q25", "q75")), (95, ("q025", "q975"))):
            low, high = (quantiles[:, columns[name]] for name in ends)
            found[f"{prefix}covered_{width}"] = (low <= observed) & (observed <= high)
    return found


def mean_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Of all the forecasts, of each week ahead, and of each group."""
    if scores.empty:
        return pd.DataFrame(columns=["forecasts", "counts"])
    parts = [("all", scores)]
    for column, label in (("week_ahead", "week {}"), ("group", "{}")):
        if scores[column].nunique() > 1:
            parts += [(label.format(key), part) for key, part in scores.groupby(column)]
    rows = []
    for name, part in parts:
        mean = part.mean(numeric_only=True)
        row = {"forecasts": name, "counts": len(part)}
        row |= {column: mean[column] for column in ("wis", "baseline_wis")}
        for score in ("wis", "log_wis"):
            bar = mean[f"baseline_{score}"]
            row[f"relative_{score}"] = mean[score] / bar if bar else np.nan
        for column in ("covered_50", "covered_95", "baseline_covered_95"):
            row[column.replace("covered", "coverage")] = mean[column]
        rows.append(row)
    return pd.DataFrame(rows)
