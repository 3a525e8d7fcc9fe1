"""Picks from a run the draws, true values and parameters that a report shows."""

import re
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.report.style import meaning
from gdde_infer.runs.run import Run
from gdde_infer.settings.priors import Prior

MOST_PAIRED = 5
MOST_PANELS = 16
LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


def chains_of(run: Run, row: str) -> Array:
    """The draws behind a row of the summary, such as `walk[2]`, shaped (chains, draws)."""
    name, index = _element(row)
    for group, key in (
        ("posterior", name),
        ("posterior_predictive", name.removesuffix("_rep")),
        ("log_likelihood", name.removeprefix("log_lik_")),
    ):
        if key in run.groups.get(group, ()):
            where: Any = (..., *index)
            return run.groups[group][key].to_numpy()[where].astype(float)
    raise KeyError(row)


def pooled(run: Run, group: str, name: str) -> Array | None:
    """A row for each draw, or None where the run has no such variable."""
    if name not in run.groups.get(group, ()):
        return None
    values = np.asarray(run.groups[group][name].to_numpy(), dtype=float)
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def quantiles(draws: Array) -> Array:
    """A row for each of LEVELS. Draws that are NaN are left out."""
    ordered = np.sort(draws, axis=0)
    last = np.maximum(np.sum(~np.isnan(draws), axis=0) - 1, 0)
    places = np.rint(np.multiply.outer(LEVELS, last)).astype(int)
    return np.take_along_axis(ordered, places, axis=0)


def thinned(draws: np.ndarray, most: int) -> np.ndarray:
    """Evenly through the rows, so that every chain has its share."""
    return draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).astype(int)]


def true_value(run: Run, row: str) -> float | None:
    name, index = _element(row)
    truth = run.analysis.truth.get(name) if run.analysis else None
    if truth is None or np.shape(truth) != run.posterior[name].shape[2:]:
        return None
    return float(np.asarray(truth)[index])


def free_parameters(run: Run) -> list[str]:
    """Those with a prior in the analysis file, or every row that varies in a user's program."""
    varying = [str(row) for row in run.summary.index[run.summary["sd"] > 0]]
    if run.analysis is None:
        return varying
    return [row for row in varying if isinstance(run.analysis.priors.get(row), Prior)]


def paired_parameters(run: Run) -> list[str]:
    """The few that the joint posterior has room for, in the summary's order."""
    free = free_parameters(run)
    if run.analysis is None:
        return free[:MOST_PAIRED]
    varying = [str(row) for row in run.summary.index[run.summary["sd"] > 0]]
    # With tau fixed, beta is only R0 on another scale.
    rate = ["beta"] if "tau" in free and {"R0", "beta"} & {*free} else []
    added = [row for row in free if not meaning(row)]
    wanted = ["R0", "tau", "j", "tau_E", *added, "step_1", "j_E", "eps", *rate, *free]
    chosen = [row for row in dict.fromkeys(wanted) if row in varying][:MOST_PAIRED]
    return [row for row in varying if row in chosen]


def diagnosed_parameters(run: Run) -> list[str]:
    """The free parameters and the worst row of all; of too many, those that mixed worst."""
    r_hat = run.summary["r_hat"][run.summary["sd"] > 0].fillna(np.inf)
    rows = {*free_parameters(run), *r_hat[r_hat >= 1.01].nlargest(1).index}
    if not rows:
        return []
    worst = r_hat[r_hat.index.isin(rows)].nlargest(MOST_PANELS).index
    return [str(row) for row in r_hat.index if row in worst]


def _element(row: str) -> tuple[str, tuple[int, ...]]:
    name, _, index = row.partition("[")
    return name, tuple(int(k) - 1 for k in re.findall(r"\d+", index))
