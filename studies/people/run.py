"""How often intervals cover the truth, in outbreaks simulated person by person."""

import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gdde_infer import load_analysis, simulate
from gdde_infer.models.fitting import fit_problem, problem_of
from gdde_infer.models.outbreak.twin.generation import growth_rate
from gdde_infer.settings.priors import parse_priors
from studies.parallel import each

FOLDER = Path(__file__).parent
DESIGNS = ("sir_small", "sir_large", "seir_reported", "halved", "sepir_growing")
NAMES = ("R0", "tau", "j")
LIKELIHOODS: dict[str, dict[str, Any]] = {
    "ours": {},
    "paper": {"model.stochastic": False, "serial_intervals.source": "intrinsic"},
}
# The data hardly tell these apart. With a fixed truth near the priors' centre, any method would
# cover it every time, so each outbreak has its own, drawn from the priors.
DRAWN = {
    "seir_reported": ("tau", "j", "tau_E", "j_E"),
    "sepir_growing": ("tau", "j", "latent_share", "alpha"),
}
# One short chain, with no refit. Whatever error that leaves counts against the coverage.
QUICK = {"sampler.chains": 1, "sampler.draws": 400, "sampler.adapt_delta": 0.8}
QUICK |= {"sampler.max_treedepth": 6, "model.refine": False}
UNTUNED = ("sir_small", "ours")  # fitted with every default, to see how often those converge
UNCONVERGED = {"r_hat", "ess_bulk", "ess_tail", "divergences", "tree_depth", "e_bfmi"}


def fits(outbreaks: Iterable[tuple[str, int]]) -> Iterator[pd.DataFrame]:
    """For each design and seed, a row for each likelihood."""
    return map(pd.DataFrame, each(_fit_both, outbreaks))


def _truth(design: str, seed: int) -> dict[str, Any]:
    """Changes to the design. Days are scaled so that every outbreak is seen as far."""
    given = tomllib.loads((FOLDER / f"{design}.toml").read_text(encoding="utf-8"))
    priors, usual = parse_priors(given["priors"]), given["simulate"]["truth"]
    rng = np.random.default_rng([seed, 1])  # not the outbreak's own stream
    truth = usual | {name: float(priors[name].sample(rng)) for name in DRAWN.get(design, ())}
    slower = growth_rate(usual["R0"], usual) / growth_rate(truth["R0"], truth)
    days = round(given["simulate"]["days"] * float(slower))
    return {"simulate.seed": seed, "simulate.truth": truth, "simulate.days": days}


def _fit_both(task: tuple[str, int]) -> list[dict[str, Any]]:
    design, seed = task
    file = FOLDER / f"{design}.toml"
    chosen = _truth(design, seed)
    made = simulate(file, set=chosen)
    rows = []
    for likelihood, changes in LIKELIHOODS.items():
        changes = changes | {"sampler.engine": "embedded"}
        changes |= {} if (design, likelihood) == UNTUNED else QUICK
        analysis = load_analysis(
            file, set=changes, cases=made.cases, serial_intervals=made.serial_intervals
        )
        run = fit_problem(problem_of(analysis), cores=1)
        row = {"design": design, "likelihood": likelihood, "seed": seed, "verdict": run.verdict}
        row["findings"] = " ".join(f.check for f in run.findings if f.level != "note")
        row["attempts"] = len(run.record["sampler"]["attempts"])
        row["refits"] = run.record["resolution"]["refits"]
        row["numerical_shift"] = run.record["accuracy"]["numerical_shift"]
        for name in NAMES:
            found, truth = run.summary.loc[name], chosen["simulate.truth"][name]
            row |= {f"{name}_{key}": found[key] for key in ("q025", "median", "q975")}
            row[f"{name}_covered"] = found["q025"] <= truth <= found["q975"]
            row[f"{name}_error"] = found["median"] / truth - 1
        rows.append(row)
    return rows


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """In percent. Every fit counts, whatever its verdict."""
    groups = table.groupby(["design", "likelihood"], sort=False)
    found = 100 * groups[[f"{name}_covered" for name in NAMES]].mean()
    found["R0_median_error"] = 100 * groups["R0_error"].median()
    found["numerical_shift"] = groups["numerical_shift"].median()
    found["outbreaks"] = groups.size()
    return found.sort_index(level=0, sort_remaining=False)


def converged(table: pd.DataFrame) -> pd.Series:
    """For each fit that had every default: whether no check of the sampler found fault."""
    untuned = table[(table["design"] == UNTUNED[0]) & (table["likelihood"] == UNTUNED[1])]
    return untuned["findings"].fillna("").map(lambda found: UNCONVERGED.isdisjoint(found.split()))
