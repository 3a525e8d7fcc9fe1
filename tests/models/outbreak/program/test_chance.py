"""The program with chance: against its twin, the equations, and outbreaks among people."""

from dataclasses import replace

import numpy as np
import pytest

from gdde_infer.engines.choice import load_model
from gdde_infer.models.outbreak.individuals.spread import spread
from gdde_infer.models.outbreak.program.source import generate
from gdde_infer.models.outbreak.results.estimates import as_fitted, parameters
from gdde_infer.models.outbreak.twin.chance.counted import counted_cells
from gdde_infer.models.outbreak.twin.chance.forecast import carried_on
from gdde_infer.models.outbreak.twin.chance.path import Path, events, follow
from gdde_infer.models.outbreak.twin.likelihood import count_log_lik, interval_log_lik
from gdde_infer.models.outbreak.twin.model import Counts, Model
from gdde_infer.models.outbreak.twin.realised.course import with_course
from gdde_infer.models.outbreak.twin.realised.terms import realised_terms
from gdde_infer.models.outbreak.twin.renewal import (
    Grid,
    by_period,
    cell_tables,
    expected_infections,
)
from gdde_infer.settings.analysis_file import changed
from tests.models.outbreak.program.test_generated_model import (
    FEATURES,
    assert_near_peak,
    featured,
    solved,
)
from tests.models.outbreak.program.test_realised import CASES, gathered
from tests.support import assert_close, embedded, one_draw, outputs, target_at

pytestmark = pytest.mark.usefixtures("compiled_only")


def by_chance(analysis, truth):
    """With counts near what the equations expect."""
    counts = replace(analysis.counts, value=np.round(solved(analysis, truth)))
    settings = changed(analysis.settings, {"model.stochastic": True})
    model = replace(analysis.model, stochastic=True)
    return replace(analysis, model=model, settings=settings, counts=counts)


def twin(target, q):
    """The path, the expected counts, and the log density but for the parameters' priors."""
    analysis, grid, point = target.analysis, target.resolution.grid, target.local.constrain(q)
    values = parameters(analysis, target.local.evaluate([point]))
    model, counts, density = analysis.model, analysis.counts, []
    rough, sure = np.asarray(target.data()["guide"]).T

    def luck(m, odds):
        variance, precision = odds.log_variance, 1 / odds.log_variance + sure[m]
        guess = np.exp(rough[m]) / values.get("reporting", 1)
        pull = sure[m] * np.log((guess + counted.few) / (odds.average + counted.few))
        shift = (pull - 0.5) / precision + point["chance_raw"][m] / np.sqrt(precision)
        density.append(-((shift + variance / 2) ** 2 / variance + np.log(variance * precision)) / 2)
        weighted = odds.average * np.exp(shift)
        share = odds.of_number / (odds.of_number + odds.spread * odds.average)
        return odds.average + share * (weighted - odds.average), weighted

    counted = counted_cells(model, counts, grid)
    tables = cell_tables(model, values, grid, analysis.method)
    path = follow(model, as_fitted(analysis, values), grid, counted, tables, luck)
    seen = events(model, values, path, counted.covered, tables)
    expected = by_period(model, values, counts, grid, seen)
    total = np.sum(density) + count_log_lik(model, values, counts, expected).sum()
    if analysis.gathered:
        where = analysis.layout(target.resolution.pair_cells)
        total += interval_log_lik(values, analysis.intrinsic_pairs).sum()
        terms = realised_terms(with_course(model, values, grid, path, where), where)
        total += terms[0] @ where.totals
    return path, expected[0], total


def assert_matches_twin(analysis, truth):
    target, q = target_at(analysis, truth)
    rng = np.random.default_rng(1)
    q = q + rng.normal(0, 0.05, len(q))
    found, (path, expected, _) = outputs(target.local, q), twin(target, q)
    assert_close(Path.of(found["chance_path"][None]), path, rtol=1e-3, atol=1e-6)
    assert_close(found["expected"], expected, rtol=1e-3, atol=1e-6)
    # The priors are those of the program without chance, which has its own tests.
    model = replace(analysis.model, stochastic=False)
    steady = target_at(replace(analysis, model=model), truth)[0]
    axes = {name: x for name, x in target.data().items() if name.startswith("walk_")}
    plain = embedded(steady.program, **steady.data() | axes)

    def known(x):
        point = {n: v for n, v in target.local.constrain(x).items() if n != "chance_raw"}
        place = plain.unconstrain(point)
        data = (v.sum() for n, v in outputs(plain, place).items() if n.startswith("log_lik"))
        return plain.log_density(place)[0] - sum(data) + twin(target, x)[2]

    height, gradient = target.local.log_density(q)
    step = 1e-4 * rng.normal(size=len(q))
    assert_close(gradient @ step * 2e4, (known(q + step) - known(q - step)) * 1e4, 2e-3, 0.05)
    moved = q + rng.normal(0, 0.03, len(q))
    assert_close(target.local.log_density(moved)[0] - height, known(moved) - known(q), 1e-3, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, method", [(name, "exact") for name in FEATURES] + [("onsets", "smoothed")]
)
def test_value_and_gradient_against_the_twin(name, method):
    analysis, truth = featured(name, method)
    assert_matches_twin(by_chance(analysis, truth), truth)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["sir", "seir undated", "sepir exposed"])
def test_with_pairs_from_the_outbreak(case):
    analysis, truth = gathered(case)
    assert_matches_twin(by_chance(analysis, truth), truth)


def unseen(days):
    edges = np.arange(days + 1.0)
    return Counts(edges[:-1], edges[1:], np.full(days, np.nan))


@pytest.mark.parametrize("name", FEATURES)
def test_with_no_surprise_the_course_is_that_of_the_equations(name):
    analysis, truth = featured(name)
    model, values, grid, counts = analysis.model, one_draw(truth), Grid(0.25, 40), unseen(40)
    counted, tables = counted_cells(model, counts, grid), cell_tables(model, values, grid, "exact")
    path = follow(model, values, grid, counted, tables, lambda m, odds: (odds.average,) * 2)
    seen = events(model, values, path, counted.covered, tables)
    assert_near_peak(by_period(model, values, counts, grid, seen)[0], solved(analysis, truth), 5e-3)


@pytest.mark.parametrize("name", ["plain", "onsets", "before onset"])
def test_a_forecast_varies_as_people_do(name):
    truth, sections = FEATURES[name]
    truth = truth | {"eps": 0.01}
    model = Model(sections.get("model", {}).get("structure", "sir"), 1000, "onset", stochastic=True)
    rng, grid, counts, n = np.random.default_rng(1), Grid(0.25, 15), unseen(15), 600
    # Seeds who are latent are, like all who are, known only by their expected number.
    seeds = rng.poisson(10, n) if model.latent else np.full(n, 10)
    people = np.array([len(spread(rng, model, truth | {"eps": k / 1000}, 15)) - k for k in seeds])
    values = {key: np.repeat(x, n) for key, x in one_draw(truth).items()}
    # The first cell is taken as past, with no surprise in it.
    first = expected_infections(model, values, grid) * 1000 * (not model.latent)
    past = Path(*[first] * len(Path._fields))
    ours = 1000 * carried_on(rng, model, values, counts, grid, past, "exact").infections.sum(axis=1)
    assert abs(ours.mean() - people.mean()) < 4 * people.std() * np.sqrt(2 / n)
    assert abs(np.log(ours.std() / people.std())) < 4 / np.sqrt(n)


def test_surprises_never_use_up_more_people_than_there_are():
    model, grid = Model("seir", 200, "onset", stochastic=True), Grid(1, 60)
    values = one_draw({"R0": 6, "tau": 1.5, "j": 2, "tau_E": 9, "j_E": 40, "eps": 0.05})
    counted, tables = (
        counted_cells(model, unseen(60), grid),
        cell_tables(model, values, grid, "exact"),
    )
    path = follow(model, values, grid, counted, tables, lambda m, odds: (1.3 * odds.average,) * 2)
    assert np.all(np.cumsum(path.infections) < 190)
    assert_close(path.infections.sum(), path.cases.sum() - 10, atol=0.5)


@pytest.mark.parametrize("case", [case for case in CASES if "days" not in case])
def test_official_stanc_accepts_it(stanc, case):
    analysis, truth = gathered(case)
    for one in (analysis, by_chance(analysis, truth)):
        assert "Warning" not in stanc(generate(one).program.code)


@pytest.mark.cmdstan
@pytest.mark.parametrize("case", ["sir", "seir undated", "sepir exposed"])
def test_both_engines_agree(case):
    analysis, truth = gathered(case)
    target, q = target_at(by_chance(analysis, truth), truth)
    cmdstan = load_model("cmdstan", target.program, target.data())
    points = [
        target.local.constrain(x) for x in np.random.default_rng(5).normal(q, 0.1, (3, len(q)))
    ]
    for ours, theirs in zip(target.local.visit(points), cmdstan.visit(points), strict=True):
        assert_close(ours.height, theirs.height, rtol=1e-8, atol=1e-7)
        assert_close(ours.gradient, theirs.gradient, rtol=1e-7, atol=1e-6)
