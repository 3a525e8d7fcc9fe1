"""What a fit shows of its model: above all, whether its replicates look like the data."""

from collections.abc import Iterator, Mapping

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks.intervals import interval_conflicts
from gdde_infer.models.outbreak.checks.swaps import swap_findings
from gdde_infer.models.outbreak.checks.weekdays import empty_weekdays
from gdde_infer.models.outbreak.keys.parameters import NAMES, SHAPES, range_of
from gdde_infer.models.outbreak.twin.renewal import Grid
from gdde_infer.notes import listed
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import RARE, prior_findings

# Modellers often know these from elsewhere, and do not expect the counts to add to that.
_BACKGROUND = ("phi", "walk_sd", "weekday_sd", "tau_R", "j_R", "immune")
# Nobody quotes these for their own sake, and the data seldom give them both ends of an interval.
_UNQUOTED = (*SHAPES, "phi", "walk_sd", "weekday_sd")
_HEADLINES = ("R0", "generation_interval_mean", "presymptomatic", "R_latest", "final_size")
_DERIVED = ("growth_rate", "generation_interval_sd")
# A fit to days on which nothing was reported fails these, and their remedies would not help.
_SYMPTOMS = ("overdispersion", "curve", "count_outlier")
_SYMPTOMS_IN_PAIRS = ("intervals_mean", "intervals_narrow", "intervals_wide")
_SYMPTOMS_IN_PRIORS = ("bound", "one_sided", "prior_conflict")


def outbreak_findings(
    analysis: Analysis,
    grid: Grid | None,
    draws: Mapping[str, Array],
    replicates: Mapping[str, Array],
) -> Iterator[Finding]:
    found: list[Finding] = []
    if analysis.counts is not None:
        found += count_conflicts(analysis, draws, draws["expected_cases"], replicates["cases"])
    if analysis.pairs is not None:
        found += interval_conflicts(analysis, replicates["serial_intervals"])
    found += [*swap_findings(analysis, draws), *_what_the_data_tell(analysis, draws)]
    if analysis.counts is not None and (empty := empty_weekdays(analysis)):
        symptoms = _SYMPTOMS + _SYMPTOMS_IN_PAIRS + _SYMPTOMS_IN_PRIORS
        found = [empty, *(f for f in found if f.check not in symptoms)]
    yield from found
    peaks = draws.get("peak_time")
    if grid and peaks is not None and (rising := np.mean(peaks >= grid.horizon)) > 0.025:
        problem = (
            f"In {rising:.0%} of draws infections are at their highest when the forecast ends, "
            "so peak_time is only a lower bound there."
        )
        yield Finding("note", "peak", problem, "Raise forecast.days.")
    yield from (Finding(n.level, "input", n.text) for n in analysis.notes if n.level == "warning")


def _what_the_data_tell(analysis: Analysis, draws: Mapping[str, Array]) -> Iterator[Finding]:
    priors = analysis.priors
    # Either of two periods may stay unknown, if the generation interval does not hang on it.
    periods = ("tau", "tau_E", "latent_share", "alpha") if analysis.model.latent else ()
    return prior_findings(
        priors,
        draws,
        SHAPES,
        _BACKGROUND,
        "More serial intervals help with periods and shapes.",
        quoted=[name for name in (*priors, *_HEADLINES, *_DERIVED) if name not in _UNQUOTED],
        headlines=_HEADLINES,
        details=(*SHAPES, *periods),
        limits={name: range_of(name) for name in NAMES},
    )


def count_conflicts(
    analysis: Analysis, values: Mapping[str, Array], expected: Array, replicates: Array
) -> Iterator[Finding]:
    """`expected` and `replicates` have a row for each draw, and the periods of the data."""
    counts, model = analysis.counts, analysis.model
    assert counts is not None
    seen = counts.observed
    mean = expected[:, seen]
    poisson = model.family == "poisson"
    variance = mean if poisson else mean + mean**2 / values["phi"][:, None]
    # The added half keeps one stray case in a quiet period from deciding everything.
    real, simulated = (
        (y - mean) / np.sqrt(variance + 0.5) for y in (counts.value[seen], replicates[:, seen])
    )
    changing = "transmission.steps or transmission.random_walk"

    scatter, usual = np.sum(real**2, axis=1), np.sum(simulated**2, axis=1)
    if np.mean(usual >= scatter) < RARE:
        yield Finding(
            "warning",
            "overdispersion",
            f"The counts vary about the fitted curve {np.median(scatter) / np.mean(usual):.1f} "
            f"times as much as {'Poisson' if poisson else 'negative binomial'} counts would, so "
            "the intervals are too narrow.",
            'Set cases.family = "negative_binomial".' if poisson else f"Try {changing}.",
        )
    if seen.sum() >= 10 and np.mean(_persistence(simulated) >= _persistence(real)) < RARE:
        yield Finding(
            "warning",
            "curve",
            "The counts stay above or below the fitted curve for longer than chance allows, so "
            "the model misses part of the epidemic's shape.",
            f"Look at the fitted counts, and consider {changing}.",
        )
    # No replicate came near these, and no draw expects even a tenth of them.
    y = counts.value[seen]
    stray = (y > replicates[:, seen].max(axis=0)) & (y > 10 * mean.max(axis=0))
    if stray.any() and len(mean) >= 1000:
        labels = analysis.clock.labels(counts.start[seen][stray], counts.end[seen][stray])
        yield Finding(
            "warning",
            "count_outlier",
            f"The model cannot explain the count at {listed(labels)}.",
            "If it is an imported case or an error, mark it as missing and see what changes.",
        )


def _persistence(residuals: Array) -> Array:
    return np.sum(residuals[:, 1:] * residuals[:, :-1], axis=1) / (
        np.sum(residuals**2, axis=1) + 1e-300
    )
