"""The times at which the equations change abruptly."""

from functools import cache

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.language.evaluate import Scope, evaluate
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.language.tree import TIME, Call, Node, names_in, walk
from gdde_infer.models.equations.observations.design import Design, rounded
from gdde_infer.models.equations.twin.scheme import written_out

READINGS = 5_001


def event_times(system: System, design: Design, scope: Scope, end: float) -> list[Array]:
    """Each group's doses, changes of covariates, and each step() whose constants are in `scope`.

    A value in `scope` may have an entry for each group.
    """
    solved = [*system.states, *system.delays, *system.totals]
    roots = [written_out(system, x) for name in solved for x in system.drivers(name)]
    used, known = names_in(*roots), {*scope, *design.changing, TIME}
    steps = (
        x for root in roots for x in walk(root) if isinstance(x, Call) and x.function == "step"
    )
    switches = {x: names_in(x) for x in (step.arguments[0] for step in steps)}
    switches = {x: names for x, names in switches.items() if TIME in names and known >= {*names}}

    @cache
    def crossings(argument: Node, part: Design, values: tuple[tuple[str, float], ...]) -> Array:
        return _crossings(argument, part, dict(values), end)

    events = []
    for k, part in enumerate(design.parts):
        found = [time for time, _ in part.doses.values()]
        found += [part.changes(name) for name in part.changing if name in used]
        for argument, names in switches.items():
            values = [(x, np.resize(scope[x], design.size)[k]) for x in names if x in scope]
            source = part if design.changing.keys() & names else design.parts[0]
            found.append(crossings(argument, source, tuple(values)))
        times = np.unique(np.concatenate([[], *found]))
        events.append(times[times < end])
    return events


def _crossings(argument: Node, design: Design, scope: Scope, end: float) -> Array:
    def on(time: Array) -> Array:
        return evaluate(argument, {**scope, **design.at(time).covariates, TIME: time}) >= 0

    times = np.linspace(0, end, READINGS)
    at = np.flatnonzero(np.diff(state := on(times)))
    low, high = times[at], times[at + 1]
    for _ in range(45):
        later = on(middle := (low + high) / 2) == state[at]
        low, high = np.where(later, middle, low), np.where(later, high, middle)
    return rounded(high[high > 1e-11 * end])
