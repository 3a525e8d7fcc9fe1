import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats

from gdde_infer.delays import GammaDelay
from gdde_infer.errors import InputError


@pytest.mark.parametrize("shape", [0.1, 1, 2.57, 1000])
def test_it_agrees_with_scipy(shape):
    delay, peer = GammaDelay(2, shape), stats.gamma(shape, scale=2 / shape)
    times = np.array([[-1, 1e-3, 1.9], [2, 2.2, 30]])
    np.testing.assert_allclose(delay.density(times), peer.pdf(times), rtol=1e-11)
    np.testing.assert_allclose(delay.survival(times), peer.sf(times), rtol=1e-12)
    assert delay.variance == pytest.approx(peer.var())
    assert delay.moment(3) == pytest.approx(peer.moment(3))
    expected = integrate.quad(lambda p: np.exp(-0.3 * peer.ppf(p)), 0, 1)[0]
    assert delay.laplace(0.3) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("shape", [1e-3, 0.1, 0.999999, 2.000001, 2.57, 30.5])
@pytest.mark.parametrize("phases", [1, 2, 5])
def test_m_phases_match_2m_minus_1_moments(shape, phases):
    delay = GammaDelay(2, shape)
    stages = delay.approximate("phase_type", phases=phases)
    assert len(stages.rates) == int(shape) + phases
    assert stages.weights.min() > 0
    for order in range(2 * phases):
        assert stages.moment(order) == pytest.approx(delay.moment(order), rel=1e-11)


@pytest.mark.parametrize("shape", [0.1, 0.7, 4.72])
def test_a_tolerance_is_met_with_no_phase_to_spare(shape):
    delay, s = GammaDelay(3, shape), 1j * np.linspace(0, 10 / 3, 101)
    stages = delay.approximate("phase_type", tolerance=1e-4)
    fewer = delay.approximate("phase_type", phases=len(stages.weights) - 1)
    assert np.abs(stages.laplace(s) - delay.laplace(s)).max() <= 1e-4
    assert np.abs(fewer.laplace(s) - delay.laplace(s)).max() > 1e-4


@pytest.mark.parametrize("method", ["erlang", "fixed", "smoothed", "phase_type"])
def test_every_approximation_is_exact_at_a_whole_shape(method):
    np.testing.assert_allclose(GammaDelay(2, 3).approximate(method).rates, [1.5] * 3)


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf, "2", None, True, [1.0]])
def test_a_bad_mean_or_shape_is_named(bad):
    with pytest.raises(InputError, match="mean"):
        GammaDelay(bad, 1)
    with pytest.raises(InputError, match="shape"):
        GammaDelay(1, bad)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("pade", {}),
        ("fixed", {"phases": 3}),
        ("fixed", {"regularise": 0.01}),
        ("phase_type", {"phases": 0}),
        ("phase_type", {"phases": 2.5}),
        ("phase_type", {"phases": 2, "tolerance": 1e-3}),
    ],
)
def test_options_that_do_not_apply_are_refused(method, options):
    with pytest.raises(InputError):
        GammaDelay(1, 2.5).approximate(method, **options)


def test_importing_the_solver_is_light():
    code = "import sys, gdde_infer.solvers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.stats", "scipy.integrate", "matplotlib"} & set(loaded)
