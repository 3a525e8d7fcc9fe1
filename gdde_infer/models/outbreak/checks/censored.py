"""Whether a fit agrees with its censored counts, and fair replicates of those that are shown."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.twin.censoring import hidden_ranges
from gdde_infer.models.outbreak.twin.noise import random_counts
from gdde_infer.notes import listed
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import RARE

DRAWS = 500


def censored_conflicts(
    analysis: Analysis, values: Mapping[str, Array], expected: Array, rng: np.random.Generator
) -> Iterator[Finding]:
    """By randomised quantile residuals (Dunn and Smyth 1996).

    If the model is right, a uniform level between the distribution function's values at the ends of
    each range is uniform overall, whatever rule made the ranges.
    """
    counts, model = analysis.counts, analysis.model
    assert counts is not None
    if not counts.censored.any():
        return
    chosen = np.linspace(0, len(expected) - 1, DRAWS).astype(int)
    mean, counts = expected[chosen][:, counts.known], counts.part(counts.known)
    noise = count_law(mean, values["phi"][chosen, None] if model.family != "poisson" else None)
    below, up_to = noise.cdf(counts.bounds[0] - 1), noise.cdf(counts.bounds[1])
    remedy = (
        "Look at the fitted counts, and consider transmission.steps or transmission.random_walk"
    )
    remedy += ', or cases.family = "negative_binomial".' if model.family == "poisson" else "."

    # Bonferroni's rule, since any one of the periods might have been the odd one.
    tail = np.minimum(up_to.mean(axis=0), 1 - below.mean(axis=0))
    if (odd := counts.censored & (tail < RARE / 2 / len(counts))).any():
        labels = analysis.clock.labels(counts.start[odd], counts.end[odd])
        yield Finding(
            "warning",
            "censored",
            f"The fit contradicts the censored count{'s' * (len(labels) > 1)} at {listed(labels)}: "
            "it all but rules out a count in that range there.",
            f"{remedy} If such a count was withheld whatever its size, mark it as missing.",
        )
        return
    telling = np.mean(up_to - below, axis=0) < 0.999  # the rest would add nothing but noise
    levels = below + (up_to - below) * rng.random(mean.shape)
    real = special.ndtri(levels[:, telling].clip(1e-12, 1 - 1e-12))
    usual = rng.standard_normal(real.shape)
    for lag, what in (
        (0, "vary about the fitted curve more"),
        (1, "stay above or below the fitted curve for longer"),
    ):
        ours, theirs = (
            np.sum(z[:, lag:] * z[:, : z.shape[1] - lag], axis=1) for z in (real, usual)
        )
        if np.mean(theirs >= ours) < RARE:
            problem = f"With the censored ones, the counts {what} than chance allows."
            yield Finding("warning", "censored", problem, remedy)
            return


def count_law(mean: Array, phi: Array | None) -> Any:
    if phi is None:
        return stats.poisson(mean)
    return stats.nbinom(phi, np.minimum(phi / (phi + mean), 1 - 1e-15))


def shown_replicates(
    analysis: Analysis,
    values: Mapping[str, Array],
    expected: Array,
    replicates: Array,
    rng: np.random.Generator,
) -> Array:
    """Replicates to hold against the counts that are shown, which were picked by their size.

    Each is drawn given that it lies on the same side of the censored range as the real count. A
    real count that is shown though it lies in the range tells nothing here, and stands for itself.
    """
    counts, model = analysis.counts, analysis.model
    assert counts is not None
    if not counts.censored.any():
        return replicates
    (low, high), real = hidden_ranges(counts), counts.value
    least, most = np.where(real > high, high + 1, 0), np.where(real < low, low - 1, np.inf)
    found = np.where((low <= real) & (real <= high), real, replicates)
    draw, period = np.nonzero((found < least) | (found > most))
    size = values.get("phi", np.full(len(expected), np.inf))
    for _ in range(10):  # far quicker than the quantile function, where it works
        again = random_counts(rng, model, {"phi": size[draw]}, expected[draw, period, None])[:, 0]
        found[draw, period] = again
        wrong = (again < least[period]) | (again > most[period])
        draw, period = draw[wrong], period[wrong]
    mean, phi, least, most = expected[draw, period], size[draw], least[period], most[period]
    if model.family == "poisson":
        # SciPy's Poisson has no accurate upper quantiles; this negative binomial is all but equal.
        phi = 1e6 * (1 + mean)
    noise = count_law(mean, phi)
    beyond = rng.uniform(noise.sf(most), noise.sf(least - 1)).clip(1e-100, 1 - 1e-12)
    found[draw, period] = np.clip(noise.isf(beyond), least, most)
    return found
