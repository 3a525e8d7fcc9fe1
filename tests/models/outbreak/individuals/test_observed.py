"""Counts, pairs and line lists of outbreaks among people. Bounds are four standard errors."""

import numpy as np
import pytest

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.individuals.observed import simulate_people
from gdde_infer.models.outbreak.individuals.reports import Cases, count_cases, reported_cases
from gdde_infer.models.outbreak.individuals.spread import NOBODY, spread
from gdde_infer.models.outbreak.twin.model import Counts, Model

TRUTH = {"beta": 0.4, "tau": 5, "j": 4, "eps": 0.005, "tau_E": 3, "j_E": 2, "tau_R": 2, "j_R": 3}
TRUTH |= {"tau_O": 5, "j_O": 3, "latent_share": 0.4, "alpha": 1}


def periods(days, step=1):
    edges = np.arange(0.0, days + 1, step)
    return Counts(edges[:-1], edges[1:], np.full(len(edges) - 1, np.nan))


def observed(model, days=60, pairs=0, whole_days=False, until=None, seed=1, **changes):
    rng = np.random.default_rng(seed)
    return simulate_people(rng, model, TRUTH | changes, periods(days), pairs, whole_days, until)


def test_each_case_is_reported_by_chance_after_its_own_delay():
    rng, model = np.random.default_rng(1), Model("seir", 20_000, "onset", reporting_delay=True)
    people = spread(rng, model, TRUTH, 999)
    cases = reported_cases(rng, model, TRUTH | {"reporting": 0.3}, people)
    assert abs(len(cases) - 0.3 * len(people)) < 4 * np.sqrt(0.21 * len(people))
    assert abs(np.mean(cases.report - cases.onset) - 2) < 4 * np.sqrt(4 / 3 / len(cases))
    infector = dict(zip(people.onset, np.append(people.onset, -1)[people.infector], strict=True))
    true = np.array([infector[onset] for onset in cases.onset])
    known = cases.infector != NOBODY
    assert np.array_equal(known, np.isin(true, cases.onset))
    assert np.array_equal(cases.onset[cases.infector[known]], true[known])


@pytest.mark.parametrize("event, total", [("infection", 990), ("onset", 1000)])
def test_seeds_count_as_onsets_but_not_as_infections(event, total):
    made = observed(Model("seir", 1000, event), beta=50, eps=0.01)
    assert made.counts.value.sum() == len(made.line_list) == total


def test_prevalence_runs_from_onset_to_recovery_after_the_delay():
    rng, model = np.random.default_rng(1), Model("sepir", 500, "prevalence", reporting_delay=True)
    people = spread(rng, model, TRUTH, 40)
    cases = reported_cases(rng, model, TRUTH, people)
    ill = (people.recovery - people.onset)[np.argsort(people.onset)]
    known = [np.sum((cases.report <= t) & (t < cases.report + ill)) for t in range(2, 41, 2)]
    assert max(known) > 20
    assert count_cases(rng, model, TRUTH, cases, periods(40, 2)).value.tolist() == known


def test_weekdays_and_noise_scale_the_tally():
    rng, times = np.random.default_rng(1), np.repeat(np.arange(3500) + 0.5, 9)
    cases, days = Cases(np.full(len(times), NOBODY), times, times, times), periods(3500)
    truth = {"weekday": [1.5, 1.25, 1, 1, 1, 0.75, 0.5], "phi": 4}
    model = Model(weekday=True, first_weekday=5)
    by_day = count_cases(rng, model, truth, cases, days).value.reshape(-1, 7).mean(axis=0)
    assert np.abs(by_day - 9 * np.roll(truth["weekday"], 2)).max() < 4 * 0.5 / np.sqrt(500)
    noisy = count_cases(rng, Model(family="negative_binomial"), truth, cases, days).value
    for values, known in ((noisy, 9), ((noisy - 9) ** 2, 81 / 4 + 1 / 6)):  # 1/6 from rounding
        assert abs(values.mean() - known) < 4 * values.std() / np.sqrt(3500)


def test_pairs_are_an_even_sample_of_those_seen_in_time():
    made = observed(Model("sepir", 10_000, "onset"), pairs=800, until=28.0, reporting=0.8)
    pairs, cases = made.pairs, made.line_list
    linked = cases.infector != NOBODY
    every = np.array([cases.onset[cases.infector[linked]], cases.onset[linked]])
    every = every[:, every.max(axis=0) < 28]
    drawn = set(zip(pairs.el, pairs.sl, strict=True))
    assert len(drawn) == 800 and drawn < set(zip(*every, strict=True))
    assert abs(pairs.el.mean() - every[0].mean()) < 4 * every[0].std() / np.sqrt(800)
    assert pairs.exact.all() and pairs.midpoint.min() < 0
    assert (pairs.until, pairs.offset) == (28, 0)


def test_whole_days_hold_the_exact_times():
    exact, days = (observed(Model("sir", 1000), 20, 50, whole).pairs for whole in (False, True))
    assert np.array_equal([days.el, days.sl], np.floor([exact.el, exact.sl]))
    assert np.array_equal([days.er, days.sr], [days.el + 1, days.sl + 1])
    assert days.until is None and days.sr.max() <= 20


def test_an_outbreak_that_dies_out_is_simulated_again():
    made = [observed(Model("sir", 300), 200, seed=k, eps=1e-9, j=1) for k in range(20)]
    assert min(x.counts.value.sum() for x in made) > 100
    assert max(x.attempts for x in made) > 1


def test_the_search_for_an_outbreak_ends():
    with pytest.raises(InputError, match=r"pairs = 50, but 1,000 outbreaks gave at most \d pairs"):
        observed(Model("sir", 10), pairs=50)
    with pytest.raises(InputError, match=r"Each of 1,000 outbreaks died out.*raise R0"):
        observed(Model("sir", 1e6), beta=0.21, j=1e-9, eps=1e-9)
