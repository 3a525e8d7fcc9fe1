"""A least-squares fit of the Python model to the counts, good enough to say where to look."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.model import (
    Counts,
    Model,
    infectious_days,
    with_periods,
    with_transmission,
)
from gdde_infer.models.outbreak.twin.renewal import Grid, delay_reach, expected_counts
from gdde_infer.settings.priors import Prior

Priors = Mapping[str, Prior | float]
WALK_SD = 0.2
NUDGE = 1e-5


class Rough(NamedTuple):
    values: dict[str, Any]
    misfit: float  # squared residuals
    penalty: float  # the parameters' squared normal scores under their priors
    walk_information: Array  # the counts' precision matrix for the walk, if the rest may follow it
    follows: dict[str, Array]  # the slope of each one's logarithm in the walk, as it does so


def medians(priors: Priors) -> dict[str, float]:
    return {n: float(p.quantile(0.5)) if isinstance(p, Prior) else p for n, p in priors.items()}


def rough_grid(model: Model, values: Mapping[str, float], horizon: float) -> Grid:
    splits = min(math.ceil(4 / generation.mean_and_sd(values)[0]), 24, max(1, 4000 // horizon))
    return Grid(1 / splits, horizon, delay_reach(model, with_periods(values), 1e-6))


def rough_size(model: Model, priors: Priors, counts: Array, expected: Array, used: float) -> float:
    """The negative binomial's phi, given that the curve took up `used` degrees of freedom."""
    if model.family == "poisson":
        return math.inf
    prior = priors.get("phi", 10.0)
    if not isinstance(prior, Prior):
        return prior
    sizes = prior.quantile(np.linspace(0.005, 0.995, 100))[:, None]
    terms = special.gammaln(counts + sizes) - special.gammaln(sizes)
    terms -= (counts + sizes) * np.log1p(expected / sizes) + counts * np.log(sizes)
    # Each degree of freedom costs half the log of its precision, as in restricted likelihood.
    cost = used / 2 * np.mean(np.log(1 / (1 + expected / sizes)), axis=1)
    return float(sizes[np.argmax(terms.sum(axis=1) - cost), 0])


def weekday_factors(model: Model, counts: Counts, values: Array, expected: Array) -> Array:
    """For each period, how far those like it in their place in the week are off the curve."""
    if not model.weekday:
        return np.ones(len(counts))
    kind = np.unique(counts.start % 7 + 7 * (counts.end - counts.start), return_inverse=True)[1]
    seen, due = (np.bincount(kind, x / (1 + expected / 10)) + 5 for x in (values, expected))
    return (seen / due / (seen.sum() / due.sum()))[kind]


def rough_fit(
    model: Model, counts: Counts, priors: Priors, delays: bool = False, given: Priors | None = None
) -> Rough:
    """Of transmission, the seeds and the share reported; with `delays`, of every period too."""
    counts, typical = counts.part(counts.known), medians({**priors, **(given or {})})
    observed, plain = np.mean(counts.bounds, axis=0), replace(model, weekday=False)
    wanted = ["R0", "beta", "eps", "reporting", *model.step_names]
    wanted += [*model.periods, "tau_R", "j_R", "sd_R"] * delays
    free = {name: p for name in wanted if isinstance(p := priors.get(name), Prior)}
    grid, size = rough_grid(model, typical, float(counts.end[-1])), len(free) + len(model.walk)
    # Even Poisson counts have a few percent of slack, since the model is rough.
    slack = 400.0 if model.family == "poisson" and not model.weekday else 25.0

    def values(scores: Array) -> dict[str, Any]:
        found = {name: np.full(len(scores), x) for name, x in typical.items()}
        levels = special.ndtr(np.clip(scores.T, -7, 7))
        found |= {name: p.quantile(levels[k]) for k, (name, p) in enumerate(free.items())}
        return with_transmission(found | {"walk": WALK_SD * scores[:, len(free) :]})

    def expected(scores: Array) -> Array:
        with np.errstate(all="ignore"):  # a wild step is turned back by its residuals
            found = expected_counts(plain, values(scores), counts, grid)
        return np.clip(np.nan_to_num(found), 1e-30, 1e30)

    def residuals(scores: Array) -> Array:
        """On the scale that evens out the negative binomial's variance."""
        ours, real = (
            np.arcsinh(np.sqrt((x + 0.375) / slack)) for x in (expected(scores), observed)
        )
        return np.hstack([2 * math.sqrt(slack) * (ours - real), scores])

    def nudged(scores: Array) -> Array:
        return scores + NUDGE * np.eye(size + 1, size)

    def slopes(rows: Array) -> Array:
        return (rows[:-1] - rows[-1]).T / NUDGE

    # Start from the best of a few speeds, each with the seeds that give the right total.
    trials = np.zeros((9, size))
    for k, (name, prior) in enumerate(free.items()):
        if name in ("R0", "beta"):
            speeds = np.array([0.6, 0.85, 1, 1.15, 1.4, 2, 3, 5, 10]) / (
                1 - typical.get("immune", 0)
            )
            speeds /= infectious_days(typical) if name == "beta" else 1
            trials[:, k] = np.clip(special.ndtri(prior.cdf(speeds)), -5, 5)
        for _ in range(2 * (name == "eps")):
            ratio = (observed.sum() + 1) / expected(trials).sum(axis=1)
            trials[:, k] = np.clip(special.ndtri(prior.cdf(values(trials)["eps"] * ratio)), -6, 6)
    best = trials[np.argmin(np.sum(residuals(trials) ** 2, axis=1))]
    if size:
        best = optimize.least_squares(
            lambda x: residuals(x[None])[0],
            best,
            lambda x: slopes(residuals(nudged(x))),
            method="lm",
            ftol=1e-3,
            max_nfev=40,
        ).x
    curves = expected(nudged(best))
    mean = curves[-1] * weekday_factors(model, counts, observed, curves[-1])
    precision = mean / (1 + mean / rough_size(model, priors, observed, mean, size / 2))
    weighted = np.sqrt(precision)[:, None] * slopes(np.log(curves))
    own = [k for k, name in enumerate(free) if name != "reporting"]
    by_own, by_walk = weighted[:, own], weighted[:, len(free) :] / WALK_SD
    follows = -np.linalg.solve(by_own.T @ by_own + np.eye(len(own)), by_own.T @ by_walk)
    moved, names = values(nudged(best)), [list(free)[k] for k in own]
    rates = [np.log(moved[n][k] / moved[n][-1]) / NUDGE for k, n in zip(own, names, strict=True)]
    return Rough(
        values={name: x[0] for name, x in values(best[None]).items()},
        misfit=float(np.sum(residuals(best[None])[0, : len(counts)] ** 2)),
        penalty=float(best @ best),
        walk_information=by_walk.T @ (by_walk + by_own @ follows),
        follows={name: rate * x for name, rate, x in zip(names, rates, follows, strict=True)},
    )
