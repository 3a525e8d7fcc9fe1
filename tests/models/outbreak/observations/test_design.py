from datetime import date

import numpy as np
import pytest

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.observations.design import simulation_plan
from tests.support import load_settings

DATED = "date,cases\n" + "".join(f"2020-03-{day:02},{day % 4}\n" for day in range(4, 18))
NUMERIC = "time,cases\n11,3\n12,1\n"
PLAN = {
    "model": {"population": 1000},
    "simulate": {"days": 21, "truth": {"R0": 2.5, "tau": 5, "j": 0.5, "eps": 1e-3}},
}


def test_dates_are_days_from_time_zero(load, said):
    analysis = load(
        DATED,
        "model.time_zero=2020-03-01",
        "transmission={steps=[2020-03-10], random_walk=true}",
        "forecast.days=8",
    )
    counts, model, clock = analysis.counts, analysis.model, analysis.clock
    assert (counts.start[0], counts.end[-1]) == (3, 17)
    assert (model.steps, model.walk, model.first_weekday) == ((9,), (10, 17, 24), 6)
    assert clock.instant([9.5])[0] == np.datetime64("2020-03-10T12:00")
    assert clock.labels(counts.start, counts.end)[0] == "2020-03-04"
    assert "3 days before" in said(analysis)


def test_numbers_keep_the_user_s_axis(load):
    analysis = load(NUMERIC, "transmission.steps=[11.5]")
    counts, clock = analysis.counts, analysis.clock
    assert (counts.end.tolist(), analysis.model.steps, clock.dated) == ([1, 2], (1.5,), False)
    assert clock.instant([0, 2]).tolist() == [10, 12]
    assert clock.labels(counts.start, counts.end) == ["11", "12"]
    assert load(NUMERIC, "model.time_zero=0").counts.start.tolist() == [10, 11]


def test_the_default_event_follows_the_structure(load):
    assert load(NUMERIC).model.event == "infection"
    seir = load(NUMERIC, "model.structure=seir", "priors.tau_E=3", "priors.j_E=2")
    assert seir.model.event == "onset"


@pytest.mark.parametrize(
    ("text", "setting", "message"),
    [
        (DATED, "model.time_zero=2020-03-06", "after the first period starts"),
        (DATED, "model.time_zero=-3", "Give a date"),
        (DATED, "transmission.steps=[2020-03-04]", "no effect"),
        (DATED, "transmission.steps=[2020-03-18]", "no effect"),
        (DATED, "transmission.steps=[2020-03-09, 2020-03-06]", "out of order"),
        (NUMERIC, "transmission.steps=[2020-03-09]", "Give a number"),
        ("time,cases\n7,3\n14,1\n", "cases.weekday=true", "whole weeks"),
        ("time,cases\n0.5,3\n1,1\n", "cases.weekday=true", "whole days"),
    ],
)
def test_refusals(load, text, setting, message):
    with pytest.raises(InputError, match=message):
        load(text, setting)


def test_a_plan_has_empty_periods_and_complete_truth():
    overrides = {
        "simulate": {"period": 7, "start": date(2020, 3, 4)},
        "transmission": {"steps": [date(2020, 3, 9)], "random_walk": True},
        "simulate.truth.step": 0.5,
        "simulate.truth.walk": [0.1, -0.2],
        "simulate.truth.tau_R": 2,
        "simulate.truth.j_R": 3,
    }
    plan = simulation_plan(load_settings(PLAN, overrides))
    assert (plan.counts.end.tolist(), plan.counts.observed.any()) == ([7, 14, 21], False)
    assert (plan.model.steps, plan.model.walk, plan.model.reporting_delay) == ((5,), (7, 14), True)
    assert (plan.truth["beta"], plan.truth["R0"], plan.truth["step_1"]) == (0.5, 2.5, 0.5)
    assert plan.priors == {}


def test_a_fit_keeps_partial_truth(load):
    truth = load(NUMERIC, "simulate.truth={beta=0.5, tau=4}").truth
    assert truth == {"beta": 0.5, "tau": 4, "R0": 2}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["simulate="], "simulate.days is not set"),
        (["model.population="], "model.population"),
        (["simulate.period=4"], "Try 24"),
        (["simulate.truth.R0="], "needs R0 or beta"),
        (["simulate.truth.beta=1"], "only one of R0 and beta"),
        (["simulate.truth.j=0"], "0.1 to 300"),
        (["simulate.truth.tau=[1]"], "one number"),
        (["simulate.truth.epsilon=1"], "Did you mean 'eps'"),
        (["cases.family=negative_binomial"], "needs phi"),
        (["cases.weekday=true", "simulate.truth.weekday=[2,1,1,1,1,1,1]"], "mean 1"),
        (["transmission.random_walk=true", "simulate.truth.walk=[0]"], r"walk \(2 weekly"),
    ],
)
def test_incomplete_plans(overrides, message):
    with pytest.raises(InputError, match=message):
        simulation_plan(load_settings(PLAN, overrides))
