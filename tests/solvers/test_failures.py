import math

import numpy as np
import pytest

from gdde_infer.delays import GammaDelay
from gdde_infer.errors import InputError, SolverError
from gdde_infer.solvers import Delayed, Impulse, Samples, solve
from tests.solvers.support import WAYS

DELAY = GammaDelay(1, 2.5)
SOLVERS = ("fcrk", "step", "paper", "phase_type")  # the chains fail as phase_type does
EVERY_WAY = pytest.mark.parametrize("options", [WAYS[way] for way in SOLVERS], ids=SOLVERS)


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


@pytest.mark.parametrize("method", ["fcrk", "erlang"])
def test_the_number_of_steps_is_limited(method):
    with pytest.raises(SolverError, match=r"3 steps reached only.*max_steps"):
        run(method=method, max_steps=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rk4"}, "Unknown method"),
        ({"quadrature": "gauss"}, "Unknown quadrature"),
        ({"quadrature": "paper"}, "needs a fixed step"),
        ({"xi": 1}, "xi belongs"),
        ({"step": 0.1, "rtol": 1e-3}, "not both"),
        ({"step": 0.1, "max_step": 1}, "not both"),
        ({"max_step": 0}, "max_step must be"),
        ({"max_step": 1e-9}, "Raise max_step"),
        ({"jumps": [(1, 2)]}, "Impulse"),
        ({"jumps": [Impulse(1, -1)]}, "before the start"),
        ({"jumps": [Impulse(np.nan, 1)]}, "finite"),
        ({"jumps": [Impulse(1, 1)], "history": [1, 2]}, "each component"),
        ({"jumps": [Impulse(lambda t, x: [1, 2], 1)]}, "each component"),
        ({"delay": Delayed(DELAY, loss=-2.5)}, "above -2.5"),
        ({"delay": Delayed(DELAY, loss=[1, 2])}, "one constant rate"),
        ({"delay": Delayed(DELAY, loss=np.exp)}, "one constant rate"),
        ({"history": ([-1, 0], [1, 2])}, "Samples"),
        ({"history": Samples([-1, 0], [1, 2])}, "before=0"),
        ({"history": Samples([-99, -1], [1, 2])}, "sample at the start"),
        ({"history": Samples([0, 9], [1, 2])}, "lead up to"),
        ({"history": Samples([0, -99], [1, 2])}, "sorted"),
        ({"history": Samples([-99, 0], [1, 2, 3])}, "for each of their 2"),
        ({"history": Samples([-99, 0], [1, None])}, "time 0 is not finite"),
        ({"history": Samples([-99, 0], [1, "a"])}, "real numbers"),
        ({"history": Samples([-99, 0], [1, 2], before=[1, 2])}, "before must be"),
        ({"history": Samples([-99, 0], [1, 2], between="spline")}, "linear, cubic"),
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
