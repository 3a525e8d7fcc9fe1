"""What is seen of an outbreak among people: counts, pairs and a line list."""

from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.individuals.reports import Cases, count_cases, reported_cases
from gdde_infer.models.outbreak.individuals.spread import NOBODY, spread
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.twin.model import Counts, Model, Pairs, Parameters
from gdde_infer.notes import counted


class Outbreak(NamedTuple):
    """One outbreak, whatever became of it."""

    counts: Counts
    pairs: Pairs  # as many as were asked for, or all that there are
    line_list: Cases
    infections: int
    died_out: bool


class Observed(NamedTuple):
    counts: Counts
    pairs: Pairs | None
    line_list: Cases  # the cases reported from the first period's start to the last one's end
    attempts: int


def simulate_people(
    rng: np.random.Generator,
    model: Model,
    truth: Parameters,
    periods: Counts,
    pairs: int = 0,
    whole_days: bool = False,
    until: float | None = None,
) -> Observed:
    """The first outbreak that does not die out by chance, and that has enough pairs."""
    attempts = infections = most = died = 0
    while may_try_again(attempts, infections):
        made = one_outbreak(rng, model, truth, periods, pairs, whole_days, until)
        attempts += 1
        if not made.died_out and len(made.pairs) == pairs:
            return Observed(made.counts, made.pairs if pairs else None, made.line_list, attempts)
        infections += made.infections
        most, died = max(most, len(made.pairs)), died + made.died_out
    if died == attempts:
        raise InputError(
            f"Each of {counted(attempts, 'outbreak')} died out early. In simulate.truth, raise R0, "
            "or raise eps so that there are more seeds."
        )
    raise InputError(
        f"simulate.pairs = {pairs}, but {counted(attempts, 'outbreak')} gave at most "
        f"{counted(most, 'pair')} with both cases reported and both onsets in time. Ask for fewer, "
        "or raise model.population, simulate.days, or R0, eps or reporting in simulate.truth"
        f"{'' if until is None else ', or make serial_intervals.observed_until later'}."
    )


def may_try_again(attempts: int, infections: int) -> bool:
    """Small outbreaks cost little, so many may be discarded; of large ones, only a few."""
    return attempts < limits.OUTBREAKS and (attempts < 3 or infections < limits.INFECTIONS)


def one_outbreak(
    rng: np.random.Generator,
    model: Model,
    truth: Parameters,
    periods: Counts,
    pairs: int = 0,
    whole_days: bool = False,
    until: float | None = None,
) -> Outbreak:
    start, end = float(periods.start[0]), float(periods.end[-1])
    last = end if until is None else until
    people = spread(rng, model, truth, max(end, last))
    cases = reported_cases(rng, model, truth, people)
    counts = count_cases(rng, model, truth, cases, periods)
    first, second = _onsets_of_pairs(rng, cases, pairs, last)
    if whole_days:
        first, second = day_starts(first, periods), day_starts(second, periods)
    er, sr = np.minimum(np.array([first, second]) + whole_days, np.inf if until is None else until)
    drawn = Pairs(first, er, second, sr, until, offset=0.0)
    listed = cases.part(np.flatnonzero((start <= cases.report) & (cases.report < end)))
    return Outbreak(counts, drawn, listed, len(people), people.died_out)


def day_starts(times: Array, periods: Counts) -> Array:
    """Days begin when the first period does, which may be part of a day after time zero."""
    phase = float(periods.start[0]) % 1
    return np.floor(times - phase) + phase


def _onsets_of_pairs(
    rng: np.random.Generator, cases: Cases, size: int, until: float
) -> tuple[Array, Array]:
    """Onsets alone decide what is in time: a cut on reports would shorten intervals unseen."""
    second = np.flatnonzero(cases.infector != NOBODY)
    second = second[np.maximum(cases.onset[second], cases.onset[cases.infector[second]]) < until]
    second = np.sort(rng.choice(second, min(size, len(second)), replace=False))
    return cases.onset[cases.infector[second]], cases.onset[second]
