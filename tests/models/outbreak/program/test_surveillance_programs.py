"""Programs with published delays, a smooth R(t), imports or late reports, against their twins."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gdde_infer import load_analysis
from gdde_infer.engines.choice import load_model
from gdde_infer.models.outbreak.problem import Outbreak
from gdde_infer.models.outbreak.program.guides.smooth import FIRST_SD, smooth_guide
from gdde_infer.models.outbreak.results.estimates import parameters
from gdde_infer.models.outbreak.twin.likelihood import count_log_lik
from gdde_infer.models.outbreak.twin.renewal import expected_counts
from tests.support import SURVEILLANCE, assert_close, by_day, central_differences, outputs

pytestmark = pytest.mark.usefixtures("compiled_only")

CASES = pd.read_csv(SURVEILLANCE.with_name("cases.csv"))[:30].assign(imported=np.arange(30) % 9)
PAIRS = {"serial_intervals": pd.DataFrame({"interval": np.random.default_rng(1).gamma(4, 1.2, 30)})}
TABLES = {"generation_time": by_day(5, 2.5), "reporting_delay": by_day(6, 3)}
BY_DAY = dict.fromkeys(TABLES)
UNSURE = {
    "generation_time.mean": "normal(5, 1)",
    "generation_time.sd": "lognormal(0.9, 0.2)",
    "reporting_delay.mean": "gamma(36, 6)",
    "reporting_delay.sd": "normal(3, 0.5)",
}
EXTRAS = {"cases.imported_column": "imported", "cases.weekday": True, "forecast.days": 5}
EXTRAS |= {"late_reports.mean": 2, "late_reports.sd": 1}
SEIR = {"generation_time": None, "model.structure": "seir", "priors.tau": "lognormal(1.4, 0.3)"}
SEIR |= {"priors.j": 3, "priors.tau_E": 2, "priors.j_E": 2.5}
CONSTANT = {"transmission.smooth": False}
CLOSED = CONSTANT | {"model.population": 1e6, "priors.R0": "lognormal(0, 1)"}
CLOSED |= {"priors.eps": "lognormal(-9, 2)", "priors.reporting": "beta(20, 20)"}
PROGRAMS = {
    "smooth": ({}, {}),
    "smooth, everything": (UNSURE | EXTRAS, {}),
    "smooth, tables": (BY_DAY, TABLES),
    "smooth, prevalence": (SEIR | {"cases.event": "prevalence"}, {}),
    "smooth, pairs": (UNSURE | {"serial_intervals.source": "outbreak"}, PAIRS),
    "constant": (CONSTANT, {}),
    "step, tables": (CONSTANT | BY_DAY | EXTRAS | {"transmission.steps": [12]}, TABLES),
    "walk, everything": (CLOSED | UNSURE | EXTRAS | {"transmission.random_walk": True}, {}),
    "periods, imports": (CLOSED | SEIR | EXTRAS, {}),
}


def loaded(name):
    changes, tables = PROGRAMS[name]
    problem = Outbreak(load_analysis(SURVEILLANCE, set=changes, cases=CASES, **tables))
    model, rng = load_model("embedded", problem.program, problem.data()), np.random.default_rng(2)
    start = model.unconstrain(problem.starts(model, rng)[0])
    return problem, model, start + rng.normal(0, 0.01, len(start))


@pytest.mark.parametrize("name", PROGRAMS)
def test_counts_likelihood_and_gradient(name):
    problem, model, q = loaded(name)
    analysis, drawn = problem.analysis, model.evaluate([model.constrain(q)])
    values, counts = parameters(analysis, drawn), analysis.counts
    twin = expected_counts(analysis.model, values, counts, problem.resolution.grid)
    assert_close(drawn["expected"][:, : len(counts)], twin, rtol=2e-4)
    assert_close(drawn["log_lik_cases"], count_log_lik(analysis.model, values, counts, twin), 1e-3)
    slopes = central_differences(lambda x: model.log_density(x)[0], q, 1e-6)
    assert_close(model.log_density(q)[1], slopes, rtol=1e-4, atol=1e-3)


def test_the_smooth_prior_is_the_normal_that_it_stands_for():
    """With the Jacobian of the sampler's coordinates, which changes with smooth_sd."""
    problem, model, q = loaded("smooth")
    guide, gaps = smooth_guide(problem.analysis), []
    size = len(guide.knots)
    for point in np.random.default_rng(3).normal(q, 0.7, (4, len(q))):
        found = outputs(model, point)
        moves = found["log_infections"] - guide.knots
        assert_close(found["log_ratio"], guide.log_ratio + guide.slopes @ moves, atol=1e-9)
        covariance = found["smooth_sd"] ** 2 * guide.wander.curve + guide.wander.rest
        law = stats.multivariate_normal(cov=covariance + np.diag(guide.chance))
        jacobian = central_differences(lambda x: outputs(model, x)["log_infections"], point)[-size:]
        known = law.logpdf(found["log_ratio"]) + stats.norm.logpdf(moves[0], 0, FIRST_SD)
        gaps.append(found["smooth_log_prior"] - known - np.linalg.slogdet(jacobian)[1])
    assert_close(gaps, np.full(4, gaps[0]), atol=1e-5)


def test_log_r_is_drawn_from_its_normal_given_the_ratio():
    low = CASES.assign(cases=CASES["cases"] // 100)
    guide = smooth_guide(load_analysis(SURVEILLANCE, cases=low))
    ratios = np.tile(guide.log_ratio + 0.3 * np.sin(np.arange(len(guide.log_ratio))), (20_000, 1))
    draws = guide.log_reproduction(np.random.default_rng(4), ratios, np.full(20_000, 0.2))
    prior = 0.2**2 * guide.wander.curve + guide.wander.rest
    gain = prior @ np.linalg.inv(prior + np.diag(guide.chance))
    sd = np.sqrt(np.diag(prior - gain @ prior))
    assert_close(draws.mean(axis=0) / sd, gain @ ratios[0] / sd, atol=4 / np.sqrt(20_000))
    assert_close(draws.std(axis=0), sd, rtol=4 / np.sqrt(40_000))


@pytest.mark.parametrize("name", PROGRAMS)
def test_official_stanc_accepts_it(stanc, name):
    changes, tables = PROGRAMS[name]
    problem = Outbreak(load_analysis(SURVEILLANCE, set=changes, cases=CASES, **tables))
    assert "Warning" not in stanc(problem.program.code)


@pytest.mark.cmdstan
@pytest.mark.parametrize("name", ["smooth, everything", "walk, everything"])
def test_both_engines_agree(name):
    problem, model, q = loaded(name)
    points = [model.constrain(q)]
    [ours], [theirs] = (
        model.visit(points),
        load_model("cmdstan", problem.program, problem.data()).visit(points),
    )
    assert_close(ours.height, theirs.height, rtol=1e-8, atol=1e-7)
    assert_close(ours.gradient, theirs.gradient, rtol=1e-7, atol=1e-6)
