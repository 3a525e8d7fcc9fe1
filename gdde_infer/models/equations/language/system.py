"""A model's equations, with every name resolved."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gdde_infer.models.equations.language.distributions import DISTRIBUTIONS, Distribution
from gdde_infer.models.equations.language.parse import Statement
from gdde_infer.models.equations.language.tree import TIME, Node, names_in


class Delay(NamedTuple):
    """A call of delay(), or a gamma stay in the state `content`."""

    input: Node
    mean: Node
    shape: Node
    past: Node
    loss: Node
    label: str  # for the reader
    content: str | None = None

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:] if " " in self.label else self.label


class Flow(NamedTuple):
    source: str | None
    target: str | None
    amount: Node


class Observation(NamedTuple):
    family: str
    arguments: tuple[Node, ...]

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.family]


def start_of(state: str) -> str:
    """The name of the definition that holds a state's starting value."""
    return f"{state}(0)"


@dataclass(frozen=True, eq=False)
class System:
    """Each delay and total is taken out of its expression, and stands there under a name."""

    statements: list[Statement]
    states: list[str]
    rates: dict[str, Node]  # as written after X' =
    changes: dict[str, Node]  # with the flows added, for each state but those of the gamma stays
    flows: list[Flow]
    definitions: dict[str, Node]  # each after those that it uses
    delays: dict[str, Delay]  # by the name of what comes out
    totals: dict[str, Node]
    observations: dict[str, Observation]
    given: list[str]  # parameters, and covariates that never change
    covariates: list[str]

    @cached_property
    def constants(self) -> dict[str, Node]:
        """The definitions that do not change with time."""
        return self._definitions_of(self.given)

    @cached_property
    def timed(self) -> dict[str, Node]:
        """Those that need no state: the constants, and functions of time and covariates."""
        return self._definitions_of([*self.given, *self.covariates, TIME])

    @property
    def derived(self) -> list[str]:
        """The constants that the modeller named."""
        return [name for name in self.constants if not name.endswith(")")]

    @cached_property
    def stays(self) -> dict[str, str]:
        """For each state with a gamma stay, the name of its delay."""
        return {delay.content: name for name, delay in self.delays.items() if delay.content}

    def _definitions_of(self, names: Iterable[str]) -> dict[str, Node]:
        known = set(names)
        for name, node in self.definitions.items():
            if known.issuperset(names_in(node)):
                known.add(name)
        return {name: node for name, node in self.definitions.items() if name in known}

    def reached(self, *nodes: Node) -> list[str]:
        """The names in these expressions, and in the definitions that they use."""
        found = dict.fromkeys(names_in(*nodes))
        for name, node in reversed(self.definitions.items()):
            if name in found:
                found |= dict.fromkeys(names_in(node))
        return list(found)

    def steps_to(self, *nodes: Node) -> dict[str, Node]:
        """The definitions that change with time and that these expressions need, in order."""
        needed = set(self.reached(*nodes)) - self.constants.keys()
        return {name: node for name, node in self.definitions.items() if name in needed}

    def solved_in(self, *nodes: Node) -> list[str]:
        """The states, delays and totals that these expressions read."""
        reached = self.reached(*nodes)
        return [name for name in (*self.states, *self.delays, *self.totals) if name in reached]

    def drivers(self, name: str) -> list[Node]:
        """The expressions that a state, a delay or a total is solved from."""
        if delay := self.delays.get(self.stays.get(name, name)):
            return [delay.input, delay.mean, delay.shape, delay.past, delay.loss]
        return [self.totals[name] if name in self.totals else self.changes[name]]

    def behind(self, names: Iterable[str]) -> list[str]:
        """These states, delays and totals, and all that they are solved from."""
        found = list(names)
        for name in found:  # it grows
            found += [x for x in self.solved_in(*self.drivers(name)) if x not in found]
        return [name for name in (*self.states, *self.delays, *self.totals) if name in found]

    def is_totalled(self, series: str) -> bool:
        return bool(self.totals.keys() & self.reached(*self.observations[series].arguments))

    @cached_property
    def seen(self) -> list[str]:
        """The states, delays and totals that the observations read."""
        return self.solved_in(*(x for one in self.observations.values() for x in one.arguments))
