import numpy as np
import pytest

from gdde_infer.many import ranks


@pytest.mark.parametrize("n", [30, 200])
def test_uniform_ranks_leave_the_band_at_its_level(n):
    low, high = ranks.band(n, 0.05)
    outside = []
    for found in np.random.default_rng(1).integers(ranks.DRAWS + 1, size=(3000, n)):
        curve = ranks.ecdf(found)
        outside.append(bool(np.any((curve < low) | (curve > high))))
        assert outside[-1] == (ranks.p_value(found) < 0.05)
    assert 0.03 < np.mean(outside) < 0.065


@pytest.mark.parametrize(
    "bias, spread, caught", [(0, 1, False), (0.4, 1, True), (0, 0.6, True), (0, 2, True)]
)
def test_a_wrong_posterior_is_caught(bias, spread, caught):
    rng = np.random.default_rng(2)
    found = [ranks.rank(rng.normal(bias, spread, 400), rng.normal()) for _ in range(400)]
    assert (ranks.p_value(np.array(found)) < 0.001) == caught
