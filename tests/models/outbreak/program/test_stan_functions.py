"""Each Stan function against its Python twin, in value and in gradient."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from gdde_infer.delays import stage_rates
from gdde_infer.delays.cells import (
    CellTable,
    between_cells,
    cell_table,
    half_sharpen,
    sharpen,
)
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program
from gdde_infer.engines.library import STAN_FOLDER, called_functions
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.renewal import convolve, renewal
from gdde_infer.models.outbreak.twin.spline import on_cells
from gdde_infer.models.outbreak.twin.windows import gauss_rule
from tests.support import assert_close, central_differences, outputs

SPLIT = generation.split_rule(0.15, 0.4)
DATA = {
    "rule": gauss_rule(8),
    "t": np.array([0.01, 0.7, 3.0, 7.9, 30.0]),
    "y": np.array([0.0, 1.0, 17.0, 400.0, 9000.0]),
    "splits": len(SPLIT[0]),
    "split": np.column_stack([SPLIT[0], SPLIT[2]]),
}
T, Y = DATA["t"], DATA["y"]


def compare(expression, twin, at, size, before="", value_tolerance=1e-7, slope_tolerance=1e-5):
    """`expression` is a Stan vector in the parameters p, and `twin` the same in Python."""
    main = f"""
        data {{ matrix[8, 2] rule; vector[5] t; vector[5] y; int splits; matrix[splits, 2] split;
                vector[{size}] weights; }}
        parameters {{ vector[{len(at)}] p; }}
        transformed parameters {{ vector[{size}] result; {{ {before} result = {expression}; }} }}
        model {{ target += dot_product(weights, result); }}"""
    library = "\n".join(line for line, _ in called_functions(main, [STAN_FOLDER]))
    weights = np.random.default_rng(1).uniform(0.5, 1.5, size)
    program = Program(f"functions {{\n{library}\n}}{main}")
    model = load_model("embedded", program, DATA | {"weights": weights})
    at = np.array(at, dtype=float)
    assert_close(outputs(model, at)["result"], twin(at), value_tolerance, value_tolerance)
    slopes = central_differences(lambda p: weights @ twin(p), at, 1e-6)
    assert_close(model.log_density(at)[1], slopes, slope_tolerance, slope_tolerance)


def as_vector(table):
    return np.concatenate([table.left[0], table.beyond, table.right[0]])


@pytest.mark.parametrize("shape", [0.1, 0.5, 1, 2, 4.3, 6.9, 20.5, 300])
@pytest.mark.parametrize("x", [1e-9, 0.3, 2, 7.9, 21.5, 295, 6000])
def test_gamma_log_survival_against_mpmath(shape, x):
    def exact(shape, x):
        return mpmath.log(mpmath.gammainc(shape, x, mpmath.inf, regularized=True))

    main = """data { int terms; } parameters { vector[1] x; real shape; }
              model { target += gamma_log_survival(x, shape, terms); }"""
    library = "\n".join(line for line, _ in called_functions(main, [STAN_FOLDER]))
    terms = int(np.ceil(7 + 5 * np.sqrt(max(shape, 10))))
    model = load_model("embedded", Program(f"functions {{{library}}}{main}"), {"terms": terms})
    value, gradient = model.log_density(np.array([x, shape], dtype=float))
    with mpmath.workdps(40):
        by_log_x = mpmath.diff(lambda u: exact(shape, mpmath.exp(u)), mpmath.log(x))
        known = [exact(shape, x), by_log_x, mpmath.diff(lambda s: exact(s, x), shape)]
    assert_close([value, x * gradient[0]], np.array(known[:2], dtype=float), 2e-5, 1e-5)
    assert_close(gradient[1], float(known[2]), 2e-5, 1e-5)
    assert_close(generation.log_survival(x, shape), float(known[0]), 1e-11, 1e-13)


@pytest.mark.parametrize("mean, shape", [(5, 0.1), (5, 0.6), (2, 1), (4, 4.3), (40, 3), (5, 60)])
def test_gamma_cells(mean, shape):
    compare(
        "log(head(to_vector(gamma_cells(p[1], p[2], 0.5, 24, rule, 60)), 49))",
        lambda p: np.log(as_vector(cell_table(p[:1], p[1:], "exact", 0.5, 24))),
        [mean, shape],
        49,
        # Eight nodes cannot follow the steep start of a narrow delay, where it is under 1e-30.
        value_tolerance=1e-7 if shape < 10 else 1e-4,
        slope_tolerance=1e-5 if shape < 10 else 1e-3,
    )


@pytest.mark.parametrize("method", ["smoothed", "fixed"])
@pytest.mark.parametrize("shape", [1.01, 1.5, 2.001, 3.999, 4.3, 6.05])
def test_stage_rates_and_chain_cells(method, shape):
    def rates(p):
        return stage_rates(p[0], p[1], method, 0.01 * (method == "smoothed"))

    n = int(np.ceil(shape))
    chain = f"vector[8] r = {method}_rates(p[1], p[2], 8); vector[8] e = stage_entry(p[2], 8);"
    compare(f"1 ./ tail(r, {n})", lambda p: 1 / rates(p), [5, shape], n, chain)
    compare("e", lambda p: np.eye(8)[8 - n], [5, shape], 8, chain)
    compare(
        "head(to_vector(chain_cells(r, e, 0.5, 24)), 49)",
        lambda p: as_vector(cell_table(p[:1], p[1:], method, 0.5, 24)),
        [5, shape],
        49,
        chain,
    )


@pytest.mark.parametrize("n", [1, 3])
def test_an_erlang_chain_is_the_gamma(n):
    compare(
        "head(to_vector(chain_cells(r, e, 0.5, 24)), 49)",
        lambda p: as_vector(cell_table(p, np.array([n]), "exact", 0.5, 24)),
        [5],
        49,
        f"vector[{n}] r = erlang_rates(p[1], {n}); vector[{n}] e = first_stage({n});",
    )


def test_stage_flows():
    def twin(p):
        leaving = p[:3] * p[3:6]
        return np.append(0, leaving[:-1]) - leaving + [0, p[6], 0]

    compare("stage_flows(p[1:3], p[7], p[4:6], [0, 1, 0]')", twin, np.arange(1, 8) / 3, 3)


TABLE = np.random.default_rng(2).uniform(0.1, 1, 13)
AS_TABLE = "matrix[7, 2] table = to_matrix(append_row(p, 0), 7, 2);"


def table_of(p):
    return CellTable(p[None, :6], p[None, 7:], p[6:7])


@pytest.mark.parametrize(
    "name, twin",
    [("cell_probability", "probability")]
    + [(name, name) for name in ("edge_survival", "cell_survival", "lag_probability")],
)
def test_views_of_a_cell_table(name, twin):
    compare(f"{name}(table)", lambda p: getattr(table_of(p), twin)[0], TABLE, 6, AS_TABLE)


def test_merge_cells():
    merged = "head(to_vector(merge_cells(table)), 7)"
    compare(merged, lambda p: as_vector(table_of(p).merged()), TABLE, 7, AS_TABLE)


@pytest.mark.parametrize("n", [3, 8, 14])
def test_convolve_and_resize(n):
    def known(p):
        return np.append(np.convolve(p[:8], p[8:]), np.zeros(n))[:n]

    parts = "vector[8] x = p[1:8]; vector[5] lags = p[9:13];"
    compare(f"convolve(x, lags, {n})", known, TABLE, n, parts)
    compare(f"resize(x, {n})", lambda p: np.append(p[:8], np.zeros(n))[:n], TABLE, n, parts)
    assert_close(convolve(TABLE[None, :8], TABLE[None, 8:], n)[0], known(TABLE), 1e-14)


@pytest.mark.parametrize(
    "expression, twin, size",
    [
        ("pair_sums(p)", lambda p: p[::2] + p[1::2], 6),
        ("pair_ends(p)", lambda p: p[1::2], 6),
        ("extrapolate(p[1:6], p[7:12])", lambda p: p[:6] ** (4 / 3) / p[6:] ** (1 / 3), 6),
        (
            "period_totals(p, [1, 0.25, 0.75]', {2, 3, 3}, {1, 3, 4})",
            lambda p: np.array([p[1] + p[2] / 4, 0.75 * p[2]]),
            2,
        ),
        (
            "window_log_probability(p[1:6], p[7:12], {1, 2, 7})",
            lambda p: np.array([p[0] + p[6], special.logsumexp(p[1:6] + p[7:])]),
            2,
        ),
    ],
)
def test_small_functions(expression, twin, size):
    compare(expression, twin, TABLE[:12], size)


def test_renewal():
    def twin(p):
        return np.log(renewal(0.5 * p[None, :4], p[None, 4:11], p[11:12] / 50, p[12:13])[0])

    parts = "vector[4] k = p[1:4]; vector[7] b = p[5:11];"
    compare("log(renewal(k, b, 0.5, p[12] / 50, p[13]))", twin, TABLE, 7, parts)


def test_driven_renewal():
    def twin(p):
        arrivals = np.array([[0.02 * p[11], 0, 0, 0, 0, 0, 0]])
        return np.log(renewal(0.5 * p[None, :4], p[None, 4:11], np.zeros(1), p[12:13], arrivals)[0])

    parts = "vector[4] k = p[1:4]; vector[7] b = p[5:11]; vector[4] lags = between_cells(k);"
    parts += "vector[7] outside = 0.02 * p[12] * resize(lags, 7);"
    compare("log(driven_renewal(k, b, 0.5, outside, p[13]))", twin, TABLE, 7, parts)


def test_spline_on_cells():
    def twin(p):
        return on_cells(p[None], np.hstack([DATA["rule"], DATA["rule"] ** 2]), 29)[0]

    compare("spline_on_cells(p, append_col(rule, square(rule)), 29)", twin, TABLE[:5], 29)


@pytest.mark.parametrize("j", [0.3, 1, 4.3, 40])
def test_generation_functions(j):
    def periods(p):
        return {"tau": p[0], "j": p[1]}

    compare(
        "generation_log_density(t, p[1], p[2], 50)",
        lambda p: generation.log_density(T, periods(p)),
        [5, j],
        5,
    )
    compare(
        "[log_reproduction(0.3, p[1], p[2]), backward_interval(0.3, p[1], p[2])]'",
        lambda p: np.array(
            [
                f(0.3, periods(p))
                for f in (generation.log_reproduction, generation.backward_interval)
            ]
        ),
        [5, j],
        2,
    )


@pytest.mark.parametrize("shape", [0.4, 1, 3.4, 25])
def test_add_latent_period(shape):
    # An exponential second time has the log density -s / tau - log(tau).
    compare(
        "add_latent_period(t, p[1], p[2], split, rest)",
        lambda p: generation.log_density(T, {"tau_E": p[0], "j_E": p[1], "tau": p[2], "j": 1.0}),
        [3, shape, 2],
        5,
        "matrix[splits, 5] rest = -(1 - split[:, 1]) * t' / p[3] - log(p[3]);",
        value_tolerance=1e-6,
    )


@pytest.mark.parametrize("twin", [sharpen, half_sharpen, between_cells])
def test_weights_by_lag(twin):
    compare(f"{twin.__name__}(p)", lambda p: twin(p[None])[0], [*TABLE, 1e-3, 0.9], 15)


def test_sharpening_takes_out_the_variance_that_cells_add():
    blurred = cell_table(np.array([20.0]), np.array([25.0]), "exact", 1, 60).lag_probability
    for lags, added in ((blurred, 1 / 6), (half_sharpen(blurred), 1 / 12), (sharpen(blurred), 0)):
        mean = lags[0] @ np.arange(60)
        assert_close([mean, lags[0] @ (np.arange(60) - mean) ** 2], [20, 16 + added], atol=1e-3)


def test_places_and_regions():
    at, first = "{3, 1, 1, 5, 2, 3}", "{1, 2, 5, 7}"
    chosen = [2, 0, 0, 4, 1, 2]
    compare(
        f"spread_out(p, {at}, 2) * [1, 2, 3]'",
        lambda p: p[chosen].reshape(3, 2).T @ [1, 2, 3],
        TABLE[:5],
        2,
    )
    compare(
        f"log_region_sums(p, {at}, {first})",
        lambda p: np.log(np.add.reduceat(p[chosen], [0, 1, 4])),
        TABLE[:5],
        3,
    )


def test_presymptomatic_log_reproduction():
    names = ("tau", "j", "tau_O", "j_O", "latent_share", "alpha")
    compare(
        "[presymptomatic_log_reproduction(p[1], p[2], p[3], p[4], p[5], p[6], p[7])]'",
        lambda p: generation.log_reproduction(p[:1], dict(zip(names, p[1:], strict=True))),
        [0.2, 4, 2.5, 5.5, 5.8, 0.6, 2],
        1,
    )


def test_count_log_likelihoods():
    means = "vector[5] mu = (y + 1) .* p[1:5];"
    at = [0.5, 1.2, 0.9, 1.1, 1.01, 4.5]
    compare(
        "poisson_log_lik(y, mu)",
        lambda p: stats.poisson.logpmf(Y, (Y + 1) * p[:5]),
        at,
        5,
        means,
    )
    compare(
        "negative_binomial_log_lik(y, mu, p[6])",
        lambda p: stats.nbinom.logpmf(Y, p[5], p[5] / (p[5] + (Y + 1) * p[:5])),
        at,
        5,
        means,
    )
