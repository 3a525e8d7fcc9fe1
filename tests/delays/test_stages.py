import mpmath
import numpy as np
import pytest
from scipy import linalg

from gdde_infer.delays import GammaDelay

CASES = [
    ("erlang", 0.3, {}),
    ("erlang", 6.5, {}),
    *((method, j, {}) for method in ("fixed", "smoothed") for j in (1.2, 2.001, 3.999999, 40.5)),
    ("smoothed", 3.2, {"regularise": 0.01}),
    *(("phase_type", shape, {"phases": 6}) for shape in (0.1, 1.5, 40.01)),
]


@pytest.mark.parametrize(("method", "shape", "options"), CASES)
def test_closed_forms_agree_with_the_matrix_exponential(method, shape, options):
    stages = GammaDelay(2, shape).approximate(method, **options)
    matrix, inflow, outflow = stages.matrices()
    for time in (0, 0.01, 1.5, 2, 7):
        flow = outflow @ linalg.expm(matrix * time)
        assert stages.density(time) == pytest.approx(flow @ inflow, rel=1e-8, abs=1e-12)
        assert stages.survival(time) == pytest.approx(flow.sum(), rel=1e-8, abs=1e-12)
    s = 0.2 + 0.7j
    resolvent = outflow @ np.linalg.solve(s * np.eye(len(matrix)) - matrix, inflow)
    assert stages.laplace(s) == pytest.approx(resolvent)
    assert stages.mean == pytest.approx(2)
    assert stages.variance == pytest.approx(stages.moment(2) - 4)


@pytest.mark.parametrize("time", [0.9, 1.0, 1.3])
def test_a_thousand_stages_keep_their_digits(time):
    stages = GammaDelay(1, 999.4).approximate("smoothed")
    rate, slow, fast = map(mpmath.mpf, stages.rates[-3:])

    def integrand(s):
        erlang = rate * (rate * s) ** 997 * mpmath.exp(-rate * s) / mpmath.factorial(997)
        rest = mpmath.exp(-slow * (time - s)) - mpmath.exp(-fast * (time - s))
        return erlang * rest * slow * fast / (fast - slow)

    with mpmath.workdps(30):  # quad's tolerance is absolute
        expected = mpmath.quad(integrand, np.linspace(time - 0.2, time, 21).tolist())
    assert stages.density(time) == pytest.approx(float(expected), rel=1e-9, abs=0)


def test_times_keep_their_shape_and_may_be_negative_or_infinite():
    stages = GammaDelay(1, 2.5).approximate("fixed")
    np.testing.assert_array_equal(stages.survival([[-1, np.inf]]), [[1, 0]])
    np.testing.assert_array_equal(stages.density([[-1, np.inf]]), [[0, 0]])
