"""The equations on one mesh: the twin of the Stan program's `march`.

Arrays end with the axes (groups, draws), and the first may have one row for all groups.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.delays.cells import cell_table
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.language.evaluate import Scope, evaluate, formula
from gdde_infer.models.equations.language.system import start_of
from gdde_infer.models.equations.language.tree import TIME
from gdde_infer.models.equations.twin import kernels
from gdde_infer.models.equations.twin.impulses import impulses_on
from gdde_infer.models.equations.twin.mesh import (
    Mesh,
    Resolution,
    covariates_by_step,
    doses_by_step,
)
from gdde_infer.models.equations.twin.scheme import Memory, Scheme, written_out


def gain_weights(rate: Array, length: Array) -> tuple[Array, Array]:
    """What a state has at a step's end, for a unit of gain at its start and at its end."""
    y = rate * length - 1e-9
    whole = length * np.expm1(y) / y
    late = whole * (0.5 - y / (4 + 2 * np.sqrt(16 + y * y)))
    return whole - late, late


def on_share(first: Array, last: Array) -> Array:
    """The share of a step in which a quantity that runs evenly between these is not negative."""
    size = np.abs(first) + np.abs(last) + 1e-100
    return 1 + (np.minimum(first, 0) + np.minimum(last, 0)) / size


class _Delay:
    """What a delay remembers: its input at the edges of the cells, and what that will give."""

    def __init__(
        self,
        analysis: Analysis,
        name: str,
        memory: Memory,
        scope: Scope,
        mesh: Mesh,
        grid: Resolution,
    ) -> None:
        lags = round(grid.step / mesh.step) * grid.lags(name)
        self.memory, self.mesh, self.lags = memory, mesh, lags
        delay, zero = memory.delay, scope[TIME]
        mean, shape, loss = (
            evaluate(x, scope) + zero[:1] for x in (delay.mean, delay.shape, delay.loss)
        )
        self.course = np.zeros((len(mesh.cell), 3, 1, 1))
        if memory.impulses and delay.content:
            doses = doses_by_step(mesh, analysis.design, delay.content)
            impulses, start = impulses_on(mesh, doses, lags * mesh.step), start_of(delay.content)
            self.course = kernels.impulse_course(
                impulses, scope[start], (mean, shape, loss), analysis.method, grid.step / 2
            )
        self.older = self.held = self.own = self.last = zero
        if not memory.input:
            return
        mean, shape, loss = np.broadcast_arrays(mean, shape, loss)
        table = cell_table(mean.ravel(), shape.ravel(), analysis.method, mesh.step, lags)
        exits = kernels.exit_weights(table, loss.ravel(), mesh.step).reshape(-1, *mean.shape)
        self.own, self.exits = exits[0], exits[:0:-1].copy()
        if memory.content:
            stays = kernels.stay_weights(table, loss.ravel(), mesh.step).reshape(-1, *mean.shape)
            self.own_stay, self.stays = stays[0], stays[:0:-1].copy()
        self.input = np.zeros((lags + mesh.cell[-1] + 2, *zero.shape))
        times = {TIME: mesh.step * np.arange(-lags, 1.0)[:, None, None]}
        self.input[: lags + 1] = evaluate(
            written_out(analysis.system, delay.past), {**scope, **times}
        )
        self.last = self.input[lags].copy()
        self.input[lags] /= 2
        self.older = _weighed(self.exits, self.input[:lags])
        self.divided = mesh.divided

    def output(self, scope: Scope, at: int, sweep: int) -> Array:
        now = scope[self.memory.input] if self.memory.input else 0.0
        return self.own * now + self.older + self.course[at, 1 + (sweep > 0)]

    def begin(self, now: Array, at: int) -> None:
        cell, keep, self.first = self.mesh.cell[at], self.mesh.keep[at, :, None], now
        self.input[self.lags + cell] += self.mesh.ahead[at, :, None] * now
        recent, self.new = self.input[cell + 1 : cell + 1 + self.lags], 1 - keep
        if self.memory.output:
            self.older = keep * self.older + self.new * _weighed(self.exits, recent)
        if self.memory.content:
            self.kept = keep * self.held + self.new * _weighed(self.stays, recent)

    def content(self, scope: Scope, at: int) -> Array:
        if self.memory.input:
            self.held = self.kept + self.new * self.own_stay * scope[self.memory.input]
        return self.held + self.course[at, 0]

    def finish(self, now: Array, at: int) -> None:
        edge, shares = self.lags + self.mesh.cell[at], self.mesh.shares[at, :, :, None]
        if self.divided[at]:
            self.input[edge] += shares[0] * self.first + shares[1] * now
            self.input[edge + 1] += shares[2] * self.first
        self.input[edge + 1] += shares[3] * now


def _weighed(weights: Array, inputs: Array) -> Array:
    return np.einsum("kgd,kgd->gd", weights, inputs)


def march(
    analysis: Analysis,
    scheme: Scheme,
    resolution: Resolution,
    mesh: Mesh,
    constants: Scope,
    wanted: Sequence[str],
) -> Array:
    """Each of `wanted` at each node, before any dose there: (nodes, wanted, groups, draws)."""
    design = analysis.design
    zero = np.zeros((design.size, max((x.shape[1] for x in constants.values()), default=1)))
    scope: dict[str, Any] = {**constants, TIME: zero}
    delays = {
        name: _Delay(analysis, name, memory, scope, mesh, resolution)
        for name, memory in scheme.memories.items()
    }
    stays = {d.memory.delay.content: d for d in delays.values() if d.memory.content}
    fed = {delay.memory.input: delay for delay in delays.values() if delay.memory.input}
    scope |= {name: scope.get(start_of(name), zero) for name in (*scheme.updates, *stays) if name}
    scope |= {name: delay.last for name, delay in fed.items()}
    scope |= {name: delay.own * delay.last + delay.older for name, delay in delays.items()}
    doses = {n: doses_by_step(mesh, design, n)[..., None] for n in design.doses if n in scope}
    by_step = _by_step(analysis, scheme, mesh, constants)
    formulas = [(name, node and formula(node)) for name, node in scheme.formulas.items()]
    advance, nodes = _stepper(scheme, zero.shape), mesh.nodes[..., None]

    path = np.empty((len(mesh.nodes), len(wanted), *zero.shape))
    path[0] = [scope[name] + zero for name in wanted] or 0
    for at, (length, fresh) in enumerate(zip(mesh.lengths[..., None], mesh.fresh, strict=True)):
        scope |= {name: values[at] for name, values in by_step.items()}
        scope |= {name: scope[name] + amounts[at] for name, amounts in doses.items()}
        for sweep in range(resolution.sweeps + 1):
            scope[TIME] = nodes[at + (sweep > 0)]
            for name, value in formulas:
                scope[name] = value(scope) if value else delays[name].output(scope, at, sweep)
            for name, delay in fed.items() if sweep == 0 else ():
                delay.begin(scope[name], at)
            advance(scope, length, sweep == 0, fresh)
            scope |= {name: delay.content(scope, at) for name, delay in stays.items() if name}
        for name, delay in fed.items():
            delay.finish(scope[name], at)
        for k, name in enumerate(wanted):
            path[at + 1, k] = scope[name]
    return path


def _by_step(analysis: Analysis, scheme: Scheme, mesh: Mesh, constants: Scope) -> dict[str, Array]:
    """The covariates and the switches, which are constant within a step."""
    starts, ends = mesh.nodes[:-1, :, None], mesh.nodes[1:, :, None]
    found = {n: x[..., None] for n, x in covariates_by_step(mesh, analysis.design).items()}
    for name, argument in scheme.switches.items():
        ends_of = (
            evaluate(argument, {**constants, **found, TIME: t}) + 0 * t for t in (starts, ends)
        )
        found[name] = on_share(*ends_of)
    return found


def _stepper(scheme: Scheme, size: tuple[int, ...]) -> Callable[..., None]:
    """Moves the states to a step's end, from the latest guess. The first is the step's start."""
    parts = {name: (formula(u.gain), formula(u.rate), u.form) for name, u in scheme.updates.items()}
    coupled = scheme.coupled
    slopes = [
        (coupled.index(a), coupled.index(b), formula(x)) for (a, b), x in scheme.jacobian.items()
    ]
    begun: dict[str, tuple[Array, Array, Array]] = {}
    steady: dict[str, tuple[Array, ...]] = {}

    def advance(scope: dict[str, Any], length: Array, first: bool, fresh: bool) -> None:
        for name, (gain_at, rate_at, _) in parts.items() if first else ():
            begun[name] = scope[name], gain_at(scope), rate_at(scope)
        if coupled:
            first_gains, gains, gaps = np.zeros((3, *size, len(coupled)))
            for k, name in enumerate(coupled):
                first_gains[..., k], gains[..., k] = (
                    length * begun[name][1],
                    length * parts[name][0](scope),
                )
                gaps[..., k] = begun[name][0] - scope[name]
            matrix = np.zeros((*size, len(coupled), len(coupled)))
            for row, column, slope in slopes:
                matrix[..., row, column] = length * slope(scope)
            moves = implicit_moves(matrix, gaps, first_gains, gains)
            scope |= {name: scope[name] + moves[..., k] for k, name in enumerate(coupled)}
        # Each state uses those that have just been moved.
        for name, (gain_at, rate_at, form) in parts.items():
            x, gain, rate = begun[name]
            if form == "sum":
                scope[name] = x + length / 2 * (gain + gain_at(scope))
            elif form == "growth":
                scope[name] = x * np.exp(length / 2 * (rate + rate_at(scope)))
            elif form != "implicit":
                if form == "general" or (first and fresh):
                    last = rate_at(scope)
                    steady[name] = np.exp(length / 2 * (rate + last)), *gain_weights(last, length)
                kept, early, late = steady[name]
                scope[name] = kept * x + early * gain + late * gain_at(scope)

    return advance


def implicit_moves(slopes: Array, gaps: Array, first_gains: Array, gains: Array) -> Array:
    """As in `program/functions/stepping.stan`, with the states on the last axis."""
    matrix = 2 * np.eye(gaps.shape[-1]) - 2 * slopes + slopes @ slopes
    right = (2 * gaps + first_gains + gains)[..., None] - slopes @ (gaps + gains)[..., None]
    matrix[np.linalg.slogdet(matrix)[0] == 0] = np.nan  # lest one singular draw spoil the others
    return np.asarray(np.linalg.solve(matrix, right)[..., 0])
