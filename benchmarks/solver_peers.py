"""JiTCDDE and ddeint on a gamma-delay equation, each with every help that we could give it.

Neither takes an infinite delay, so the kernel is cut where 1e-8 of its mass is left. The integral
is split at the start, where the solution has a kink, and the lag is written as a power of the
variable of integration to smooth the kernel at zero. Both parts take Gauss-Legendre rules.
"""

import contextlib
import math
import tempfile
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from studies.paper.problems import Case


def _lag_rule(case: Case) -> tuple[float, float, float]:
    """The power p with lag = u^p, the last lag, and the constant of the density in u."""
    shape, rate = case.delay.shape, case.delay.rate
    power = math.ceil(1.5 * shape) / shape  # makes the power of u in the density whole
    last = float(special.gammainccinv(shape, 1e-8) / rate)
    return power, last, power * rate**shape / math.gamma(shape)


def build_jitcdde(case: Case, times: Array, nodes: int, split: bool) -> Callable[[float], Array]:
    """Compile the equation, and return a function that solves it at a tolerance.

    Without `split`, the lags and weights are constants, which is quicker but less accurate.
    """
    import symengine
    from jitcdde import jitcdde, quadrature, t, y

    power, last, scale = _lag_rule(case)
    u, end = symengine.Symbol("u"), last ** (1 / power)
    density = scale * u ** (round(power * case.delay.shape) - 1)
    density *= symengine.exp(-case.delay.rate * u**power)
    middle = symengine.Symbol("middle") if split else end
    delayed = quadrature(density * y(0, t - u**power), u, 0, middle, nsteps=nodes)
    helpers = []
    if split:
        history = case.level * symengine.exp(case.growth * (t - u**power))
        delayed += quadrature(density * history, u, middle, end, nsteps=nodes)
        helpers = [(middle, symengine.Min(t + 1e-300, last) ** (1 / power))]
    equation = [case.rhs(t, y(0), delayed)]
    solver = jitcdde(equation, helpers=helpers, n=1, max_delay=last, verbose=False)
    # Its build runs setuptools, which would read the pyproject.toml of the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        solver.compile_C(simplify=False)
    anchors = np.linspace(-last, 0, 24 if case.growth and not split else 2).tolist()

    def run(tolerance: float) -> Array:
        solver.purge_past()
        for time in anchors:
            solver.add_past_point(time, [case.history(time)], [case.growth * case.history(time)])
        solver.set_integration_parameters(
            rtol=tolerance, atol=tolerance * case.level, first_step=0.01
        )
        solver.adjust_diff(1e-9)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that an output time falls within the last step
            return np.array([case.level, *(solver.integrate(time)[0] for time in times[1:])])

    return run


def run_ddeint(case: Case, times: Array, substeps: int, nodes: int = 24) -> Array:
    """ddeint's only setting is its grid: here, `substeps` to each gap between `times`."""
    from ddeint import ddeint

    power, last, scale = _lag_rule(case)
    points, weights = special.roots_sh_legendre(nodes)
    order, rate, end = power * case.delay.shape - 1, case.delay.rate, last ** (1 / power)

    def integral(values: Callable[[Array], Any], t: float, low: float, high: float) -> float:
        u = low + (high - low) * points
        lags = u**power
        return scale * (high - low) * (weights * u**order * np.exp(-rate * lags)) @ values(t - lags)

    def slope(past: Any, t: float) -> Any:
        # The documented past(t) takes one time. Its interpolator takes them all at once.
        middle = min(t, last) ** (1 / power)
        delayed = integral(past.interpolator, t, 0, middle)
        if t < last:
            delayed += integral(case.history, t, middle, end)
        return case.rhs(t, past(t), delayed)

    grid = np.linspace(0, times[-1], substeps * (len(times) - 1) + 1)
    return np.ravel(ddeint(slope, case.history, grid))[::substeps]
