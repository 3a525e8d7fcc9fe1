"""The generated Stan program against its twin in NumPy, in value and gradient."""

import os
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gdde_infer import load_analysis, stan_program
from gdde_infer.engines.choice import load_model
from gdde_infer.models.equations.program.data import stan_data
from gdde_infer.models.equations.program.pooling import first_coordinates
from gdde_infer.models.equations.program.ridge import Ridge, position_of, value_at
from gdde_infer.models.equations.program.source import Source
from gdde_infer.models.equations.twin.likelihood import log_lik, solver
from gdde_infer.models.equations.twin.resolution import coarsest
from gdde_infer.settings.priors import parse_prior
from tests.models.equations.support import around, declared, one, random_model
from tests.support import ROOT, assert_close, central_differences

pytestmark = pytest.mark.usefixtures("compiled_only")


def assert_twins(analysis, engine, stanc, ridge=None, rtol=1e-6, **grid):
    """The whole log density: with the priors by their CDFs, and the Jacobian by differences."""
    ridge = ridge or first_coordinates(analysis)
    raw = np.random.default_rng(0).normal(0, 0.5, size := ridge.size)
    resolution = replace(coarsest(analysis, ridge.values(raw[None])), **grid)
    source = Source(analysis, resolution.implicit)
    stanc(source.program)
    model = load_model(engine, source.program, stan_data(analysis, source, resolution, ridge))
    found = model.evaluate([{"raw": raw}])
    terms = [found[source.series[name].log_lik][0] for name in analysis.design.series]
    points = raw + 1e-4 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    ours = log_lik(analysis, solver(analysis, resolution), ridge.values(points))
    assert_close(np.concatenate(terms), ours[:, 0], rtol=rtol, atol=rtol)

    def levels(x):
        """Each is uniform under the priors, but that the groups' are standard normal."""
        values = ridge.values(x[None])
        found, scope = [p.cdf(values[n]) for n, p in analysis.free.items()], analysis.scope(values)
        for n in analysis.varying:
            found += [np.log(values[f"{n}_by_group"][0] / scope[n]) / scope[f"{n}_sd"]]
        return np.concatenate(found)

    prior = [np.linalg.slogdet(central_differences(levels, x, 1e-3))[1] for x in points]
    prior -= np.array([np.sum(levels(x)[len(analysis.free) :] ** 2) / 2 for x in points])
    heights = ours.sum(axis=0) + prior
    slopes = (heights[1 : size + 1] - heights[size + 1 :]) / 2e-4
    assert_close(model.visit([{"raw": raw}])[0].gradient, slopes, rtol=100 * rtol, atol=200 * rtol)


@pytest.mark.parametrize(
    ("seed", "method", "grid"),
    [
        (0, "exact", {}),
        (1, "exact", {"sweeps": 2, "grading": 1}),
        (2, "exact", {"implicit": True}),
        (3, "exact", {"grading": 2}),
        (5, "smoothed", {}),
        (7, "fixed", {"grading": 1}),
        (8, "erlang", {}),
    ],
)
def test_a_random_model(seed, method, grid, engine, stanc):
    analysis, _ = random_model(seed, method)
    # Stan squares a matrix where NumPy takes its exponential.
    assert_twins(analysis, engine, stanc, rtol=1e-6 if method == "exact" else 1e-4, **grid)
    assert method == "exact" or f"{method}_rates(" in stan_program(analysis)


@pytest.mark.parametrize(
    ("seed", "method", "grid"),
    [
        (0, "exact", {"halved": True}),
        (1, "exact", {"sweeps": 2, "grading": 3, "blunted": 1}),
        (2, "exact", {"implicit": True}),
        (8, "erlang", {}),
    ],
)
def test_a_random_model_with_groups(seed, method, grid, engine, stanc):
    analysis, _ = random_model(seed, method, groups=3)
    ridge, rng = first_coordinates(analysis), np.random.default_rng(0)
    roots = rng.normal(0, 3, ridge.precisions.shape)
    like = {x: rng.normal(0, 0.1, getattr(ridge, x).shape) for x in ("log_weights", "pulls")}
    ridge = replace(ridge, precisions=roots @ roots.swapaxes(2, 3), **like)
    assert_twins(analysis, engine, stanc, ridge, 1e-6 if method == "exact" else 1e-4, **grid)


@pytest.mark.parametrize(
    "text",
    [
        "y ~ normal(k * t * step(t - k) + 2^k, 1)",
        "y ~ binomial(size, k / (1 + k))",
        "tried = 2 * size\ny ~ binomial(tried, k / (1 + k))",
        "y ~ normal(delay(1, k, 2.5, past=k * exp(t), loss=size / 9), 1 / k)",
        "X' = 1\nY' = 2 / k - Y^k * min(Y, 2)\nY(0) = 1\ny ~ normal(X + Y, s)",
        "A -> : gamma(s, 3 * k)\nA(0) = size\ny ~ normal(A + k, 1)",
        "groups = k * s\nA' = groups - A * step(t - size / 3)\ny ~ poisson(total(A))",
    ],
)
def test_the_smallest_models_with_groups(text, stanc):
    table = {"id": [1, 1, 2], "time": [1, 2, 1.7], "y": [0, 1, 2]}
    table |= {"size": [3, 3, 4]} if "size" in text else {}
    priors = {"k_sd": "normal(0, 0.2)"} | around(
        {"k": 1} | ({"s": 1} if re.search(r"\bs\b", text) else {})
    )
    analysis = declared(text, priors, table, data={"group": "id"}, model={"varying": ["k"]})
    assert_twins(analysis, "embedded", stanc, rtol=1e-5, implicit="min(" in text)


def test_every_distribution_and_bound_on_a_bent_ridge(engine, stanc):
    text = """
    X' = u - k * X
    X(0) = 1
    a ~ normal(X + shift + low, s)
    b ~ lognormal(log(X), s * tried / 9)
    c ~ student_t(nu, X * t, s)
    d ~ gamma(nu, nu / X)
    e ~ poisson(3 * X)
    f ~ neg_binomial_2(3 * X, nu)
    g ~ binomial(tried, u * X / (1 + X))
    """
    priors = around({"k": 0.3, "s": 0.8}) | {"u": "beta(5, 3)", "nu": "gamma(6, 1) T[2, ]"}
    priors |= {"shift": "normal(0, 0.3)", "low": "normal(0, 1) T[, 0.5]"}
    table = {"time": [0, 1, 2, 3], "tried": [9, 8, 7, 9]}
    table |= {name: ["2", "<2", ">1", "3"] for name in "abcdefg"}
    analysis, rng = declared(text, priors, table), np.random.default_rng(1)
    plain = Ridge.of_priors(analysis.free)
    wider = np.tril(np.ones((6, 7)))[:, None]  # the constant, and the axes before
    bends, shifts = (rng.normal(0, 0.1, x.shape) for x in (plain.bends, plain.shifts))
    shifts[:, :, :7] *= wider
    assert_twins(analysis, engine, stanc, replace(plain, bends=bends * wider, shifts=shifts), 1e-5)


def test_any_name_is_the_modellers_to_use(engine, stanc):
    text = """
    N' = lambda * \u03b2 - (gamma + real) * N + 1 / 2 * delay(N, length, for, past=raw) # */ } evil
    at -> target : gamma(exp, step)
    at(0) = beta / (100000 * 100000) * 1e10
    total = N + target + N_start + sharpened + x__ + y_lpdf + int + T + I + e + fine + N_initial
    data ~ normal(total + N(0) + exp(-t) + step(t - 2) + step(real), normal)
    """
    names = (
        "lambda \u03b2 gamma real length for raw exp step beta N_start sharpened x__ y_lpdf normal"
    )
    priors = around(dict.fromkeys(names.split(), 1.3)) | dict.fromkeys(
        ["int", "T", "I", "e", "fine", "N_initial"], 1
    )
    analysis = declared(text, priors, {"time": [1, 2, 3], "data": [14, 15, 17]})
    assert_twins(analysis, engine, stanc)
    code = stan_program(analysis)
    assert "evil" not in code and "real lambda = " in code and "real N = " in code


@pytest.mark.parametrize(
    "text",
    [
        "y ~ normal(k * t, 1)",
        "y ~ normal(delay(1, k, 2.5, past=0), 1)",
        "y ~ normal(delay(t, k / 200, 2.5, past=t), 1)",
        "X' = 1\ny ~ normal(X, k)",
        "X' = 1 - sqrt(X) * k\ny ~ normal(X^k, 1)",
        "A -> : gamma(k, 2)\ny ~ normal(A + k, 1)",
    ],
)
def test_the_smallest_models(text, stanc):
    analysis = declared(text, around({"k": 1}), {"time": [0, 1, 2], "y": [0, 1, 2]})
    assert_twins(analysis, "embedded", stanc, rtol=1e-5)
    assert not any(name.startswith("STANLI_ISLAND") for name in os.environ)


def test_the_ridge_is_straightened_and_can_be_undone():
    rng = np.random.default_rng(0)
    x, noise = rng.standard_normal((2, 1500))
    values = {"a": np.exp(x), "b": np.exp(0.3 * np.hypot(1, x) + 0.01 * noise)}
    priors = {name: parse_prior(name, "lognormal(0, 1)") for name in values}
    ridge = Ridge.of_priors(priors).fitted(values)
    raw = ridge.raw(values)
    assert abs(np.corrcoef(raw[:, 1], noise)[0, 1]) > 0.95
    assert stats.kstest(raw[:, 1], "norm").pvalue > 0.01
    assert_close(ridge.values(raw)["b"], values["b"], rtol=1e-10)
    assert Ridge.of_priors(priors).fitted(one({"a": 1, "b": 1})).shifts.max() == 0
    upper = parse_prior("a", "normal(0, 1) T[, 2]")
    assert_close(value_at(upper, position_of(upper, np.array(-1.0))), -1, rtol=1e-12)
    half, values = parse_prior("a", "normal(0, 1) T[0, ]"), np.array([1e-9, 0.2, 500])
    assert_close(value_at(half, position_of(half, values)), values, rtol=1e-12)


EXAMPLES = [
    x.parent for x in ROOT.glob("examples/*/analysis.toml") if "equations =" in x.read_text()
]


@pytest.mark.parametrize("folder", sorted(EXAMPLES), ids=lambda path: path.name)
def test_an_example_reads_without_a_note_and_stanc_accepts_it(folder, stanc):
    analysis = load_analysis(folder / "analysis.toml")
    assert not analysis.notes and analysis.truth.keys() == analysis.free.keys()
    assert not stanc(stan_program(analysis))
