"""A declared model with its priors and data, checked and ready to fit."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.keys import Settings
from gdde_infer.models.equations.language.evaluate import extended
from gdde_infer.models.equations.language.parse import parse
from gdde_infer.models.equations.language.resolve import resolve
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.observations.design import Design, Rows
from gdde_infer.notes import Note, counted, listed
from gdde_infer.settings.priors import Prior, parse_prior

Draws = Mapping[str, Array]  # of the parameters, each with an entry for a draw


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    kind: ClassVar[str] = "equations"
    settings: Settings
    design: Design
    priors: dict[str, Prior | float]
    truth: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    templates: Path | None = None  # there are none to edit

    @cached_property
    def system(self) -> System:
        return resolve(parse(self.settings.model.equations), list(self.design.changing))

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
        """Everything that does not change with time, with an entry for each draw."""
        size = max(map(np.size, draws.values()), default=1)
        given = {name: np.float64(x) for name, x in self.fixed.items()} | dict(draws)
        found = extended(given, self.system.constants)
        return {name: np.full(size, x, dtype=float) for name, x in found.items()}

    def from_priors(self, rng: np.random.Generator, size: int) -> dict[str, Array]:
        return {name: prior.sample(rng, size) for name, prior in self.free.items()}

    def to_dict(self) -> dict[str, Any]:
        zero, tables = self.design.zero, [rows.to_dict() for rows in self.design.tables]
        return {
            "settings": self.settings.model_dump(mode="json", exclude_unset=True),
            "table_rows": [table.pop("table_rows") for table in tables],
            "tables": tables,
            "zero": zero.isoformat() if isinstance(zero, date) else zero,
            "unit": self.design.unit,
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
            Design(tables, zero, saved["unit"]),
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


def some(draws: Draws, most: int) -> dict[str, Array]:
    """Evenly through the draws."""
    size = len(next(iter(draws.values())))
    return taken(draws, np.linspace(0, size - 1, min(most, size)).astype(int))


def taken(draws: Draws, chosen: Any) -> dict[str, Array]:
    return {name: values[chosen] for name, values in draws.items()}
