"""The rough course about which a smooth fit is laid out, and the prior on its spline.

The ratio of infections to the infectiousness that causes them is R(t), times the chance in a finite
number of infections. About the rough course, its logarithm is linear in the spline's knots. So a
normal prior on log R(t) is a normal prior on the knots.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg, ndimage, special

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.guides.rough import rough_grid, rough_size, weekday_factors
from gdde_infer.models.outbreak.program.guides.typical import typical_values
from gdde_infer.models.outbreak.program.guides.wander import Wander, likeliest
from gdde_infer.models.outbreak.program.resolution import course_horizon
from gdde_infer.models.outbreak.twin.censoring import range_rule
from gdde_infer.models.outbreak.twin.model import Counts
from gdde_infer.models.outbreak.twin.renewal import (
    Grid,
    cell_tables,
    counted_shares,
    generation_lags,
    pressure,
    spline_events,
)
from gdde_infer.models.outbreak.twin.spline import on_cells, spline_weights, stretches
from gdde_infer.settings.priors import Prior

FIRST_SD = 2.0  # of the knot at time zero, which has no ratio of its own
FEW = 1.0  # infections; with fewer about a knot, the logarithm's variance is held back
STEPS = 24  # of Gauss and Newton's method
RECHOSEN = (0, 3, 8)  # the steps at which the prior's shape is chosen


@dataclass(frozen=True, eq=False)
class SmoothGuide:
    grid: Grid
    typical: dict[str, float]
    knots: Array
    log_ratio: Array  # at each knot but the first
    slopes: Array  # of that, in the knots
    chance: Array  # its variance about log R
    wander: Wander
    information: Array  # the counts' precision matrix for the knots

    def stan_data(self) -> dict[str, Any]:
        """The prior, as independent normal shocks; and coordinates in which the posterior is round.

        Their axes are the same for every `smooth_sd`, and only their scales follow it.
        """
        spreads, axes = linalg.eigh(self.wander.curve, self.wander.rest + np.diag(self.chance))
        spreads = np.append(0, np.maximum(spreads, 0))
        shocks = np.vstack([np.eye(1, len(self.knots)) / FIRST_SD, axes.T @ self.slopes])
        precision = 1 / (1 + self.wander.size**2 * spreads)
        swayed = shocks.T @ ((precision * (1 - precision))[:, None] * shocks)
        basis = linalg.eigh(swayed, self.information + shocks.T @ (precision[:, None] * shocks))[1]
        return {
            "stretches": len(self.log_ratio),
            "rough_knots": self.knots,
            "knot_basis": basis,
            "rough_log_ratio": self.log_ratio,
            "ratio_basis": self.slopes @ basis,
            "rough_shocks": np.append(0, axes.T @ self.log_ratio),
            "shock_basis": shocks @ basis,
            "shock_spread": spreads,
            "knot_information": np.maximum(np.sum(basis * (self.information @ basis), axis=0), 0),
        }

    def log_reproduction(self, rng: np.random.Generator, log_ratio: Array, size: Array) -> Array:
        """A draw of log R at the knots for each draw of the ratio, by Matheron's rule."""
        spreads, axes = linalg.eigh(self.wander.curve, self.wander.rest + np.diag(self.chance))
        variances = 1 + np.outer(size**2, spreads := np.maximum(spreads, 0))
        curve, rest, luck = rng.standard_normal((3, *log_ratio.shape))
        luck *= np.sqrt(self.chance)
        rest = rng.multivariate_normal(0 * spreads, self.wander.rest, len(size), method="eigh")
        shocks = (log_ratio - rest - luck) @ axes - size[:, None] * np.sqrt(spreads) * curve
        return log_ratio - luck - self.chance * ((shocks / variances) @ axes.T)


def _likely_counts(counts: Counts, expected: Array, phi: float) -> tuple[Array, Array]:
    """The mean and variance of each count, given the range that it is known to lie in."""
    (low, high), mean, variance = counts.bounds, counts.value.copy(), np.zeros(len(counts))
    phi = min(phi, 1e8)
    for k in np.flatnonzero(counts.censored):
        y, weights = range_rule(low[k], high[k])
        terms = special.gammaln(y + phi) - special.gammaln(y + 1)
        chances = special.softmax(weights + terms + y * np.log(expected[k] / (expected[k] + phi)))
        mean[k] = chances @ y
        variance[k] = chances @ (y - mean[k]) ** 2
    return mean, variance


@lru_cache(maxsize=1)
def smooth_guide(analysis: Analysis) -> SmoothGuide:
    model, typical = analysis.model, typical_values(analysis)
    assert analysis.counts is not None
    counts, spacing = analysis.counts.part(analysis.counts.known), model.knot_spacing
    size = stretches(spacing, course_horizon(analysis)) + 1
    grid, one = (
        rough_grid(model, typical, spacing * (size - 1)),
        {n: np.array([x]) for n, x in typical.items()},
    )
    tables, lags = cell_tables(model, one, grid, "exact"), generation_lags(model, one, grid)
    observed, shares = np.mean(counts.bounds, axis=0), counted_shares(model, counts, grid)
    imported, width = model.imported(grid.edges), round(spacing / grid.step)
    splines = on_cells(np.eye(size), spline_weights(width), grid.cells)
    distance = np.abs(np.arange(grid.cells) + 0.5 - width * np.arange(1, size)[:, None])
    about = np.clip((width + 1) / 2 - distance, 0, 1)  # the cells nearest each knot
    mean_about = about / about.sum(axis=1, keepdims=True)
    interval = float(lags[0] @ np.arange(lags.shape[1])) * grid.step
    prior = analysis.priors["smooth_sd"]
    sizes = (
        prior.quantile((np.arange(60) + 0.5) / 60)
        if isinstance(prior, Prior)
        else np.array([prior])
    )

    # At first each knot has the rate of the counts that its infections lead to.
    reach = shares @ spline_events(model, tables, grid.step * splines).T
    totals = (
        ndimage.gaussian_filter1d(x @ reach, 1.0) for x in (observed + 0.1, reach.sum(axis=1))
    )
    cases, exposure = totals
    clear = np.flatnonzero(exposure > 0.05 * exposure.max())
    knots = np.interp(np.arange(size), clear, np.log(cases[clear] / exposure[clear]))
    used, settled = size / 4, False
    for step in range(STEPS + 1):
        infections = grid.step * np.exp(np.minimum(knots @ splines, 40))
        parts = splines * infections
        by_knot = shares @ spline_events(model, tables, parts).T + 1e-250
        expected = by_knot.sum(axis=1)  # the splines add up to 1
        by_knot /= expected[:, None]
        expected *= weekday_factors(model, counts, observed, expected)
        phi = rough_size(model, analysis.priors, observed, expected, used)
        observed, hidden = _likely_counts(counts, expected, phi)
        weight = expected / (1 + expected / phi)
        shown = np.maximum(
            1 - hidden / expected / (1 + expected / phi), 0
        )  # of the information, by Louis's rule
        information = by_knot.T @ ((shown * weight)[:, None] * by_knot)
        score = by_knot.T @ (weight * (observed / expected - 1))

        causes = pressure((infections + imported)[None], lags)[0]
        log_ratio = mean_about @ np.log(infections / causes)
        slopes = mean_about @ (splines - pressure(parts, lags) / causes).T
        chance = 1 / (about @ infections + FEW)
        first = np.eye(1, size) / FIRST_SD
        if step in RECHOSEN:
            # The counts, as measurements of the log ratio with errors of unit variance.
            precisions, axes = linalg.eigh(information)
            kept = precisions > 1e-4
            roots, axes = np.sqrt(precisions[kept]), axes[:, kept].T
            through = linalg.solve(np.vstack([first, slopes]).T, (roots[:, None] * axes).T).T
            seen = axes @ score / roots + through[:, 1:] @ log_ratio
            noise = np.eye(len(seen)) + (through * np.append(1, chance)) @ through.T
            wander = likeliest(seen, through[:, 1:], noise, spacing, interval, sizes)
        if step == STEPS or settled:
            break
        covariance = wander.size**2 * wander.curve + wander.rest + np.diag(chance)
        pull = linalg.solve(covariance, slopes, assume_a="pos").T
        inverse = linalg.inv(information + pull @ slopes + first.T @ first)
        change, used = inverse @ (score - pull @ log_ratio), np.sum(inverse * information)
        knots = knots + change / max(1.0, np.abs(change).max() / 1.5)
        settled = step > RECHOSEN[-1] and np.max(change**2 / np.diag(inverse)) < 1e-3
    return SmoothGuide(grid, typical, knots, log_ratio, slopes, chance, wander, information)
