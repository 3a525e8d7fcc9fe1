"""The rough course of an epidemic that is under way, or that has a random walk."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.coordinates import Coordinate, coordinates, generation_lag
from gdde_infer.models.outbreak.program.guides.rough import Rough, rough_fit
from gdde_infer.models.outbreak.program.guides.typical import typical_values
from gdde_infer.models.outbreak.twin import generation


def is_guided(analysis: Analysis) -> bool:
    """Whether the early counts alone would be a poor guide to where the posterior is."""
    model = analysis.model
    return not model.smooth and bool(model.under_way or model.walk or model.imports)


@lru_cache(maxsize=1)
def rough_course(analysis: Analysis) -> Rough:
    assert analysis.counts is not None
    return rough_fit(
        analysis.model, analysis.counts, analysis.priors, given=typical_values(analysis)
    )


def rough_growth(analysis: Analysis) -> float:
    values = rough_course(analysis).values
    return float(generation.growth_rate(values["R0"] * (1 - values.get("immune", 0)), values))


def walk_information(analysis: Analysis) -> Array:
    """Roughly the precision of the log total count in the second week after each change."""
    counts, starts = analysis.counts, np.array(analysis.model.walk)[:, None] + 7
    assert counts is not None
    within = (counts.end > starts) & (counts.end <= starts + 7) & counts.observed
    total = within @ np.nan_to_num(counts.value)
    if analysis.model.family == "poisson":
        return total
    return total / (1 + total / (10 * np.maximum(within.sum(axis=1), 1)))  # as if phi were 10


def weekday_precision(analysis: Analysis) -> float:
    """Roughly that of the log factor of one weekday."""
    counts, phi = analysis.counts, typical_values(analysis).get("phi", np.inf)
    assert counts is not None
    daily = counts.value[counts.observed & (counts.end - counts.start == 1)]
    return float(np.sum(daily / (1 + daily / phi)) / 7)


def generation_length(analysis: Analysis, values: Mapping[str, float]) -> float:
    """The program has a generation's lag only where a coordinate needs it."""
    return generation_lag(values) if any(c.needs_lag for c in coordinates(analysis)) else 1.0


@lru_cache(maxsize=1)
def walk_data(analysis: Analysis, growth: float) -> dict[str, Any]:
    """The counts see the walk through two sums, so they fix its slow parts far the best.

    Along the axes of their precision, each part can be centred as far as they fix it. They fix
    growth rates, so the program measures the walk against the length of a generation.
    """
    rough = rough_course(analysis)
    known = rough.values | {"growth": growth}
    lag, followers = generation_length(analysis, known), walk_followers(analysis)
    by_week = walk_information(analysis)  # the released templates take this alone
    precision, basis = by_week, np.eye(len(by_week))
    pull = np.zeros((len(followers), len(by_week)))
    if not analysis.model.stochastic:  # whose coordinates hold the course in place themselves
        precision, basis = linalg.eigh(rough.walk_information)
        for k, one in enumerate(followers):
            lower = known | {one.name: known[one.name] * (1 - 1e-7)}
            slope = np.nan_to_num(
                (one.position(known) - one.position(lower)) / 1e-7, posinf=0, neginf=0
            )
            pull[k] = lag * slope * rough.follows[one.name]
    return {
        "weeks": len(by_week),
        "walk_information": by_week,
        "walk_basis": basis,
        "walk_precision": np.maximum(precision, 0) * lag**2,
        "walk_pull": pull,
    }


def walk_followers(analysis: Analysis) -> list[Coordinate]:
    """These move with the walk, so that the counts stay as they were."""
    return [c for c in coordinates(analysis) if c.needs_lag and analysis.model.walk]
