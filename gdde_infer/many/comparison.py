"""Compares runs on the same data by PSIS-LOO."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.many.outcome import HIGH_K, Comparison
from gdde_infer.many.pages import page_folder, write_comparison
from gdde_infer.models.kinds import kind_named
from gdde_infer.models.runs import Run, opened, view_of
from gdde_infer.notes import counted, listed, quoted
from gdde_infer.report.draws import thinned
from gdde_infer.runs.folders import Place
from gdde_infer.runs.groups import LARGE, dataset, pointwise
from gdde_infer.sampling.diagnostics import leave_one_out, relative_efficiency
from gdde_infer.sampling.findings import Finding, worst_first

COLUMNS = ["data", "run", "elpd", "se", "difference", "difference_se", "p_loo", "high_k", "verdict"]
TOGETHER = "all"
FEWEST_EFFECTIVE = 0.1  # of the points of an importance sample
LEFT_OUT = {
    "observation": "Each score leaves out one observation, and keeps the rest of its group. That "
    "tests how well a group's own data predict it. For a new group, use --leave-out group.",
    "group": "Each score leaves out a whole group, with its own parameters integrated out. That "
    "tests how well a new group is predicted.",
}
_HIGH_K = {
    "observation": "A group's own parameters may rest on one observation. Use --leave-out group.",
    "group": "With few groups, each has too much weight for this method. Refit without each.",
}
FOLDER = page_folder(
    ".gdde-comparison", "comparison.html", ["comparison.csv"], ["posteriors", "scores"]
)


def compare(
    runs: Sequence[Run | Place] | Mapping[str, Run | Place],
    *,
    out: Place | None = None,
    force: bool = False,
    leave_out: str = "observation",
) -> Comparison:
    """Rank runs on the same data by PSIS-LOO. A mapping gives them their names.

    `leave_out="group"` scores the prediction of a whole new group, where the data have groups.
    """
    if leave_out not in ("observation", "group"):
        raise InputError(f'Leave out an "observation" or a "group", not {quoted(leave_out)}.')
    named = runs if isinstance(runs, Mapping) else dict(zip(_names(runs), runs, strict=True))
    if out is not None:
        FOLDER.check(out, force)
    result = _ranked({n: opened(r) for n, r in named.items()}, leave_out)
    if out is not None:
        with FOLDER.whole(out, force=True) as folder:
            write_comparison(result, folder)
    return result


def _names(runs: Sequence[Run | Place]) -> list[str]:
    """Folders' own names, or their paths where those are not enough to tell them apart."""
    if isinstance(runs, str | PathLike | Run):
        raise InputError("Give a list of two runs or more.")
    paths = [f"run {k + 1}" if isinstance(r, Run) else os.fspath(r) for k, r in enumerate(runs)]
    short = [os.path.basename(os.path.abspath(path)) for path in paths]
    return short if len({*short}) == len(short) else paths


def _ranked(runs: Mapping[str, Run], leave_out: str) -> Comparison:
    if len(runs) < 2:
        raise InputError("A comparison needs two different runs or more.")
    _check_same_data(runs)
    if leave_out == "group":
        log_liks, doubts = _by_group(runs)
    else:
        log_liks, doubts = {name: run.groups["log_likelihood"] for name, run in runs.items()}, []
    scores = {name: {str(k): _score(x) for k, x in one.items()} for name, one in log_liks.items()}
    kinds = list(next(iter(scores.values())))
    parts = {TOGETHER: kinds} if len(kinds) > 1 else {}
    rows = []
    for label, chosen in (parts | {kind: [kind] for kind in kinds}).items():
        picked = {name: np.hstack([score[k] for k in chosen]) for name, score in scores.items()}
        rows += [(label, *row, runs[row[0]].verdict) for row in _ranking(picked)]
    table = pd.DataFrame(rows, columns=COLUMNS)
    grouped = any(map(_groups, runs.values()))
    findings = [*_findings(table, leave_out, grouped), *doubts]
    return Comparison(table, worst_first(findings), dict(runs), leave_out)


def _groups(run: Run) -> list[Any]:
    """The labels, and those of the observations; or nothing, if the data have no groups."""
    constants: Any = run.groups.get("constant_data", xr.Dataset())
    if "group" not in constants.coords:  # a user's Stan program may have data of that name
        return []
    labels = constants["group"].to_numpy()
    own = {n: labels[x].tolist() for n, x in constants.items() if n.startswith("group_of_")}
    return [labels.tolist(), own]


def _by_group(runs: Mapping[str, Run]) -> tuple[dict[str, xr.Dataset], list[Finding]]:
    first, found, doubts = _groups(next(iter(runs.values()))), {}, []
    if others := [name for name, run in runs.items() if not first or _groups(run) != first]:
        raise InputError(
            f"To leave out a group, every run needs the same data.group, which {others[0]} lacks."
        )
    for name, run in runs.items():
        kind = kind_named(run.record["kind"])
        log_lik, shares = kind.log_lik_of_groups(run.analysis, run.groups, run.record)
        found[name] = dataset({"groups": log_lik}, 1)
        if poor := int(np.sum(~(shares > FEWEST_EFFECTIVE))):
            problem = (
                f"For {counted(poor, 'group')} of {name}, the integral over its own parameters is "
                "rough, so that score may be too harsh."
            )
            doubts.append(Finding("warning", "integral", problem, "Let fewer parameters vary."))
    return found, doubts


def _score(log_lik: xr.DataArray) -> Array:
    """Rows of each observation's elpd, its part of p_loo, and its Pareto k.

    Equal observations are scored once: each is the one left out, while its equals stay in.
    """
    if log_lik.shape[1] < 4 or (draws := log_lik.shape[0] * log_lik.shape[1]) < 25:
        raise InputError("LOO needs at least 25 draws. Fit again with more.")
    efficiency, scores = None, []
    if log_lik.ndim == 3:
        some = thinned(np.arange(log_lik.shape[2]), max(1, min(200, LARGE // draws)))
        efficiency = relative_efficiency(_finite(log_lik.variable[:, :, some].to_numpy()))
    parts, which = pointwise(log_lik)
    for part in map(_finite, parts):
        elpd, pareto_k = leave_one_out(part, efficiency)
        scores.append([elpd, logsumexp(part, axis=(0, 1), b=1 / draws) - elpd, pareto_k])
    return np.hstack(scores)[:, which]


def _finite(log_lik: Array) -> Array:
    if not log_lik.size or not np.isfinite(log_lik).all():
        raise InputError("LOO needs a finite log likelihood for every draw and observation.")
    return log_lik


def _ranking(scores: Mapping[str, Array]) -> list[tuple]:
    points = {name: score[0] for name, score in scores.items()}
    order = sorted(points, key=lambda name: -points[name].sum())

    def total(x: np.ndarray) -> tuple[float, float]:
        return float(x.sum()), float(np.sqrt(len(x) * x.var()))

    return [
        (
            name,
            *total(points[name]),
            *total(points[name] - points[order[0]]),
            scores[name][1].sum(),
            int(np.sum(scores[name][2] > HIGH_K)),
        )
        for name in order
    ]


def _check_same_data(runs: Mapping[str, Run]) -> None:
    for name, run in runs.items():
        if "log_likelihood" not in run.groups or not view_of(run).observations():
            raise InputError(
                f"{name} has no pointwise log likelihood of its data. In your Stan program, give "
                "the data X a generated quantity log_lik_X."
            )
    sizes = {
        name: {k: math.prod(x.shape[2:]) for k, x in r.groups["log_likelihood"].items()}
        for name, r in runs.items()
    }
    (first, ours), *others = ((name, view_of(run).observations()) for name, run in runs.items())
    for name, theirs in others:
        differing = [
            k for k in ours | theirs if not np.array_equal(ours.get(k, ()), theirs.get(k, ()))
        ]
        if differing or sizes[name] != sizes[first]:
            raise InputError(
                f"{first} and {name} were fitted to different {listed(differing) or 'data'}, so "
                "their scores cannot be compared. Fit both to the same tables; `gdde check` shows "
                "what each reads."
            )


def _findings(table: pd.DataFrame, leave_out: str, grouped: bool) -> Iterator[Finding]:
    overall = table[table["data"] == table["data"].iloc[0]]
    best, second = overall.iloc[0], overall.iloc[1]
    gap, error = -second["difference"], second["difference_se"]
    clear = gap > 4 and gap > 2 * error
    text = f"{best['run']} predicts best, by {gap:.1f} (SE {error:.1f}) over {second['run']}."
    yield Finding("note", "ranking", text if clear else f"{text} That is too close to call.")
    if grouped:
        yield Finding("note", "left_out", LEFT_OUT[leave_out])
    if failed := list(overall["run"][overall["verdict"] == "failed"]):
        yield Finding(
            "failed" if best["verdict"] == "failed" else "warning",
            "failed_fit",
            f"The ranking rests on the failed fit of {listed(failed)}, whose place in it cannot "
            "be trusted.",
            "Mend that fit as its own verdict says, and compare again.",
        )
    if len(shaky := overall[overall["high_k"] > 0]):
        counts = [f"{counted(row.high_k, leave_out)} of {row.run}" for row in shaky.itertuples()]
        yield Finding(
            "warning",
            "pareto_k",
            f"Pareto k is over {HIGH_K} for {listed(counts)}, so those scores may be too kind.",
            _HIGH_K[leave_out]
            if grouped
            else "Look for outliers in those fits, or use negative binomial counts.",
        )
