"""The one entry point for every method."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gdde_infer.delays import GammaDelay
from gdde_infer.delays.gamma import APPROXIMATIONS
from gdde_infer.delays.rates import positive
from gdde_infer.errors import InputError, SolverError
from gdde_infer.solvers.channels import Channel
from gdde_infer.solvers.domain import Domain
from gdde_infer.solvers.fcrk import march
from gdde_infer.solvers.fcrk.convolution import Quadrature
from gdde_infer.solvers.fcrk.stiffness import Stiff
from gdde_infer.solvers.fcrk.uniform import solve_uniform
from gdde_infer.solvers.memory.moments import MomentQuadrature
from gdde_infer.solvers.memory.published import PublishedQuadrature
from gdde_infer.solvers.problem import Problem, build
from gdde_infer.solvers.pulses import Lookout
from gdde_infer.solvers.solution import Solution
from gdde_infer.solvers.stages import ode
from gdde_infer.solvers.terms import Delayed, History, Impulse
from gdde_infer.solvers.tolerance import Tolerance

METHODS = ("fcrk", *APPROXIMATIONS)
QUADRATURES = ("moments", "paper")
DEFAULT_XI = 1e-6


def solve(
    rhs: Callable[[float, Any, Any], Any],
    span: Sequence[float],
    history: History,
    delay: GammaDelay | Delayed | Sequence[GammaDelay | Delayed],
    *,
    method: str = "fcrk",
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    step: float | None = None,
    max_step: float | None = None,
    initial: ArrayLike | None = None,
    breaks: ArrayLike = (),
    jumps: Sequence[Impulse] = (),
    quadrature: str = "moments",
    xi: float | None = None,
    phases: int | None = None,
    regularise: float = 0.0,
    max_steps: int = 200_000,
) -> Solution:
    """Solve x' = rhs(t, x, z) over `span`, where z is x delayed by a gamma distribution.

    history: x at all times before the start: a number or vector, a function of one time,
        `Samples`, or an `Impulse`.
    delay: a `GammaDelay`, or a `Delayed` to delay something other than x or to lose some of it on
        the way. With a list of them, z is a tuple of their outputs.
    method: `fcrk`, or an ODE reduction: `erlang`, `fixed`, `smoothed` or `phase_type`. If `fcrk`
        finds the equation stiff, `phase_type` solves it, and the solution's `method` says so.
    rtol, atol: the error allowed in a step. By default rtol is 1e-6, and atol is rtol / 1000 of
        each component's first size.
    step: a fixed step for `fcrk`, in place of tolerances. It is shortened to fit the span.
    max_step: the longest step; span / 50 if absent. Long steps are searched for brief events too,
        unless it is infinite. Set it below the length of the briefest event.
    initial: x at the start, if that is not where the history ends.
    breaks: times at which rhs or a delay's input jumps, or has a brief pulse.
    jumps: an `Impulse(size, time)` for each amount that is added to x at once, such as a bolus.
    quadrature: for `fcrk`, `moments`, or `paper` for the published rule, which needs `step` and
        spaces its nodes by h_int^4 = xi step^4.
    phases: the parallel stages of `phase_type`. If absent, they are doubled until rtol is met.
    regularise: for `smoothed`, the constant that bounds its last rate.
    """
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. Use one of: {', '.join(METHODS)}.")
    if quadrature not in QUADRATURES:
        raise InputError(f"Unknown quadrature {quadrature!r}. Use {' or '.join(QUADRATURES)}.")
    for name, given, owner in (
        ("step", step is not None, "fcrk"),
        ("quadrature", quadrature != "moments", "fcrk"),
        ("phases", phases is not None, "phase_type"),
        ("regularise", regularise != 0, "smoothed"),
    ):
        if given and method != owner:
            raise InputError(f"{name} belongs to method={owner!r}, not to {method!r}.")
    if step is not None and (rtol is not None or atol is not None):
        raise InputError("Give a fixed step or tolerances, not both.")
    if step is not None and max_step is not None:
        raise InputError("Give a fixed step or max_step, not both.")
    if quadrature == "paper" and step is None:
        raise InputError("The paper's quadrature needs a fixed step, which sets its spacing.")
    if xi is not None and quadrature != "paper":
        raise InputError("xi belongs to quadrature='paper'.")
    step = None if step is None else positive("step", step)
    max_steps = int(min(positive("max_steps", max_steps), 2**31 - 1))

    if max_step is not None and max_step != math.inf:
        max_step = positive("max_step", max_step)

    # Solvers look at the values themselves, and say which function gave a bad one.
    with np.errstate(all="ignore"):
        stated = build(rhs, span, history, delay, initial, breaks, jumps)
        if step is not None:
            march.check_step(stated, step, max_steps)
            count = march.step_count(stated.span, step)
            if quadrature == "moments" and (quick := solve_uniform(stated, count)):
                return quick
        accuracy = Tolerance.of(stated, rtol, atol) if step is None else step
        domain = Domain(stated, accuracy)
        problem = domain.problem

        def memory(channel: Channel) -> Quadrature:
            arguments = channel.kernel, channel.past, problem.edges[0]
            if step is None or quadrature == "moments":
                return MomentQuadrature(*arguments)
            spacing = step * (DEFAULT_XI if xi is None else positive("xi", xi)) ** 0.25
            chained = any(other.after is not None for other in problem.channels)
            return PublishedQuadrature(*arguments, spacing, every_node=chained)

        if isinstance(accuracy, Tolerance):
            lookout = Lookout(problem, accuracy, max_step, max_steps)
            if method == "fcrk":
                solution = _fcrk_unless_stiff(problem, memory, accuracy, lookout)
            elif method == "phase_type" and phases is None:
                solution = ode.solve_phase_type(problem, accuracy, lookout)
            else:
                delays = [
                    channel.kernel.approximate(method, phases=phases, regularise=regularise)
                    for channel in problem.channels
                ]
                solution = lookout.run(partial(ode.solve_stages, problem, method, delays, accuracy))
        else:
            solution = march.Fixed(problem, memory, accuracy).run()
        domain.confirm(solution)
        return solution


def _fcrk_unless_stiff(
    problem: Problem,
    memory: Callable[[Channel], Quadrature],
    tolerance: Tolerance,
    lookout: Lookout,
) -> Solution:
    def explicit(watch: bool) -> Solution:
        return lookout.run(
            lambda limits: march.Adaptive(problem, memory, limits, tolerance, watch).run(),
            reads_a_step=2,
        )

    try:
        return explicit(watch=True)
    except Stiff as found:
        time, steps = found.time, found.steps
    try:
        return ode.solve_phase_type(problem, tolerance, lookout)
    except SolverError as error:
        if steps > lookout.given.most:
            raise SolverError(
                f"The equation is stiff near t = {time:g}: fcrk would need about {steps:.2g} "
                f"steps, more than max_steps. So phase_type was tried, and failed. {error}"
            ) from None
    return explicit(watch=False)
