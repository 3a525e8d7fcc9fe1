import numpy as np
import pytest
from scipy import special

from gdde_infer.delays import GammaDelay, rightmost_root

ROOTS = {
    (2.5, 0.89, -1.15): [
        -0.005782778 + 0.599970084j,
        +0.002260555 + 0.613511733j,
        -0.007013727 + 0.600986466j,
        -0.006649954 + 0.600621758j,
    ],
    (4.495, 0.825, -1.175): [
        +0.001866961 + 0.737143894j,
        -0.003062086 + 0.729818856j,
        +0.001401779 + 0.737569499j,
        +0.001613256 + 0.737351013j,
    ],
}


@pytest.mark.parametrize("case", ROOTS)
def test_the_stability_examples(case):
    shape, alpha, beta = case
    gamma = GammaDelay(1, shape)
    delays = [gamma, *map(gamma.approximate, ("erlang", "fixed", "smoothed", "phase_type"))]
    found = [rightmost_root(alpha, beta, delay) for delay in delays]
    np.testing.assert_allclose(found, [*ROOTS[case], ROOTS[case][0]], rtol=0, atol=1e-9)


def test_the_closed_form_where_alpha_is_minus_the_rate():
    rng = np.random.default_rng(1)
    for _ in range(40):
        mean, shape = np.exp(rng.uniform([-1, np.log(0.1)], [2, np.log(60)]))
        beta, rate = rng.choice([-1, 1]) * np.exp(rng.uniform(-4, 4)), shape / mean
        expected = rate * (complex(beta / rate) ** (1 / (shape + 1)) - 1)
        found = rightmost_root(-rate, beta, GammaDelay(mean, shape))
        assert found == pytest.approx(expected, rel=1e-9)


def test_a_narrow_kernel_nears_the_discrete_delay():
    assert abs(rightmost_root(0, -1, GammaDelay(1, 400.5)) - special.lambertw(-1)) < 3e-3


def test_no_feedback_and_a_root_beside_the_branch_cut():
    assert rightmost_root(-5, 0, GammaDelay(1, 0.5)) == -5
    first_order = -20 + 0.1j / np.sqrt(39)
    assert abs(rightmost_root(-20, -0.1, GammaDelay(1, 0.5)) - first_order) < 1e-4


def test_a_root_is_found_and_solves_the_equation():
    rng = np.random.default_rng(1)
    for _ in range(100):
        delay = GammaDelay(1, np.exp(rng.uniform(np.log(0.1), np.log(20))))
        alpha, beta = rng.choice([-1, 1], 2) * np.exp(rng.uniform(-2, 2, 2))
        root = rightmost_root(alpha, beta, delay)
        shift = 1 + root / delay.rate
        if abs(shift) > 1e-6:  # a root may lie within round-off of the branch point
            assert (root - alpha) * shift**delay.shape == pytest.approx(beta, rel=1e-8)
        assert beta < 0 or root.imag == pytest.approx(0, abs=1e-9)
