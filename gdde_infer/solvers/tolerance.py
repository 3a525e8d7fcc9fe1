"""Relative and absolute tolerances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gdde_infer.delays.rates import positive
from gdde_infer.errors import InputError
from gdde_infer.solvers.polynomials import Array
from gdde_infer.solvers.problem import Problem, numbers

DEFAULT_RTOL = 1e-6
_FLOOR = 1e-3  # accuracy is relative down to this share of a quantity's first size


@dataclass(frozen=True)
class Tolerance:
    relative: float
    state: Array
    delays: tuple[float, ...]

    @classmethod
    def of(cls, problem: Problem, rtol: float | None, atol: ArrayLike | None) -> "Tolerance":
        rtol = DEFAULT_RTOL if rtol is None else positive("rtol", rtol)
        if not 1e-13 <= rtol <= 0.1:
            raise InputError(f"rtol must be from 1e-13 to 0.1, not {rtol:g}.")
        state = rtol * _FLOOR * problem.sizes
        if atol is not None:
            given = numbers("atol", atol)
            if np.any(given <= 0) or given.shape not in ((), state.shape):
                raise InputError(
                    f"atol must be above 0: one number, or one for each component, not {atol!r}."
                )
            state = np.broadcast_to(given, state.shape)
        delays = [rtol * _FLOOR * channel.size for channel in problem.channels]
        least = min([float(state.min()), *filter(None, delays)])
        delays = [floor or least for floor in delays]
        return cls(rtol, state, tuple(delays))
