"""The times at which the equations change abruptly."""

from collections.abc import Collection

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.language.evaluate import Scope, evaluate
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.language.tree import TIME, Call, Node, names_in, walk
from gdde_infer.models.equations.observations.design import Design
from gdde_infer.models.equations.twin.scheme import written_out

READINGS = 5_001


def event_times(system: System, design: Design, scope: Scope, end: float) -> Array:
    """Doses, changes of covariates, and each step() whose constants are all in `scope`."""
    solved = [*system.states, *system.delays, *system.totals]
    roots = [written_out(system, x) for name in solved for x in system.drivers(name)]
    used = names_in(*roots)
    found = [time for time, _ in design.doses.values()]
    found += [design.changes(name) for name in design.changing if name in used]
    known: Collection[str] = {*scope, *design.changing, TIME}
    steps = (
        x for root in roots for x in walk(root) if isinstance(x, Call) and x.function == "step"
    )
    for argument in dict.fromkeys(step.arguments[0] for step in steps):
        if TIME in (names := names_in(argument)) and all(name in known for name in names):
            found.append(_crossings(argument, design, scope, end))
    times = np.unique(np.concatenate([[], *found]))
    return times[times < end]


def _crossings(argument: Node, design: Design, scope: Scope, end: float) -> Array:
    def on(time: Array) -> Array:
        return evaluate(argument, {**scope, **design.at(time).covariates, TIME: time}) >= 0

    times = np.linspace(0, end, READINGS)
    at = np.flatnonzero(np.diff(state := on(times)))
    low, high = times[at], times[at + 1]
    for _ in range(45):
        later = on(middle := (low + high) / 2) == state[at]
        low, high = np.where(later, middle, low), np.where(later, high, middle)
    return np.array(
        [float(f"{x:.11g}") for x in high if x > 1e-11 * end]
    )  # as the data's times are
