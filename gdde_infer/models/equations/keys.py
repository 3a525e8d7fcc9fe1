"""The sections of an analysis file that declares its model."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer, model_validator

from gdde_infer.models.equations import limits
from gdde_infer.sections import Moment, Number, Section, Seed, Text, Whole, as_list, is_real
from gdde_infer.settings.common import FileSettings, PriorText, SamplerSettings
from gdde_infer.tables.options import SeriesSettings, Texts

Unit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years"]
DAYS = {
    "seconds": 1 / 86_400,
    "minutes": 1 / 1_440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}
_SHORT = {"s": "seconds", "sec": "seconds", "min": "minutes", "h": "hours", "hr": "hours"}
_SHORT |= {"d": "days", "wk": "weeks", "y": "years", "yr": "years"}


def unit_named(word: str | None) -> str | None:
    """One of DAYS, however it is spelled."""
    word = (word or "").strip().lower()
    stem = word.removesuffix("s")
    return f"{stem}s" if f"{stem}s" in DAYS else _SHORT.get(word) or _SHORT.get(stem)


class ModelSettings(Section):
    equations: str
    varying: Texts = ()
    method: Literal["exact", "smoothed", "fixed", "erlang"] = "exact"
    time_unit: Annotated[Text, Field(max_length=40)] | None = None
    time_zero: Moment | None = None
    grid_step: Annotated[Number, Field(gt=0)] | None = None
    refine: bool = True
    title: Text | None = None


class DataSettings(SeriesSettings):
    time_unit: Unit | None = None  # type: ignore[assignment]
    doses: dict[str, Text | dict[str, Text]] = {}  # a column's state, or one for each CMT
    group: Text | None = None
    endpoints: dict[str, Text] = {}  # the observed name for each DVID

    @property
    def shared_times(self) -> bool:
        return True

    @property
    def absent_times(self) -> bool:
        return True


class ForecastSettings(Section):
    horizon: Annotated[Number, Field(ge=0)] = 0  # in the model's unit
    days: Annotated[Number, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _one_length(self) -> "ForecastSettings":
        if self.horizon and self.days:
            raise ValueError("give horizon or days, not both")
        return self


def _times(value: Any) -> Any:
    if isinstance(value, np.ndarray | range):
        return np.ravel(value).tolist()
    if not isinstance(value, dict):
        return value
    if value.keys() != {"from", "to", "step"} or not all(map(is_real, value.values())):
        raise ValueError("give a list of numbers, or { from = 0, to = 10, step = 0.5 }")
    first, last, step = value["from"], value["to"], value["step"]
    if not (step > 0 and 0 <= (last - first) / step < limits.TIMES):
        raise ValueError(f"these must make from 1 to {limits.TIMES:,} times")
    return [float(f"{first + k * step:.12g}") for k in range(int((last - first) / step + 1e-9) + 1)]


Times = Annotated[
    list[Annotated[Number, Field(ge=0)]], Field(min_length=1, max_length=limits.TIMES)
]


class SimulateSettings(Section):
    times: Annotated[Times, BeforeValidator(_times)] | None = None
    groups: Annotated[Whole, Field(ge=1, le=limits.GROUPS)] | None = None
    seed: Seed = 1
    truth: dict[str, Number] = {}


class Settings(FileSettings):
    model: ModelSettings
    data: Annotated[tuple[DataSettings, ...], BeforeValidator(as_list)] = ()
    priors: dict[str, PriorText] = {}
    sampler: SamplerSettings = SamplerSettings()
    forecast: ForecastSettings = ForecastSettings()
    simulate: SimulateSettings = SimulateSettings()

    @field_serializer("data", mode="wrap")
    def _one_table_alone(self, tables: Any, usual: Any) -> Any:
        dumped = usual(tables)
        return dumped[0] if len(dumped) == 1 else list(dumped)

    @property
    def ahead(self) -> float:
        """The forecast's length, in the model's unit."""
        unit = unit_named(self.model.time_unit) or "days"
        return self.forecast.horizon or self.forecast.days / DAYS[unit]
