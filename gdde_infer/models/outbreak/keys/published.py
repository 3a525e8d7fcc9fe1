"""The priors that [generation_time] and [reporting_delay] stand for."""

import math
import re

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.keys.limits import DELAY_DAYS
from gdde_infer.models.outbreak.keys.sections import Settings
from gdde_infer.models.outbreak.twin.model import Model
from gdde_infer.settings.priors import Prior, parse_priors, truncated

# Each section's delay, and the suffix of its parameters.
SECTIONS = {"generation_time": ("generation", "G"), "reporting_delay": ("report", "R")}
SHAPE_RANGE = (0.1, 300.0)


def published_priors(settings: Settings, model: Model) -> dict[str, Prior | float]:
    """A table's mean and SD are fixed at its own."""
    found: dict[str, Prior | float] = {}
    for section, (delay, suffix) in SECTIONS.items():
        if (options := getattr(settings, section)) is None:
            continue
        if table := model.tables.get(delay):
            mean, sd = table_moments(table)
            found |= {f"tau_{suffix}": mean, f"sd_{suffix}": sd}
            continue
        given = [_parsed(f"{section}.{key}", getattr(options, key)) for key in ("mean", "sd")]
        mean, sd = (float(x.quantile(0.5)) if isinstance(x, Prior) else x for x in given)
        if not SHAPE_RANGE[0] <= (mean / sd) ** 2 <= SHAPE_RANGE[1] or mean > DELAY_DAYS:
            raise InputError(
                f"{section}: a mean of {mean:.3g} days with an SD of {sd:.3g} cannot be fitted. "
                f"The mean must be at most {DELAY_DAYS}, and the SD from 0.06 to 3 times the mean. "
                "Check that both are in days, and that a prior is on the value, not its logarithm."
            )
        found |= {f"tau_{suffix}": given[0], f"sd_{suffix}": given[1]}
    return found


def table_moments(table: tuple[float, ...]) -> tuple[float, float]:
    """With each day spread as `tabulated` spreads it."""
    middles, widths = np.arange(float(len(table))), np.ones(len(table))
    middles[0], widths[0] = 0.25, 0.5
    mean = float(middles @ table)
    return mean, math.sqrt(((middles - mean) ** 2 + widths**2 / 12) @ table)


def in_own_keys(text: str, settings: Settings) -> str:
    """Advice about these priors, in terms of the keys that set them."""
    for section, (_, suffix) in SECTIONS.items():
        for name, key in (("tau", "mean"), ("sd", "sd")) if getattr(settings, section) else ():
            text = re.sub(rf"priors\.{name}_{suffix}\b", f"{section}.{key}", text)
    return text


def _parsed(key: str, value: str | float | None) -> Prior | float:
    if value is None:
        raise InputError(
            f"{key} is not set. Give mean and sd in days, each a number or a prior; or file, a "
            "table of probabilities by day."
        )
    try:
        prior = parse_priors({"x": value})["x"]
    except InputError as error:
        raise InputError(str(error).replace("priors.x", key, 1)) from None
    positive = truncated(prior, 0, math.inf) if isinstance(prior, Prior) else max(prior, 0)
    if not positive:
        raise InputError(f"{key} = {value}: it must be positive.")
    return positive
