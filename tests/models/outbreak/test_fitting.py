"""Whole fits: against reference posteriors, on data of known origin, and on awkward data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gdde_infer import InputError, check_priors, fit, load_analysis, simulate
from gdde_infer.models.outbreak.twin.model import Counts
from gdde_infer.models.outbreak.twin.simulation import simulate_counts, simulate_pairs
from gdde_infer.models.outbreak.twin.trajectory import trajectory
from tests.support import (
    OUTBREAKS,
    PAPER_SIR,
    ROOT,
    assert_close,
    assert_matches_posterior,
    checks,
    design,
    needs_outbreaks,
    paper_with,
)

SIR = {"beta": 0.5, "tau": 5.0, "j": 3.4, "eps": 1e-3}
SHORT = {"chains": 2, "draws": 400}
NEW_YORK = OUTBREAKS / "flu2009_nyc_school"
LIMITS = {"exact": (0.15, 0.12), "smoothed": (0.25, None), "fixed": (0.25, None)}


@pytest.mark.parametrize("method", LIMITS)
@pytest.mark.parametrize(
    "folder", [PAPER_SIR.parent, pytest.param(NEW_YORK, marks=needs_outbreaks)]
)
def test_reference_posteriors(folder, method):
    run = fit(folder / "analysis.toml", set={"model.method": method})
    assert_matches_posterior(run, folder, *LIMITS[method])
    assert method != "exact" or not run.groups["sample_stats"]["diverging"].any()
    assert run.record["accuracy"]["numerical_shift"] < 0.1


@pytest.mark.cmdstan
@pytest.mark.parametrize("method", ["exact", "smoothed"])
def test_both_engines_give_the_reference_posterior(method):
    runs = [
        fit(paper_with(model__method=method, sampler__engine=e)) for e in ("cmdstan", "embedded")
    ]
    assert runs[0].record["engine"] == "cmdstan"
    assert_matches_posterior(runs[0], PAPER_SIR.parent, *LIMITS[method])
    a, b = (run.summary for run in runs)
    error = np.sqrt(a["sd"] ** 2 / a["ess_bulk"] + b["sd"] ** 2 / b["ess_bulk"])
    assert (abs(a["mean"] - b["mean"]) < 4 * error).all()


def simulated(truth, days=40, pairs=0, until=None, periods=None, **sections):
    """An analysis of data that the FCRK simulator made. Priors are not centred on the truth."""
    rng = np.random.default_rng(1)
    off_centre = {
        name: f"lognormal({np.log(value) + 0.4}, 0.7)"
        for name, value in truth.items()
        if np.ndim(value) == 0 and not name.startswith("j")
    }
    sections["priors"] = off_centre | sections.get("priors", {})
    analysis = design(truth, days, **{"sampler": SHORT} | sections)
    made = simulate_counts(rng, analysis.model, truth, periods or analysis.counts)
    drawn = simulate_pairs(rng, truth, pairs, True, until, made.course) if pairs else None
    return replace(analysis, counts=made.counts, pairs=drawn)


def assert_recovered(run, truth, within):
    """Each named value lies within 3.5 posterior SDs, and its SD is at most that share of it."""
    assert run.summary["r_hat"].max() < 1.03
    assert not checks(run) & {"grid", "overdispersion", "curve", "intervals_narrow"}
    for name, share in within.items():
        draws, value = run.posterior[name].to_numpy(), np.asarray(truth[name])
        mean, sd = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
        assert (abs(mean - value) < 3.5 * sd).all(), (name, mean, sd)
        assert (sd < share * np.abs(value).max()).all(), (name, mean, sd)


BIG = {"population": 100_000}
KNOWN = {"tau": 5.0, "j": 3.4}
RECOVERIES = {
    "j below 1": (
        SIR | {"j": 0.5},
        {"days": 80, "pairs": 400, "model": BIG, "priors": {"j": "lognormal(0.5, 1)"}},
        {"j": 0.15, "tau": 0.1, "beta": 0.1},
    ),
    "latent period": (
        SIR | {"tau_E": 4.0, "j_E": 5.5, "tau": 3.0, "beta": 1.2},
        {"pairs": 1000, "model": BIG | {"structure": "seir"}, "priors": {"j": 3.4}},
        {"tau_E": 0.1, "j_E": 0.25, "beta": 0.2},
    ),
    "prevalence": (SIR, {"model": BIG, "cases": {"event": "prevalence"}}, {"j": 0.1, "tau": 0.02}),
    "reporting delay and fraction": (
        SIR | {"tau_R": 4.0, "j_R": 2.0, "reporting": 0.4},
        {"model": BIG, "priors": KNOWN},
        {"tau_R": 0.1, "j_R": 0.2, "reporting": 0.02},
    ),
    "reporting delay in stages": (
        SIR | {"tau_R": 4.0, "j_R": 2.5},
        {"model": BIG | {"method": "fixed"}, "priors": KNOWN | {"j_R": 2.5}},
        {"tau_R": 0.05, "beta": 0.02},
    ),
    "weekday and overdispersion": (
        SIR | {"weekday": [1.4, 1.2, 1.0, 1.1, 1.0, 0.7, 0.6], "weekday_sd": 0.3, "phi": 80.0},
        {"model": BIG, "priors": KNOWN, "cases": {"weekday": True, "family": "negative_binomial"}},
        {"weekday": 0.07, "phi": 0.6},
    ),
    "weekly counts and immunity": (
        SIR | {"immune": 0.3, "beta": 0.6},
        {"days": 63, "period": 7, "model": BIG, "priors": KNOWN},
        {"immune": 0.03, "beta": 0.03},
    ),
    "a step": (
        SIR | {"step_1": 0.3},
        {"model": BIG, "priors": KNOWN, "transmission": {"steps": [12]}},
        {"step_1": 0.05, "beta": 0.05},
    ),
    "a random walk": (
        SIR | {"walk": [-0.3, -0.4, 0.2, -0.2], "walk_sd": 0.3, "eps": 1e-4},
        {"days": 35, "model": BIG, "priors": KNOWN, "transmission": {"random_walk": True}},
        {"walk": 0.35, "beta": 0.2},
    ),
    "a billion people": (
        SIR | {"eps": 1e-6, "phi": 50.0},
        {
            "days": 60,
            "model": {"population": 1e9},
            "priors": KNOWN,
            "cases": {"family": "negative_binomial"},
            "forecast": {"days": 7},
        },
        {"beta": 0.02},
    ),
}


@pytest.mark.parametrize("name", RECOVERIES)
@pytest.mark.slow
def test_known_values_are_recovered(name):
    truth, options, within = RECOVERIES[name]
    assert_recovered(fit(simulated(truth, **options)), truth, within)


def test_late_irregular_and_missing_periods():
    edges = np.array([6.0, 7, 8, 11, 12, 13, 17, 18, 19, 20, 25, 26, 33, 40])
    periods = Counts(edges[:-1], edges[1:], np.zeros(13))
    analysis = simulated(SIR, periods=periods, model=BIG, priors=KNOWN)
    analysis.counts.value[[4, 8]] = np.nan
    run = fit(analysis)
    assert_recovered(run, SIR, {"beta": 0.02, "eps": 0.1})
    assert run.groups["log_likelihood"]["cases"].shape[-1] == 11
    assert run.groups["posterior_predictive"]["cases"].shape[-1] == 13


def test_intervals_alone_with_and_without_their_truncation():
    analysis = simulated(SIR, pairs=3000, until=12.0, model=BIG)
    priors = {name: analysis.priors[name] for name in ("tau", "j")}
    alone = replace(analysis, counts=None, priors=priors)
    truth = {"generation_interval_mean": 5 * 4.4 / 6.8}
    assert_recovered(fit(alone), truth, {"generation_interval_mean": 0.1})
    naive = fit(replace(alone, pairs=replace(alone.pairs, until=None)))
    assert naive.summary.loc["generation_interval_mean", "q975"] < 0.7 * 5 * 4.4 / 6.8


def test_a_forecast_covers_what_came_next():
    truth = SIR | {"eps": 1e-4, "step_1": 0.8}
    options = {"model": BIG, "priors": KNOWN, "transmission": {"steps": [9]}}
    whole = simulated(truth, 45, **options)
    run = fit(simulated(truth, 20, forecast={"days": 25}, **options))
    table, later = run.forecast, whole.counts.value[20:]
    assert list(table["time"].astype(int)) == list(range(21, 46))
    assert np.mean((table["cases_q025"] <= later) & (later <= table["cases_q975"])) > 0.8

    course, times = trajectory(whole.model, truth, 200), np.linspace(0, 45, 4501)
    days = run.posterior["day"].to_numpy()
    known = {
        "peak_time": times[np.argmax(np.diff(course.infections(times)))],
        "final_size": 1 - course.susceptible(200),
        "R_t": whole.model.transmission(truth, days) * 5 * course.susceptible(days),
        "R0_after_step_1": 2.0,
    }
    assert_recovered(run, known, dict.fromkeys(known, 0.01) | {"R_t": 0.1})


def test_the_check_fires_on_a_coarse_grid_and_a_refit_mends_it():
    coarse = fit(paper_with(model__grid_step=4, model__refine=False))
    assert "grid" in checks(coarse) and coarse.verdict != "ok"
    mended = fit(paper_with(model__grid_step=4))
    assert mended.record["resolution"]["refits"] > 0 and "grid" not in checks(mended)
    assert_matches_posterior(mended, PAPER_SIR.parent, 0.15, 0.12)


def erlang_and_exact(j):
    options = {"pairs": 100, "priors": {"j": j}, "sampler": {}}
    return [
        fit(simulated(SIR | {"j": j}, model={"method": m}, **options)) for m in ("erlang", "exact")
    ]


@pytest.mark.slow
def test_the_check_fires_on_an_erlang_model_of_j_one_and_a_half():
    erlang, exact = erlang_and_exact(1.5)
    (finding,) = (f for f in erlang.findings if f.check in ("approximation", "grid"))
    assert finding.check == "approximation" and '"exact"' in finding.remedy
    assert not checks(exact) & {"approximation", "grid"}


@pytest.mark.slow
def test_the_check_predicts_what_an_exact_fit_finds():
    erlang, exact = erlang_and_exact(4.4)
    found = (exact.summary["mean"] - erlang.summary["mean"]) / erlang.summary["sd"]
    predicted = erlang.record["accuracy"]["shifts"]
    assert abs(found["beta"]) > 0.4
    assert_close(list(predicted.values()), found[list(predicted)], atol=0.2)


def test_overdispersed_counts_conflict_with_poisson():
    noisy = simulated(SIR | {"phi": 3.0}, cases={"family": "negative_binomial"})
    assert "overdispersion" in checks(fit(replace(design(SIR, sampler=SHORT), counts=noisy.counts)))


@pytest.mark.parametrize(
    "intervals, check",
    [
        ([0, 0, 1, 2], None),
        ([9, 10, 10, 11], "intervals_narrow"),
        ([3, 4, 2, 5, 4, 1, 6, 3, 7, 4, 90], "interval_outlier"),
    ],
)
def test_awkward_intervals_give_a_fit_and_a_verdict(intervals, check):
    run = fit(paper_with(intervals, sampler__chains=2, sampler__draws=400))
    assert np.isfinite(run.summary.to_numpy()).all()
    assert np.isfinite(run.groups["log_likelihood"]["serial_intervals"]).all()
    assert checks(run) & {"intervals_narrow", "interval_outlier"} == {check} - {None}


def test_a_shape_that_is_too_small_is_not_blamed_on_sir():
    intervals = np.linspace(0.1, 3, 300) ** 1.3  # SD / mean is 0.67, which j = 10 gives
    run = fit(paper_with(intervals, priors__j=1, sampler__chains=2, sampler__draws=400))
    assert "larger j" in next(f.remedy for f in run.findings if f.check == "intervals_narrow")


def test_priors_that_rule_out_the_data_are_reported_before_sampling(capsys):
    assert not check_priors(paper_with()).findings
    analysis = paper_with(priors__R0="uniform(0.2, 0.6)", priors__eps=1e-3, sampler__draws=50)
    assert "total count" in check_priors(analysis).findings[0].problem
    assert "prior_predictive" in checks(fit(analysis))
    assert "rule out the data" in capsys.readouterr().err


def test_the_seed_settles_the_draws_and_true_values_play_no_part():
    analysis = paper_with(sampler__draws=50)
    first, again = fit(analysis), fit(replace(analysis, truth=SIR))
    assert all(group.equals(again.groups[name]) for name, group in first.groups.items())
    assert not first.posterior.equals(fit(paper_with(sampler__draws=50, sampler__seed=2)).posterior)
    assert first.verdict != "ok" and "ess_bulk" in checks(first)


def test_simulated_tables_are_fitted_as_data_frames():
    made = simulate(ROOT / "data" / "analysis.toml", set=["simulate.seed=7"])
    settings = {
        "model": {"population": 1000},
        "priors": {"R0": "lognormal(0.7, 0.5)", "tau": 5, "j": 4, "eps": 1e-3},
        "sampler": SHORT,
    }
    run = fit(settings, cases=made.cases, serial_intervals=made.serial_intervals)
    assert_recovered(run, {"R0": 2.5}, {"R0": 0.02})
    assert isinstance(run.summary, pd.DataFrame) and "Verdict" in run._repr_html_()


def test_nothing_to_fit():
    fixed = {f"priors.{name}": 2 for name in ("R0", "tau", "j")} | {"priors.eps": 0.01}
    with pytest.raises(InputError, match="nothing to fit"):
        fit(load_analysis(PAPER_SIR, set=fixed))
