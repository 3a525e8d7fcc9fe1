"""`solve_equations` against closed forms and the reference, and the grid against it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from gdde_infer import GammaDelay, InputError, solve, solve_equations
from gdde_infer.models.equations.twin.accurate import by_solve
from gdde_infer.models.equations.twin.likelihood import laws, solver
from gdde_infer.models.equations.twin.mesh import Resolution, meshes
from gdde_infer.models.equations.twin.resolution import choose_resolution, steps_of
from tests.models.equations.support import around, declared, document, one, random_model
from tests.support import EPIDEMICS, REFERENCE, assert_close

EQUATIONS = json.loads((REFERENCE / "delay_equations.json").read_text())
LINEAR = "x' = alpha * x + beta * delay(x, tau, j, past=c * exp(rho * t))\nx(0) = c"
SEIR = """
new = S -> E : beta * S * I
E -> I : gamma(tau_E, j_E)
I -> : gamma(tau, j)
S(0) = 1 - E(0)
E(0) = eps
daily = total(new)
"""


@pytest.mark.parametrize("case", [EQUATIONS[3], EQUATIONS[6]], ids=lambda case: str(case["j"]))
def test_the_linear_equation(case):
    values = {name: case[name] for name in ("alpha", "beta", "j", "tau", "c", "rho")}
    assert_close(solve_equations(LINEAR, values, case["t"][:15])["x"], case["x"][:15], atol=1e-7)


@pytest.mark.parametrize("case", [EPIDEMICS[3], EPIDEMICS[6]], ids=["sir", "seir"])
def test_an_epidemic_as_flows(case):
    text, names = SEIR, ["beta", "tau", "j", "eps", "tau_E", "j_E"]
    if case["tau_E"] is None:
        text, names = SEIR.replace("E -> I : gamma(tau_E, j_E)", "").replace("E", "I"), names[:4]
    found = solve_equations(text, {x: case[x] for x in names}, np.arange(1, case["days"] + 1))
    assert_close(found["daily"], case["infections"], rtol=1e-5)
    assert_close(found["I"], case["infectious"], rtol=1e-5)


def test_doses_through_a_stay_with_a_loss():
    whole = document("out = A -> B : gamma(2, 2.6)\nA -> : 0.3 * A", {}, data={"doses": {"d": "A"}})
    doses = pd.DataFrame({"time": [0, 3], "d": [10, 5]})
    times = np.array([0.5, 3, 4, 20])
    found, law = solve_equations(whole, {}, times, data=doses), stats.gamma(2.6, scale=2 / 2.6)
    for name, curve in (("A", law.sf), ("out", law.pdf)):
        lags = times[:, None] - doses["time"].to_numpy()
        known = (curve(lags) * np.exp(-0.3 * lags) * (lags > 0)) @ doses["d"]
        assert_close(found[name], known, rtol=1e-5)


def test_a_delay_of_two_delays_with_a_past():
    text = """
    inner = delay(exp(t / 4), 1, 1.5, past=exp(t / 4)) + delay(2, 3, 0.6, past=2, loss=0.1)
    outer = delay(inner, 2, 2.5, past=0)
    """
    level, law = (1 + 1 / 6) ** -1.5, stats.gamma(2.5, scale=0.8)

    def inner(t):
        return level * np.exp(t / 4) + 2 * 1.5**-0.6

    known = integrate.quad(lambda s: inner(3 - s) * law.pdf(s), 0, 3)[0]
    assert_close(solve_equations(text, {}, 3).iloc[0], [inner(3), known], rtol=1e-6)


@pytest.mark.parametrize("method", ["erlang", "fixed", "smoothed"])
def test_the_papers_chains(method):
    text = "x' = x * (1 - delay(x, 2, 2.6, past=1) / 2)\nx(0) = 1\nA -> : gamma(2, 2.6)\nA(0) = 1"
    found = solve_equations(text, {}, [4], set={"model.method": method})
    options, gamma = {"regularise": 0.01 * (method == "smoothed")}, GammaDelay(2, 2.6)
    known = solve(lambda t, x, z: x * (1 - z / 2), (0, 4), 1, gamma, method=method, **options)
    assert_close(found.iloc[0], [known(4), gamma.approximate(method, **options).survival(4)], 1e-5)


@pytest.mark.parametrize(
    ("values", "times", "words"),
    [({}, 1, "k has no value"), ({"k": 1, "kk": 2}, 1, "kk is unused"), ({"k": "1"}, 1, "finite"),
     ({"k": 1}, None, "Give `times`"), ({"k": 1}, -1, "negative"), ({"k": -1}, 1, "is nan")],
)  # fmt: skip
def test_what_cannot_be_solved(values, times, words):
    with pytest.raises(InputError, match=words):
        solve_equations("X' = -X\nX(0) = sqrt(k)", values, times)


def chosen_grid(analysis, values):
    """The grid for data that scatter about the true curve, and its largest relative error there."""
    truth = analysis.with_groups(one(values), rng := np.random.default_rng(0))
    true = {n: law.centre()[:, 0] for n, law in laws(analysis, solver(analysis), truth).items()}
    for name, curve in true.items():
        counted = analysis.system.observations[name].family == "poisson"
        noisy = curve * np.exp(0.05 * (-1) ** np.arange(len(curve)))
        analysis.design.series[name].value[:] = np.round(noisy) if counted else noisy
    draws = {n: x * np.exp(rng.normal(0, 0.01, (8, *x.shape[1:]))) for n, x in truth.items()}
    resolution = choose_resolution(analysis, draws)
    found = laws(analysis, solver(analysis, resolution), truth)
    return resolution, max(np.abs(found[n].centre()[:, 0] / x - 1).max() for n, x in true.items())


HARD = {
    "fast clearance": "T' = -b * T * V\nI' = delay(b * T * V, m, j, past=0) - 3 * I\n"
    "V' = 4000 * (5 * I - V)\nT(0) = 1\nI(0) = 1e-6",
    "fast exchange": "A -> V : 3e4 * b * A\nV -> A : 1e4 * V\nV -> : m * V / (j + V)",
    "fast binding": "bind = 1e4 * (b * A * R - V)\nA' = -bind - m * A\n"
    "R' = -bind\nV' = bind\nR(0) = j",
    "fast absorption": "A -> V : 300 * b * A\nV -> : m * j / 4 * V",
    "brief delay": "V' = b * V * (1 - delay(V, m / 500, j, past=0.01))\nV(0) = 0.01",
    "narrow delay": "V' = 1 + delay(b * V, m, 100 * j, past=0) - 3 * V",
    "small shape": "A -> V : gamma(m, j / 8)\nV -> : b * V",
    "thirty decades": "V' = 6 * b * delay(V, m / 10, j, past=1e-20)\nV(0) = 1e-20",
    "ring of stays": "A -> V : gamma(m, j)\nborn = V -> : gamma(b, 1.5)\n-> A : 2 * born",
    "estimated switch": "V' = 1 - j * V * (1 - 0.8 * step(t - 4.3 * m)) + b * step(sin(3 * t))",
}


@pytest.mark.parametrize("name", HARD)
def test_the_grid_copes(name):
    values, text = {"b": 1.2, "m": 0.7, "j": 3.3}, HARD[name] + "\ny ~ lognormal(log(V), 0.05)"
    table = {"time": [0, *np.arange(0.5, 8, 0.5), 2.137], "y": [None, *[1] * 15, None]}
    doses = {"dose": "A"} if "A" in text else {}
    table |= {"dose": [1, *[None] * 15, 2]} if doses else {}
    analysis = declared(text, around(values), table, doses)
    resolution, error = chosen_grid(analysis, values)
    assert error < 0.005 and steps_of(analysis, resolution) < 800  # a tenth of the noise
    assert resolution.implicit == (name in ("fast exchange", "fast binding"))


@pytest.mark.parametrize("seed", range(4))
def test_the_grid_follows_solve_on_a_random_model(seed):
    assert chosen_grid(*random_model(seed))[1] < 0.015  # a tenth of the noise


@pytest.mark.parametrize("seed", [4, 6])
def test_the_grid_follows_solve_in_every_group(seed):
    assert chosen_grid(*random_model(seed, groups=3))[1] < 0.015


def test_a_grid_is_refined_where_observations_are_closer_than_its_cells():
    time = [0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24]
    text = "A -> B : gamma(m, j)\nB -> V : b * B\nV -> : V / 10\ny ~ lognormal(log(V), 0.05)"
    table = {"time": time, "y": [None, *[1] * 12], "dose": [1, *[None] * 12]}
    analysis = declared(text, around(values := {"m": 1, "j": 4.1, "b": 1}), table, {"dose": "A"})
    assert chosen_grid(analysis, values)[1] < 0.005


@pytest.mark.parametrize("remembers", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_groups_keep_in_step_and_have_their_own_times(seed, remembers):
    rng = np.random.default_rng(seed)
    times = [rng.uniform(0, 9, rng.integers(0, 30)).round(rng.integers(0, 4)) for _ in range(6)]
    grid = Resolution(rng.choice([0.3, 1, 2]), {}, grading=seed % 3, halved=seed > 2)
    for mesh in meshes(grid, times, [x[:2] for x in times], remembers):
        assert mesh.lengths.min() > 0
        for k, own in enumerate(times):
            assert_close(mesh.nodes[mesh.node_at(own, np.full(len(own), k)), k], own, atol=1e-12)
        for edge in (mesh.nodes[:-1], mesh.nodes[1:]) if remembers else ():
            assert np.abs(edge / mesh.step - mesh.cell[:, None] - 0.5).max() < 0.5 + 1e-8


def test_a_trough_of_many_decades_is_followed():
    analysis = declared(
        "V' = k * (t - 5) * V\nV(0) = 1\ny ~ normal(V, 1)", {"k": 5}, {"time": [10], "y": 1}
    )
    times = np.array([5.0, 10])
    assert_close(
        by_solve(analysis, {}, ["V"], analysis.design.at(times))["V"][:, 0],
        [np.exp(-62.5), 1],
        1e-3,
    )
