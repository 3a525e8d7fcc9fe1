"""The checks of the counts, on curves that are given and not fitted."""

import numpy as np
import pytest

from gdde_infer import load_analysis
from gdde_infer.models.outbreak.checks.counts import count_conflicts
from gdde_infer.models.outbreak.twin.noise import random_counts
from tests.support import SURVEILLANCE, daily

DAYS = np.arange(56)
CURVE = 300 * np.exp(0.02 * DAYS)


def found(mean, fitted=CURVE, phi=30.0, seed=1, smooth=False):
    """The counts are about `mean`, with a phi of 30."""
    rng = np.random.default_rng(seed)
    changes = {"model.start": "under_way", "transmission.smooth": smooth}
    cases = daily(rng.poisson(mean * rng.gamma(30, 1 / 30, len(mean))))
    analysis = load_analysis(SURVEILLANCE, set=changes, cases=cases)
    values = {"phi": np.full(1000, phi), "generation_interval_mean": np.full(1000, 5.0)}
    expected = np.tile(fitted, (1000, 1))
    replicates = random_counts(rng, analysis.model, values, expected)
    return {f.check: f for f in count_conflicts(analysis, values, expected, replicates)}


def test_a_right_curve_is_seldom_flagged():
    """Seven tests at about 0.4% each flag over 6 of 60 once in a thousand times."""
    assert sum(bool(found(CURVE, seed=seed, smooth=seed % 2 == 1)) for seed in range(60)) <= 6


@pytest.mark.parametrize("phi", [0.05, 0.3, 1])
def test_a_small_phi_cannot_hide_a_curve_that_misses(phi):
    hump = 15_000 * np.exp(-(((DAYS - 12) / 10) ** 2)) + 1
    assert {"curve", "dispersion"} <= found(CURVE, hump, phi).keys()


def test_a_curve_of_the_right_shape_and_the_wrong_level():
    assert "dispersion" in found(CURVE, 50 * CURVE, 0.2)


def test_a_weekly_cycle_is_named_and_is_not_taken_for_anything_else():
    cycle = np.array([1.2, 1.2, 1.2, 1.2, 1.2, 0.6, 0.4])[DAYS % 7]
    assert found(CURVE * cycle, phi=6).keys() == {"weekday"}


@pytest.mark.parametrize("factor", [0, 6])
def test_one_count_far_off_on_either_side(factor):
    assert (
        "at 21." in found(CURVE * np.where(DAYS == 20, factor, 1), phi=9)["count_outlier"].problem
    )


@pytest.mark.parametrize("smooth", [False, True])
def test_last_counts_that_fall_away(smooth):
    shares = np.append(np.ones(53), [0.8, 0.5, 0.2])
    bent = CURVE * shares ** (0.6 * smooth)
    assert "[late_reports]" in found(CURVE * shares, bent, 20, smooth=smooth)["incomplete"].remedy
