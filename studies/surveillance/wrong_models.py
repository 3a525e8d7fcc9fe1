"""How often the checks of the counts flag a right model, and catch a wrong one."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from gdde_infer.models.fitting import fit_problem, problem_of
from studies.parallel import each
from studies.surveillance import series

CHECKS = ("curve", "dispersion", "overdispersion", "weekday", "incomplete", "count_outlier")
WEEKDAYS = np.array([1.0, 0.95, 0.9, 0.9, 0.85, 0.6, 0.5])
CONSTANT = {"transmission.smooth": False}
SEEDED = {"model.start": "seeded", "priors.phi": "lognormal(0, 2)", **CONSTANT}
LATE = {"late_reports.mean": 2, "late_reports.sd": 1.5}

Make = Callable[[np.random.Generator], pd.DataFrame]


def steady(rng: np.random.Generator) -> pd.DataFrame:
    """Four weeks of growth or decline."""
    r = rng.uniform(0.8, 1.35)
    return series.branching(rng, lambda t: np.full(len(t), r), 600, 28).cases


def wave(rng: np.random.Generator) -> pd.DataFrame:
    return series.wave(rng).cases


def fall(rng: np.random.Generator) -> pd.DataFrame:
    return series.branching(rng, lambda t: np.where(t < 30, 1.6, 0.7), 100, 70).cases


def thinned(make: Make, shares: Callable[[np.ndarray], np.ndarray]) -> Make:
    def made(rng: np.random.Generator) -> pd.DataFrame:
        table = make(rng)
        return table.assign(cases=rng.binomial(table["cases"], shares(table["day"].to_numpy())))

    return made


def averaged(rng: np.random.Generator) -> pd.DataFrame:
    table = wave(rng)
    return table.assign(cases=table["cases"].rolling(7).mean().round()).dropna()


def backlog(rng: np.random.Generator) -> pd.DataFrame:
    table, day = wave(rng), rng.integers(20, 70)
    table.loc[day : day + 2, "cases"] = [0, 0, table["cases"][day : day + 3].sum()]
    return table


def pooled(rng: np.random.Generator) -> pd.DataFrame:
    table = series.imported(rng).cases
    return table.assign(cases=table["cases"] + table.pop("imported"))


def _in_by_now(days: np.ndarray) -> np.ndarray:
    return stats.gamma.cdf(days[-1] - days + 0.5, (2 / 1.5) ** 2, scale=1.5**2 / 2)


cycling, late = thinned(wave, lambda days: WEEKDAYS[days % 7]), thinned(wave, _in_by_now)
halved = thinned(steady, lambda days: np.where(days > 14, 0.5, 1))
RIGHT: dict[str, tuple[Make, dict[str, Any]]] = {
    "constant R": (steady, CONSTANT),
    "a step on the right day": (fall, CONSTANT | {"transmission.steps": [30]}),
    "a wave, by the weekly walk": (wave, CONSTANT | {"transmission.random_walk": True}),
    "weekday effects": (cycling, {"cases.weekday": True}),
    "late reports": (late, LATE),
}
WRONG: dict[str, tuple[Make, dict[str, Any]]] = {
    "under way, as seeded": (steady, SEEDED),
    "a wave, as constant": (wave, CONSTANT),
    "a lockdown, as constant": (fall, CONSTANT),
    "a step a week late": (fall, CONSTANT | {"transmission.steps": [37]}),
    "reporting halves, as constant": (halved, CONSTANT),
    "extra noise, as Poisson": (wave, {"cases.family": "poisson"}),
    "weekday effects ignored": (cycling, {}),
    "late reports ignored": (late, {}),
    "late reports ignored, as constant": (thinned(steady, _in_by_now), CONSTANT),
    "a backlog of two days": (backlog, {}),
    "seven-day means as counts": (averaged, {}),
    "reporting halves, as smooth": (halved, {}),
    "imports as local cases": (pooled, {}),
    "a generation time of 8 days, not 5": (wave, {"generation_time.mean": 8}),
}
MODELS = RIGHT | WRONG


def findings(task: tuple[str, int]) -> dict[str, Any]:
    name, number = task
    make, changes = MODELS[name]
    cases = make(np.random.default_rng([list(MODELS).index(name), number]))
    short = {"sampler.chains": 2, "sampler.draws": 500, "cases.cumulative": False}
    run = fit_problem(problem_of(series.SETTINGS, short | changes, cases=cases), cores=1)
    found = {finding.check for finding in run.findings if finding.level != "note"}
    row = {"model": name, "right": name in RIGHT, "flagged": bool(found & {*CHECKS})}
    return row | {check: check in found for check in CHECKS} | {"not_ok": run.verdict != "ok"}


def rates(numbers: range) -> pd.DataFrame:
    table = pd.DataFrame(each(findings, [(name, k) for k in numbers for name in MODELS]))
    return table.groupby("model").mean().loc[list(MODELS)].astype({"right": bool})
