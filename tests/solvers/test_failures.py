import math

import numpy as np
import pytest

from gdde_infer.delays import GammaDelay
from gdde_infer.errors import InputError, SolverError
from gdde_infer.solvers import Delayed, Impulse, solve

DELAY = GammaDelay(1, 2.5)
EVERY_WAY = pytest.mark.parametrize(
    "options",
    [
        {},
        {"step": 0.05},
        {"step": 0.05, "quadrature": "paper", "xi": 1e-3},
        {"method": "phase_type"},
    ],
    ids=["adaptive", "fixed", "paper", "phase_type"],
)


def run(rhs=lambda t, x, z: -z, span=(0, 3), history=1.0, delay=DELAY, **options):
    return solve(rhs, span, history, delay, **options)


@EVERY_WAY
@pytest.mark.parametrize(
    "history",
    [lambda s: np.exp(-2.5 * s), lambda s: math.exp(-3 * s), lambda s: np.exp(s * s / 50)],
    ids=["borderline", "overflow", "far back"],
)
def test_a_history_whose_integral_diverges(options, history):
    with pytest.raises(SolverError, match="integral diverges"):
        run(history=history, **options)


@EVERY_WAY
def test_a_history_with_a_gap(options):
    with pytest.raises(SolverError, match="history gives NaN at time -2"):
        run(history=lambda s: np.sqrt(s + 2), **options)


def test_a_history_that_is_noise():
    rng = np.random.default_rng(1)
    with pytest.raises(SolverError, match="too rough"):
        run(history=lambda s: rng.random())


@EVERY_WAY
@pytest.mark.parametrize(
    "rhs",
    [lambda t, x, z: x * x, lambda t, x, z: math.exp(x - 1), lambda t, x, z: x**5 / 4],
    ids=["square", "exp", "fifth"],
)
def test_a_blow_up_is_placed(options, rhs):
    with pytest.raises(SolverError, match=r"blows up near t = (1|0\.9)"):
        run(rhs, **options)


@EVERY_WAY
def test_nan_is_traced_to_its_function(options):
    with pytest.raises(SolverError, match=r"right-hand side returned NaN at t = (2|1\.99)"):
        run(lambda t, x, z: np.sqrt(2 - t), **options)
    with pytest.raises(SolverError, match="right-hand side returned NaN at t = "):
        run(lambda t, x, z: np.nan, **options)
    with pytest.raises(SolverError, match="input of delay 1 returned NaN"):
        delays = [DELAY, Delayed(DELAY, of=lambda t, x: np.sqrt(2 - t))]
        run(lambda t, x, z: z[0] - z[1], delay=delays, **options)


def test_nan_in_a_trial_step_only_shortens_it():
    solution = run(lambda t, x, z: -200 * x * np.sqrt(x), rtol=1e-6)
    assert solution(3) == pytest.approx(301.0**-2, rel=1e-4)


@EVERY_WAY
def test_the_users_own_exception_passes_through(options):
    with pytest.raises(KeyError, match="mine"):
        run(lambda t, x, z: {}["mine"] if t > 1 else 0.0, **options)


def test_steps_that_are_too_coarse():
    with pytest.raises(SolverError, match="too coarse for the kernel"):
        run(delay=GammaDelay(1, 1000), step=0.1)
    with pytest.raises(SolverError, match=r"too coarse for the kernel.*mass"):
        run(delay=GammaDelay(1, 0.2), step=0.5, quadrature="paper", xi=1)
    with pytest.raises(SolverError, match="lower step"):
        run(lambda t, x, z: -100 * x, span=(0, 0.5), step=0.1)


def test_a_stiff_equation_is_sent_to_a_method_that_solves_it():
    def stiff(t, x, z):
        return -1e6 * (x - np.cos(t))

    with pytest.raises(SolverError, match=r"stiff.*phase_type"):
        run(stiff, max_steps=500)
    assert run(stiff, method="phase_type")(3) == pytest.approx(np.cos(3), abs=1e-5)
    with pytest.raises(SolverError, match="max_steps"):
        run(method="erlang", max_steps=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rk4"}, "Unknown method"),
        ({"quadrature": "gauss"}, "Unknown quadrature"),
        ({"quadrature": "paper"}, "needs a fixed step"),
        ({"xi": 1}, "xi belongs"),
        ({"step": 0.1, "rtol": 1e-3}, "not both"),
        ({"step": -1}, "step must be"),
        ({"step": 0.1, "method": "erlang"}, "step belongs"),
        ({"phases": 3}, "phases belongs"),
        ({"rtol": 1e-20}, "rtol must be"),
        ({"atol": [1, 2]}, "atol must be"),
        ({"span": (3, 0)}, "start < end"),
        ({"span": (0, np.inf)}, "finite"),
        ({"span": 3}, "start < end"),
        ({"history": np.nan}, "finite"),
        ({"history": "1"}, "real number"),
        ({"history": lambda s: None}, "real number"),
        ({"history": [1, 2], "initial": [1, 2, 3]}, "shape"),
        ({"history": [1, 2], "rhs": lambda t, x, z: 1.0}, "shape of the state"),
        ({"rhs": lambda t, x, z: None, "method": "erlang"}, "shape of the state"),
        ({"rhs": lambda t, x, z: 1j}, "real numbers"),
        ({"rhs": 3}, "function"),
        ({"delay": 2.0}, "GammaDelay"),
        ({"delay": []}, "at least one"),
        ({"delay": Delayed(DELAY, after=0)}, "earlier delay"),
        ({"delay": Delayed(DELAY, impulses=[(0, 1)])}, "Impulse"),
        ({"delay": Delayed(DELAY, impulses=[Impulse([1, 2])])}, "shape"),
        ({"delay": Delayed(DELAY, of=lambda t, x: x * x), "history": Impulse(1)}, "own history"),
        ({"delay": GammaDelay(1, 0.5), "method": "smoothed"}, "phase_type"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


@pytest.mark.parametrize("time", [-0.1, 3.1, np.nan])
def test_the_solution_does_not_extrapolate(time):
    with pytest.raises(InputError, match="outside the solved span"):
        run()([1, time])
