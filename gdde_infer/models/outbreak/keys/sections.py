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
    as_text,
    is_real,
    to_moment,
)
from gdde_infer.settings.common import FileSettings, PriorText, SamplerSettings
from gdde_infer.tables.options import SeriesSettings, TableSettings

DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
LARGEST_SUPPRESSED = 10_000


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


def _columns(value: Any) -> str | tuple[str, ...]:
    names = tuple(map(as_text, as_list(value)))
    if not all(isinstance(name, str) for name in names):
        raise ValueError("give the name of a column, or a list of names")
    return names if isinstance(value, list | tuple) else names[0]


def _suppressed(value: Any) -> str | dict[str, tuple[int, int]]:
    def is_range(x: Any) -> bool:
        whole = isinstance(x, list | tuple) and [type(n) for n in x] == [int, int]
        return whole and 0 <= x[0] <= x[1] <= LARGEST_SUPPRESSED

    if isinstance(value, str) and value.strip().lower() in ("error", "censored"):
        return value.strip().lower()
    if isinstance(value, dict) and all(map(is_range, value.values())):
        return {str(mark): (low, high) for mark, (low, high) in value.items()}
    raise ValueError(
        'give "censored", or the counts that each mark stands for, as in { "*" = [1, 4] }, '
        f"up to {LARGEST_SUPPRESSED:,}"
    )


def _weekdays(value: Any) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) else as_list(value)
    starts = [str(name).strip().capitalize() for name in names]
    days = [next((d for d in DAY_NAMES if len(x) > 2 and d.startswith(x)), "") for x in starts]
    if not all(days) or len(set(days)) == 7:
        raise ValueError('give some days of the week, as in ["Saturday", "Sunday"]')
    return tuple(dict.fromkeys(days))


Method = Literal["exact", "smoothed", "fixed", "erlang"]


class ModelSettings(Section):
    structure: Literal["sir", "seir", "sepir"] = "sir"
    stochastic: bool = False
    method: Method = "exact"
    population: Annotated[float | dict[str, float], BeforeValidator(_population)] | None = None
    start: Literal["auto", "seeded", "under_way"] = "auto"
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
        if self.stage_solver == "ode" and (self.stochastic or self.structure == "sepir"):
            part = "stochastic = true" if self.stochastic else 'structure = "sepir"'
            raise ValueError(
                f'stage_solver = "ode" cannot solve {part}. Set model.stage_solver = "renewal"'
            )
        return self


class CasesSettings(SeriesSettings):
    expects = staticmethod(vocabulary.known)

    family: Literal["poisson", "negative_binomial"] = "poisson"
    event: Literal["infection", "onset", "prevalence"] | None = None
    weekday: bool = False
    layout: Literal["auto", "long", "wide", "line_list"] = "auto"
    count_column: Annotated[str | tuple[str, ...], BeforeValidator(_columns)] | None = None
    imported_column: Text | None = None
    id_column: Text | None = None
    reported_column: Text | None = None
    population_column: Text | None = None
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
    undated: Literal["error", "skip"] = "error"
    suppressed: Annotated[str | dict[str, tuple[int, int]], BeforeValidator(_suppressed)] = "error"
    closed_days: Annotated[tuple[str, ...], BeforeValidator(_weekdays)] = ()

    @property
    def shared_times(self) -> bool:
        return self.layout == "line_list" or self.duplicates == "sum"

    @property
    def absent_times(self) -> bool:
        return self.gaps != "error"


def _exposure_columns(value: Any) -> Any:
    if not isinstance(value, dict) or not value.keys() <= set(vocabulary.EXPOSURE_BOUNDS):
        raise ValueError(
            f"give a column for any of {', '.join(vocabulary.EXPOSURE_BOUNDS)}, as in "
            '{ infectee_start = "arrived", infectee_end = "left" }'
        )
    return value


class IntervalSettings(TableSettings):
    expects = staticmethod(vocabulary.known)

    source: Literal["outbreak", "intrinsic"] | None = None
    interval_column: Text | None = None
    infector_column: Text | None = None
    infectee_column: Text | None = None
    window_columns: Annotated[tuple[Text, ...], Field(min_length=4, max_length=4)] | None = None
    frequency_column: Text | None = None
    infector_id_column: Text | None = None
    infectee_id_column: Text | None = None
    onset_column: Text | None = None
    exposure_columns: Annotated[dict[str, Text], BeforeValidator(_exposure_columns)] = {}
    resolution: Literal["auto", "days", "exact"] = "auto"
    observed_until: Moment | None = None
    negative: Literal["error", "condition"] = "error"


class TransmissionSettings(Section):
    steps: Annotated[
        tuple[Moment, ...], Field(max_length=limits.STEPS), BeforeValidator(as_list)
    ] = ()
    random_walk: bool = False
    smooth: bool = False

    @model_validator(mode="after")
    def _smooth_alone(self) -> "TransmissionSettings":
        if self.smooth and (self.steps or self.random_walk):
            raise ValueError(
                "smooth = true finds every change itself, sudden ones too. Remove it, or else "
                "steps and random_walk"
            )
        return self


class DelaySettings(TableSettings):
    """A published delay: a gamma by its mean and SD, or a table of probabilities by day."""

    mean: PriorText | None = None
    sd: PriorText | None = None
    day_column: Text | None = None
    probability_column: Text | None = None

    @staticmethod
    def expects(key: str) -> bool:
        return key in vocabulary.DELAY_DAY | vocabulary.PROBABILITY


class LateSettings(Section):
    mean: Annotated[Number, Field(gt=0, le=limits.DELAY_DAYS)]
    sd: Annotated[Number, Field(gt=0, le=limits.DELAY_DAYS)]
    as_of: Moment | None = None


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
    individuals: bool | None = None  # by default, as model.stochastic


class Settings(FileSettings):
    """An analysis file, checked key by key. A section that may be absent is then None."""

    model: ModelSettings = Field(default_factory=ModelSettings)
    cases: CasesSettings | None = None
    serial_intervals: IntervalSettings | None = None
    generation_time: DelaySettings | None = None
    reporting_delay: DelaySettings | None = None
    late_reports: LateSettings | None = None
    transmission: TransmissionSettings = Field(default_factory=TransmissionSettings)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    priors: dict[str, PriorText] = {}
    sampler: SamplerSettings = Field(default_factory=SamplerSettings)
    simulate: SimulateSettings | None = None
