import numpy as np
import pytest

from gdde_infer.engines.interface import Draws, Point
from gdde_infer.sampling.modes import Mode
from gdde_infer.sampling.pooling import by_mass
from tests.support import assert_close


def normal_mode(centre, mass, size, draws, rng):
    """Exact draws of a unit normal. Antithetic pairs give each chain the same mean."""
    half = rng.normal(size=(4, draws // 2, 1, size))
    noise = np.concatenate([half, -half], axis=2).reshape(4, draws, size)
    q, lp = centre + noise, np.log(mass) - np.sum(noise**2, axis=2) / 2
    stats = {"lp": lp, "diverging": np.zeros(lp.shape, bool)}
    peak = Point(
        values={}, position=np.full(size, centre), height=np.log(mass), gradient=0 * q[0, 0]
    )
    return Draws({"q": q}, stats, lambda chain, k: q[chain, k]), Mode(peak, np.eye(size))


def pooled(size, draws):
    rng = np.random.default_rng(1)
    runs, modes = zip(
        *(normal_mode(*x, size, draws, rng) for x in [(0, 0.8), (9, 0.2)]), strict=True
    )
    return by_mass(runs, modes, rng)


def test_modes_in_few_dimensions_are_weighed():
    assert_close(np.mean(pooled(3, 1000).variables["q"] > 4.5), 0.2, atol=0.03)


# Chance has a coordinate for each cell, so there can be more of them than of draws.
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("size, draws", [(150, 300), (450, 200)])
def test_too_few_draws_for_the_dimensions_leave_the_masses_in_doubt(size, draws):
    assert pooled(size, draws) is None
