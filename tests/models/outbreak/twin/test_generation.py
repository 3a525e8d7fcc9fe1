import numpy as np
import pytest
from scipy import integrate, stats

from gdde_infer.models.outbreak.twin import generation
from tests.support import assert_close

CASES = [
    {"tau": 5.0, "j": 0.5},
    {"tau": 5.0, "j": 4.3},
    {"tau": 2.0, "j": 3.0, "tau_E": 8.0, "j_E": 40.5},
    {"tau": 4.0, "j": 0.7, "tau_E": 3.0, "j_E": 0.4},
]


def integral(weight, periods):
    def integrand(u):
        return 2 * u * weight(u**2) * np.exp(generation.log_density(u**2, periods))

    return integrate.fixed_quad(integrand, 0, 18, n=600)[0]


@pytest.mark.parametrize("periods", CASES)
def test_density_moments_and_growth_agree(periods):
    mean, sd = generation.mean_and_sd(periods)
    moments = [integral(lambda t, k=k: t**k, periods) for k in range(3)]
    assert_close(moments, [1, mean, mean**2 + sd**2], rtol=1e-6)
    ends = generation.log_reproduction(np.array([0.1999, 0.2001]), periods)
    assert_close(generation.backward_interval(0.2, periods), np.diff(ends) / 2e-4, rtol=1e-6)
    for r0 in (0.9, 1.0, 2.5, 14.0):
        rate = generation.growth_rate(r0, periods)
        assert_close(r0 * integral(lambda t, r=rate: np.exp(-r * t), periods), 1, rtol=1e-6)


@pytest.mark.parametrize("periods", CASES)
def test_samples_follow_the_density(periods):
    times = np.linspace(0, 15, 3001) ** 2 + 1e-12
    cdf = integrate.cumulative_trapezoid(
        np.exp(generation.log_density(times, periods)), times, initial=0
    )
    sample = generation.sample(np.random.default_rng(1), periods, 20_000)
    assert stats.kstest(sample, lambda t: np.interp(t, times, cdf)).pvalue > 1e-3


def test_exponential_periods_have_closed_forms():
    times = np.array([0.1, 3.0, 90.0, 2000.0])
    periods = {"tau": 2.0, "j": 1.0}
    assert_close(generation.log_density(times, periods), -times / 2 - np.log(2), rtol=1e-12)
    assert_close(generation.growth_rate(3.0, periods), 1.0, rtol=1e-10)
    known = np.log(np.exp(-times / 5) - np.exp(-times / 2)) - np.log(3)
    assert_close(generation.log_density(times, periods | {"tau_E": 5.0, "j_E": 1.0}), known, 1e-5)
