"""Rough parameter values from the data and the priors, to search from."""

from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.delays import generation
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.settings.priors import Prior

Values = dict[str, Any]


def constants(analysis: Analysis) -> dict[str, float]:
    """The rough figures that shape the sampler's coordinates. They never change the posterior."""
    found = {}
    if analysis.counts is not None:
        found["growth"] = _early_growth(analysis)[0]
    if analysis.pairs is not None and analysis.model.latent:
        found["typical_interval"] = max(float(np.mean(analysis.pairs.midpoint)), 0.1)
    return found


def at_quantiles(analysis: Analysis, levels: Array) -> Values:
    """Each parameter at given quantiles of its prior; `levels` has a row for each."""
    return {
        name: prior.quantile(level) if isinstance(prior, Prior) else np.full(len(level), prior)
        for (name, prior), level in zip(analysis.priors.items(), levels, strict=True)
    }


def with_transmission(values: Values) -> Values:
    """Adds whichever of beta and R0 is absent."""
    if "R0" in values:
        return {**values, "beta": values["R0"] / values["tau"]}
    return {**values, "R0": values["beta"] * values["tau"]} if "beta" in values else values


def informed(analysis: Analysis, values: Values) -> Values:
    """Moves the periods toward the intervals, and transmission toward the counts."""
    values = dict(values)

    def move(name: str, target: Array) -> None:
        if isinstance(prior := analysis.priors.get(name), Prior):
            low, high = prior.quantile([1e-4, 1 - 1e-4])
            values[name] = np.full_like(values[name], np.clip(target, low, high))

    if analysis.pairs is not None:
        observed = max(float(np.mean(analysis.pairs.midpoint)), 0.1)
        factor = observed / generation.mean_and_sd(values)[0]
        for name in {"tau", "tau_E"} & set(values):
            move(name, values[name] * factor)
    if analysis.counts is not None:
        rate, time, size = _early_growth(analysis)
        left = 1 - values.get("immune", 0)
        r0 = np.exp(generation.log_reproduction(rate, values)) / left
        move("R0", r0)
        move("beta", r0 / values["tau"])
        people = analysis.model.population
        if analysis.model.event != "prevalence" and not len(analysis.model.changes):
            # 1 - R^-2 is near the final size.
            attack = left * np.maximum(1 - (r0 * left) ** -2, 0.05)
            move("reporting", np.nansum(analysis.counts.value) / people / attack)
        move("eps", size / (people * values.get("reporting", 1)) * np.exp(-rate * time))
    return values


def _early_growth(analysis: Analysis) -> tuple[float, float, float]:
    """A growth rate, and a time and running total on the way up."""
    counts, steps = analysis.counts, analysis.model.steps
    assert counts is not None
    seen = counts.observed
    end, value = counts.end[seen], counts.value[seen]
    rate = value / (counts.end - counts.start)[seen]
    peak = int(np.argmax(np.convolve(rate, np.ones(3))[1:-1]))
    if steps:
        peak = min(peak, int(np.searchsorted(end, steps[0])))
    times = np.append(counts.start[0], end[: peak + 1])
    total = np.append(0, np.cumsum(value[: peak + 1] + 1e-9))
    high = 0.6 * total[-1]
    low = max(high / 20, min(3, high / 3))
    early, late = np.interp([low, high], total, times)
    if high < 3 or late <= early:
        return 0.05, 0.0, 1.0  # too few cases to show growth
    return float(np.clip(np.log(high / low) / (late - early), 0.005, 3)), float(late), float(high)
