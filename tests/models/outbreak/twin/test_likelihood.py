import numpy as np
import pytest
from scipy import integrate, stats

from gdde_infer.models.outbreak.twin.likelihood import count_log_lik, interval_log_lik
from gdde_infer.models.outbreak.twin.model import Counts, Model, Pairs
from gdde_infer.models.outbreak.twin.noise import random_counts, replicate_intervals
from tests.support import assert_close, one_draw

WINDOWS = [(0, 1, 0, 1), (0, 1, 3, 4), (2, 2, 3, 5.5), (1, 4, 4.5, 4.5), (0, 9, 2, 3), (1, 1, 3, 3)]


def pairs_of(windows, until=None):
    return Pairs(*np.array(windows, dtype=float).T, until)


def by_quadrature(tau, j, el, er, sl, sr):
    """From the closed-form distribution function of Q(t) / tau."""

    def density(t):
        return stats.gamma.sf(t, j, scale=tau / j) / tau * (t >= 0)

    def cdf(t):
        t = max(t, 0)
        return t * density(t) + stats.gamma.cdf(t, j + 1, scale=tau / j)

    def given(onset):
        return density(sl - onset) if sl == sr else cdf(sr - onset) - cdf(sl - onset)

    if el == er:
        return given(el)
    return integrate.quad(given, el, er, points=[sl, sr])[0] / (er - el)


@pytest.mark.parametrize("j", [0.3, 1, 4.3, 60])
@pytest.mark.parametrize("until", [None, 10.0])
def test_windows_against_quadrature(j, until):
    known = np.array([by_quadrature(5, j, *window) for window in WINDOWS])
    if until:
        known /= [by_quadrature(5, j, el, er, el, until) for el, er, _, _ in WINDOWS]
    found = interval_log_lik(one_draw({"tau": 5, "j": j}), pairs_of(WINDOWS, until))
    assert_close(found[0], np.log(known), atol=2e-5)


@pytest.mark.parametrize("seed", range(5))
def test_whole_days_sum_to_one_and_match_replicates(seed):
    rng = np.random.default_rng(seed)
    values = {
        n: np.exp(rng.uniform(-0.5, 2)) for n in ("tau", "j", "tau_E", "j_E")[: 2 + 2 * (seed % 2)]
    }
    pairs = pairs_of([(0, 1, d, d + 1) for d in range(12)], until=12.0)
    probability = np.exp(interval_log_lik(one_draw(values), pairs)[0])
    assert_close(probability.sum(), 1, atol=1e-5)
    draws = {name: np.full(4000, value) for name, value in values.items()}
    days = replicate_intervals(rng, draws, pairs).ravel().astype(int)
    assert_close(np.bincount(days, minlength=12) / len(days), probability, atol=0.01)


def test_missing_counts_are_left_out():
    counts = Counts(np.arange(3.0), np.arange(1.0, 4), np.array([2, np.nan, 7]))
    found = count_log_lik(Model(), {}, counts, np.array([[1.5, 9.0, 6.0]]))
    assert_close(found[0], stats.poisson.logpmf([2, 7], [1.5, 6]), rtol=1e-12)


def test_random_counts_in_the_billions():
    model, mean = Model(family="negative_binomial"), np.full((20_000, 1), 6e9)
    counts = random_counts(np.random.default_rng(1), model, {"phi": np.full(20_000, 4.0)}, mean)
    assert_close([counts.mean(), counts.std()], [6e9, 3e9], rtol=0.03)
