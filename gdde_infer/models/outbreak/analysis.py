"""Everything that a fit needs, checked, and its form in a saved run."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import date
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.keys.sections import Method, Settings
from gdde_infer.models.outbreak.twin.model import Counts, Model, Pairs
from gdde_infer.models.outbreak.twin.realised.cells import (
    Gathering,
    PairCells,
    gathering,
    untruncated,
)
from gdde_infer.models.outbreak.twin.realised.layout import Layout, has_exposure, layout
from gdde_infer.notes import Note, counted
from gdde_infer.settings.priors import Prior
from gdde_infer.tables.clock import Clock

# The oldest format that can hold an analysis is written. 2 adds censored counts; 3 adds chance,
# infection before onset, and pairs from the outbreak; 4 adds the parts in `_SURVEILLANCE`.
FORMAT = 4
_SURVEILLANCE = (
    *("under_way", "knot_spacing", "published_report", "generation_table", "report_table"),
    *("imports", "late"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A model with its priors and observations. Times are days from `clock`'s time zero."""

    kind: ClassVar[str] = "outbreak"

    settings: Settings
    model: Model
    method: Method
    priors: dict[str, Prior | float]
    counts: Counts | None
    pairs: Pairs | None
    clock: Clock = field(default_factory=Clock)
    truth: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    pair_rows: tuple[int, ...] = ()
    excluded_pairs: int = 0
    templates: Path | None = None
    imported: Counts | None = None  # as counted; `model.imports` has them as infections

    @property
    def pair_source(self) -> str | None:
        """As the settings give it; None where they do not say, or there are no pairs."""
        options = self.settings.serial_intervals
        return options.source if options and self.pairs is not None else None

    @property
    def gathered(self) -> Gathering | None:
        """How the pairs were drawn from the outbreak, if they were."""
        if self.pair_source != "outbreak" or self.pairs is None or self.counts is None:
            return None
        return gathering(self.pairs, self.counts)

    @property
    def exposed(self) -> bool:
        """Whether the likelihood has dates of exposure."""
        return self.pairs is not None and has_exposure(self.model, self.pairs)

    @property
    def intrinsic_pairs(self) -> Pairs:
        """As the intrinsic part of their likelihood sees them."""
        assert self.pairs is not None
        return untruncated(self.pairs) if self.gathered else self.pairs

    def layout(self, cells: PairCells) -> Layout:
        assert self.pairs is not None
        return layout(self.model, self.pairs, cells, self.gathered)

    def to_dict(self) -> dict[str, Any]:
        """The whole analysis in JSON's types. A missing count or an open bound is None."""
        saved = {key.name: _plain(getattr(self, key.name)) for key in fields(self)}
        censored = self.counts is not None and self.counts.censored.any()
        if self.counts is not None and not censored:
            del saved["counts"]["low"], saved["counts"]["high"]
        for name in ("stochastic", *_SURVEILLANCE):
            if not saved["model"][name]:
                del saved["model"][name]
        if self.imported is None:
            del saved["imported"]
        for name in ("offset", "exposure") if self.pairs is not None else ():
            if saved["pairs"][name] is None:
                del saved["pairs"][name]
        newest = self.model.stochastic or self.model.presymptomatic or self.pair_source
        placed = "offset" in (saved["pairs"] or ())
        recent = saved["model"].keys() & {*_SURVEILLANCE} or self.model.structure == "renewal"
        return {
            "format": 4 if recent else 3 if newest or placed else 2 if censored else 1,
            "time_zero": saved.pop("clock")["zero"],
            **saved,
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Analysis":
        """The analysis that `to_dict` gave. No file is read."""
        try:
            if saved["format"] > FORMAT:
                raise InputError("This analysis was saved by a later release. Upgrade gdde-infer.")
            counts, pairs, zero = saved["counts"], saved["pairs"], saved["time_zero"]
            parts = {k: tuple(v) if isinstance(v, list) else v for k, v in saved["model"].items()}
            return cls(
                settings=Settings.model_validate(saved["settings"]),
                model=Model(**cast(Any, parts)),
                method=saved["method"],
                priors={name: _prior_from_json(prior) for name, prior in saved["priors"].items()},
                counts=None if counts is None else Counts(**_floats(counts)),
                pairs=None if pairs is None else Pairs(**_floats(pairs)),
                clock=Clock(date.fromisoformat(zero) if isinstance(zero, str) else zero),
                truth=dict(saved["truth"]),
                notes=[Note(**note) for note in saved["notes"]],
                pair_rows=tuple(saved["pair_rows"]),
                excluded_pairs=saved["excluded_pairs"],
                templates=None if saved["templates"] is None else Path(saved["templates"]),
                imported=Counts(**_floats(saved["imported"])) if "imported" in saved else None,
            )
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"The saved analysis is damaged ({error!r}). Fit it again.") from None

    def __repr__(self) -> str:
        lines = [f"  {label}: {text}" for label, text in self._facts()]
        return "\n".join([self.settings.model.title or "Analysis", *lines])

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in self._facts()
        )
        title = html.escape(self.settings.model.title or "Analysis")
        return f"<table><caption {left}>{title}</caption>{rows}</table>"

    def _facts(self) -> list[tuple[str, str]]:
        model, counts = self.model, self.counts
        facts = [("Model", f"{model.name}, method {self.method}")]
        if counts is not None:
            first, last = self.clock.labels(counts.start[[0, -1]], counts.end[[0, -1]])
            periods = f"{counted(len(counts), 'period')} from {first} to {last}"
            kind = f"{model.event}, {model.family.replace('_', ' ')}"
            facts += [("Population", f"{model.population:,.0f}")] * model.closed
            if counts.censored.any():
                periods += f", {counts.censored.sum()} censored"
            facts.append(("Counts", f"{periods}, {np.sum(~counts.known)} missing; {kind}"))
        if self.pairs is not None and len(self.pairs):
            mean = f"mean {self.pairs.midpoint.mean():.3g} days"
            facts.append(("Serial intervals", f"{counted(len(self.pairs), 'pair')}, {mean}"))
        for name, prior in self.priors.items():
            facts.append((name, str(prior) if isinstance(prior, Prior) else f"fixed at {prior:g}"))
        return facts + [(note.level.capitalize(), note.text) for note in self.notes]


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = {key.name: getattr(value, key.name) for key in fields(value)}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, date | Path):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _floats(saved: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(x, float) if isinstance(x, list) else x for name, x in saved.items()}


def _prior_from_json(saved: Any) -> Prior | float:
    if not isinstance(saved, Mapping):
        return float(saved)
    lower = -math.inf if saved["lower"] is None else float(saved["lower"])
    upper = math.inf if saved["upper"] is None else float(saved["upper"])
    return Prior(saved["family"], tuple(map(float, saved["arguments"])), lower, upper)
