"""March the Runge-Kutta method over the span, with a fixed step or to a tolerance."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NoReturn

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay
from gdde_infer.errors import SolverError
from gdde_infer.solvers import failures
from gdde_infer.solvers.channels import Channel
from gdde_infer.solvers.fcrk.convolution import Convolution, Quadrature
from gdde_infer.solvers.fcrk.stepper import Stepper
from gdde_infer.solvers.fcrk.stiffness import Monitor
from gdde_infer.solvers.memory.history import reach, widest_panel
from gdde_infer.solvers.polynomials import STEP
from gdde_infer.solvers.problem import Problem
from gdde_infer.solvers.pulses import Limits
from gdde_infer.solvers.solution import Pieces, Solution, Statistics
from gdde_infer.solvers.tolerance import Tolerance

_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
_STIFF = "If the equation is stiff, use method='phase_type'."
_SMALLER = " If the step is too long for the equation, lower step or give rtol."


def _time_scale(kernel: GammaDelay) -> float:
    return min(kernel.mean, math.sqrt(kernel.variance))


class _March:
    """What both kinds of mesh share. Times within a segment are measured from its start."""

    adaptive = False

    def __init__(self, problem: Problem, quadrature: Callable[[Channel], Quadrature]) -> None:
        self.problem = problem
        convolutions = [Convolution(channel, quadrature(channel)) for channel in problem.channels]
        self.stepper = Stepper(problem, convolutions, self.adaptive)
        self.edges, self.rejected = [problem.edges[0]], 0
        self.steps: list[float] = []
        self.states: list[Array] = []
        self.outputs: list[list[Array]] = []

    def run(self) -> Solution:
        for start, end in pairwise(self.problem.edges):
            self.stepper.begin(start, end)
            self.segment(end - start)
            self.edges[-1] = end
            for convolution in self.stepper.convolutions:
                convolution.quadrature.shift(end - start)
        steps = self.steps
        stats = Statistics(
            len(steps), self.rejected, self.stepper.evaluations, min(steps), max(steps)
        )
        outputs = [np.array(pieces) for pieces in zip(*self.outputs, strict=True)]
        values = [np.array(self.states), *outputs]
        pieces = Pieces(STEP, np.array(self.edges), values, np.array(steps))
        return Solution(self.problem, "fcrk", pieces, stats)

    def segment(self, length: float) -> None:
        raise NotImplementedError

    def accept(self, time: float, step: float) -> None:
        stepper = self.stepper
        stepper.accept(time, step)
        self.edges.append(stepper.origin + time + step)
        self.steps.append(step)
        self.states.append(stepper.states)
        self.outputs.append(stepper.outputs)

    def explain(self, time: float, step: float, advice: str = "") -> NoReturn:
        """Replay a step that gave NaN or infinity, to raise at the first such value."""
        stepper = self.stepper
        stepper.problem = failures.guarded(self.problem, advice)
        stepper.attempt(time, step)
        raise failures.blow_up(stepper.origin + time, stepper.work[0], advice)


def check_step(problem: Problem, step: float, max_steps: int) -> None:
    span = problem.span
    for channel in problem.channels:
        limit = min(channel.kernel.mean, 2 * math.sqrt(channel.kernel.variance))
        if min(step, span) > limit:
            raise SolverError(
                f"A step of {step:g} is too coarse for the kernel of {channel.kernel}. Use one "
                f"below {limit:.3g} (its mean, or two standard deviations), or give rtol."
            )
    if span / step > max_steps:
        raise SolverError(
            f"A step of {step:g} needs more than {max_steps:,} steps. Raise step or max_steps."
        )


def step_count(length: float, step: float) -> int:
    """The fewest equal steps that are no longer than `step`, give or take round-off."""
    return max(1, math.ceil(length / step - 1e-9))


class Fixed(_March):
    def __init__(
        self, problem: Problem, quadrature: Callable[[Channel], Quadrature], step: float
    ) -> None:
        super().__init__(problem, quadrature)
        self.step, self.peak = step, float(problem.sizes.max())

    def segment(self, length: float) -> None:
        stepper, count = self.stepper, step_count(length, self.step)
        step = length / count
        for k in range(count):
            time = k * step
            try:
                stepper.attempt(time, step)
            except OverflowError:
                self.explain(time, step, _SMALLER)
            error = step * largest(stepper.errors()[0])
            if not error < math.inf:
                self.explain(time, step, _SMALLER)
            if error > 0.1 * self.peak:
                # Only now is it worth finding how large the solution has been.
                self.peak = max(self.peak, largest(stepper.states))
                if error > 0.1 * self.peak:
                    raise failures.blow_up(stepper.origin + time, stepper.work[0], _SMALLER)
            self.accept(time, step)


def largest(values: Array) -> float:
    """The largest magnitude, or NaN. For a few numbers, Python is quicker than NumPy."""
    if values.size > 24:
        return float(np.abs(values).max())
    items = values.ravel().tolist()
    total = sum(items)
    return max(max(items), -min(items)) if total == total else math.nan


class Adaptive(_March):
    adaptive = True

    def __init__(
        self,
        problem: Problem,
        quadrature: Callable[[Channel], Quadrature],
        limits: Limits,
        tolerance: Tolerance,
        watch_stiffness: bool,
    ) -> None:
        super().__init__(problem, quadrature)
        self.rtol, self.atol = tolerance.relative, tolerance.state
        self.longest, self.max_steps = limits.longest, limits.most
        start, end = problem.edges[0], problem.edges[-1]
        self.monitor = Monitor(start, end, self.longest, tolerance) if watch_stiffness else None
        self.floors = list(tolerance.delays)
        kernels = [channel.kernel for channel in problem.channels]
        self.scales = [_time_scale(kernel) for kernel in kernels]
        self.limits = [(4 * widest_panel(kernel), reach(kernel)) for kernel in kernels]
        self.step = min(self.scales) * self.rtol**0.25

    def segment(self, length: float) -> None:
        stepper, time, step = self.stepper, 0.0, self.step
        self.unsettled = [lag for _, lag in self.limits]
        if stepper.singular:
            # No step resolves an infinite density. This one is so short that only its mass matters.
            step = 0.1 * self.rtol * min(*self.scales, length, self.longest)
            if not self.error(time, step) < math.inf:
                self.explain(time, step)
            self.accept(time, step)
            time, step = step, step / 8
        growth = 3.0
        while time < length:
            step = self.capped(time, min(step, self.longest))
            self.step, left = step, length - time
            if left < 2 * step:
                step = left if left <= step else left / 2  # leave no sliver
            error = self.error(time, step)
            factor = 0.9 * (error + 1e-10) ** -0.25 if error < math.inf else 0.0
            if error <= 1:
                self.accept(time, step)
                time = length if step == left else time + step
                step, growth = step * min(factor, growth), 3.0
            else:
                self.rejected += 1
                if step < max(1e-13 * time, 1e-40 * length):
                    self.give_up(time, step, error)
                step, growth = step * max(factor, 0.1), 1.0
            if len(self.steps) > self.max_steps:
                raise failures.too_many_steps(stepper.origin + time, self.max_steps, _STIFF)
            if step < 1e-14 * time < length - time:
                self.give_up(time, step, error)

    def capped(self, time: float, step: float) -> float:
        """Keep from stepping over a brief event while it is still passing through a delay."""
        for k, (cap, lag) in enumerate(self.limits):
            if step < cap:
                self.unsettled[k] = time + lag
            elif time < self.unsettled[k]:
                step = cap
        return step

    def error(self, time: float, step: float) -> float:
        """Attempt a step, and return its error as a share of the tolerance."""
        stepper, rtol = self.stepper, self.rtol
        try:
            stepper.attempt(time, step)
        except OverflowError:
            return math.inf
        error = step * _relative(stepper.errors(), stepper.states, rtol, self.atol)
        for k, channel in enumerate(self.problem.channels):
            # Outputs, and functions of the state, are held as quartics. Their error is about a
            # fifth difference, for which the fourth stands in, scaled by step / time scale.
            scale = min(self.scales[k], time + step) if stepper.singular else self.scales[k]
            weight = 0.05 * min(1.0, step / scale)
            for values in (stepper.outputs[k], stepper.inputs[k])[: 2 if channel.of else 1]:
                rough = _FOURTH_DIFFERENCE.dot(values)[None]
                part = weight * _relative(rough, values, rtol, self.floors[k])
                error = error if part <= error or error != error else part
        return error

    def accept(self, time: float, step: float) -> None:
        if self.monitor:
            self.monitor.accepted(self.stepper, self.stepper.origin + time + step)
        super().accept(time, step)
        for k, outputs in enumerate(self.stepper.outputs):
            # An output far below what it once was may be a difference, and mostly round-off.
            seen = largest(outputs[4:]) * min(1.0, step / self.scales[k])
            self.floors[k] = max(self.floors[k], 1e-4 * self.rtol * seen)

    def give_up(self, time: float, step: float, error: float) -> NoReturn:
        if not error < math.inf:
            self.explain(time, step)
        now, (state, slope) = self.stepper.origin + time, self.stepper.work[:2]
        raise failures.stalled(now, now - self.edges[0], state, slope)


def _relative(errors: Array, values: Array, rtol: float, atol: Array | float) -> float:
    """The largest error over the tolerance of its own component."""
    if values.ndim == 1:
        return largest(errors) / (float(atol) + rtol * largest(values))
    return largest(errors / (atol + rtol * np.abs(values).max(axis=0)))
