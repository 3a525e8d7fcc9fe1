"""Chooses the grid: the cheapest on which the likelihood has stopped changing."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.analysis import Analysis, Draws, some
from gdde_infer.models.equations.language.evaluate import evaluate
from gdde_infer.models.equations.language.tree import TIME, ZERO
from gdde_infer.models.equations.observations.design import by_group, end_to_end
from gdde_infer.models.equations.twin.grid import laid_out
from gdde_infer.models.equations.twin.likelihood import log_lik, solver
from gdde_infer.models.equations.twin.mesh import Mesh, Resolution
from gdde_infer.models.equations.twin.scheme import Scheme, has_feedback, scheme_for

TOLERANCE = 0.06  # of the log likelihood, which bounds any estimate's shift in posterior SDs
FORGOTTEN = 1e-6  # the share of a delay that lies beyond its memory, at first
TRIED = 24  # draws
ROUGH_STEPS = 500
MOST_SWEEPS, MOST_GRADING = 4, 10


def fit_layout(analysis: Analysis, resolution: Resolution) -> tuple[Scheme, Mesh, Mesh]:
    """What the Stan program runs on."""
    rows = end_to_end(list(analysis.design.series.values()))
    return laid_out(analysis, resolution, analysis.system.seen, rows)


def most_steps(analysis: Analysis) -> int:
    return min(limits.STEPS, limits.GROUP_STEPS // analysis.design.size)


def steps_of(analysis: Analysis, resolution: Resolution) -> int:
    if analysis.design.end > 2 * limits.STEPS * resolution.step:  # too many to lay out
        return math.ceil(analysis.design.end / resolution.step)
    return len(fit_layout(analysis, resolution)[1].cell)


def cost(analysis: Analysis, resolution: Resolution) -> float:
    """In sweeps."""
    system, sweeps = analysis.system, (resolution.sweeps + 1) * (8 if resolution.implicit else 1)
    remembered = scheme_for(system, system.seen, analysis.design.doses).remembered
    lags = sum(map(resolution.lags, remembered))
    return steps_of(analysis, resolution) * (sweeps + lags / 150)


def _base_step(analysis: Analysis) -> float:
    """Cells fit the usual gap between observations, so that few are divided."""
    end, rows = analysis.design.end, end_to_end(list(analysis.design.series.values()))
    gaps = np.concatenate([np.diff(np.union1d(0, rows.time[k])) for _, k in by_group(rows.group)])
    gap = float(np.sort(gaps)[len(gaps) // 2])
    return gap * math.ceil(end / gap / 400) / math.ceil(16 * gap / end)


def coarsest(analysis: Analysis, draws: Draws) -> Resolution:
    end, step = analysis.design.end, analysis.settings.model.grid_step or _base_step(analysis)
    if analysis.settings.model.grid_step and end / step > (most := most_steps(analysis)):
        raise InputError(
            f"model.grid_step = {step:g} makes over {most:,} steps, which is the limit. "
            "Raise it, or remove it."
        )
    return within_limits(Resolution(step, memory_for(analysis, draws, end + 2 * step)))


def memory_for(analysis: Analysis, draws: Draws, end: float) -> dict[str, float]:
    scope, found = analysis.group_scope(draws), {}
    for name, delay in analysis.system.delays.items():
        mean, shape = evaluate(delay.mean, scope), evaluate(delay.shape, scope)
        with np.errstate(all="ignore"):
            tails = np.atleast_1d(special.gammainccinv(shape, FORGOTTEN) * mean / shape)
        found[name] = float(np.quantile(np.nan_to_num(tails, posinf=1e100), 0.995))
        if _forgets_nothing(analysis, name):
            found[name] = min(found[name], end)
    return found


def _forgets_nothing(analysis: Analysis, name: str) -> bool:
    """Whether a memory that reaches back to time 0 is whole: its last weight holds the rest."""
    delay = analysis.system.delays[name]
    steady = TIME not in analysis.system.reached(delay.past) and delay.loss == ZERO
    return delay.past == ZERO or steady


def within_limits(resolution: Resolution) -> Resolution:
    longest = limits.LAGS * resolution.step
    return replace(resolution, memory={n: min(x, longest) for n, x in resolution.memory.items()})


def lengthened(analysis: Analysis, resolution: Resolution, factor: float, end: float) -> Resolution:
    whole = end + 2 * resolution.step
    memory = {
        name: min(factor * length, whole if _forgets_nothing(analysis, name) else np.inf)
        for name, length in resolution.memory.items()
    }
    return within_limits(replace(resolution, memory=memory))


def refined(analysis: Analysis, resolution: Resolution) -> Resolution:
    """In every way at once."""
    finer = replace(
        resolution,
        step=resolution.step / 2,
        halved=True,
        sweeps=min(resolution.sweeps + 1, MOST_SWEEPS + 1),
        grading=min(resolution.grading + 1, MOST_GRADING + 1),
        blunted=0,
    )
    return lengthened(analysis, finer, 2, analysis.design.end)


def choose_resolution(
    analysis: Analysis, draws: Draws, rough: bool = False, earlier: Resolution | None = None
) -> Resolution:
    """`rough` is for draws that fit badly, where the error need only be small beside the misfit.

    A resolution that was chosen `earlier` is kept if it still serves.
    """
    known, tried = dict[str, Array](), some(draws, TRIED)

    def likelihood(resolution: Resolution) -> Array:
        if (key := repr(resolution)) not in known:
            known[key] = log_lik(analysis, solver(analysis, resolution), tried)
        return known[key]

    def apart(one: Resolution, other: Resolution) -> float:
        """In tolerances."""
        first, second = likelihood(one), likelihood(other)
        with np.errstate(all="ignore"):
            errors = np.linalg.norm(second - first, axis=0)
            if rough:
                misfit = np.linalg.norm(second - second.max(axis=0), axis=0)
                return float(np.median(np.nan_to_num(errors / (0.3 + 0.03 * misfit), nan=1e9)))
            # It is the total's spread that moves estimates. The terms guard against a lucky sum.
            size = max(np.std(np.sum(second - first, axis=0)), np.sqrt(np.mean(errors**2)) / 3)
        return float(np.nan_to_num(size / TOLERANCE, nan=1e9, posinf=1e9))

    start, most = (
        coarsest(analysis, draws),
        min(most_steps(analysis), ROUGH_STEPS if rough else limits.STEPS),
    )
    if earlier:
        memory = {name: max(x, earlier.memory[name]) for name, x in start.memory.items()}
        return _settled(analysis, within_limits(replace(earlier, memory=memory)), apart, most)[0]
    feedback = has_feedback(analysis.system)
    found, settled = _settled(analysis, start, apart, min(most, ROUGH_STEPS) if feedback else most)
    if not feedback:
        return found
    # Sweeps can stall where states exchange quickly, and look settled when they are not.
    if settled and apart(found, replace(refined(analysis, found), implicit=True)) < 3:
        return found
    implicit, sound = _settled(analysis, replace(start, implicit=True), apart, most)
    if not settled:
        within = min(most, 5 * steps_of(analysis, implicit)) if sound else most
        found, settled = _settled(analysis, found, apart, within)
    return implicit if sound and not (settled and apart(found, implicit) < 3) else found


def _settled(
    analysis: Analysis, now: Resolution, apart: Callable[[Resolution, Resolution], float], most: int
) -> tuple[Resolution, bool]:
    """Refines whatever changes the likelihood most for its cost, until nothing does, if it can."""
    first, base = now, _base_step(analysis)
    for _ in range(40):
        changes = [(apart(now, trial), trial) for trial in _trials(analysis, now)]
        if math.hypot(*(change for change, _ in changes)) <= 1:
            return _thrifty(first, now, changes, apart), True
        spent, largest = cost(analysis, now), max(change for change, _ in changes)
        change, best = max(
            (pair for pair in changes if pair[0] > largest / 3),
            key=lambda pair: pair[0] / max(cost(analysis, pair[1]) / spent - 1, 0.1),
        )
        if best.sweeps > now.sweeps and changes[0][0] > max(10, change):  # too soon for sweeps
            change, best = changes[0]
        if best.step < now.step:  # the error falls about as the cube of the step
            factor = np.clip(change ** (1 / 3), 1.2, 3)
            best = within_limits(
                replace(now, step=base / math.ceil(base / now.step * factor - 1e-9), halved=False)
            )
        if steps_of(analysis, best) > most:
            break
        now = best
    return now, False


def _thrifty(
    first: Resolution,
    now: Resolution,
    changes: list[tuple[float, Resolution]],
    apart: Callable[[Resolution, Resolution], float],
) -> Resolution:
    """Sweeps and short steps that a coarse grid needed may be idle on this one, or do harm."""
    finer = next((trial for _, trial in changes if trial.step < now.step), now)
    rest = [change for change, trial in changes if trial is not finer]
    for sweeps in range(first.sweeps, now.sweeps + 1):
        for grading in sorted({first.grading, now.grading}):
            # A delay's output needs close steps about its mean, and seldom at its very start.
            for blunted in sorted({0, *range(grading - 2, grading // 3, -1)}, reverse=True):
                cheaper = replace(now, sweeps=sweeps, grading=grading, blunted=blunted)
                if math.hypot(apart(cheaper, finer), *rest) <= 1:
                    return cheaper
    return now


def _trials(analysis: Analysis, now: Resolution) -> Iterator[Resolution]:
    # Where observations are closer than the cells, narrower cells alone would change no step.
    if not analysis.settings.model.grid_step:
        yield replace(now, step=now.step / 2, halved=True)
    if now.sweeps < MOST_SWEEPS:
        yield replace(now, sweeps=now.sweeps + 1)
    first = fit_layout(analysis, now)[1].lengths[0].max()
    if (
        level := max(now.grading + 1, math.ceil(math.log(2 * now.step / first, 4)))
    ) <= MOST_GRADING:
        yield replace(now, grading=level, blunted=max(now.blunted - 1, 0))
    if (longer := lengthened(analysis, now, 1.5, analysis.design.end)) != now:
        yield longer
