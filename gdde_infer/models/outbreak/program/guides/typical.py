"""What the priors and the pairs say of the periods, before any count is looked at."""

from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.guides.rough import medians
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.settings.priors import Prior


def move_to(analysis: Analysis, values: dict[str, Any], name: str, target: Array | float) -> None:
    """As far toward `target` as the parameter's prior allows."""
    if isinstance(prior := analysis.priors.get(name), Prior):
        low, high = prior.quantile([1e-4, 1 - 1e-4])
        values[name] = np.full_like(values[name], np.clip(target, low, high))


def toward_pairs(analysis: Analysis, values: dict[str, Any]) -> dict[str, Any]:
    values = dict(values)
    if analysis.pairs is not None:
        observed = max(float(np.mean(analysis.pairs.midpoint)), 0.1)
        factor = observed / generation.mean_and_sd(values)[0]
        for name in analysis.model.periods[::2][:2]:
            move_to(analysis, values, name, values[name] * factor)
        move_to(analysis, values, "sd_G", max(float(np.std(analysis.pairs.midpoint)), observed / 5))
    return values


def typical_values(analysis: Analysis) -> dict[str, float]:
    return {name: float(x) for name, x in toward_pairs(analysis, medians(analysis.priors)).items()}
