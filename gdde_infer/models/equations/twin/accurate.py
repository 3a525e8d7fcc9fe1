"""The equations by `solve`, which shares no numerics with the grid."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay
from gdde_infer.delays.cells import REGULARISATION
from gdde_infer.errors import InputError, SolverError
from gdde_infer.models.equations.analysis import Analysis, Draws, count_of
from gdde_infer.models.equations.language import algebra
from gdde_infer.models.equations.language.checks import first_changing
from gdde_infer.models.equations.language.evaluate import Scope, evaluate, formula
from gdde_infer.models.equations.language.system import Delay, System, start_of
from gdde_infer.models.equations.language.tree import TIME, ZERO, Name, Node, names_in
from gdde_infer.models.equations.observations.design import Design, Series, by_group
from gdde_infer.models.equations.twin.events import event_times
from gdde_infer.models.equations.twin.grid import FLOOR
from gdde_infer.models.equations.twin.scheme import written_out
from gdde_infer.solvers import Delayed, Impulse, solve
from gdde_infer.solvers.solution import Solution

RTOL = 1e-6
DEPTH = 1e-15  # of a state's largest value, down to which its error is controlled
DEEPER = 1e-45
MOST_STEPS = 30_000


class _Stages(NamedTuple):
    """A delay as part of the state, y' = matrix y + entry u, with the output exits . y."""

    where: slice
    matrix: Array
    entry: Array
    exits: Array
    amounts: Array  # the content of a stay is amounts . y


class _Equations:
    """The equations of one group at one draw, as `solve` takes them.

    `solve` has no delay with a content, and none that feeds on others at will. So stays, and
    delays whose output is delayed again, become stages: enough that they are the gamma's equal.
    """

    def __init__(
        self, system: System, design: Design, scope: Scope, wanted: Sequence[str], method: str
    ) -> None:
        self.system, self.design, self.scope, self.method = system, design, dict(scope), method
        self.wanted = wanted
        needed = system.behind(wanted)
        self.plain = [name for name in needed if name in system.changes or name in system.totals]
        delays = {n: d for n, d in system.delays.items() if n in needed or d.content in needed}
        inner = system.solved_in(*(d.input for d in delays.values() if not d.content))
        self.stages: dict[str, _Stages] = {}
        starts = [np.array([scope.get(start_of(name), 0.0) for name in self.plain])]
        for name, delay in delays.items():
            if delay.content or name in inner:
                self.stages[name] = self._staged(delay, sum(map(len, starts)))
                starts.append(self._first_stages(delay, self.stages[name]))
        self.initial = np.concatenate([*starts, [0.0] * (not needed or not sum(map(len, starts)))])
        self.solved = [name for name in delays if name not in self.stages]
        rates = [system.drivers(name)[0] for name in (*self.plain, *self.stages)]
        self._rates = self._function(rates)

    def _gamma(self, delay: Delay) -> GammaDelay:
        try:
            return GammaDelay(*(float(evaluate(x, self.scope)) for x in (delay.mean, delay.shape)))
        except InputError as error:
            raise InputError(f"The {delay.label}: {error}") from None

    def _staged(self, delay: Delay, first: int) -> _Stages:
        gamma = self._gamma(delay)
        if self.method == "exact":
            chain = gamma.approximate("phase_type", phases=32 if gamma.shape < 2 else 16)
        else:
            chain = gamma.approximate(self.method, regularise=self.regularise)
        matrix, entry, exits = chain.matrices()
        amounts = np.asarray(np.linalg.solve(-matrix.T, exits))  # all that will yet come out
        matrix = matrix - float(evaluate(delay.loss, self.scope)) * np.eye(len(entry))
        return _Stages(slice(first, first + len(entry)), matrix, entry, exits, amounts)

    @property
    def regularise(self) -> float:
        return REGULARISATION * (self.method == "smoothed")

    def _past(self, delay: Delay) -> Any:
        if TIME not in names_in(node := written_out(self.system, delay.past)):
            return float(evaluate(node, self.scope))
        value = formula(node)
        return lambda time: float(value(self.scope | {TIME: np.float64(time)}))

    def _first_stages(self, delay: Delay, stages: _Stages) -> Array:
        if delay.content:
            return self.scope[start_of(delay.content)] * stages.entry
        if not callable(past := self._past(delay)):
            return np.linalg.solve(-stages.matrix, stages.entry) * past
        gamma = self._gamma(delay)
        span = -(gamma.mean + 60 / gamma.rate + 10 * gamma.variance**0.5), 0.0
        settled = integrate.solve_ivp(
            lambda time, y: stages.matrix @ y + stages.entry * past(time),
            span,
            0 * stages.entry,
            "LSODA",
            jac=lambda time, y: stages.matrix,
            max_step=gamma.mean / 10,
            rtol=1e-10,
            atol=1e-13 * (max(abs(past(time)) for time in np.linspace(span[0] / 10, 0)) or 1),
        )
        return settled.y[:, -1]

    def read(self, x: Array) -> dict[str, Any]:
        """The named quantities in a state, or in several with their components first."""
        found = dict(zip(self.plain, x, strict=False))
        for name, stages in self.stages.items():
            found[name] = stages.exits @ (y := x[stages.where])
            if content := self.system.delays[name].content:
                found[content] = stages.amounts @ y
        return found

    def _function(self, nodes: Sequence[Node]) -> Callable[..., list[Any]]:
        steps = [(name, formula(x)) for name, x in self.system.steps_to(*nodes).items()]
        values, scope, design = list(map(formula, nodes)), dict(self.scope), self.design
        covariates = [name for name in self.system.reached(*nodes) if name in design.changing]

        def function(time: float, x: Array, delayed: Sequence[Any] = ()) -> list[Any]:
            scope.update(self.read(x))
            scope[TIME] = np.float64(time)
            scope.update(zip(self.solved, map(np.float64, delayed), strict=False))
            for name in covariates:
                scope[name] = design.held(name, scope[TIME])
            for name, value in steps:
                scope[name] = value(scope)
            return [value(scope) for value in values]

        return function

    def change(self, time: float, x: Array, delayed: Sequence[Any]) -> Array:
        rates, count = self._rates(time, x, delayed), len(self.plain)
        change = np.zeros(len(x))
        change[:count] = rates[:count]
        for stages, inflow in zip(self.stages.values(), rates[count:], strict=True):
            change[stages.where] = stages.matrix @ x[stages.where] + stages.entry * inflow
        return change

    def _delayed(self, name: str) -> Delayed:
        delay = self.system.delays[name]
        value, loss = self._function([delay.input]), float(evaluate(delay.loss, self.scope))
        past = self._past(delay)
        return Delayed(self._gamma(delay), of=lambda t, x: value(t, x)[0], history=past, loss=loss)

    def _jumps(self, end: float) -> list[Impulse]:
        jumps = []
        for state, given in self.design.doses.items():
            unit = np.zeros(len(self.initial))
            if stages := self.stages.get(self.system.stays.get(state, "")):
                unit[stages.where] = stages.entry
            elif state in self.plain:
                unit[self.plain.index(state)] = 1
            jumps += [Impulse(size * unit, t) for t, size in zip(*given, strict=True) if t < end]
        return jumps

    def _may_come_back(self) -> Iterator[int | slice]:
        """The components whose smallest values matter: those asked for, or fed back."""
        system = self.system
        for name in (*self.plain, *self.stages):
            content = system.delays[name].content if name in self.stages else None
            parts = system.drivers(name)[:1]
            if name in system.changes:
                gain, rate = algebra.split(parts[0], name, system.definitions)
                parts = [gain, Name(name) if first_changing(system, rate) else ZERO]
            if {name, content} & {*self.wanted, *system.behind(system.solved_in(*parts))}:
                yield self.stages[name].where if name in self.stages else self.plain.index(name)

    def solution(self, end: float, rtol: float) -> tuple[Solution, Array]:
        """And the error allowed in each component. A rough solution first gives their sizes."""
        delays = [self._delayed(name) for name in self.solved]
        options: dict[str, Any] = {"method": self.method if delays else "erlang"}
        if options["method"] == "exact":  # stages are stiff, and suit the solvers of ODEs
            options["method"] = "phase_type" if self.stages else "fcrk"
        options |= {"regularise": self.regularise * bool(delays), "jumps": self._jumps(end)}
        [options["breaks"]] = event_times(self.system, self.design, self.scope, end)
        delays = delays or [Delayed(GammaDelay(end, 1), of=0)]

        def run(**tolerances: Any) -> Solution:
            return solve(self.change, (0, end), self.initial, delays, **options, **tolerances)

        largest = np.abs(run(rtol=1e-4).x).max(axis=0)
        atol = DEPTH * np.where(largest > 0, largest, 1)
        atol = np.where(
            self.initial != 0, np.minimum(atol, 1e-3 * rtol * np.abs(self.initial)), atol
        )
        try:
            found = run(rtol=rtol, atol=atol, max_steps=MOST_STEPS)
        except SolverError:  # round-off in a difference can be above so small a tolerance
            return run(rtol=rtol, atol=(atol := 1e-3 * rtol * atol / DEPTH + 1e-300)), atol
        # What has fallen into its error may be about to grow back, so it is followed much deeper.
        sizes = np.abs(found.x)
        once_large = np.maximum.accumulate(sizes) > 1e9 * atol
        fallen = np.array(np.any(once_large & (sizes < 1e3 * atol), axis=0))
        for stages in self.stages.values():
            fallen[stages.where] = fallen[stages.where].all()
        if any(fallen[where].any() for where in self._may_come_back()):
            with suppress(SolverError):
                deeper = atol * np.where(fallen, DEEPER, 1) + 1e-300
                return run(rtol=rtol, atol=deeper, max_steps=MOST_STEPS), deeper
        return found, atol


def by_solve(
    analysis: Analysis,
    draws: Draws,
    wanted: Sequence[str],
    rows: Series,
    method: str = "exact",
    rtol: float = RTOL,
) -> dict[str, Array]:
    """As `on_grid`."""
    count, constants = count_of(draws), analysis.group_scope(draws)
    found = {name: np.empty((len(rows.time), count)) for name in wanted}
    for (group, own), k in product(by_group(rows.group), range(count if wanted else 0)):
        scope = {name: x[group % len(x), k] for name, x in constants.items()}
        _check_starts(analysis, scope)
        time, since, design = rows.time[own], rows.since[own], analysis.design.parts[group]
        equations = _Equations(analysis.system, design, scope, wanted, method)
        solution, atol = equations.solution(float(time.max()) or 1.0, rtol)
        states = solution(time)
        states[(states < 0) & (states > -1e3 * atol)] = 0
        now, before = equations.read(states.T), equations.read(solution(since).T)
        for which, name in enumerate(equations.solved):
            now[name] = solution.delayed(time, which)
        for name in wanted:
            if name in analysis.system.totals:
                noise = 1e-12 * np.abs(now[name])
                now[name] = now[name] - before[name]
                now[name][np.abs(now[name]) < noise] = 0
            found[name][own, k] = now[name] + FLOOR
    return found


def _check_starts(analysis: Analysis, scope: Scope) -> None:
    for name in analysis.system.constants:
        if name.endswith(")") and not np.isfinite(evaluate(Name(name), scope)):
            raise InputError(f"{name} is {scope[name]} at these values. Check its expression.")
