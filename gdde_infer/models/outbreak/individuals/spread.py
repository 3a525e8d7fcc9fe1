"""Who infects whom, and when: one outbreak, event by event, exactly in continuous time."""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from heapq import heappop, heappush

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.individuals.rates import courses, transmission_levels, weighted_days
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.twin.model import Model, Parameters

NOBODY = -1
# Events at the same instant happen in this order, so a stage of no length begins before it ends.
_NEW_LEVEL, _INFECTIOUS, _ONSET, _RECOVERY, _END = range(5)


@dataclass(frozen=True, eq=False)
class People:
    """Everyone infected by the horizon, in order of infection. Their later events may pass it."""

    infector: np.ndarray  # a place in these arrays; NOBODY for a seed
    infection: Array
    onset: Array
    recovery: Array
    died_out: bool  # by chance: while each case was still expected to infect more than one

    def __len__(self) -> int:
        return len(self.infector)


class _Group:
    """People who can be added, removed and picked at random, each in constant time."""

    def __init__(self) -> None:
        self.members: list[int] = []
        self._places: dict[int, int] = {}

    def add(self, person: int) -> None:
        self._places[person] = len(self.members)
        self.members.append(person)

    def remove(self, person: int) -> None:
        place, last = self._places.pop(person), self.members.pop()
        if last != person:
            self.members[place], self._places[last] = last, place


def spread(rng: np.random.Generator, model: Model, truth: Parameters, horizon: float) -> People:
    """Susceptibles are only a number, so time and memory follow the infections."""
    seeds = max(1, round(float(truth["eps"]) * model.population))
    if seeds > limits.INFECTIONS:
        raise _too_many()
    immune = round(float(truth.get("immune", 0)) * model.population)
    susceptible = max(round(model.population) - immune - seeds, 0)
    before_onset = model.structure == "sepir"
    alpha = float(truth["alpha"]) if before_onset else 0.0
    levels = transmission_levels(model, truth)
    course, waits, picks = courses(rng, model, truth), _each(rng.exponential), _each(rng.uniform)
    infectors, infections, onsets, recoveries = array("q"), array("d"), array("d"), array("d")
    early, ill = _Group(), _Group()  # infectious before onset, and after
    events = sorted([(horizon, _END, 0), *((t, _NEW_LEVEL, k) for k, (t, _) in enumerate(levels))])

    def infect(time: float, infector: int) -> None:
        person, (infectious, onset, recovery) = len(infectors), next(course)
        if person == limits.INFECTIONS:
            raise _too_many()
        infectors.append(infector)
        infections.append(time)
        onsets.append(time + onset)
        recoveries.append(time + recovery)
        heappush(events, (time + infectious, _INFECTIOUS if before_onset else _ONSET, person))

    for _ in range(seeds):
        infect(0.0, NOBODY)
    now = beta = 0.0
    while susceptible:
        # The rate is constant until the next event, and an exponential wait has no memory.
        weight = alpha * len(early.members) + len(ill.members)
        rate = beta * weight * susceptible / model.population
        now = now + next(waits) / rate if rate else math.inf
        if now < events[0][0]:
            group = ill if next(picks) * weight < len(ill.members) else early
            infect(now, group.members[int(next(picks) * len(group.members))])
            susceptible -= 1
            continue
        now, event, which = heappop(events)
        if event == _NEW_LEVEL:
            beta = levels[which][1]
        elif event == _INFECTIOUS:
            early.add(which)
            heappush(events, (onsets[which], _ONSET, which))
        elif event == _ONSET:
            if before_onset:
                early.remove(which)
            ill.add(which)
            heappush(events, (recoveries[which], _RECOVERY, which))
        elif event == _RECOVERY:
            ill.remove(which)
        else:
            break
    over = max(recoveries)
    least = min(level for time, level in levels if time <= over)
    could_grow = least * weighted_days(model, truth) * susceptible > model.population
    infector, infection, onset, recovery = map(
        np.asarray, (infectors, infections, onsets, recoveries)
    )
    return People(infector, infection, onset, recovery, over <= horizon and could_grow)


def _each(draw: Callable[..., Array]) -> Iterator[float]:
    """Random numbers one at a time; drawing them in blocks is many times faster."""
    while True:
        yield from draw(size=512).tolist()


def _too_many() -> InputError:
    return InputError(
        f"This outbreak passes {limits.INFECTIONS:,} infections, the limit for simulating person "
        "by person. Lower model.population or simulate.days, or set simulate.individuals = false "
        "to simulate from the equations."
    )
