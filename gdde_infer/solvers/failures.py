"""Name the cause when a solve fails."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gdde_infer.errors import InputError, SolverError
from gdde_infer.solvers.problem import Problem

HUGE = 1e100


def _show(value: Any) -> str:
    return np.array2string(np.asarray(value), precision=4, threshold=8, separator=", ")


def blow_up(time: float, state: Any, advice: str = "") -> SolverError:
    where = f", where x = {_show(state)}" if np.isfinite(state).all() else ""
    return SolverError(
        f"The solution blows up near t = {time:.8g}{where}. "
        f"Check the equation, or end the span earlier.{advice}"
    )


def stalled(time: float, elapsed: float, state: Any, slope: Any) -> SolverError:
    """The error for a step size that has shrunk to nothing."""
    if np.any(np.sign(state) * slope * elapsed > 1e6 * np.abs(state)):
        return blow_up(time, state)
    return SolverError(
        f"The step size vanished near t = {time:.8g}, where x = {_show(state)}. The right-hand "
        "side is singular or jumps there: list the time in breaks, or raise rtol or atol."
    )


def too_many_steps(time: float, limit: int, remedy: str) -> SolverError:
    return SolverError(f"{limit:,} steps reached only t = {time:g}. Raise max_steps. {remedy}")


def check_slope(slope: Any, state: Any) -> None:
    """Refuse a right-hand side that NumPy would silently broadcast or truncate."""
    array = np.asarray(slope)
    if array.dtype.kind not in "biuf" or array.shape != np.shape(state):
        raise InputError(
            f"The right-hand side must return real numbers in the shape of the state, "
            f"{np.shape(state)}, not {slope!r}."
        )


def guarded(problem: Problem, advice: str = "") -> Problem:
    """The same problem, with functions that raise at the first value that is not finite.

    The checks are slow, so solvers use this only to replay a failure.
    """

    def guard(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(t: float, x: Any, *rest: Any) -> Any:
            try:
                value = function(t, x, *rest)
            except OverflowError:
                raise blow_up(t, x, advice) from None
            if np.isfinite(value).all():
                return value
            if not np.abs(x).max() < (1e6 * problem.sizes.max() if np.isinf(value).any() else HUGE):
                raise blow_up(t, x, advice)
            what = "NaN" if np.isnan(value).any() else "infinity"
            raise SolverError(f"{name} returned {what} at t = {t:.8g}, x = {_show(x)}.{advice}")

        return call

    channels = [
        replace(channel, of=guard(f"The input of delay {k}", channel.of)) if channel.of else channel
        for k, channel in enumerate(problem.channels)
    ]
    return replace(problem, rhs=guard("The right-hand side", problem.rhs), channels=channels)
