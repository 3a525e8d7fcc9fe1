"""The real outbreaks, fitted from their files untouched. `make outbreaks` runs them in full."""

import numpy as np
import pytest

from gdde_infer import fit
from tests.support import OUTBREAKS, ROOT, assert_matches_posterior, checks, needs_outbreaks

pytestmark = [needs_outbreaks, pytest.mark.slow]


def fitted(name, *changes):
    run = fit(ROOT / "studies" / "outbreaks" / f"{name}.toml", set=changes)
    assert run.summary["r_hat"].max() < 1.01
    return run, run.summary["median"]


def test_boarding_school():
    assert fitted("boarding_school", "priors.j=1")[1]["R0"] == pytest.approx(3.22, abs=0.1)
    assert fitted("boarding_school")[0].summary.loc["j", "q025"] > 1


def test_hagelloch():
    _, median = fitted("hagelloch", "sampler.chains=2")
    assert median["generation_interval_mean"] == pytest.approx(10.4, abs=0.3)
    assert median["generation_interval_sd"] == pytest.approx(1.7, abs=0.2)


def test_hagelloch_as_sir_is_flagged():
    run = fit(
        ROOT / "studies/outbreaks/hagelloch.toml", set=["model.structure=sir", "sampler.draws=200"]
    )
    assert "intervals_narrow" in checks(run)


def test_yap():
    run, median = fitted("yap", "sampler.chains=2")
    assert np.all(run.analysis.counts.end - run.analysis.counts.start == 7)
    assert "not_identified" in checks(run) and median["reporting"] < 0.05


def test_kikwit():
    run, median = fitted("kikwit", "sampler.chains=2")
    assert np.isnan(run.analysis.counts.value).sum() == 53
    assert 1.8 < median["R0"] < 2.8 and run.summary.loc["R0_after_step_1", "q975"] < 1


def test_hagelloch_by_chance_follows_its_generations():
    changes = ["model.stochastic=true", "serial_intervals.source=outbreak", "cases.family=poisson"]
    changes += ["model.grid_step=1", "model.refine=false", "sampler.chains=2", "sampler.draws=200"]
    run = fit(ROOT / "studies/outbreaks/hagelloch.toml", set=changes)
    assert not checks(run) & {"curve", "overdispersion", "intervals_mean", "intervals_narrow"}
    # Depletion shortened the realised intervals, whose mean is 10.39.
    assert 10.5 < run.summary.loc["generation_interval_mean", "median"] < 11
    # The last few susceptibles must run out smoothly, or the sampler's steps shrink to nothing.
    assert run.groups["sample_stats"]["n_steps"].mean() < 40


def test_harts_pairs_meet_the_reference():
    folder = OUTBREAKS / "covid19_hart2021"
    run = fit(folder / "analysis.toml")
    assert len(run.analysis.pairs) == 191 and run.verdict == "ok"
    assert_matches_posterior(run, folder, 0.15, 0.15)


def test_all_of_dus_pairs_are_fitted():
    run, _ = fitted("du")
    real, drawn = (
        run.analysis.pairs.midpoint,
        run.groups["posterior_predictive"]["serial_intervals"],
    )
    assert (len(real), np.sum(real < 0)) == (468, 59)
    for seen, predicted in ((real.mean(), drawn.mean("pair")), (real.std(), drawn.std("pair"))):
        assert predicted.quantile(0.025) < seen < predicted.quantile(0.975)
