"""Pairs from the outbreak, and dates of exposure, against quadrature and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gdde_infer.engines.choice import load_model
from gdde_infer.models.outbreak.results.estimates import as_fitted, parameters
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.likelihood import interval_log_lik
from gdde_infer.models.outbreak.twin.model import Pairs, with_periods
from gdde_infer.models.outbreak.twin.realised.course import with_course
from gdde_infer.models.outbreak.twin.realised.terms import realised_terms
from gdde_infer.models.outbreak.twin.renewal import expected_infections
from gdde_infer.models.outbreak.twin.simulation import simulate_outbreak_pairs
from gdde_infer.models.outbreak.twin.trajectory import trajectory
from tests.models.outbreak.program.test_generated_model import EARLY, LATENT, SIR
from tests.support import assert_close, design, one_draw, outputs, target_at

pytestmark = pytest.mark.usefixtures("compiled_only")

DAYS, STEP = 40, 0.02
TRUTHS = {"sir": SIR, "seir": SIR | LATENT, "sepir": SIR | EARLY}
CASES = [
    f"{structure} {rest}".strip()
    for structure in TRUTHS
    for rest in ("", "undated", "days", "days truncated")
] + ["sepir exposed", "sepir exposed undated"]


def gathered(case, size=30, **model):
    """An epidemic with a step in transmission, and pairs drawn from it."""
    structure, *words = case.split()
    truth = TRUTHS[structure] | {"eps": 0.005, "step_1": 0.6}
    model |= {"structure": structure}
    sections = {"transmission": {"steps": [12]}, "serial_intervals": {"source": "outbreak"}}
    shapes = {n: truth[n] for n in ("j", "j_E") if n in truth and model.get("method") == "erlang"}
    analysis = design(truth, DAYS, shapes, model=model, **sections)
    course, until = trajectory(analysis.model, truth, DAYS), 20 if "truncated" in words else DAYS
    whole_days = "days" in words or "exposed" in words
    rng = np.random.default_rng(2)
    pairs = simulate_outbreak_pairs(rng, analysis.model, truth, course, size, whole_days, until)
    pairs = replace(pairs, until=until if "truncated" in words else None)
    if "exposed" in words:
        bounds = np.array([pairs.el - 9, pairs.el - 2, pairs.sl - 8, pairs.sl - 1])
        pairs = replace(pairs, exposure=np.where(rng.random(bounds.shape) < 0.4, bounds, np.nan))
    return replace(
        analysis, pairs=replace(pairs, offset=None if "undated" in words else 0.0)
    ), truth


def by_quadrature(analysis, truth):
    """Each pair's log likelihood, from the delay solver's epidemic and the gamma densities."""
    model, pairs, values = analysis.model, analysis.pairs, with_periods(truth)
    until, course = pairs.until or DAYS, trajectory(model, truth, DAYS)
    edges = np.arange(0, DAYS + STEP / 2, STEP)
    times = edges[1:] - STEP / 2
    contact = model.transmission(truth, times) * course.susceptible(times)

    def gamma(suffix):
        shape = values[f"j{suffix}"]
        return stats.gamma(shape, scale=values[f"tau{suffix}"] / shape)

    rising = np.diff(course.infections(edges))
    rising[0] += truth["eps"]
    if model.latent:
        rising = np.convolve(rising, np.diff(gamma("_E").cdf(edges - STEP / 2)))[: len(times)]
    waiting = gamma("_O" if model.presymptomatic else "_E") if model.latent else None

    def infections(onset):
        """At each time, by those who fell ill at `onset`."""
        after = gamma("").sf(times - onset) * np.clip((edges[1:] - onset) / STEP, 0, 1)
        if not model.presymptomatic:
            return rising[int(onset / STEP)] * after * contact
        begun = np.cumsum(rising * gamma("_P").pdf(onset - times))
        before = truth["alpha"] * begun * np.clip((onset - edges[:-1]) / STEP, 0, 1)
        return (before + begun[-1] * after) * contact

    def ill_by(time):
        return waiting.cdf(time - times) if waiting else np.clip((time - edges[:-1]) / STEP, 0, 1)

    def density(time):
        return (ill_by(min(time + STEP / 2, until)) - ill_by(min(time - STEP / 2, until))) / STEP

    seen = ill_by(until)
    if pairs.offset is None:
        onsets = np.array([STEP / 2, *np.arange(0.25 + STEP, DAYS, 0.5)])
        caused = np.array([infections(t) for t in onsets])
        caused[1:] *= 0.5 / STEP
        caused[0] *= not model.latent
        found = [
            sum(row @ density(t + s) for t, row in zip(onsets, caused, strict=True))
            for s in pairs.midpoint
        ]
        return np.log(found / np.sum(caused @ seen))
    found = []
    for el, er, sl, sr in zip(pairs.el, pairs.er, pairs.sl, pairs.sr, strict=True):
        caused = sum(infections(t) for t in el + (er - el) * (np.arange(10) + 0.5) / 10)
        found.append(caused @ (ill_by(sr) - ill_by(sl) if sr > sl else density(sl)))
        found[-1] /= caused @ seen
    return np.log(found)


def on_short_cells(analysis, truth, step):
    """Each pair's log likelihood in Stan."""
    target, q = target_at(analysis, truth)
    cells = replace(target.resolution.pair_cells, step=step)
    target.resolution = replace(target.resolution, pair_cells=cells)
    return outputs(load_model("embedded", target.program, target.data()), q)["log_lik_intervals"]


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if "exposed" not in case])
def test_each_pair_against_quadrature(case):
    # An exact onset is placed only to its cell, which shows most just before gathering stops.
    step = 0.125 if case in TRUTHS else 0.25
    analysis, truth = gathered(case, 8 if "undated" in case else 20, grid_step=step)
    known = by_quadrature(analysis, truth)
    assert_close(on_short_cells(analysis, truth, step), known, atol=0.03)
    assert np.abs(interval_log_lik(one_draw(truth), analysis.pairs) - known).max() > 0.1


@pytest.mark.parametrize(
    "case, model",
    [(case, {}) for case in CASES if "days" not in case]
    + [("sir days truncated", {"method": method}) for method in ("smoothed", "fixed", "erlang")]
    + [("seir days", {"method": "smoothed", "stage_solver": "ode"})],
)
def test_value_and_gradient_against_the_twin(case, model):
    analysis, truth = gathered(case, **model)
    target, q = target_at(analysis, truth)
    grid, where = target.resolution.grid, analysis.layout(target.resolution.pair_cells)

    def twin(x):
        values = parameters(analysis, target.local.evaluate([target.local.constrain(x)]))
        infections = expected_infections(analysis.model, values, grid, analysis.method)
        values = with_course(analysis.model, as_fitted(analysis, values), grid, infections, where)
        return realised_terms(values, where)[0]

    def rest(x):
        found = outputs(target.local, x)["realised_terms"] @ where.totals
        return target.local.log_density(x)[0] - found + twin(x) @ where.totals

    assert_close(outputs(target.local, q)["realised_terms"], twin(q), atol=2e-3)
    step = 1e-4 * np.random.default_rng(1).normal(size=len(q))
    slope = (rest(q + step) - rest(q - step)) / 2e-4
    assert_close(target.local.log_density(q)[1] @ step / 1e-4, slope, 1e-3, 0.02)


def test_dates_of_exposure_against_simulation():
    truth, rng, n = TRUTHS["sepir"], np.random.default_rng(1), 1_000_000
    second, none = np.array([4.0, 4, 1, -1, 7, 3]), np.nan
    exposure = np.array(
        [
            [-6, none, -4, none, -8, none],
            [-3, none, none, -5, -2, none],
            [none, -2, none, -7, 0, none],
            [none, 0, -2, -3, 3, none],
        ]
    )
    pairs = Pairs(0 * second, 0 * second + 1, second, second + 1, exposure=exposure)
    analysis = design(truth, 8, pairs=pairs, model={"structure": "sepir"})
    found = on_short_cells(analysis, truth, 0.25)
    own, wait, later = generation.sample_parts(rng, truth, n)
    onset = rng.uniform(size=n)
    first, contact = onset - own, onset + wait
    hits = np.array(
        [
            np.sum(
                (np.floor(contact + later) == s)
                & ~((first < a) | (first > b) | (contact < c) | (contact > d))
            )
            for s, (a, b, c, d) in zip(second, exposure.T, strict=True)
        ]
    )
    assert np.all(np.abs(found - np.log(hits / n)) < 4 / np.sqrt(hits) + 0.01)


def test_the_program_does_no_more_for_more_pairs():
    sizes = []
    for count in (3000, 30_000):
        analysis, truth = gathered("sir days", count, grid_step=0.5)
        data = target_at(analysis, truth)[0].data()
        sizes.append(sum(np.size(value) for value in data.values()))
    assert sizes[1] < 1.5 * sizes[0]
