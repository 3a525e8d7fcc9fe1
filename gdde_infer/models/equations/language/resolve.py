"""From statements to a system, with an error for each way in which they can fail to be one."""

import math
from collections.abc import Collection
from graphlib import CycleError, TopologicalSorter

from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.language import algebra
from gdde_infer.models.equations.language.checks import check_dependence, check_size, first_changing
from gdde_infer.models.equations.language.distributions import DISTRIBUTIONS
from gdde_infer.models.equations.language.evaluate import FUNCTIONS
from gdde_infer.models.equations.language.parse import Statement
from gdde_infer.models.equations.language.system import Delay, Flow, Observation, System, start_of
from gdde_infer.models.equations.language.tree import (
    TIME,
    ZERO,
    Call,
    Name,
    Node,
    Number,
    as_text,
    names_in,
    rewritten,
    walk,
)
from gdde_infer.notes import counted, did_you_mean, listed, quoted

OURS = {TIME: "the time", "pi": "the number 3.14159"}
_DELAY = "delay(x, mean, shape, past=...)"


def states_of(statements: list[Statement]) -> list[str]:
    ends = ((s.name if s.form == "change" else None, s.source, s.target) for s in statements)
    return list(dict.fromkeys(x.name for group in ends for x in group if x))


def undefined(statements: list[Statement]) -> dict[str, Name]:
    """The first use of each name that must come from a prior or a column."""
    defined = {s.name.name for s in statements if s.name and s.form in ("definition", "flow")}
    defined |= {*OURS, *states_of(statements)}
    found: dict[str, Name] = {}
    for node in (node for statement in statements for node in walk(statement.value)):
        if isinstance(node, Name) and node.name not in defined:
            found.setdefault(node.name, node)
    return found


def resolve(statements: list[Statement], covariates: Collection[str] = ()) -> System:
    """`covariates` change with time. Any other undefined name is taken to be a constant."""
    draft = _Draft(statements)
    given = [name for name in undefined(statements) if name not in covariates]
    definitions = draft.ordered()
    changes = {name: draft.change_of(name) for name in draft.states if name not in draft.stays}
    parts = draft.delays, draft.totals, draft.observations, given, list(covariates)
    system = System(
        statements, draft.states, draft.rates, changes, draft.flows, definitions, *parts
    )
    at_most(len(system.states), limits.STATES, "model.equations, states", "Use fewer.")
    at_most(len(system.delays), limits.DELAYS, "model.equations, delays", "Use fewer.")
    check_size(system)
    for state in draft.stays:
        system.delays[system.stays[state]] = draft.stay(system, state)
    check_dependence(system)
    return system


class _Draft:
    def __init__(self, statements: list[Statement]) -> None:
        self.states = states_of(statements)
        self.definitions: dict[str, Node] = {}
        self.rates: dict[str, Node] = {}
        self.flows: list[Flow] = []
        self.stays: dict[str, Name] = {}  # the flow out of each
        self.delays: dict[str, Delay] = {}
        self.totals: dict[str, Node] = {}
        self.observations: dict[str, Observation] = {}
        self._named: dict[tuple[str, str], Name] = {}
        self._taken_out: dict[Node, str] = {}
        self._known = [*self.states, *(s.name.name for s in statements if s.name)]
        for statement in statements:
            self._add(statement)
        if not (self.states or self.delays or self.observations):
            raise InputError("model.equations has no equation. Write one, such as X' = -k * X.")
        self.definitions = {start_of(x): ZERO for x in self.states} | self.definitions

    def _add(self, statement: Statement) -> None:
        form, name, value, source, target = statement
        for one in filter(None, (name, source, target)):
            if one.name in OURS:
                raise one.spot.error(f"{one.name} is {OURS[one.name]}. Choose another name.")
        if name:
            self._claim(name, "definition" if form == "flow" else form)
        if form == "flow":
            amount = self._flow(value, source, target)
            if name:
                self.definitions[name.name], amount = amount, name
            ends = (source.name if source else None, target.name if target else None)
            self.flows.append(Flow(*ends, amount))
            return
        assert name is not None
        if form == "observation":
            self.observations[name.name] = self._observation(value)
        elif form == "change":
            self.rates[name.name] = self._plain(value)
        elif form == "initial":
            self.definitions[start_of(name.name)] = self._plain(value)
        else:
            self.definitions[name.name] = defined = self._plain(value)
            if (
                isinstance(value, Call)
                and isinstance(defined, Name)
                and defined.name in self.delays
            ):
                self.delays[defined.name] = self.delays[defined.name]._replace(label=name.name)

    def _claim(self, name: Name, form: str) -> None:
        word = name.name
        if form == "definition" and word in self.states:
            raise name.spot.error(
                f"{word} is a state, so it cannot be defined. For its starting value, write "
                f"{word}(0) = ..."
            )
        if form == "initial" and word not in self.states:
            raise name.spot.error(
                f"{word} has a starting value, but no equation. Add {word}' = ..., or a flow into "
                f"or out of it.{did_you_mean(word, self.states)}"
            )
        if (first := self._named.setdefault((form, word), name)) is not name:
            what = {"change": "an equation", "initial": "a starting value"}.get(form)
            what = what or {"observation": "a distribution"}.get(form, "a definition")
            raise name.spot.error(f"{word} has {what} on line {first.spot.line} too. Keep one.")

    def _flow(self, value: Node, source: Name | None, target: Name | None) -> Node:
        if source == target:
            raise (source or value).spot.error(
                "a flow needs a state on one side, or two that differ."
            )
        if not (isinstance(value, Call) and value.function == "gamma"):
            return self._plain(value)
        if source is None:
            raise value.spot.error("a gamma stay needs a state to stay in, before the arrow.")
        if source.name in self.stays:
            raise value.spot.error(
                f"{source.name} has a gamma stay already. To divide those who leave, name that "
                f"flow, as in out = {source.name} -> : gamma(...), and write -> B : p * out."
            )
        mean, shape = self._arguments(value, "mean, shape")
        self.stays[source.name] = out = Name(f"out of {source.name}", value.spot)
        label = f"stay in {source.name}"
        self.delays[out.name] = Delay(ZERO, mean, shape, ZERO, ZERO, label, source.name)
        return out

    def _observation(self, call: Node) -> Observation:
        assert isinstance(call, Call)
        if call.function not in DISTRIBUTIONS:
            raise call.spot.error(
                f"{quoted(call.function)} is not a known distribution."
                f"{did_you_mean(call.function, DISTRIBUTIONS)} The choices are "
                f"{listed(DISTRIBUTIONS)}."
            )
        expected = ", ".join(DISTRIBUTIONS[call.function].arguments)
        return Observation(call.function, self._arguments(call, expected))

    def _arguments(self, call: Call, expected: str) -> tuple[Node, ...]:
        if len(call.arguments) != (wanted := expected.count(",") + 1):
            raise call.spot.error(
                f"{call.function}({expected}) takes {counted(wanted, 'argument')}, not "
                f"{len(call.arguments)}."
            )
        return tuple(map(self._plain, call.arguments))

    def _plain(self, node: Node) -> Node:
        """With only operators and FUNCTIONS left in it."""
        return rewritten(node, self._taken)

    def _taken(self, node: Node) -> Node | None:
        if node == Name("pi"):
            return Number(math.pi, node.spot)
        if not isinstance(node, Call) or not node.function[0].isalnum():
            return None
        function = node.function
        if function in self.states and node.arguments == (ZERO,):
            return Name(start_of(function), node.spot)
        if function in FUNCTIONS:
            return Call(function, self._arguments(node, FUNCTIONS[function][0]), node.spot)
        if function not in ("delay", "total"):
            raise node.spot.error(self._no_function(function))
        if node not in self._taken_out:
            if function == "delay":
                delay = self._delay(node)
                self.delays[name := f"delay {len(self.delays) + 1}"] = delay
            else:
                [integrand] = self._arguments(node, "x")
                self.totals[name := f"total {len(self.totals) + 1}"] = integrand
            self._taken_out[node] = name
        return Name(self._taken_out[node], node.spot)

    def _no_function(self, name: str) -> str:
        if name.endswith("="):
            return f"{name} cannot stand here. Only delay() has arguments with names."
        if name in self._known:
            return (
                f"{name} is not a function. Write {name} for its value now, {name} * (...) for a "
                f"product, or {_DELAY} for its past."
            )
        if name in DISTRIBUTIONS:
            stay = ", or alone after a flow's colon" * (name == "gamma")
            return f"{name}(...) can stand only after column ~{stay}. Priors go under [priors]."
        choices = [*FUNCTIONS, "delay", "total"]
        hint = {"ln": " Did you mean 'log'?", "pow": " Write a power as x^y."}.get(name)
        hint = hint or did_you_mean(name, choices) or f" The choices are {listed(choices, 20)}."
        return f"{quoted(name)} is not a known function.{hint} A product needs its *."

    def _delay(self, call: Call) -> Delay:
        names = ["x=", "mean=", "shape=", "past=", "loss="]
        given: dict[str, Node] = {}
        for position, argument in enumerate(call.arguments):
            key, spot = names[position] if position < 3 else "", argument.spot
            if isinstance(argument, Call) and argument.function.endswith("="):
                key, argument = argument.function, argument.arguments[0]
            if key not in names or key in given:
                raise spot.error(
                    f"write {_DELAY}, and loss=... if some is lost on the way."
                    + did_you_mean(key, set(names) - given.keys())
                )
            given[key] = argument
        if not given.keys() >= {*names[:3]}:
            raise call.spot.error(f"a delay needs an input, a mean and a shape: {_DELAY}.")
        if "past=" not in given:
            raise call.spot.error(
                "say what the input was before time 0: add past=0 if there was none, or its steady "
                "value, or a function of t."
            )
        x, mean, shape, past, loss = (self._plain(given.get(name, ZERO)) for name in names)
        return Delay(x, mean, shape, past, loss, f"delay of {as_text(given['x='])}")

    def ordered(self) -> dict[str, Node]:
        """A delay's output needs its input, so a circle may pass through one too."""
        uses = self.definitions | self.totals | {n: d.input for n, d in self.delays.items()}
        try:
            order = TopologicalSorter({n: names_in(x) for n, x in uses.items()}).static_order()
            return {name: self.definitions[name] for name in order if name in self.definitions}
        except CycleError as error:
            circle = [name for name in error.args[1][:0:-1] if name in self.definitions]
        remedy = "Make one of them a state, or a parameter."
        if len(circle) == 1:
            remedy = f"If it changes with time, write {circle[0].removesuffix('(0)')}' = ..."
        spot = (self._named.get(("definition", circle[0])) or self.definitions[circle[0]]).spot
        chain = ", which uses ".join([*circle[1:], circle[0]])
        raise spot.error(f"the definitions are circular: {circle[0]} uses {chain}. {remedy}")

    def change_of(self, state: str) -> Node:
        change = self.rates.get(state, ZERO)
        for flow in self.flows:
            if state in (flow.source, flow.target):
                change = (algebra.plus if state == flow.target else algebra.minus)(
                    change, flow.amount
                )
        return change

    def stay(self, system: System, state: str) -> Delay:
        """With all that flows into the state as its input, and its other exits as its loss."""
        if state in self.rates:
            raise self._named["change", state].spot.error(
                f"{state} has a gamma stay, so write what enters and leaves it as flows: "
                f"-> {state} : amount, or {state} -> : rate * {state}."
            )
        out = self.stays[state]
        inflow: Node = ZERO
        loss: Node = ZERO
        for source, target, amount in self.flows:
            if target == state:
                inflow = algebra.plus(inflow, amount)
            elif source == state and out not in (amount, self.definitions.get(as_text(amount))):
                gain, rate = algebra.split(amount, state, system.definitions)
                if gain != ZERO or first_changing(system, rate):
                    raise amount.spot.error(
                        f"{state} has a gamma stay, so its other exits must be a constant rate "
                        f"times {state}."
                    )
                loss = algebra.plus(loss, rate)
        return self.delays[out.name]._replace(input=inflow, loss=loss)
