"""A declared model with its priors and data, checked and ready to fit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.keys import Settings
from gdde_infer.models.equations.language.evaluate import extended
from gdde_infer.models.equations.language.parse import parse
from gdde_infer.models.equations.language.resolve import resolve, undefined
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.language.tree import Name, Node, names_in
from gdde_infer.models.equations.observations.design import INFUSION, Design, Rows
from gdde_infer.notes import Note, counted, listed, quoted
from gdde_infer.settings.priors import Prior, parse_prior

Draws = Mapping[str, Array]  # of the parameters, each with a row for a draw


def spread_of(name: str) -> str:
    """The SD of a varying parameter's logarithm."""
    return f"{name}_sd"


def each_of(name: str) -> str:
    """Its value in each group. In `Draws` that has a column for a group."""
    return f"{name}_by_group"


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    kind: ClassVar[str] = "equations"
    settings: Settings
    design: Design
    priors: dict[str, Prior | float]
    truth: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    templates: Path | None = None  # there are none to edit

    @property
    def equations(self) -> str:
        """With a flow for each state that the data infuse."""
        text = self.settings.model.equations
        written = [*undefined(parse(text))] if self.design.infused else []
        added = [
            f"-> {x} : {INFUSION}{x}" for x in self.design.infused if INFUSION + x not in written
        ]
        return "\n".join([text, *added])

    @cached_property
    def system(self) -> System:
        return resolve(parse(self.equations), list(self.design.changing))

    @property
    def varying(self) -> list[str]:
        return list(dict.fromkeys(self.settings.model.varying))

    @cached_property
    def individual(self) -> list[str]:
        """The parameters, covariates and constants that differ between groups."""
        own, system = {*self.varying, *self.design.traits}, self.system
        return [n for n in (*system.given, *system.constants) if own & {*system.reached(Name(n))}]

    def is_individual(self, *nodes: Node) -> bool:
        return bool({*self.individual} & {*names_in(*nodes)})

    @cached_property
    def summarised(self) -> list[str]:
        """A constant that rests on a group's covariates has no one value."""
        traits, system = self.design.traits.keys(), self.system
        return [*self.priors, *(n for n in system.derived if not traits & system.reached(Name(n)))]

    def group_by_group(self, draws: Draws) -> dict[str, Array]:
        """Each group's own parameters, under names for a message."""
        return {
            f"{name} of {quoted(label)}": x
            for name in self.varying
            for label, x in zip(self.design.labels, draws[each_of(name)].T, strict=True)
        }

    def only(self, groups: Sequence[int], draws: Draws) -> tuple["Analysis", Draws]:
        chosen = {name: x[:, list(groups)] if x.ndim > 1 else x for name, x in draws.items()}
        return replace(self, design=self.design.only(groups)), chosen

    @property
    def method(self) -> str:
        return self.settings.model.method

    @cached_property
    def free(self) -> dict[str, Prior]:
        return {name: prior for name, prior in self.priors.items() if isinstance(prior, Prior)}

    @cached_property
    def fixed(self) -> dict[str, float]:
        """Parameters that were given a number, and covariates that never change."""
        numbers = {name: x for name, x in self.priors.items() if not isinstance(x, Prior)}
        return numbers | self.design.steady

    def scope(self, draws: Draws) -> dict[str, Array]:
        """Everything that does not change with time, for each draw; in a median group."""
        traits = {name: np.median(x) for name, x in self.design.traits.items()}
        given: dict[str, Any] = {name: np.float64(x) for name, x in (self.fixed | traits).items()}
        given |= {name: x for name, x in draws.items() if x.ndim == 1}
        found = extended(given, self.system.constants)
        return {name: np.full(count_of(draws), x, dtype=float) for name, x in found.items()}

    def group_scope(self, draws: Draws) -> dict[str, Array]:
        """The same as (groups, draws), with one row where all agree.

        Where the draws lack a parameter's value in each group, all have its median.
        """
        given: dict[str, Any] = {name: np.float64(x) for name, x in self.fixed.items()}
        given |= {name: x[:, None] for name, x in self.design.traits.items()}
        given |= {name: x for name, x in draws.items() if x.ndim == 1}
        given |= {name: draws[each_of(name)].T for name in self.varying if each_of(name) in draws}
        zero = np.zeros((1, count_of(draws)))
        return {name: x + zero for name, x in extended(given, self.system.constants).items()}

    def from_priors(self, rng: np.random.Generator, size: int) -> dict[str, Array]:
        return self.with_groups({n: p.sample(rng, size) for n, p in self.free.items()}, rng)

    def with_groups(self, draws: Draws, rng: np.random.Generator) -> dict[str, Array]:
        """With new groups from the population of each draw."""
        found, scope = dict(draws), self.scope(draws)
        for name in self.varying:
            scores = rng.standard_normal((self.design.size, count_of(draws)))
            with np.errstate(over="ignore"):
                found[each_of(name)] = (scope[name] * np.exp(scope[spread_of(name)] * scores)).T
        return found

    def to_dict(self) -> dict[str, Any]:
        zero, tables = self.design.zero, [rows.to_dict() for rows in self.design.tables]
        return {
            "settings": self.settings.model_dump(mode="json", exclude_unset=True),
            "table_rows": [table.pop("table_rows") for table in tables],
            "tables": tables,
            "zero": zero.isoformat() if isinstance(zero, date) else zero,
            "unit": self.design.unit,
            **({"groups": list(self.design.labels)} if self.design.labels else {}),
            "priors": {n: str(p) if isinstance(p, Prior) else p for n, p in self.priors.items()},
            "truth": {name: float(value) for name, value in self.truth.items()},
            "notes": [asdict(note) for note in self.notes],
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Analysis":
        numbered = zip(saved["tables"], saved["table_rows"], strict=True)
        tables = [Rows.from_dict({**table, "table_rows": rows}) for table, rows in numbered]
        zero = (
            date.fromisoformat(saved["zero"]) if isinstance(saved["zero"], str) else saved["zero"]
        )
        return cls(
            Settings.model_validate(saved["settings"]),
            Design(tables, zero, saved["unit"], tuple(saved.get("groups", ()))),
            {name: parse_prior(name, prior) for name, prior in saved["priors"].items()},
            {name: np.float64(value) for name, value in saved["truth"].items()},
            [Note(**note) for note in saved["notes"]],
        )

    def __repr__(self) -> str:
        series = (f"{len(one.time):,} of {name}" for name, one in self.design.series.items())
        states, delays = len(self.system.states), len(self.system.delays)
        return (
            f"<Analysis of {counted(states, 'state')} and {counted(delays, 'delay')}, with the "
            f"observations: {listed(series) or 'none'}>"
        )


def count_of(draws: Draws) -> int:
    return max(map(len, draws.values()), default=1)


def some(draws: Draws, most: int) -> dict[str, Array]:
    """Evenly through the draws."""
    size = count_of(draws)
    return taken(draws, np.linspace(0, size - 1, min(most, size)).astype(int))


def taken(draws: Draws, chosen: Any) -> dict[str, Array]:
    return {name: values[chosen] for name, values in draws.items()}
