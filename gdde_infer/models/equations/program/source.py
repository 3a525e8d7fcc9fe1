"""The Stan program of a declared model. Only our own syntax tree reaches it, never the text."""

import math
from collections.abc import Iterable, Mapping
from functools import reduce
from types import SimpleNamespace as Part
from typing import Any

from gdde_infer.delays import erlang_shape
from gdde_infer.engines.interface import Program
from gdde_infer.engines.templates import render
from gdde_infer.models.equations.analysis import Analysis, each_of, spread_of
from gdde_infer.models.equations.language.parse import as_line
from gdde_infer.models.equations.language.system import Observation, start_of
from gdde_infer.models.equations.language.tree import TIME, ZERO, Name, Node, as_text, names_in
from gdde_infer.models.equations.priors import largest_shape
from gdde_infer.models.equations.program.names import LEVELS, TEMPLATES, StanNames
from gdde_infer.models.equations.program.ridge import HINGES, bounded_in_stan, knee_of
from gdde_infer.models.equations.twin.kernels import CHAIN_CELLS
from gdde_infer.models.equations.twin.scheme import Memory, Update, scheme_for, written_out


class Source:
    """The program, and the names by which its data and outputs go."""

    def __init__(self, analysis: Analysis, implicit: bool = False) -> None:
        self._analysis, system, design = analysis, analysis.system, analysis.design
        self._system, self.implicit = system, implicit
        self.scheme = scheme = scheme_for(system, system.seen, design.doses, implicit)
        defined = [name for name in system.definitions if not name.endswith(")")]
        theirs = [*system.given, *analysis.priors, *system.covariates, *system.states, *defined]
        self.names = names = StanNames(theirs)
        self.each = {name: names.new(each_of(name)) for name in analysis.varying}
        # Outside `march`, each of these is a row with an entry for a group.
        self._grouped, self._own = bool(design.labels), analysis.individual
        self._name_ours()
        self._of_group = {n: f"{self.each.get(n, names.of[n])}[group]" for n in self._own}
        self._used: list[Node] = []  # the expressions of `march`

        self.delays = {name: self._delay(name, one) for name, one in scheme.memories.items()}
        dosed_stays = [delay for delay in self.delays.values() if delay.course]
        marching = self._marching()
        reads = names_in(*self._used)
        self.covariates = [name for name in design.changing if name in reads]
        solved = system.behind(system.seen)
        self.dosed = [name for name in design.doses if name in solved]
        first = 9 if scheme.remembered else 3  # after the mesh's own columns
        columns = [*enumerate([*self.covariates, *self.dosed], first)]
        by_step = [(names.of[name], column) for column, name in columns]
        self.series = {name: self._series(name, one) for name, one in system.observations.items()}
        uses = names_in(*system.definitions.values(), *system.changes.values())
        uses += names_in(
            *(x for name in (*system.delays, *system.totals) for x in system.drivers(name))
        )
        uses += names_in(*(x for one in system.observations.values() for x in one.arguments))
        derived = [name for name in system.constants if name in (*system.derived, *uses)]
        constants = [name for name in (*system.given, *system.constants) if name in reads]
        context = marching | {
            "grouped": self._grouped,
            "own_weights": any(x.own_weights for x in self.delays.values() if x.input),
            "traits": [names.of[name] for name in design.traits],
            "varying": [
                Part(name=each, median=names.of[name], spread=names.of[spread_of(name)])
                for name, each in self.each.items()
            ],
            "equations": [as_line(statement) for statement in system.statements],
            "renamed": names.renamed,
            "unseen": [name for name in system.states if name not in solved],
            "method": analysis.method,
            "levels": LEVELS,
            "chain_cells": CHAIN_CELLS,
            "seen": [names.of[name] for name in system.seen],
            "fixed": [names.of[name] for name in analysis.fixed],
            "size": len(analysis.free),
            "hinges": HINGES,
            "parameters": [
                Part(
                    name=names.of[name],
                    prior=prior.stan(),
                    term=f"log({names.of[name]}{f' - {prior.lower!r}' * bool(prior.lower)})"
                    if knee_of(prior)
                    else f"position[{k}]",
                    **bounded_in_stan(prior, f"position[{k}]"),
                )
                for k, (name, prior) in enumerate(analysis.free.items(), 1)
            ],
            "derived": [
                (names.of[n], n in self._own, names.code(system.constants[n], self.each, self._own))
                for n in derived
            ],
            "constants": [names.of[name] for name in constants],
            "constant_rows": [self._by_group(Name(name)) for name in constants],
            "timed": TIME in reads,
            "covariates": by_step[: len(self.covariates)],
            "doses": by_step[len(self.covariates) :],
            "mesh_columns": first - 1 + len(columns),
            "delays": list(self.delays.values()),
            "memories": [delay for delay in self.delays.values() if delay.input],
            "dosed_stays": dosed_stays,
            "series": list(self.series.values()),
            "joined": _joined,
        }
        self.program = Program.of(render("equations.stan.j2", context, TEMPLATES))

    def _name_ours(self) -> None:
        system, names = self._system, self.names

        def stem(node: Node, name: str) -> str:
            return (
                node.name if isinstance(node, Name) and node.name in names.of else name.split()[-1]
            )

        for state in system.states:
            names.of[start_of(state)] = names.new(f"{names.of[state]}_initial")
        for name, delay in system.delays.items():
            wanted = (
                f"{delay.content}_out" if delay.content else f"delayed_{stem(delay.input, name)}"
            )
            names.of[name] = names.new(wanted)
            names.of[f"into {name}"] = names.new(f"{delay.content or names.of[name]}_input")
        for name, integrand in system.totals.items():
            names.of[name] = names.new(f"total_{stem(integrand, name)}")
        names.of |= {name: names.new(name) for name in self.scheme.switches}

    def _in_march(self, node: Node, others: Mapping[str, str] = {}) -> str:
        """There, with groups, every name is a row."""
        self._used.append(node)
        if self._grouped:
            return self.names.row(node, others, names_in(node), "groups")
        return self.names.code(node, others)

    def _by_group(self, node: Node) -> str:
        """A row with an entry for each group, of which one system has one."""
        if not self._grouped:
            return f"[{self.names.code(node)}]"
        return self.names.row(node, self.each, self._own, "groups")

    def _locals(self, stem: str, ends: str) -> dict[str, str]:
        return {end: self.names.new(f"{stem}_{end}") for end in ends.split()}

    def _marching(self) -> dict[str, Any]:
        scheme, of, starts = self.scheme, self.names.of, self._system.definitions
        formulas = [
            Part(delay=self.delays[name])
            if node is None
            else Part(delay=None, name=of[name], value=self._in_march(node), new=" " not in name)
            for name, node in scheme.formulas.items()
        ]
        stays = [m.delay.content for m in scheme.memories.values() if m.content and m.delay.content]
        return {
            "states": [self._state(name, update) for name, update in scheme.updates.items()],
            "stays": [Part(name=of[x], initial=self._in_march(starts[start_of(x)])) for x in stays],
            "formulas": formulas,
            "switches": [
                (of[name], *(self._in_march(node, {TIME: f"mesh[at, {k}]"}) for k in (1, 2)))
                for name, node in scheme.switches.items()
            ],
            "slopes": [
                [self._in_march(scheme.jacobian.get((a, b), ZERO)) for b in scheme.coupled]
                for a in scheme.coupled
            ],
        }

    def _state(self, name: str, update: Update) -> Part:
        ours, parts = self.names.of[name], []
        for part in {"growth": ["rate"], "general": ["gain", "rate"]}.get(update.form, ["gain"]):
            now, first = self._locals(ours, f"{part} first_{part}").values()
            parts.append(Part(name=now, first=first, value=self._in_march(getattr(update, part))))
        return Part(
            name=ours,
            form=update.form,
            initial=self._in_march(self._system.definitions.get(start_of(name), ZERO)),
            rate=self._in_march(update.rate),
            parts=parts,
            **self._locals(ours, "start kept early late"),
        )

    def _delay(self, name: str, memory: Memory) -> Part:
        names, delay, method = self.names, memory.delay, self._analysis.method
        stem, largest = names.of[delay.content or name], largest_shape(self._analysis, delay)
        own = self._locals(stem, "weights stay_weights zero own older held kept first past_values")
        own |= self._locals(stem, "count lags cells cell part scaled survival")
        own |= self._locals(stem, "pieces stretches places unit dose_course")
        doses = {
            level: Part(**self._locals(f"{level}_{stem}_dose", "layers table started which"))
            for level in LEVELS
        }
        dosed = [n for n, one in self.scheme.memories.items() if one.impulses]
        past, start = written_out(self._system, delay.past), start_of(delay.content or "")
        room = erlang_shape(largest) if method == "erlang" else max(math.ceil(largest), 2)
        mean, shape, loss = (
            names.code(x, self._of_group) for x in (delay.mean, delay.shape, delay.loss)
        )
        what = delay.label if delay.content else f"delay of {as_text(delay.input)}"
        return Part(
            about=f"The {what}",
            input=memory.input and names.of[memory.input],
            output=memory.output and names.of[name],
            content=memory.content and stem,
            kernels=memory.output + memory.content,
            course=memory.impulses and 1 + 3 * dosed.index(name),
            tables=self._locals(stem, " ".join(LEVELS)),
            doses=doses,
            chain=f"erlang_rates({mean}, {room}), first_stage({room})"
            if method == "erlang"
            else f"{method}_rates({mean}, {shape}, {room}), stage_entry({shape}, {room})",
            terms=math.ceil(7 + 5 * math.sqrt(min(largest, 1e4))),
            past=names.code(past, self._of_group),
            apart=self._analysis.is_individual(delay.mean, delay.shape),
            own_weights=self._analysis.is_individual(delay.mean, delay.shape, delay.loss),
            own_past=self._analysis.is_individual(past),
            timed_past=TIME in names_in(past),
            initial=self._by_group(self._system.definitions.get(start, ZERO)),
            dose_terms=[self._by_group(x) for x in (delay.mean, delay.shape, delay.loss)],
            mean=mean,
            shape=shape,
            loss=loss,
            **own,
        )

    def _series(self, name: str, observation: Observation) -> Part:
        system, names, family = self._system, self.names, observation.family
        ours, whole = names.new(name), observation.distribution.support == "count"
        arguments = dict(
            zip(observation.distribution.arguments, observation.arguments, strict=True)
        )
        trials = arguments.pop("N", None)
        reached, value = system.reached(*arguments.values()), f"{ours}[row]"
        given = [x for x in (TIME, *system.covariates) if x in reached]
        count, group = names.new(f"n_{ours}"), names.new(f"{ours}_group")
        steps = system.steps_to(*arguments.values())
        at_rows = {name: f"{self.each.get(name, names.of[name])}[{group}]" for name in self._own}
        rows = {*self._own, *given, *system.seen, *steps}

        def code(node: Node) -> str:
            """With groups, for all the rows at once."""
            return names.row(node, at_rows, rows, count) if self._grouped else names.code(node)

        below = f"{family}_lcdf({value} | %s)"
        above = f"{family}_lccdf({value}{' - 1' * whole} | %s)"
        return Part(
            name=ours,
            family=family,
            whole=whole,
            below=below,
            above=above,
            count=count,
            group=group,
            log_lik=names.new(f"log_lik_{ours}"),
            trials=trials and names.new(f"{ours}_N"),
            given=given,
            columns=[(names.of[x], names.new(f"{ours}_{names.of[x]}")) for x in given],
            solved=[
                (names.of[x], system.seen.index(x) + 1, x in system.totals)
                for x in system.solved_in(*arguments.values())
            ],
            steps=[(names.of[n], code(x)) for n, x in steps.items()],
            arguments=[(names.new(f"{ours}_{key}"), code(x)) for key, x in arguments.items()],
            **self._locals(ours, "side node"),
        )


def _joined(function: str, parts: Iterable[str]) -> str:
    return reduce(lambda first, second: f"{function}({first}, {second})", parts)
