"""What one step on the grid computes, and in which order. Stan and NumPy both follow it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple

from gdde_infer.models.equations.language import algebra
from gdde_infer.models.equations.language.system import Delay, System, start_of
from gdde_infer.models.equations.language.tree import (
    ZERO,
    Call,
    Name,
    Node,
    names_in,
    rewritten,
    substituted,
)


class Update(NamedTuple):
    """X' = gain + rate * X. The rate is integrated exactly, however fast it is."""

    gain: Node
    rate: Node
    form: Literal["sum", "growth", "steady rate", "general", "implicit"]


class Memory(NamedTuple):
    delay: Delay
    input: str | None  # the name of what goes in, unless only doses do
    output: bool  # whether what comes out is needed
    content: bool  # and what is in a stay
    impulses: bool  # whether a stay has doses or a starting value


@dataclass(frozen=True)
class Scheme:
    updates: dict[str, Update]  # of the states, and the running totals
    memories: dict[str, Memory]
    formulas: dict[str, Node | None]  # in order; None stands for a delay's output
    switches: dict[str, Node]  # each step()'s argument, in terms of time and covariates
    jacobian: dict[tuple[str, str], Node]  # of the implicit updates

    @property
    def coupled(self) -> list[str]:
        return [name for name, update in self.updates.items() if update.form == "implicit"]

    @property
    def remembered(self) -> dict[str, Memory]:
        return {name: memory for name, memory in self.memories.items() if memory.input}


def scheme_for(
    system: System, wanted: Iterable[str], dosed: Collection[str], implicit: bool = False
) -> Scheme:
    """For the `wanted` states, delays and totals, and no more than they need."""
    needed, switches = system.behind(wanted), dict[Node, str]()

    def switched(node: Node) -> Node:
        def change(x: Node) -> Node | None:
            if not (isinstance(x, Call) and x.function == "step"):
                return None
            argument = written_out(system, x.arguments[0])
            return Name(switches.setdefault(argument, f"switch {len(switches) + 1}"))

        return rewritten(node, change)

    updates = {n: _update(system, n, implicit) for n in needed if n in system.changes}
    updates |= {n: Update(system.totals[n], ZERO, "sum") for n in needed if n in system.totals}
    coupled = [name for name, update in updates.items() if update.form == "implicit"]
    slopes = {
        (a, b): algebra.derivative(system.changes[a], b, system.definitions)
        for a in coupled
        for b in coupled
    }
    memories, inputs = dict[str, Memory](), dict[str, Node]()
    for name, delay in system.delays.items():
        if name in needed or delay.content in needed:
            fed = not (delay.content and delay.input == ZERO)
            started = delay.content and system.definitions[start_of(delay.content)] != ZERO
            used = name in needed, delay.content in needed, bool(started) or delay.content in dosed
            memories[name] = Memory(delay, f"into {name}" if fed else None, *used)
            inputs |= {f"into {name}": delay.input} if fed else {}
    parts = [x for update in updates.values() for x in (update.gain, update.rate)]
    nodes = system.steps_to(*parts, *slopes.values(), *inputs.values()) | inputs
    formulas = _in_order({name: switched(x) for name, x in nodes.items()}, memories)
    for name, (gain, rate, form) in updates.items():
        updates[name] = Update(
            switched(gain), rate if form == "steady rate" else switched(rate), form
        )
    # A step() in a slope may come from min or max, and so depend on the state.
    jacobian = {pair: slope for pair, slope in slopes.items() if slope != ZERO}
    return Scheme(updates, memories, formulas, {n: x for x, n in switches.items()}, jacobian)


def written_out(system: System, node: Node) -> Node:
    """With no definition left in it that changes with time."""
    for name, value in reversed(system.steps_to(node).items()):
        node = substituted(node, {name: value})
    return node


def _update(system: System, state: str, implicit: bool) -> Update:
    if implicit:
        return Update(system.changes[state], ZERO, "implicit")
    gain, rate = algebra.split(system.changes[state], state, system.definitions)
    if rate == ZERO:
        return Update(gain, rate, "sum")
    if gain == ZERO:
        return Update(gain, rate, "growth")
    steady = {*system.given, *system.constants}.issuperset(names_in(rate))
    return Update(gain, rate, "steady rate" if steady else "general")


def _in_order(nodes: dict[str, Node], memories: dict[str, Memory]) -> dict[str, Node | None]:
    """In a ring of stays one output must come before its input, and uses that of the last sweep."""
    uses = {name: names_in(node) for name, node in nodes.items()}
    outputs = [name for name, memory in memories.items() if memory.output]
    for name in sorted(outputs, key=lambda name: memories[name].delay.content is not None):
        uses[name] = [f"into {name}"]
        if _has_ring(uses):
            uses[name] = []
    order = TopologicalSorter(uses).static_order()
    return {name: nodes.get(name) for name in order if name in uses}


def _has_ring(uses: dict[str, list[str]]) -> bool:
    try:
        TopologicalSorter(uses).prepare()
    except CycleError:
        return True
    return False


def has_feedback(system: System) -> bool:
    """Whether a state acts at once on its own gain or rate, or through other states."""
    uses = {}
    for state in system.behind(system.seen):
        if state in system.changes:
            parts = algebra.split(system.changes[state], state, system.definitions)
            uses[state] = system.solved_in(*parts)
    return _has_ring(uses)
