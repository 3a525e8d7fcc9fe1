"""The keys of the analysis file."""

import math
import re
from datetime import date, datetime, time
from numbers import Real
from os import PathLike, fspath
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gdde_infer import limits
from gdde_infer.settings.priors import Prior


def _is_number(value: Any) -> bool:
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and abs(value) < 1e100


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


def _moment(value: Any) -> date | float:
    if isinstance(value, datetime):
        if value.time() != time():
            raise ValueError("give the date alone, with no time of day")
        return value.date()
    if isinstance(value, date):
        return value
    if _is_number(value):
        return float(value)
    try:
        if re.fullmatch(r"\d{4}-(\d\d-\d\d|W\d\d(-\d)?)", value.strip()):
            return date.fromisoformat(value.strip())
        if math.isfinite(float(value)):
            return float(value)
    except (AttributeError, TypeError, ValueError):
        pass
    raise ValueError("give a date written as 2020-03-16, a week as 2020-W12, or a number")


def _population(value: Any) -> float | dict[str, float]:
    def people(number: Any) -> float:
        if isinstance(number, str) and re.fullmatch(r"\d{1,15}", number.strip()):
            number = int(number)
        if not _is_number(number) or not 2 <= number <= limits.POPULATION:
            raise ValueError(f"give a number of people from 2 to {limits.POPULATION:,}")
        return float(number)

    if isinstance(value, dict):
        return {str(group): people(number) for group, number in value.items()}
    return people(value)


def _prior(value: Any) -> str | float:
    if _is_number(value):
        return float(value)
    if isinstance(value, str | Prior):
        return str(value)
    raise ValueError('give a distribution in quotes, such as "lognormal(0, 1)", or a number')


def _true_value(value: Any) -> float | list[float]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if _is_number(value):
        return float(value)
    if isinstance(value, list | tuple) and all(map(_is_number, value)):
        return [float(x) for x in value]
    raise ValueError("give a number, or a list of numbers")


def _text(value: Any) -> Any:
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, Real | date) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Whole = Annotated[int, BeforeValidator(_not_boolean)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Moment = Annotated[date | float, BeforeValidator(_moment)]
Text = Annotated[str, BeforeValidator(_text), Field(max_length=4096)]
Filter = dict[str, Annotated[tuple[Text, ...], BeforeValidator(_as_list)]]
Seed = Annotated[Whole, Field(ge=0, lt=2**31)]
Method = Literal["exact", "smoothed", "fixed", "erlang"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _choices_in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        choice = "Literal[" in str(cls.model_fields[info.field_name or ""].annotation)
        return value.strip().lower() if choice and isinstance(value, str) else value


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


class TableSettings(Section):
    """How to read a table, and which of its rows to take."""

    file: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[Whole, Field(ge=0)] | None = None
    date_format: Text | None = None
    where: Filter = {}
    exclude: Filter = {}


class CasesSettings(TableSettings):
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


class IntervalSettings(TableSettings):
    interval_column: Text | None = None
    infector_column: Text | None = None
    infectee_column: Text | None = None
    window_columns: Annotated[tuple[Text, ...], Field(min_length=4, max_length=4)] | None = None
    resolution: Literal["auto", "days", "exact"] = "auto"
    observed_until: Moment | None = None
    negative: Literal["error", "condition"] = "error"


class TransmissionSettings(Section):
    steps: Annotated[
        tuple[Moment, ...], Field(max_length=limits.STEPS), BeforeValidator(_as_list)
    ] = ()
    random_walk: bool = False


class ForecastSettings(Section):
    days: Annotated[Whole, Field(ge=0, le=limits.HORIZON)] = 0


class SamplerSettings(Section):
    engine: Literal["auto", "cmdstan", "embedded"] = "auto"
    chains: Annotated[Whole, Field(ge=1, le=limits.CHAINS)] = 4
    draws: Annotated[Whole, Field(ge=4, le=limits.DRAWS)] = 1000
    seed: Seed = 1
    warmup: Annotated[Whole, Field(ge=0, le=limits.DRAWS)] | None = None
    adapt_delta: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_treedepth: Annotated[Whole, Field(ge=1, le=20)] | None = None


class SimulateSettings(Section):
    days: Annotated[Number, Field(gt=0, le=limits.HORIZON)] | None = None
    pairs: Annotated[Whole, Field(ge=0, le=limits.PAIRS)] = 0
    seed: Seed = 1
    truth: dict[str, Annotated[float | list[float], BeforeValidator(_true_value)]] = {}
    period: Annotated[Number, Field(ge=0.001, le=366)] = 1.0
    start: Annotated[date, BeforeValidator(_moment), Field(strict=True)] | None = None
    intervals: Literal["exact", "days"] = "exact"


class Settings(Section):
    """An analysis file, checked key by key. A section that may be absent is then None."""

    model: ModelSettings = Field(default_factory=ModelSettings)
    cases: CasesSettings | None = None
    serial_intervals: IntervalSettings | None = None
    transmission: TransmissionSettings = Field(default_factory=TransmissionSettings)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    priors: dict[str, Annotated[str | float, BeforeValidator(_prior)]] = {}
    sampler: SamplerSettings = Field(default_factory=SamplerSettings)
    simulate: SimulateSettings | None = None

    def to_toml(self) -> str:
        """An analysis file with the keys that were set."""
        return tomli_w.dumps(_tidy(self.model_dump(exclude_unset=True, exclude_none=True)))


def _tidy(value: Any) -> Any:
    """Whole numbers as people write them: 1000, not 1000.0."""
    if isinstance(value, dict):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_tidy(item) for item in value]
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value
