"""Whether the observations scatter about the solution as their distributions say.

At a draw from the posterior of a right model, the residuals' normal scores are independent and
standard. Each check takes the median of its p-value over the draws.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import RARE

FEWEST = 8  # observations, to look for runs


def normal_scores(levels: Array) -> Array:
    return special.ndtri(np.clip(levels, 1e-15, 1 - 1e-15))


def residual_findings(analysis: Analysis, name: str, levels: Array) -> Iterator[Finding]:
    """`levels` is the CDF at each observation, as (rows, draws)."""
    design, family = analysis.design, analysis.system.observations[name].family
    series, scores, count = design.series[name], normal_scores(levels), len(levels)
    squares, order = np.sum(scores**2, axis=0), np.argsort(series.group, kind="stable")
    pairs = np.array([order[:-1], order[1:]])[:, np.diff(series.group[order]) == 0]
    if (joined := pairs.shape[1] + 1) >= FEWEST:
        together = np.median(scores[pairs].prod(axis=0).sum(axis=0) / squares) * count / joined
        if special.ndtr(-together * np.sqrt(joined + 2)) < RARE:
            more = ", or add to model.varying" * bool(design.labels)
            yield Finding(
                "warning",
                "residual_runs",
                f"The residuals of {name} come in runs: each has a correlation of {together:.2f} "
                "with the next. So the equations miss something, and the intervals are too narrow.",
                "See where the curve leaves the data in the report, and change the equations"
                f"{more}.",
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
        worst = int(np.argmax(np.abs(np.median(scores, axis=1))))
        yield Finding(
            "warning",
            "outlier",
            f"{name} at {design.moment(series, worst)} is {abs(np.median(scores[worst])):.1f} SDs "
            "from the fit, and may have pulled it.",
            "Check that value, or use a distribution with heavier tails, such as student_t.",
        )
