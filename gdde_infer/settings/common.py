"""The keys that every kind of model shares."""

from typing import Annotated, Any, Literal

import tomli_w
from pydantic import BeforeValidator, Field

from gdde_infer import limits
from gdde_infer.sections import Number, Section, Seed, Whole, is_real
from gdde_infer.settings.priors import Prior


def _prior(value: Any) -> str | float:
    if is_real(value):
        return float(value)
    if isinstance(value, str | Prior):
        return str(value)
    raise ValueError('give a distribution in quotes, such as "lognormal(0, 1)", or a number')


PriorText = Annotated[str | float, BeforeValidator(_prior)]


class SamplerSettings(Section):
    engine: Literal["auto", "cmdstan", "embedded"] = "auto"
    chains: Annotated[Whole, Field(ge=1, le=limits.CHAINS)] = 4
    draws: Annotated[Whole, Field(ge=4, le=limits.DRAWS)] = 1000
    seed: Seed = 1
    warmup: Annotated[Whole, Field(ge=0, le=limits.DRAWS)] | None = None
    adapt_delta: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_treedepth: Annotated[Whole, Field(ge=1, le=20)] | None = None


class FileSettings(Section):
    """A whole analysis file. Each kind of model gives it its sections."""

    def to_toml(self) -> str:
        """An analysis file with the keys that were set."""
        values = _tidy(self.model_dump(exclude_unset=True, exclude_none=True))
        return tomli_w.dumps(values, multiline_strings=True)


def _tidy(value: Any) -> Any:
    """Whole numbers as people write them: 1000, not 1000.0."""
    if isinstance(value, dict):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_tidy(item) for item in value]
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value
