"""Outbreaks among people, against theory and reference curves. Bounds are four standard errors."""

import tracemalloc

import numpy as np
import pytest
from scipy import optimize, stats

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.individuals.spread import NOBODY, spread
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.twin.model import Model
from tests.support import EPIDEMICS

TRUTH = {"beta": 0.4, "tau": 5, "j": 4, "eps": 0.005, "tau_E": 3, "j_E": 0.7}
TRUTH |= {"tau_O": 5, "j_O": 3, "latent_share": 0.4, "alpha": 0.5}


def outbreak(model, horizon, seed=1, **changes):
    return spread(np.random.default_rng(seed), model, TRUTH | changes, horizon)


def assert_mean(values, known):
    """For independent values, at the t distribution's equivalent of four standard errors."""
    values = np.asarray(values, dtype=float)
    reach = stats.t.isf(stats.norm.sf(4), len(values) - 1) * stats.sem(values)
    assert np.all(np.abs(values.mean(axis=0) - known) <= reach)


@pytest.mark.parametrize(
    "structure, r0, immune", [("sir", 2, 0), ("seir", 2, 0.2), ("sepir", 0.4 * 6.5, 0)]
)
def test_the_final_size_solves_its_equation(structure, r0, immune):
    start = 1 - immune - 0.01
    left = optimize.brentq(lambda s: s - start * np.exp(-r0 * (1 - immune - s)), 0, start)
    made = [outbreak(Model(structure, 4000), 999, k, eps=0.01, immune=immune) for k in range(20)]
    assert_mean([len(people) / 4000 for people in made], 1 - immune - left)


@pytest.mark.parametrize("row", [EPIDEMICS[k] for k in (0, 3, 7)], ids=["j=4", "j=0.5", "seir"])
def test_the_mean_curve_is_the_reference(row):
    model = Model("seir" if row["tau_E"] else "sir", 20_000)
    truth = {n: row[n] for n in ("beta", "tau", "j", "eps", "tau_E", "j_E") if row[n]}
    days = np.array([0.25, 0.5, 1]) * row["days"]
    made = [outbreak(model, row["days"], k, **truth) for k in range(12)]
    totals = [np.searchsorted(x.infection[x.infector != NOBODY], days) / 20_000 for x in made]
    assert_mean(totals, np.cumsum(row["infections"])[days.astype(int) - 1])


@pytest.mark.parametrize("structure, mean, shape", [("seir", 3, 0.7), ("sepir", 5, 3)])
def test_periods_are_gamma(structure, mean, shape):
    people = outbreak(Model(structure, 20_000), 999)
    periods = [
        (people.onset - people.infection, mean, shape),
        (people.recovery - people.onset, 5, 4),
    ]
    for days, tau, j in periods:
        assert_mean(days, tau)
        assert_mean((days - tau) ** 2, tau**2 / j)


def test_the_share_of_transmission_before_onset():
    people = outbreak(Model("sepir", 1e10), 45, beta=0.1, eps=2e-6)
    children = np.flatnonzero((people.infector != NOBODY) & (people.infector < 20_000))
    seeds = people.infector[children]
    early = people.infection[children] < people.onset[seeds]
    before, after = (np.bincount(seeds[x], minlength=20_000) for x in (early, ~early))
    share = 0.5 * 3 / (0.5 * 3 + 5)
    assert_mean(before - share * (before + after), 0)
    assert_mean(before + after, 0.1 * 6.5)
    assert np.all(people.infection[children] < people.recovery[seeds])


def test_steps_and_the_walk_change_the_rate_at_their_times():
    model = Model("sir", 1e10, steps=(2.5, 8.0), walk=(7.0,))
    people = outbreak(model, 12, eps=3e-7, step_1=0.25, step_2=0.5, walk=[np.log(3)])
    times = people.infection[people.infector != NOBODY]
    for start, end, beta in [(0, 2.5, 0.4), (2.5, 7, 0.1), (7, 8, 0.3), (8, 12, 0.15)]:
        days = np.sum(people.recovery.clip(start, end) - people.onset.clip(start, end))
        assert (
            abs(np.sum((start <= times) & (times < end)) - beta * days) < 4 * (beta * days) ** 0.5
        )


def test_one_seed_dies_out_as_often_as_a_branching_process():
    # With exponential periods that chance is 1 / R0.
    made = [outbreak(Model("sir", 300), 999, k, beta=0.8, j=1, eps=1e-9) for k in range(400)]
    assert all(np.sum(people.infector == NOBODY) == 1 for people in made)
    assert_mean([people.died_out for people in made], 1 / 4)


def test_an_outbreak_that_is_stopped_or_cannot_grow_has_not_died_by_chance():
    stopped = outbreak(Model("sir", 1e6, steps=(5.0,)), 999, eps=1e-4, step_1=0.1)
    assert stopped.recovery.max() < 999 and not stopped.died_out
    assert not outbreak(Model("sir", 1e6), 999, eps=1e-6, immune=0.6).died_out


def test_memory_follows_the_infections():
    tracemalloc.start()
    people = outbreak(Model("sir", 1e11), 5, eps=1e-9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(people) > 100 and peak < 2e6


@pytest.mark.parametrize("eps", [1e-8, 0.5])
def test_too_many_infections_are_refused(monkeypatch, eps):
    monkeypatch.setattr(limits, "INFECTIONS", 1000)
    with pytest.raises(InputError, match=r"passes 1,000 infections.*individuals = false"):
        outbreak(Model("sir", 1e10), 999, eps=eps)
