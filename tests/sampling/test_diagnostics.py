"""CI runs this file under both series of ArviZ."""

import arviz
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy import signal, stats

from gdde_infer.runs.groups import to_arviz
from gdde_infer.sampling import diagnostics


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_convergence_of_odd_chains():
    for draws in (np.ones((4, 50)), [[1, 2, 3]], [[1, 2, 3, np.nan]], [[1, 2, 3, np.inf]]):
        assert np.isnan(diagnostics.convergence(draws)).all()
    stuck_apart = np.repeat([[1], [2], [4]], 50, axis=1)
    assert diagnostics.convergence(stuck_apart)[2] > 10


def test_psis_finds_a_known_tail(rng):
    weights, k = diagnostics.psis(0.8 * rng.exponential(size=(4, 50_000)))
    assert weights.shape == (4, 50_000)
    assert abs(k - 0.8) < 3 * 1.8 / np.sqrt(1342)


@pytest.mark.parametrize("noise", [0, 1e-16, 1e-13, 1e-9, 1e-7])
def test_equal_ratios_give_equal_weights(rng, noise):
    weights, k = diagnostics.psis(-300 + noise * rng.normal(size=400))
    assert_allclose(weights, 1 / 400, rtol=1e-5)
    assert -1 < k < 0.5


def test_psis_flags_what_it_cannot_smooth():
    weights, k = diagnostics.psis(np.r_[0, np.full(99, -np.inf)])
    assert (weights[0], k) == (1, np.inf)
    assert diagnostics.psis(np.r_[50, np.zeros(99)])[1] == np.inf
    for ratios in ([0, np.nan], [0, np.inf], [-np.inf] * 2):
        weights, k = diagnostics.psis(ratios)
        assert np.isnan(weights).all()
        assert k == np.inf


def test_loo_survives_an_observation_that_is_nearly_always_certain(rng):
    log_lik = rng.normal(size=(2, 200, 3))
    log_lik[..., 0] = np.where(rng.random((2, 200)) < 0.5, -1e-3, 0)
    log_lik[..., 1] = np.where(np.arange(200) == 0, -1e-3, 0)
    elpd, pareto_k = diagnostics.leave_one_out(log_lik)
    assert_allclose(elpd[:2], 0, atol=1e-3)
    assert (pareto_k[:2] < 0.5).all()


def test_a_heavy_tail_among_weights_that_are_all_but_equal_is_harmless(rng):
    log_lik = -np.exp(4 * rng.normal(size=(2, 500, 1)) - [25, 8])
    assert list(diagnostics.leave_one_out(log_lik)[1] > 0.7) == [False, True]


@pytest.mark.parametrize("chains", [1, 4])
@pytest.mark.parametrize("memory", [0, 0.8])
def test_ess_and_bfmi_of_an_autoregression_have_their_closed_forms(rng, chains, memory):
    x = signal.lfilter([1], [1, -memory], rng.normal(size=(chains, 40_001)))
    bulk, _, r_hat = diagnostics.convergence(x)
    assert_allclose(bulk, x.size * (1 - memory) / (1 + memory), rtol=0.15)
    assert_allclose(r_hat, 1, atol=0.003)
    assert_allclose(diagnostics.bfmi(x), 2 * (1 - memory), rtol=0.05)


def test_psis_weights_tilt_a_normal_the_right_way(rng):
    x = rng.normal(size=4000)
    weights, k = diagnostics.psis(0.5 * x - 1000)
    assert_allclose([weights.sum(), weights @ x - x.mean()], [1, 0.5], atol=0.04)
    assert k < 0.5 and diagnostics.psis(x[:8])[1] == np.inf


def test_loo_matches_exact_leave_one_out_and_arviz(rng):
    y = rng.normal(size=30)
    log_lik = stats.norm.logpdf(y, rng.normal(y.mean(), 30**-0.5, size=(4, 2000, 1)))
    elpd, k = diagnostics.leave_one_out(log_lik)
    assert_allclose(elpd, stats.norm.logpdf(y, (y.sum() - y) / 29, np.sqrt(1 + 1 / 29)), atol=0.03)
    assert (k < 0.5).all()
    group = xarray.Dataset({"y": (("chain", "draw", "point"), log_lik)})
    data = to_arviz({"posterior": group, "log_likelihood": group})
    theirs = arviz.loo(data, pointwise=True)
    assert_allclose(elpd, theirs.elpd_i if hasattr(theirs, "elpd_i") else theirs.loo_i, atol=1e-4)


@pytest.mark.parametrize("chains", [2, 4])
def test_convergence_is_what_a_user_gets_from_arviz(rng, chains):
    x = signal.lfilter([1], [1, -0.7], rng.exponential(size=(chains, 501)))
    tail = arviz.ess(x, method="tail", prob=(0.05, 0.95))
    assert_allclose(diagnostics.convergence(x), [arviz.ess(x), tail, arviz.rhat(x)], rtol=1e-9)


def test_one_chain_is_judged_by_its_halves(rng):
    """The between-half variance of z + shift is shift^2 / 2, and ranks barely change a normal."""
    z = rng.normal(size=200_000)
    shifted, spread = (np.r_[z[:100_000], y[100_000:]] for y in (z + 0.4, 3 * z))
    assert_allclose(diagnostics.convergence([shifted])[2], np.sqrt(1 + 0.4**2 / 2), atol=3e-3)
    assert diagnostics.convergence([spread])[2] > 1.1
