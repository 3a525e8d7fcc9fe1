"""Fits with groups to data that none of the package's code made."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from gdde_infer import load_analysis
from gdde_infer.models.fitting import fit_problem, problem_of
from studies.parallel import each

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SUBJECTS = {"CL": 6, "V": 40, "mtt": 2, "j": 3.4, "sigma": 0.15, "CL_sd": 0.3, "V_sd": 0.2}
TIMES = np.array([0.5, 1, 2, 4, 8, 12, 16, 24])
REGIONS = {"R0": 1.8, "to_death": 3, "j": 3.6, "fatality": 0.01, "R0_sd": 0.1}
POPULATIONS = (400_000, 250_000, 120_000, 600_000, 80_000, 50_000)


def subjects(rng: np.random.Generator, points: int, count: int = 30) -> pd.DataFrame:
    """One dose, in closed form. With two points, a subject has one early and one late."""
    rows, true = [], SUBJECTS
    for subject in range(count):
        weight, (a, b) = round(rng.normal(72, 12)), rng.standard_normal(2)
        volume, rate, j = true["V"] * np.exp(true["V_sd"] * b), true["j"] / true["mtt"], true["j"]
        k = true["CL"] * np.exp(true["CL_sd"] * a) * (weight / 70) ** 0.75 / volume
        time = TIMES if points > 2 else np.array([rng.choice(TIMES[:4]), rng.choice(TIMES[4:])])
        # The gamma's density convolved with exp(-k t).
        body = (rate * time) ** j * np.exp(-rate * time) / special.gamma(j + 1)
        body *= 100 * special.hyp1f1(1, j + 1, (rate - k) * time)
        seen = body / volume * np.exp(rng.normal(0, true["sigma"], len(time)))
        rows += [(subject, 0, None, 100, weight)]
        rows += [(subject, t, x, None, weight) for t, x in zip(time, seen, strict=True)]
    return pd.DataFrame(rows, columns=["ID", "TIME", "DV", "AMT", "WT"])


def regions(rng: np.random.Generator, steps: int = 200, weeks: int = 20) -> pd.DataFrame:
    """Whole people, infected and recovering by chance. Each death has a gamma delay of its own."""
    size, true = np.array(POPULATIONS), REGIONS
    r0 = true["R0"] * np.exp(rng.normal(0, true["R0_sd"], len(size)))
    ill = np.round(40 * np.exp(rng.normal(0, 0.8, len(size)))).astype(int)
    well, new = size.copy(), np.zeros((weeks * steps, len(size)), dtype=int)
    for now in new:
        now += rng.binomial(well, -np.expm1(-r0 * ill / size / steps))
        well, ill = well - now, ill + now - rng.binomial(ill, 1 / steps)
    parts, week = [], np.arange(1, weeks + 1)
    for region, own in enumerate(new.T):
        fatal = np.repeat((np.arange(len(own)) + 0.5) / steps, rng.binomial(own, true["fatality"]))
        deaths = fatal + rng.gamma(true["j"], true["to_death"] / true["j"], len(fatal))
        cases = rng.poisson(own.reshape(weeks, steps).sum(axis=1) * rng.gamma(30, 1 / 30, weeks))
        counts = {"cases": cases, "deaths": np.histogram(deaths, [0, *week])[0]}
        parts.append(
            pd.DataFrame({"region": region, "week": week, **counts, "population": size[region]})
        )
    return pd.concat(parts)


DESIGNS = {
    "eight points": ("subjects", SUBJECTS, lambda rng: subjects(rng, 8)),
    "two points": ("subjects", SUBJECTS, lambda rng: subjects(rng, 2)),
    "regions": ("regions", REGIONS, regions),
}


def replicate(job: tuple[str, int]) -> pd.DataFrame:
    (example, truth, make), seed = DESIGNS[job[0]], job[1]
    changes = {"sampler.seed": seed, "simulate": None}
    table = make(np.random.default_rng(seed))
    analysis = load_analysis(EXAMPLES / example / "analysis.toml", set=changes, data=table)
    run = fit_problem(problem_of(analysis), cores=1)
    found = run.summary.loc[list(truth), ["median", "q025", "q975"]].assign(
        truth=list(truth.values())
    )
    return found.reset_index().assign(
        design=job[0],
        seed=seed,
        warnings=" ".join(x.check for x in run.findings if x.level != "note"),
        smallest_ess=run.summary["ess_bulk"].min(),
        attempts=len(run.record["sampler"]["attempts"]),
        seconds=run.record["seconds"]["total"],
    )


def recovery(out: Path, design: str, replicates: int) -> bool:
    table = pd.concat(each(replicate, [(design, seed) for seed in range(1, replicates + 1)]))
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{design.replace(' ', '-')}.csv", index=False)
    table["held"] = table["truth"].between(table["q025"], table["q975"])
    means = table.groupby("parameter", sort=False)[
        ["truth", "median", "q025", "q975", "held"]
    ].mean()
    fits = table.groupby("seed")[["warnings", "smallest_ess", "attempts", "seconds"]].first()
    print(
        f"\n== {design}", means.round(3).to_string(), fits.round().to_string(), sep="\n", flush=True
    )
    return bool(table["held"].mean() > 0.8)
