"""Whether the counts scatter about the fitted curve as its replicates do.

A negative binomial can excuse any curve by a small enough phi. So most of these checks look at
the pattern of the residuals, which their scale does not hide.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks.censored import count_law
from gdde_infer.models.outbreak.checks.last_counts import incomplete_findings
from gdde_infer.notes import listed
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import RARE


def count_conflicts(
    analysis: Analysis, values: Mapping[str, Array], expected: Array, replicates: Array
) -> Iterator[Finding]:
    """`expected` and `replicates` have a row for each draw, and the periods of the data."""
    counts = analysis.counts
    assert counts is not None
    if not (seen := counts.observed).any():
        return
    y, mean, again = counts.value[seen], expected[:, seen], replicates[:, seen]
    phi = None if analysis.model.family == "poisson" else values["phi"][:, None]
    real, simulated = (_evened(x, phi) - _evened(mean, phi) for x in (y, again))
    bias = simulated.mean(axis=0)
    real, simulated = real - bias, simulated - bias

    days = _weekdays(analysis)
    cycle, usual = (x @ days @ days.T for x in (real, simulated))
    weekly = days.size > 0 and _is_rare(_share(cycle, real), _share(usual, simulated))
    if weekly:
        real, simulated = real - cycle, simulated - usual
        yield Finding(
            "warning",
            "weekday",
            "The counts rise and fall with the day of the week, which the model takes for noise "
            "or for a change in transmission.",
            "Set cases.weekday = true.",
        )
    wide = [*_overdispersion(analysis, y, mean, again, phi)]
    yield from wide
    yield from _curve(analysis, real, simulated)
    if phi is not None and not weekly:
        yield from _dispersion(analysis, real, simulated, mean, phi)
    yield from _outliers(analysis, y, mean, again, phi, far_only=bool(wide) and phi is None)
    if wide:  # any fall would look significant
        return
    ratios = np.log((y + 0.5) / (mean.mean(axis=0) + 0.5))
    size = np.inf if phi is None else float(np.median(phi))
    by_weekday = np.exp(weekly * ratios @ days @ days.T)
    yield from incomplete_findings(analysis, values, mean.mean(axis=0), by_weekday, size)


def _evened(counts: Array, phi: Array | None) -> Array:
    """Anscombe's scale, on which the noise is about the same at every level."""
    if phi is None:
        return 2 * np.sqrt(counts + 0.375)
    return 2 * np.sqrt(phi) * np.arcsinh(np.sqrt((counts + 0.375) / phi))


def _is_rare(real: Array, simulated: Array) -> bool:
    return bool(np.mean(simulated >= real) < RARE)


def _share(part: Array, whole: Array) -> Array:
    return np.sum(part**2, axis=1) / (np.sum(whole**2, axis=1) + 1e-300)


def _persistence(residuals: Array) -> Array:
    return np.sum(residuals[:, 1:] * residuals[:, :-1], axis=1) / (
        np.sum(residuals**2, axis=1) + 1e-300
    )


def _shift(residuals: Array) -> Array:
    """The share of their scatter about a line that the best single step explains."""
    line = np.linalg.qr(np.vander(np.arange(residuals.shape[1]), 2))[0]
    rest = residuals - residuals @ line @ line.T
    lengths = np.arange(1, len(line) + 1) - np.sum(np.cumsum(line, axis=0) ** 2, axis=1)
    gains = np.cumsum(rest, axis=1)[:, 2:-3] ** 2 / lengths[2:-3]
    return gains.max(axis=1) / (np.sum(rest**2, axis=1) + 1e-300)


def _weekdays(analysis: Analysis) -> Array:
    """Orthonormal columns that span the contrasts between weekdays, if the model has none."""
    assert analysis.counts is not None
    counts = analysis.counts.part(analysis.counts.observed)
    daily = np.isclose(counts.end - counts.start, 1) & (counts.start % 1 == 0)
    if analysis.model.weekday or not daily.all() or len(counts) < 14:
        return np.empty((len(counts), 0))
    marks = np.equal.outer(counts.start % 7, np.unique(counts.start % 7))[:, 1:]
    return np.linalg.qr(marks - marks.mean(axis=0))[0]


def _other_course(analysis: Analysis) -> str:
    model = analysis.model
    if model.smooth:
        delay = "a shorter reporting delay, " * model.reporting_delay
        return f"{delay}a change in reporting, or counts that were averaged or shared out over days"
    changing = "transmission.smooth, transmission.steps or transmission.random_walk"
    past = '; or model.start = "under_way", if cases came before the first row'
    return changing if model.under_way else changing + past


def _overdispersion(
    analysis: Analysis, y: Array, mean: Array, again: Array, phi: Array | None
) -> Iterator[Finding]:
    # The added half keeps one stray case in a quiet period from deciding everything.
    variance = 0.5 + mean + (0 if phi is None else mean**2 / phi)
    scatter, usual = (np.sum((x - mean) ** 2 / variance, axis=1) for x in (y, again))
    if _is_rare(scatter, usual):
        yield Finding(
            "warning",
            "overdispersion",
            f"The counts vary about the fitted curve {np.median(scatter) / np.mean(usual):.1f} "
            f"times as much as {'Poisson' if phi is None else 'negative binomial'} counts would, "
            "so the intervals are too narrow.",
            'Set cases.family = "negative_binomial".'
            if phi is None
            else f"Consider {_other_course(analysis)}.",
        )


def _curve(analysis: Analysis, real: Array, simulated: Array) -> Iterator[Finding]:
    if real.shape[1] >= 10 and any(_is_rare(f(real), f(simulated)) for f in (_persistence, _shift)):
        yield Finding(
            "warning",
            "curve",
            "The counts stay above or below the fitted curve for longer than chance allows, so "
            "the model misses part of the epidemic's shape.",
            f"Look at the fitted counts, and consider {_other_course(analysis)}.",
        )


def _dispersion(
    analysis: Analysis, real: Array, simulated: Array, mean: Array, phi: Array
) -> Iterator[Finding]:
    if real.shape[1] < 4 or np.median(mean / phi) < 1:
        return
    # Second differences take out a slow misfit, and leave the noise that the counts really have.
    ours, theirs = (np.sum(np.diff(x, 2, axis=1) ** 2, axis=1) for x in (real, simulated))
    if _is_rare(-ours, -theirs) and (ratio := np.median(theirs) / (np.median(ours) + 1e-9)) > 2:
        yield Finding(
            "warning",
            "dispersion",
            f"With phi at {np.median(phi):.2g}, the fitted noise is {min(ratio**0.5, 999):.3g} "
            "times that between neighbouring counts. It stands in for a curve that misses them.",
            f"Look at the fitted counts, and consider {_other_course(analysis)}.",
        )


def _outliers(
    analysis: Analysis, y: Array, mean: Array, again: Array, phi: Array | None, far_only: bool
) -> Iterator[Finding]:
    """With `far_only` the noise is known to be too narrow, so its tails prove nothing."""
    assert analysis.counts is not None
    above, below = y > again.max(axis=0), y < again.min(axis=0)
    stray = above & (y > 10 * mean.max(axis=0)) & (len(mean) >= 1000)
    middle = np.median(mean, axis=0)
    far = np.flatnonzero(above & (y > 2 * middle) | below & (y < middle / 2))
    if len(far) and not far_only:
        law = count_law(mean[:, far], phi)
        tails = np.where(above[far], law.sf(y[far] - 1), law.cdf(y[far])).mean(axis=0)
        stray[far] |= tails < RARE / 2 / len(y)  # Bonferroni's rule
    if stray.any():
        odd = analysis.counts.part(analysis.counts.observed).part(stray)
        yield Finding(
            "warning",
            "count_outlier",
            f"The model cannot explain the count at "
            f"{listed(analysis.clock.labels(odd.start, odd.end))}.",
            "If it is an imported case, a backlog or an error, mark it as missing and see what "
            "changes.",
        )
