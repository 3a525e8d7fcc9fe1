"""Which cases are reported and when, and the counts that they make."""

from dataclasses import dataclass

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.individuals.spread import NOBODY, People
from gdde_infer.models.outbreak.twin.model import Counts, Model, Parameters


@dataclass(frozen=True, eq=False)
class Cases:
    """Reported cases in order of onset, in days from time zero."""

    infector: np.ndarray  # a place in these arrays; NOBODY where the infector is not among them
    onset: Array
    report: Array  # when the case is counted: its infection or onset, plus any delay
    removal: Array  # when it leaves a count of prevalence

    def __len__(self) -> int:
        return len(self.onset)

    def part(self, rows: np.ndarray) -> "Cases":
        """The cases at these places, with their infectors' places renumbered."""
        place = np.full(len(self) + 1, NOBODY)  # the last is where NOBODY points
        place[rows] = np.arange(len(rows))
        infector = place[self.infector[rows]]
        return Cases(infector, self.onset[rows], self.report[rows], self.removal[rows])


def reported_cases(
    rng: np.random.Generator, model: Model, truth: Parameters, people: People
) -> Cases:
    seen = rng.uniform(size=len(people)) < truth.get("reporting", 1.0)
    event, delay = people.onset, np.zeros(len(people))
    if model.event == "infection":
        event = people.infection
        seen &= people.infector != NOBODY  # seeds are not new infections
    if model.reporting_delay:
        delay = rng.gamma(truth["j_R"], truth["tau_R"] / truth["j_R"], len(people))
    everyone = Cases(people.infector, people.onset, event + delay, people.recovery + delay)
    order = np.argsort(people.onset, kind="stable")
    return everyone.part(order[seen[order]])


def count_cases(
    rng: np.random.Generator, model: Model, truth: Parameters, cases: Cases, periods: Counts
) -> Counts:
    """The tally of the cases, times any weekday factors and noise, rounded at random."""
    times = np.sort(cases.report)
    if model.event == "prevalence":
        begun, over = (
            np.searchsorted(x, periods.end, side="right") for x in (times, np.sort(cases.removal))
        )
        value = (begun - over) * _weekday_factors(model, truth, periods.end - 1e-9)
    else:
        total = np.append(0, np.cumsum(_weekday_factors(model, truth, times)))
        first, last = np.searchsorted(times, [periods.start, periods.end])
        value = total[last] - total[first]
    if model.family == "negative_binomial":
        value = value * rng.gamma(truth["phi"], 1 / truth["phi"], len(value))
    whole = np.floor(value)
    return Counts(periods.start, periods.end, whole + (rng.random(len(value)) < value - whole))


def _weekday_factors(model: Model, truth: Parameters, times: Array) -> Array:
    if not model.weekday:
        return np.ones(len(times))
    return np.asarray(truth["weekday"])[(model.first_weekday + np.floor(times).astype(int)) % 7]
