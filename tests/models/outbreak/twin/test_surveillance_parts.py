"""The spline, published delays, imports and late reports, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import integrate, interpolate, stats

from gdde_infer.models.outbreak.program.guides.wander import BENDS, curve_covariance
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.model import Counts, Model
from gdde_infer.models.outbreak.twin.renewal import (
    Grid,
    expected_counts,
    generation_lags,
    pressure,
    spline_infections,
)
from gdde_infer.models.outbreak.twin.spline import on_cells, spline_weights
from tests.support import assert_close, by_day, one_draw

DELAYS = {"tau_G": 5.0, "sd_G": 2.5, "tau_R": 6.0, "sd_R": 3.0}
LATE_DAYS = Counts(np.arange(110.0, 120), np.arange(111.0, 121), np.zeros(10))


def discount(rate, mean, sd):
    """The mean of exp(-rate * delay)."""
    return (1 + rate * sd**2 / mean) ** -((mean / sd) ** 2)


def test_the_spline_is_scipys_and_is_straight_at_its_ends():
    knots = np.random.default_rng(1).normal(size=7)
    padded = [2 * knots[0] - knots[1], *knots, 2 * knots[-1] - knots[-2]]
    spline = interpolate.BSpline(np.arange(-3, 10), padded, 3)
    found = on_cells(knots[None], spline_weights(5), 30)[0]
    assert_close(found, spline((np.arange(30) + 0.5) / 5), atol=1e-13)
    assert_close(spline([0, 6], 2), [0, 0], atol=1e-12)


@pytest.mark.parametrize("rate", [-0.1, 0, 0.15])
def test_exponential_infections_give_the_counts_and_the_r_of_euler_and_lotka(rate):
    model = Model("renewal", reporting_delay=True, published_report=True, knot_spacing=3.0)
    draws, grid = (
        one_draw(DELAYS | {"log_infections": rate * np.arange(0, 121, 3)}),
        Grid(0.25, 120),
    )
    due = [integrate.quad(lambda t: np.exp(rate * t), a, a + 1)[0] for a in LATE_DAYS.start]
    found = expected_counts(model, draws, LATE_DAYS, grid)[0]
    assert_close(found, np.array(due) * discount(rate, 6, 3), rtol=1e-4)
    infections = spline_infections(model, draws, grid)
    r = infections / pressure(infections, generation_lags(model, draws, grid))
    assert_close(r[0, -10:], np.full(10, 1 / discount(rate, 5, 2.5)), rtol=3e-4)


@pytest.mark.parametrize("r", [0.7, 1.4])
@pytest.mark.parametrize("table", [(), tuple(by_day(5, 2.5)["p"]), (0, 0.2, 0.5, 0.3)])
def test_a_published_generation_time_gives_its_growth_rate(r, table):
    model = Model("renewal", 1e12, generation_table=table)
    draws = one_draw({"R0": r, "tau_G": 5, "sd_G": 2.5, "eps": 1e-30})
    counts = expected_counts(model, draws, LATE_DAYS, Grid(0.25, 120))[0]
    rate = np.log(counts[-1] / counts[-2])
    # A table's day k runs from k - 1/2 to k + 1/2.
    by_table = np.exp(-rate * np.arange(len(table))) @ table * np.sinh(rate / 2) / (rate / 2)
    assert_close(1 / r, by_table if table else discount(rate, 5, 2.5), rtol=2e-4)
    assert_close(generation.growth_rate(r, draws, table), [rate], atol=1e-4)


def test_steady_imports_give_the_sum_of_their_generations():
    model = Model("renewal", 1e12, imports=(10.0,))
    draws = one_draw({"R0": 0.5, "tau_G": 5, "sd_G": 2.5, "eps": 1e-30})
    found = expected_counts(model, draws, LATE_DAYS, Grid(0.5, 120))[0]
    assert_close(found, np.full(10, 10 * 0.5 / (1 - 0.5)), rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_completeness_is_the_chance_of_a_report_by_then(seed):
    mean, sd, wait = np.random.default_rng(seed).uniform([0.5, 0.5, 0], [9, 5, 3])
    law = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    edges = np.array([0, 7, 14, 15, 16.0, 17])
    found = Model(late=(mean, sd, 16 + wait, 16)).completeness(
        Counts(edges[:-1], edges[1:], edges[1:])
    )
    waits = zip(16 + wait - edges[1:-1], 16 + wait - edges[:-2], strict=True)
    known = [integrate.quad(law.cdf, a, b)[0] / (b - a) for a, b in waits]
    assert_close(found, [*known, 1], atol=1e-7)


@pytest.mark.parametrize("bend", BENDS)
def test_the_curve_of_log_r_has_its_spectrum_and_a_weekly_change_of_one(bend):
    def covariance(lag):
        def spectrum(omega):
            return 1 / np.prod(1 + (omega * 5 * np.array([40, bend, bend / 2])) ** 2)

        return integrate.quad(spectrum, 0, 20, weight="cos", wvar=lag, epsabs=1e-13, limit=500)[0]

    known = np.array([covariance(lag) for lag in 7.0 * np.arange(6)])
    assert_close(curve_covariance(6, 7, 5, bend)[0], known / (2 * (known[0] - known[1])), rtol=1e-5)
