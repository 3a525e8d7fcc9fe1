import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from gdde_infer.models.outbreak.report.assumptions import assumptions, data_in_words
from gdde_infer.models.outbreak.report.words import estimates_in_words, moment
from gdde_infer.models.runs import view_of
from gdde_infer.sampling.priors import prior_findings
from gdde_infer.sampling.summary import summarise
from gdde_infer.tables.clock import Clock


def said(run):
    return {statement.topic: statement for statement in estimates_in_words(view_of(run))}


def with_draws(run, name, low, high):
    """The run with evenly spread draws of one quantity."""
    shape = run.posterior[name].shape
    values = np.linspace(low, high, math.prod(shape)).reshape(shape)
    summary = run.summary.copy()
    summary.loc[name] = summarise({name: values.ravel()}, shape[0]).loc[name]
    posterior = run.posterior.assign({name: (("chain", "draw"), values)})
    return replace(run, summary=summary, groups=run.groups | {"posterior": posterior})


def test_moments_are_on_the_users_clock():
    assert moment(Clock(date(2020, 2, 27)), 2.9) == "29 February 2020"
    assert moment(Clock(100.0), 2.5) == "day 102.5"


def test_r0_is_its_median_and_interval(paper_run, judged):
    run = judged(with_draws(paper_run, "R0", 2, 6), "ok")
    assert said(run)["Reproduction number"].text.startswith("R₀ is 4.00 (2.10 to 5.90),")


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (0.1, 0.3, "double every 3.47 days (2.35 to 6.60)"),
        (-0.3, -0.1, "halve every 3.47 days (2.35 to 6.60)"),
        (-0.1, 0.3, "positive with probability 75%"),
        (-0.1, 0.3, "It is unclear whether infections grow or shrink at first"),
        (-0.02, 0.38, "Infections probably grow at first"),
        (-0.38, 0.02, "Infections probably shrink at first"),
    ],
)
def test_growth(paper_run, judged, low, high, text):
    run = judged(with_draws(paper_run, "growth_rate", low, high), "ok")
    assert text in said(run)["Early growth"].text


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (10.2, 14.8, "peak on 14 March 2020 (12 March 2020 to 16 March 2020)."),
        (10.2, 30, "to after the forecast ends). They are at their highest so far on 29"),
        (28, 28, "may lie beyond the forecast"),
    ],
)
def test_peak_is_a_date_unless_it_is_still_to_come(dated_run, judged, low, high, text):
    assert text in said(judged(with_draws(dated_run, "peak_time", low, high), "ok"))["Peak"].text


def test_a_parameter_that_only_repeats_its_prior_is_hedged(paper_run, judged):
    priors = paper_run.analysis.priors
    draws = {"j": priors["j"].quantile(np.linspace(0.001, 0.999, 1000))}
    (finding,) = prior_findings(priors, draws)
    words = said(judged(paper_run, "warning", (finding.level, finding.check, finding.problem)))
    assert "cannot identify j" in words["Infectious period"].hedge
    assert "cannot identify j" in words["Generation interval"].hedge
    assert not words["Early growth"].hedge


@pytest.mark.parametrize("check", ["not_identified", "one_sided"])
def test_a_harmless_doubt_hedges_its_own_period_alone(paper_run, judged, check):
    words = said(judged(paper_run, "ok", ("note", check, "Of j. It hardly moves tau.")))
    hedged = {topic: statement.hedge for topic, statement in words.items() if statement.hedge}
    assert list(hedged) == ["Infectious period"] and "tau" not in hedged["Infectious period"]


def test_a_hedge_needs_the_whole_name(paper_run, judged):
    run = judged(paper_run, "warning", ("warning", "not_identified", "Cannot identify tau_R."))
    assert not any(statement.hedge for statement in estimates_in_words(view_of(run)))


def test_a_misfit_qualifies_every_estimate(paper_run, judged):
    assert view_of(judged(paper_run, "ok", ("note", "modes", ""))).caveats() == []
    (caveat,) = view_of(judged(paper_run, "warning", ("warning", "overdispersion", ""))).caveats()
    assert "does not match the data" in caveat


def test_a_failed_fit_has_no_estimates(paper_run, judged):
    assert estimates_in_words(view_of(judged(paper_run, "failed"))) == []


def test_a_fixed_value_is_an_assumption(dated_run, judged):
    assert "j is 4 (assumed)" in said(judged(dated_run, "ok"))["Infectious period"].text


def test_the_data_and_both_limits_of_the_interval_model_are_stated(dated_run):
    data = data_in_words(dated_run.analysis)
    assert data.startswith("19 counts from 2 March 2020 to 22 March 2020")
    assert data.endswith("1 more missing) and 30 serial intervals")
    text = " ".join(assumptions(dated_run.analysis))
    assert "depletion" in text
    assert "peaks at 0" in text
    assert "step on 16 March 2020" in text
