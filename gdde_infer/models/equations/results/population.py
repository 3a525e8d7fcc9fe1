"""The groups' own values, and whether they are like draws from the fitted population."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import xarray as xr
from scipy import special, stats

from gdde_infer.arrays import Array
from gdde_infer.models.equations.analysis import Analysis, Draws, each_of, some, spread_of
from gdde_infer.models.equations.observations.columns import recorded_alike
from gdde_infer.models.equations.observations.design import by_group
from gdde_infer.models.equations.twin.likelihood import laws, solver
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.notes import quoted
from gdde_infer.runs.quantiles import SHOWN
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import RARE

PERCENTILES = (10, 50, 90)
STUDIES = 500  # that are simulated
BINS, FEWEST = 16, 5  # of time, and the observations in one


def values_by_group(analysis: Analysis, draws: Draws) -> dict[str, Array]:
    """Of what varies, and of the definitions that follow from it or from a group's covariates."""
    scope, named = analysis.group_scope(draws), (*analysis.varying, *analysis.system.derived)
    return {each_of(name): scope[name].T for name in analysis.individual if name in named}


def effects(analysis: Analysis, draws: Draws) -> dict[str, Array]:
    """How many of the population's SDs each group is from the median, as (groups, draws)."""
    scope = analysis.scope(draws)
    return {
        name: np.log(draws[each_of(name)].T / scope[name]) / scope[spread_of(name)]
        for name in analysis.varying
    }


def effect_findings(analysis: Analysis, draws: Draws) -> Iterator[Finding]:
    """At a draw from the posterior of a right model, the effects are independent and standard."""
    scores, size = effects(analysis, some(draws, 400)), analysis.design.size
    for name, z in scores.items():
        middle = np.median(z, axis=1)
        if 2 * size * len(scores) * special.ndtr(-np.abs(middle).max()) < RARE:
            worst = int(np.abs(middle).argmax())
            yield Finding(
                "warning",
                "group_outlier",
                f"{name} of the group {quoted(analysis.design.labels[worst])} is "
                f"{abs(middle[worst]):.1f} SDs from the median, and has widened {spread_of(name)}.",
                "Check that group's rows and doses, or explain it by a covariate.",
            )
    pairs = list(combinations(scores, 2)) if size >= 8 else []
    for one, other in pairs:
        a, b = (z - z.mean(axis=0) for z in (scores[one], scores[other]))
        r = np.median(np.sum(a * b, axis=0) / np.sqrt(np.sum(a**2, axis=0) * np.sum(b**2, axis=0)))
        if 2 * len(pairs) * special.ndtr(-np.arctanh(abs(r)) * np.sqrt(size - 3)) < RARE:
            yield Finding(
                "warning",
                "group_correlation",
                f"The groups' {one} and {other} have a correlation of {r:.2f}, but are taken to be "
                "independent. So the spread of anything that uses both is wrong.",
                "Let a factor that they share vary too, with its median fixed at 1.",
            )


def time_bins(time: Array) -> list[np.ndarray]:
    """The rows in each. Equal times stay together."""
    _, which, counts = np.unique(time, return_inverse=True, return_counts=True)
    least, bins, held = max(FEWEST, len(time) / BINS * (len(counts) > BINS)), [0], 0
    for count, left in zip(counts[:-1], len(time) - np.cumsum(counts), strict=False):
        held += count
        closes = held >= least and left >= FEWEST
        bins.append(bins[-1] + closes)
        held *= not closes
    return [rows for _, rows in by_group(np.array(bins)[which])]


def predictive_check(
    analysis: Analysis, resolution: Resolution, draws: Draws, rng: np.random.Generator
) -> tuple[xr.Dataset, list[Finding]]:
    """Percentiles over the groups in bins of time, against those of studies with new groups."""
    found, findings = xr.Dataset(coords={"percentile": list(PERCENTILES)}), []
    studies = analysis.with_groups(some(draws, STUDIES), rng)
    for name, law in laws(analysis, solver(analysis, resolution), studies).items():
        series, drawn = analysis.design.series[name], law.draw(rng).T
        drawn = drawn[np.isfinite(drawn).all(axis=1)]
        if not drawn.size:
            continue
        values = np.vstack([series.value, recorded_alike(series.value, series.side, drawn)[0]])
        bins = time_bins(series.time)
        statistics = np.stack([np.percentile(values[:, k], PERCENTILES, axis=1) for k in bins], 2)
        observed, simulated = statistics[:, 0], statistics[:, 1:]
        found.coords[axis := f"bin_of_{name}"] = [np.median(series.time[k]) for k in bins]
        found[f"percentiles_of_{name}"] = ("percentile", axis), observed
        bands = np.quantile(simulated, list(SHOWN.values()), axis=1)
        found[f"simulated_percentiles_of_{name}"] = ("level", "percentile", axis), bands
        # Each study's distance from the middle of all, in normal scores of its ranks.
        levels = (stats.rankdata(statistics, axis=1) - 0.5) / len(values)
        distances = np.sum(special.ndtri(levels) ** 2, axis=(0, 2))
        if np.mean(distances >= distances[0]) < RARE:
            findings.append(
                Finding(
                    "warning",
                    "predictive_check",
                    f"Studies that are simulated with new groups almost never have percentiles of "
                    f"{name} like the data's.",
                    "See the visual predictive check, and change what varies or the noise.",
                )
            )
    return found, findings
