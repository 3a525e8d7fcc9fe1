"""Simulated data from the delay equations, by a route that the Stan program does not use."""

from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.model import Counts, Model, Pairs, Parameters
from gdde_infer.models.outbreak.twin.noise import random_counts
from gdde_infer.models.outbreak.twin.trajectory import Trajectory, trajectory


class SimulatedCounts(NamedTuple):
    counts: Counts
    expected: Array
    course: Trajectory


def simulate_counts(
    rng: np.random.Generator, model: Model, parameters: Parameters, periods: Counts
) -> SimulatedCounts:
    course = trajectory(model, parameters, float(periods.end[-1]))
    expected = expected_by_period(model, parameters, periods, course)
    values = random_counts(rng, model, parameters, expected)
    return SimulatedCounts(Counts(periods.start, periods.end, values), expected, course)


def expected_by_period(
    model: Model, parameters: Parameters, periods: Counts, course: Trajectory
) -> Array:
    # Pieces end at every midnight, so that each lies within one weekday and one period.
    edges = np.union1d([*periods.start, *periods.end], np.arange(np.ceil(periods.end[-1])))
    factor = np.ones(len(edges) - 1)
    if model.weekday:
        days = np.floor(edges[:-1] + 1e-9).astype(int)
        factor = np.asarray(parameters["weekday"])[(model.first_weekday + days) % 7]
    first, last = np.searchsorted(edges, periods.start), np.searchsorted(edges, periods.end)
    if model.event == "prevalence":
        fraction = course.reported(periods.end) * factor[last - 1]
    else:
        total = np.append(0, np.cumsum(np.diff(course.reported(edges)) * factor))
        fraction = total[last] - total[first]
    # Long after the epidemic, the solver's error can leave a difference just below zero.
    return model.population * parameters.get("reporting", 1.0) * np.maximum(fraction, 0)


def simulate_pairs(
    rng: np.random.Generator,
    parameters: Parameters,
    size: int,
    whole_days: bool,
    until: float | None = None,
    course: Trajectory | None = None,
) -> Pairs:
    """With `until`, pairs are gathered as the outbreak runs, so long intervals are missed."""
    first, second = np.empty(0), np.empty(0)
    for _ in range(1000):
        onsets = _infector_onsets(rng, size, until, course, whole_days)
        later = onsets + generation.sample(rng, parameters, size)
        seen = later <= (np.inf if until is None else until)
        first, second = np.append(first, onsets[seen])[:size], np.append(second, later[seen])[:size]
        if len(first) < size:
            continue
        if whole_days:
            return Pairs(
                np.floor(first), np.floor(first) + 1, np.floor(second), np.floor(second) + 1, until
            )
        return Pairs(first, first, second, second, until)
    raise InputError(
        "serial_intervals.observed_until leaves almost no time for a second onset. Make it later."
    )


def simulate_outbreak_pairs(
    rng: np.random.Generator,
    model: Model,
    parameters: Parameters,
    course: Trajectory,
    size: int,
    whole_days: bool,
    until: float,
) -> Pairs:
    """Drawn evenly from all the infections of an epidemic that had both onsets by `until`."""
    if until > course.solution.t[-1]:
        course = trajectory(model, parameters, until)
    times = np.linspace(0, until, 4001)
    so_far = parameters["eps"] + np.maximum.accumulate(course.infections(times))
    susceptible, most = course.susceptible(times), model.transmission(parameters, times).max()
    onsets = np.empty((2, 0))
    for _ in range(1000):
        count = max(size, 1000)
        infected = np.interp(rng.uniform(0, so_far[-1], count), so_far, times)
        own, wait, later = generation.sample_parts(rng, parameters, count)
        if model.structure == "seir":
            own = generation.sample_parts(rng, parameters, count)[2]
        contact = infected + own + wait
        rate = model.transmission(parameters, contact) * np.interp(contact, times, susceptible)
        drawn = np.array([infected + own, contact + later])
        kept = (rng.uniform(0, most, count) < rate) & (drawn.max(axis=0) < until)
        onsets = np.hstack([onsets, drawn[:, kept]])[:, :size]
        if onsets.shape[1] == size:
            el, sl = np.floor(onsets) if whole_days else onsets
            er, sr = np.minimum([el + whole_days, sl + whole_days], until)
            return Pairs(el, er, sl, sr, offset=0.0)
    raise InputError(
        "Almost no second onset comes in time. Raise simulate.days, or make "
        "serial_intervals.observed_until later."
    )


def _infector_onsets(
    rng: np.random.Generator,
    size: int,
    until: float | None,
    course: Trajectory | None,
    whole_days: bool,
) -> Array:
    if until is None:
        return rng.uniform(size=size) * whole_days
    # A day in proportion to its infections, then a uniform time within it.
    edges = np.append(np.arange(np.ceil(until)), until)
    weights = np.diff(edges if course is None else course.infections(edges)).clip(1e-300)
    day = rng.choice(len(weights), size, p=weights / weights.sum())
    return rng.uniform(edges[day], edges[day + 1])
