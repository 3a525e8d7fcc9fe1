"""Daily reports with a known R(t), from a branching process that shares no code with the fit.

Infections are Poisson in steps of a tenth of a day. Each has a reporting delay of its own, and
each day's reports are then scattered by a gamma factor.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from gdde_infer.arrays import Array

STEP, BURN_IN = 0.1, 40
GENERATION, DELAY, SIZE = {"mean": 5, "sd": 2.5}, {"mean": 6, "sd": 3}, 20
# The settings that docs/evidence/rt.md describes.
SETTINGS = {
    "cases": {"family": "negative_binomial"},
    "generation_time": GENERATION,
    "reporting_delay": DELAY,
    "transmission": {"smooth": True},
}
Curve = Callable[[Array], Array]


class Series(NamedTuple):
    cases: pd.DataFrame
    truth: Array  # R at the middle of each day

    @property
    def changes(self) -> dict[str, str]:
        return {"cases.imported_column": "imported"} if "imported" in self.cases else {}


def _law(moments: dict[str, float]) -> stats.rv_continuous:
    mean, sd = moments["mean"], moments["sd"]
    return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)


def branching(
    rng: np.random.Generator,
    reproduction: Curve,
    level: float,
    days: int,
    imports: Curve | None = None,
    size: float = SIZE,
) -> Series:
    """About `level` infections a day at time 0. Before then, R keeps its value at 0."""
    times = np.arange(round((BURN_IN + days) / STEP)) * STEP - BURN_IN + STEP / 2
    r, law = reproduction(np.maximum(times, 0)), _law(GENERATION)
    weights = np.diff(law.cdf(STEP * (np.arange(301) + 0.5)))[::-1]
    shape = law.mean() ** 2 / law.var()
    growth = 0 if imports else (r[0] ** (1 / shape) - 1) * shape / law.mean()
    local = rng.poisson(STEP * level * np.exp(growth * np.minimum(times, 0)))
    arrived = rng.poisson(STEP * imports(np.maximum(times, 0))) if imports else 0 * local
    every = (local + arrived).astype(float)
    for k in range(len(weights), len(times)):
        local[k] = rng.poisson(r[k] * weights @ every[k - len(weights) : k])
        every[k] = local[k] + arrived[k]

    def reports(infections: Array) -> Array:
        lags = np.diff(_law(DELAY).cdf(STEP * (np.arange(601) - 0.5)))
        later = rng.multinomial(infections, lags / lags.sum())
        steps = np.add.outer(np.arange(len(times)), np.arange(len(lags)))
        daily = np.bincount((steps // round(1 / STEP)).ravel(), later.ravel())
        return daily[BURN_IN : BURN_IN + days].astype(int)

    # Thinning a gamma-scattered share of the cases gives negative binomial noise, and adds none.
    counted = rng.binomial(reports(local), np.minimum(rng.gamma(size, 0.5 / size, days), 1))
    table = {"day": np.arange(days) + 1, "cases": counted}
    if imports:
        table["imported"] = rng.binomial(reports(arrived), 0.5)
    return Series(pd.DataFrame(table), reproduction(np.arange(days) + 0.5))


def _wave(rng: np.random.Generator, height: float) -> Curve:
    period, phase = rng.uniform(70, 160), rng.uniform(0, 2 * np.pi)
    return lambda t: 1 + height * np.sin(2 * np.pi * t / period + phase)


def wave(rng: np.random.Generator, days: int = 90) -> Series:
    return branching(rng, _wave(rng, rng.uniform(0.15, 0.35)), 1000, days)


def lockdown(rng: np.random.Generator, days: int = 90) -> Series:
    when, before, after = rng.uniform(30, 50), rng.uniform(1.4, 1.8), rng.uniform(0.6, 0.8)
    return branching(rng, lambda t: np.where(t < when, before, after), 100, days)


def low_counts(rng: np.random.Generator, days: int = 90) -> Series:
    """About three reports a day at first. One that dies out is kept, if it left 20 reports."""
    while True:
        made = branching(rng, _wave(rng, rng.uniform(0.1, 0.3)), 6, days)
        if made.cases["cases"].sum() >= 20:
            return made


def imported(rng: np.random.Generator, days: int = 90) -> Series:
    """R stays under 1, and arrivals surge for a few weeks."""
    swing, level, peak = _wave(rng, 0.25), rng.uniform(0.5, 0.75), rng.uniform(20, 70)

    def arrivals(t: Array) -> Array:
        return 10 + 40 * np.exp(-(((t - peak) / 10) ** 2) / 2)

    return branching(rng, lambda t: level * swing(t), 20, days, arrivals)


DESIGNS = {"wave": wave, "lockdown": lockdown, "low counts": low_counts, "imports": imported}


def series(design: str, number: int) -> Series:
    return DESIGNS[design](np.random.default_rng([list(DESIGNS).index(design), number]))
