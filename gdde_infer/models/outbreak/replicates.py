"""Data sets for a calibration: drawn from the priors, in the design of an analysis."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gdde_infer.errors import GddeError, InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks import accuracy
from gdde_infer.models.outbreak.checks.priors import sample_priors
from gdde_infer.models.outbreak.individuals.observed import may_try_again, one_outbreak
from gdde_infer.models.outbreak.keys.sections import Settings
from gdde_infer.models.outbreak.observations.design import check_simulable
from gdde_infer.models.outbreak.observations.load import load
from gdde_infer.models.outbreak.simulating import by_individuals, simulation
from gdde_infer.models.outbreak.twin import simulation as equations
from gdde_infer.models.outbreak.twin.censoring import recorded_alike
from gdde_infer.models.outbreak.twin.model import Counts, Pairs
from gdde_infer.models.outbreak.twin.noise import replicate_intervals
from gdde_infer.models.outbreak.twin.renewal import Grid
from gdde_infer.notes import counted
from gdde_infer.settings.analysis_file import Document, changed, read_document

FEWEST_CASES = 20  # with fewer, an outbreak is taken to have died out


def calibration_design(document: Document) -> Analysis:
    """The file's own data or, where it names none, a data set that its [simulate] makes."""
    settings = document.settings(Settings)
    check_simulable(settings)
    # Replicates are seeded as the priors say, however the real counts began.
    document = replace(
        document, values=read_document(document.values, ["model.start=seeded"]).values
    )
    tables = [table for table in (settings.cases, settings.serial_intervals) if table]
    if not settings.simulate or any(table.file for table in tables):
        design = load(document, {})
        if design.counts is None and settings.simulate and settings.simulate.individuals:
            raise InputError(
                "simulate.individuals needs an outbreak to imitate, but there is no [cases]. Add "
                "the counts, or set simulate.individuals = false."
            )
        return design
    made = simulation(document)
    return load(document, {"cases": made.cases, "serial_intervals": made.serial_intervals})


def replicate_analysis(analysis: Analysis, number: int) -> Analysis:
    """New data in the design of the old: its periods, gaps, censoring, pairs and truncation."""
    rng = np.random.default_rng([analysis.settings.sampler.seed, number])
    people = _among_people(analysis)
    made = _from_people(rng, analysis) if people else _from_equations(rng, analysis)
    changes: dict[str, Any] = {"sampler.seed": int(rng.integers(2**31))}
    if not analysis.model.walk:  # whose weeks reach into the forecast
        changes["forecast.days"] = 0
    intervals = analysis.settings.serial_intervals
    if intervals and intervals.source is None and not people:
        changes["serial_intervals.source"] = "intrinsic"  # as they are, so no warning is due
    return replace(made, settings=changed(analysis.settings, changes), notes=[])


def true_log_lik(analysis: Analysis, record: Mapping[str, Any]) -> float | None:
    """None where the truth does not fix it: seeds are rounded, or chance has parameters too."""
    if _among_people(analysis) or analysis.model.stochastic:
        return None
    truth = {name: np.array([value]) for name, value in analysis.truth.items()}
    grid = None if analysis.counts is None else Grid(**record["resolution"]["grid"])
    return float(accuracy.accurate_log_lik(analysis, truth, grid)[0])


def _among_people(analysis: Analysis) -> bool:
    return analysis.counts is not None and by_individuals(analysis.settings)


def _from_equations(rng: np.random.Generator, analysis: Analysis) -> Analysis:
    draws = sample_priors(analysis, rng, 1)
    truth = {name: value[0] for name, value in draws.items()}
    model, counts, pairs = analysis.model, analysis.counts, analysis.pairs
    intervals = analysis.settings.serial_intervals
    if counts is not None:
        simulated = equations.simulate_counts(rng, model, truth, counts)
        counts = recorded_alike(counts, simulated.counts.value)
        if pairs is not None and intervals and intervals.source == "outbreak":
            size, whole_days, until = _pair_design(pairs, counts)
            last = float(counts.end[-1]) if until is None else until
            drawn = equations.simulate_outbreak_pairs(
                rng, model, truth, simulated.course, size, whole_days, last
            )
            pairs = _dated_alike(pairs, replace(drawn, until=until))
            return replace(analysis, counts=counts, pairs=pairs, truth=truth)
    if pairs is not None:
        shift = replicate_intervals(rng, draws, pairs)[0] - pairs.midpoint
        if np.isnan(shift).any():
            raise GddeError("With these parameters, no second onset comes before observed_until.")
        # The dates of exposure belonged to the old onsets.
        pairs = replace(pairs, sl=pairs.sl + shift, sr=pairs.sr + shift, exposure=None)
    return replace(analysis, counts=counts, pairs=pairs, truth=truth)


def _from_people(rng: np.random.Generator, analysis: Analysis) -> Analysis:
    """Ranks stay uniform if an outbreak is judged by its data alone, and drawn again whole."""
    design, pairs = analysis.counts, analysis.pairs
    assert design is not None
    size, whole_days, until = (0, False, None) if pairs is None else _pair_design(pairs, design)
    fewest = min(FEWEST_CASES, _total(design) // 2)
    attempts = infections = 0
    while may_try_again(attempts, infections):
        truth = {name: value[0] for name, value in sample_priors(analysis, rng, 1).items()}
        made = one_outbreak(rng, analysis.model, truth, design, size, whole_days, until)
        counts = recorded_alike(design, made.counts.value)
        if len(made.pairs) == size and _total(counts) >= fewest:
            del truth["eps"]  # seeds are whole people, so it is not what was simulated
            pairs = None if pairs is None else _dated_alike(pairs, made.pairs)
            return replace(analysis, counts=counts, pairs=pairs, truth=truth)
        attempts, infections = attempts + 1, infections + made.infections
    wanted = counted(fewest, "case") + f" and {counted(size, 'pair')}" * bool(size)
    raise GddeError(
        f"None of {counted(attempts, 'outbreak')} drawn from the priors had {wanted}. Check "
        "model.population and the priors with `gdde prior`, or set simulate.individuals = false."
    )


def _total(counts: Counts) -> float:
    return float(np.nansum(counts.bounds[0]))


def _pair_design(pairs: Pairs, counts: Counts) -> tuple[int, bool, float | None]:
    """How many, whether in whole days, and any truncation in days from time zero."""
    until = pairs.until
    if until is not None:  # with no clock in common, it is taken to be the end of the counts
        until = float(counts.end[-1]) if pairs.offset is None else until + pairs.offset
    return len(pairs), not pairs.exact.all(), until


def _dated_alike(design: Pairs, drawn: Pairs) -> Pairs:
    if design.offset is not None:
        return drawn
    if drawn.until is not None:  # truncation needs the onsets, on any clock
        return replace(drawn, offset=None)
    el, er, sl, sr = np.array([drawn.el, drawn.er, drawn.sl, drawn.sr]) - drawn.el
    return Pairs(el, er, sl, sr)
