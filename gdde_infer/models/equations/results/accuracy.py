"""Checks a fit's likelihood on a finer grid, and that grid against `solve`."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import GddeError
from gdde_infer.models.equations.analysis import Analysis, Draws, some, taken
from gdde_infer.models.equations.twin.likelihood import log_lik, log_lik_by_group, solver
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.models.equations.twin.resolution import (
    choose_resolution,
    cost,
    most_steps,
    refined,
    steps_of,
)
from gdde_infer.models.equations.twin.scheme import has_feedback
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.reweighting import Accuracy, discrepancy, finite_errors
from gdde_infer.settings.analysis_file import changed

DRAWS, CONFIRMED, SOLVED = 400, 3, 40  # on the finer grid; by `solve`; by it, if those disagree
GROUPS = 6  # that `solve` confirms at one draw
AGREED = 0.05  # in log likelihood, besides a share of the error that is being measured


class Checked(NamedTuple):
    accuracy: Accuracy
    finer: Resolution | None  # for a refit, if one would help
    record: dict[str, Any]
    findings: list[Finding]


def check_accuracy(
    analysis: Analysis, resolution: Resolution, draws: Draws, stans: Array
) -> Checked:
    """`stans` is the log likelihood that the program gave each of the draws."""
    count = int(np.clip(50 * DRAWS / analysis.design.size, 100, DRAWS))
    values, stans = some(draws, count), some({"": stans}, count)[""]
    gamma = replace(analysis, settings=changed(analysis.settings, {"model.method": "exact"}))
    finer, findings = refined(analysis, resolution), []
    by_group = log_lik_by_group(gamma, solver(gamma, finer), values).sum(axis=0)
    errors = by_group.sum(axis=0) - stans
    errors_of_grid = errors
    if analysis.method != "exact":
        errors_of_grid = log_lik(analysis, solver(analysis, finer), values).sum(axis=0) - stans

    def by_solve(chosen: Any) -> Array:
        return log_lik(gamma, solver(gamma), taken(values, chosen)).sum(axis=0) - stans[chosen]

    def gap(turn: int, draw: int) -> float:
        """Of many groups a few are solved, and others at each turn."""
        own: Draws = taken(values, [draw])
        part, groups = gamma, np.arange(analysis.design.size)
        if len(groups) > GROUPS:
            groups = groups[turn :: math.ceil(len(groups) / GROUPS)]
            part, own = gamma.only(groups.tolist(), own)
        return float(log_lik(part, solver(part), own).sum() - by_group[groups, draw].sum())

    chosen = np.linspace(0, len(stans) - 1, CONFIRMED).astype(int)
    chosen[1] = np.argmax(np.abs(finite_errors(errors_of_grid)))
    record: dict[str, Any] = {"draws": 0}
    try:
        gaps = np.abs(finite_errors(np.array([gap(*x) for x in enumerate(chosen)])))
        record = {"draws": len(chosen), "largest_gap": float(gaps.max())}
        record["agreed"] = bool(np.all(gaps < AGREED + 0.3 * np.abs(errors_of_grid[chosen])))
        if not record["agreed"]:
            chosen = np.unique(np.linspace(0, len(stans) - 1, SOLVED).astype(int))
            solved = by_solve(chosen)
            of_method = errors[chosen] - errors_of_grid[chosen] if analysis.method != "exact" else 0
            errors, errors_of_grid, values = solved, solved - of_method, taken(values, chosen)
            record["draws"] = len(chosen)
    except GddeError as error:
        problem = f"The fit could be checked only on a finer grid, since `solve` failed. {error}"
        remedy = "Look for a state that blows up, or that leaves the range of a log or a root."
        findings.append(Finding("warning", "accuracy", problem, remedy))
    judged = _with_derived(analysis, values)
    total, numerical = discrepancy(errors, judged), discrepancy(errors_of_grid, judged)
    better = None
    if numerical.matters:
        worst = np.argsort(-np.abs(finite_errors(errors_of_grid - np.median(errors_of_grid))))
        hard = taken(values, np.union1d(worst[:6], worst[:: len(worst) // 12 + 1]))
        better = _finer(analysis, resolution, hard, record.get("agreed", True))
    return Checked(
        Accuracy(total, numerical, analysis.method, len(errors)), better, record, findings
    )


def _with_derived(analysis: Analysis, values: Draws) -> dict[str, Array]:
    scope = analysis.scope(values)
    shown = {name: scope[name] for name in analysis.summarised}
    shown |= analysis.group_by_group(values)
    return {n: x for n, x in shown.items() if np.isfinite(x).all() and x.std() > 1e-9 * abs(x[0])}


def _finer(analysis: Analysis, now: Resolution, draws: Draws, agreed: bool) -> Resolution | None:
    finer = choose_resolution(analysis, draws)
    if cost(analysis, finer) < 1.5 * cost(analysis, now) and finer.implicit <= now.implicit:
        finer = refined(analysis, now)
        if not agreed and has_feedback(analysis.system):  # sweeps that stall look settled
            finer = replace(finer, implicit=True)
    return finer if steps_of(analysis, finer) <= most_steps(analysis) else None
