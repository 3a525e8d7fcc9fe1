"""What a fit shows of its model: above all, whether its replicates look like the data."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks.counts import count_conflicts
from gdde_infer.models.outbreak.checks.intervals import interval_conflicts
from gdde_infer.models.outbreak.checks.swaps import swap_findings
from gdde_infer.models.outbreak.checks.weekdays import empty_weekdays
from gdde_infer.models.outbreak.keys.parameters import NAMES, SHAPES, range_of
from gdde_infer.models.outbreak.keys.published import in_own_keys
from gdde_infer.models.outbreak.twin.renewal import Grid
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import prior_findings

_SCALES = ("phi", "walk_sd", "weekday_sd", "smooth_sd")
# Modellers often know these from elsewhere, and do not expect the counts to add to that.
_BACKGROUND = (*_SCALES, "tau_R", "j_R", "sd_R", "tau_G", "sd_G", "immune")
# Nobody quotes these for their own sake, and the data seldom give them both ends of an interval.
_UNQUOTED = (*SHAPES, *_SCALES)
_HEADLINES = ("R0", "generation_interval_mean", "presymptomatic", "R_latest", "final_size")
_DERIVED = ("growth_rate", "generation_interval_sd")
# A fit to days on which nothing was reported fails these, and their remedies would not help.
_SYMPTOMS = ("overdispersion", "curve", "count_outlier", "weekday", "incomplete", "dispersion")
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
    yield from (replace(f, remedy=in_own_keys(f.remedy, analysis.settings)) for f in found)
    if analysis.model.imports and not (analysis.model.smooth or analysis.model.stochastic):
        yield Finding(
            "note",
            "no_chance",
            "The chains of infection from imported cases are taken to be free of chance. Where "
            "cases are few, that can halve the width of the interval of R.",
            "Set model.stochastic = true, or transmission.smooth = true.",
        )
    peaks = draws.get("peak_time")
    if grid and peaks is not None and (rising := np.mean(peaks >= grid.horizon)) > 0.025:
        problem = (
            f"In {rising:.0%} of draws infections are at their highest when the forecast ends, "
            "so peak_time is only a lower bound there."
        )
        yield Finding("note", "peak", problem, "Raise forecast.days.")
    yield from (Finding(n.level, "input", n.text) for n in analysis.notes if n.level == "warning")


def _what_the_data_tell(analysis: Analysis, draws: Mapping[str, Array]) -> Iterator[Finding]:
    model, priors = analysis.model, dict(analysis.priors)
    if model.under_way or (model.imports and "eps" not in analysis.settings.priors):
        priors.pop("eps", None)  # it only sets the level of the first counts
    # Either of two periods may stay unknown, if the generation interval does not hang on it.
    periods = ("tau", "tau_E", "latent_share", "alpha") if model.latent else ()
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
