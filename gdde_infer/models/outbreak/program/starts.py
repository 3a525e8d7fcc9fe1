"""Rough parameter values from the data and the priors: the first grid, and where to search."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import StanModel, Values
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.keys.parameters import SHAPES
from gdde_infer.models.outbreak.program.coordinates import Coordinate
from gdde_infer.models.outbreak.program.guides.course import (
    generation_length,
    is_guided,
    rough_course,
    rough_growth,
    walk_data,
    walk_followers,
)
from gdde_infer.models.outbreak.program.guides.smooth import smooth_guide
from gdde_infer.models.outbreak.program.guides.typical import move_to, toward_pairs
from gdde_infer.models.outbreak.program.resolution import Resolution, choose_resolution
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.censoring import nearest
from gdde_infer.models.outbreak.twin.model import Counts, infectious_days, with_transmission
from gdde_infer.sampling.modes import highest
from gdde_infer.settings.priors import Prior


def constants(analysis: Analysis) -> dict[str, float]:
    """The rough figures that shape the sampler's coordinates. They never change the posterior."""
    found = {}
    if is_guided(analysis):
        found["growth"] = float(np.clip(rough_growth(analysis), 0.005, 3))
    elif analysis.counts is not None:
        found["growth"] = _early_growth(analysis)[0]
    if analysis.pairs is not None and analysis.model.structure == "seir":
        found["typical_interval"] = max(float(np.mean(analysis.pairs.midpoint)), 0.1)
    return found


def at_quantiles(analysis: Analysis, levels: Array) -> dict[str, Any]:
    """Each parameter at given quantiles of its prior; `levels` has a row for each."""
    return {
        name: prior.quantile(level) if isinstance(prior, Prior) else np.full(len(level), prior)
        for (name, prior), level in zip(analysis.priors.items(), levels, strict=True)
    }


def informed(analysis: Analysis, values: dict[str, Any]) -> dict[str, Any]:
    """Moves the periods toward the intervals, and transmission toward the counts."""
    values = toward_pairs(analysis, values)
    move = partial(move_to, analysis, values)
    if is_guided(analysis):
        rough = rough_course(analysis).values
        # Longer generations need a larger R for the same growth: in logs, about in proportion.
        longer = generation.mean_and_sd(values)[0] / generation.mean_and_sd(rough)[0]
        r0 = (rough["R0"] * (1 - rough.get("immune", 0))) ** longer / (1 - values.get("immune", 0))
        move("R0", r0)
        move("beta", r0 / infectious_days(values))
        for name in ("eps", "reporting"):
            move(name, rough.get(name, 1))
        for name in analysis.model.step_names:
            move(name, rough[name] ** longer)
        if analysis.model.walk:
            values["walk"] = np.outer(longer, rough["walk"])
            move("walk_sd", longer * (np.std(rough["walk"]) + 0.02))
    elif analysis.counts is not None and not analysis.model.smooth:
        rate, time, size = _early_growth(analysis)
        left = 1 - values.get("immune", 0)
        r0 = np.exp(generation.log_reproduction(rate, values)) / left
        move("R0", r0)
        move("beta", r0 / infectious_days(values))
        people = analysis.model.population
        if analysis.model.event != "prevalence" and not len(analysis.model.changes):
            # 1 - R^-2 is near the final size.
            attack = left * np.maximum(1 - (r0 * left) ** -2, 0.05)
            move("reporting", np.nansum(_rough_counts(analysis.counts, rate)) / people / attack)
        move("eps", size / (people * values.get("reporting", 1)) * np.exp(-rate * time))
    return values


def _rough_counts(counts: Counts, growth: float) -> Array:
    """Censored counts fall through their range, away from the nearest count that is shown.

    Mid-range throughout would make a long quiet stretch look like the start of the epidemic.
    """
    low, high = counts.bounds
    if not counts.observed.any():
        return (low + high) / 2
    return low + (high - low) * np.exp(
        -growth * abs(counts.end[nearest(counts.observed)] - counts.end)
    )


def _early_growth(analysis: Analysis) -> tuple[float, float, float]:
    """A growth rate, and a time and running total on the way up."""
    counts, found = analysis.counts, (0.5, 0.0, 0.0)
    assert counts is not None
    for _ in range(4 if counts.censored.any() else 1):
        found = _growth_of(counts, _rough_counts(counts, found[0]), analysis.model.steps)
    return found


def _growth_of(counts: Counts, values: Array, steps: Sequence[float]) -> tuple[float, float, float]:
    seen = counts.known
    end, value = counts.end[seen], values[seen]
    rate = value / (counts.end - counts.start)[seen]
    peak = int(np.argmax(np.convolve(rate, np.ones(3))[1:-1]))
    if steps:
        peak = min(peak, int(np.searchsorted(end, steps[0])))
    times = np.append(counts.start[0], end[: peak + 1])
    total = np.append(0, np.cumsum(value[: peak + 1] + 1e-9))
    high = 0.6 * total[-1]
    low = max(high / 20, min(3, high / 3))
    early, late = np.interp([low, high], total, times)
    if high < 3 or late <= early:
        return 0.05, 0.0, 1.0  # too few cases to show growth
    return float(np.clip(np.log(high / low) / (late - early), 0.005, 3)), float(late), float(high)


CANDIDATES = 24  # of each kind: informed by the data, and from the priors alone


def first_resolution(analysis: Analysis) -> Resolution:
    levels = np.tile([0.5, 0.1, 0.9], (len(analysis.priors), 1))
    shapes = np.array([name in SHAPES for name in analysis.priors])
    levels[~shapes] = 0.5
    values = informed(analysis, at_quantiles(analysis, levels))
    resolution = choose_resolution(analysis, with_transmission(values), rough=True)
    return replace(resolution, nodes=min(resolution.nodes, 6))


def in_coordinates(analysis: Analysis, coordinates: Sequence[Coordinate], values: Values) -> Values:
    """What the parameters block holds, given each parameter on its natural scale."""
    known, ours = {**values, **constants(analysis)}, {c.name for c in coordinates}
    declared = [n for n, p in analysis.priors.items() if isinstance(p, Prior) and n not in ours]
    point = {c.raw: np.clip(c.position(known), -30, 30) for c in coordinates}
    sizes = {"walk_raw": len(analysis.model.walk), "weekday_raw": 6 * analysis.model.weekday}
    if analysis.model.smooth:
        sizes["smooth_raw"] = len(smooth_guide(analysis).knots)
    point |= {n: values[n] for n in declared} | {n: np.zeros(k) for n, k in sizes.items() if k}
    if "walk" in values:
        axes, lag = walk_data(analysis, known["growth"]), generation_length(analysis, known)
        scale = (values["walk_sd"] ** -2.0 + axes["walk_precision"] / lag**2) ** -0.5
        point["walk_raw"] = values["walk"] @ axes["walk_basis"] / scale
        for one, pull in zip(walk_followers(analysis), axes["walk_pull"], strict=True):
            point[one.raw] -= pull @ values["walk"] / lag
    return point


def best_starts(
    analysis: Analysis,
    coordinates: Sequence[Coordinate],
    model: StanModel,
    rng: np.random.Generator,
    complete: Callable[[Values], Values],
) -> list[Values]:
    """The best few of each kind of candidate, best first. The true values play no part."""
    levels = rng.uniform(0.02, 0.98, (len(analysis.priors), CANDIDATES))
    levels[:, 0] = 0.5
    from_priors, best = at_quantiles(analysis, levels), []
    # A curve of many coordinates is slow to climb to from afar, and has one peak near the counts.
    curve = analysis.model.smooth or len(analysis.model.walk) > 12
    for values in [informed(analysis, from_priors), from_priors][: 2 - curve]:
        if "walk_basis" not in model.program.code:  # older templates have other coordinates
            values.pop("walk", None)
        rows = ({name: value[k] for name, value in values.items()} for k in range(CANDIDATES))
        points = (complete(in_coordinates(analysis, coordinates, row)) for row in rows)
        # An edited template may have done away with a parameter.
        own = [{n: x for n, x in point.items() if n in model.parameter_names} for point in points]
        best += highest(model.visit(own), 3 - curve)
    return [point.values for point in highest(best)]
