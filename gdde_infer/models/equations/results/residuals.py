"""Whether the observations scatter about the solution as their distributions say.

At a draw from the posterior of a right model, the residuals' normal scores are independent and
standard. Each check takes the median of its p-value over the draws.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.models.equations.observations.design import Series
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import RARE

FEWEST = 8  # observations, to look for runs


def normal_scores(levels: Array) -> Array:
    return special.ndtri(np.clip(levels, 1e-15, 1 - 1e-15))


def residual_findings(name: str, family: str, series: Series, levels: Array) -> Iterator[Finding]:
    """`levels` is the CDF at each observation, as (rows, draws)."""
    scores, count = normal_scores(levels), len(levels)
    squares = np.sum(scores**2, axis=0)
    if count >= FEWEST:
        together = np.median(np.sum(scores[1:] * scores[:-1], axis=0) / squares)
        if special.ndtr(-together * np.sqrt(count + 2)) < RARE:
            yield Finding(
                "warning",
                "residual_runs",
                f"The residuals of {name} come in runs: each has a correlation of {together:.2f} "
                "with the next. So the equations miss something, and the intervals are too narrow.",
                "See where the curve leaves the data in the report, and change the equations.",
            )
    if special.chdtrc(count, np.median(squares)) < RARE:
        wider = {"poisson": "Use neg_binomial_2.", "binomial": "Use neg_binomial_2 or normal."}
        yield Finding(
            "warning",
            "overdispersion",
            f"{name} scatters {np.sqrt(np.median(squares) / count):.1f} times as widely as its "
            f"{family} distribution allows, so the intervals are too narrow.",
            wider.get(family, "Estimate the size of its noise, under a wider prior."),
        )
    elif 2 * count * special.ndtr(-np.median(np.abs(scores).max(axis=0))) < RARE / 2:
        worst = np.argmax(np.abs(np.median(scores, axis=1)))
        yield Finding(
            "warning",
            "outlier",
            f"{name} at time {series.time[worst]:g} is {abs(np.median(scores[worst])):.1f} SDs "
            "from the fit, and may have pulled it.",
            "Check that value, or use a distribution with heavier tails, such as student_t.",
        )
