"""The keys of the analysis file."""

import re
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from gdde_infer.models.outbreak.keys import limits, vocabulary
from gdde_infer.sections import (
    Moment,
    Number,
    Section,
    Seed,
    Text,
    Whole,
    as_list,
    is_real,
    to_moment,
)
from gdde_infer.settings.common import FileSettings, PriorText, SamplerSettings
from gdde_infer.tables.options import TableSettings


def _population(value: Any) -> float | dict[str, float]:
    def people(number: Any) -> float:
        if isinstance(number, str) and re.fullmatch(r"\d{1,15}", number.strip()):
            number = int(number)
        if not is_real(number) or not 2 <= number <= limits.POPULATION:
            raise ValueError(f"give a number of people from 2 to {limits.POPULATION:,}")
        return float(number)

    if isinstance(value, dict):
        return {str(group): people(number) for group, number in value.items()}
    return people(value)


def _true_value(value: Any) -> float | list[float]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if is_real(value):
        return float(value)
    if isinstance(value, list | tuple) and all(map(is_real, value)):
        return [float(x) for x in value]
    raise ValueError("give a number, or a list of numbers")


Method = Literal["exact", "smoothed", "fixed", "erlang"]


class ModelSettings(Section):
    structure: Literal["sir", "seir"] = "sir"
    method: Method = "exact"
    population: Annotated[float | dict[str, float], BeforeValidator(_population)] | None = None
    time_zero: Moment | None = None
    stage_solver: Literal["renewal", "ode"] = "renewal"
    grid_step: Annotated[Number, Field(gt=0, le=7)] | None = None
    refine: bool = True
    templates: Text | None = None
    title: Text | None = None

    @model_validator(mode="after")
    def _stages_for_ode(self) -> "ModelSettings":
        if self.stage_solver == "ode" and self.method == "exact":
            raise ValueError(
                'stage_solver = "ode" needs a method with stages. Set model.method to "smoothed", '
                '"fixed" or "erlang", or model.stage_solver = "renewal"'
            )
        return self


class _Observed(TableSettings):
    expects = staticmethod(vocabulary.known)


class CasesSettings(_Observed):
    timed = True
    family: Literal["poisson", "negative_binomial"] = "poisson"
    event: Literal["infection", "onset", "prevalence"] | None = None
    weekday: bool = False
    layout: Literal["auto", "long", "wide", "line_list"] = "auto"
    time_column: Text | None = None
    count_column: Text | None = None
    start_column: Text | None = None
    reported_column: Text | None = None
    population_column: Text | None = None
    time_unit: Literal["hours", "days", "weeks"] | None = None
    start: Moment | None = None
    end: Moment | None = None
    period: Annotated[Number, Field(ge=0.001, le=366)] | None = None
    date_marks: Literal["start", "end"] | None = None
    cumulative: bool | None = None
    gaps: Literal["error", "zero", "missing", "accumulated"] = "error"
    unreported: Literal["missing", "accumulated"] = "missing"
    duplicates: Literal["error", "sum"] = "error"
    negative: Literal["error", "missing", "zero", "subtract"] = "error"
    fractional: Literal["error", "round"] = "error"


class IntervalSettings(_Observed):
    interval_column: Text | None = None
    infector_column: Text | None = None
    infectee_column: Text | None = None
    window_columns: Annotated[tuple[Text, ...], Field(min_length=4, max_length=4)] | None = None
    resolution: Literal["auto", "days", "exact"] = "auto"
    observed_until: Moment | None = None
    negative: Literal["error", "condition"] = "error"


class TransmissionSettings(Section):
    steps: Annotated[
        tuple[Moment, ...], Field(max_length=limits.STEPS), BeforeValidator(as_list)
    ] = ()
    random_walk: bool = False


class ForecastSettings(Section):
    days: Annotated[Whole, Field(ge=0, le=limits.HORIZON)] = 0


class SimulateSettings(Section):
    days: Annotated[Number, Field(gt=0, le=limits.HORIZON)] | None = None
    pairs: Annotated[Whole, Field(ge=0, le=limits.PAIRS)] = 0
    seed: Seed = 1
    truth: dict[str, Annotated[float | list[float], BeforeValidator(_true_value)]] = {}
    period: Annotated[Number, Field(ge=0.001, le=366)] = 1.0
    start: Annotated[date, BeforeValidator(to_moment), Field(strict=True)] | None = None
    intervals: Literal["exact", "days"] = "exact"


class Settings(FileSettings):
    """An analysis file, checked key by key. A section that may be absent is then None."""

    model: ModelSettings = Field(default_factory=ModelSettings)
    cases: CasesSettings | None = None
    serial_intervals: IntervalSettings | None = None
    transmission: TransmissionSettings = Field(default_factory=TransmissionSettings)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    priors: dict[str, PriorText] = {}
    sampler: SamplerSettings = Field(default_factory=SamplerSettings)
    simulate: SimulateSettings | None = None
