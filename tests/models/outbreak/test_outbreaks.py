"""The real outbreaks, fitted from their files untouched. `make outbreaks` runs them in full."""

import numpy as np
import pytest

from gdde_infer import fit
from tests.support import ROOT, checks, needs_outbreaks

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
