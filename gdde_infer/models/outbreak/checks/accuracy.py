"""Checks a fit against the true gamma model, by importance sampling (Timonen et al. 2023)."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.resolution import Resolution, accurate_grid, all_periods
from gdde_infer.models.outbreak.results.estimates import as_fitted
from gdde_infer.models.outbreak.twin.likelihood import count_log_lik, interval_log_lik
from gdde_infer.models.outbreak.twin.renewal import expected_counts
from gdde_infer.sampling.diagnostics import psis

DRAWS = 400
LARGEST_SHIFT = 0.1  # posterior SDs


@dataclass(frozen=True)
class Discrepancy:
    """What a set of errors in the log likelihood does to the estimates."""

    largest_error: float
    spread: float
    pareto_k: float | None  # None where the errors are too even to have a tail
    shifts: dict[str, float]  # of each mean, in posterior SDs

    @property
    def largest_shift(self) -> float:
        return max(map(abs, self.shifts.values()), default=0.0)

    @property
    def unreliable(self) -> bool:
        """The weights are too uneven for the shifts to be trusted."""
        return self.spread > 2 or (self.spread > 0.3 and (self.pareto_k or 0) > 0.7)

    @property
    def matters(self) -> bool:
        return self.unreliable or self.largest_shift > LARGEST_SHIFT


@dataclass(frozen=True)
class Accuracy:
    total: Discrepancy  # against the true gamma model
    numerical: Discrepancy  # against the model that the method defines
    counts_too_coarse: bool
    intervals_too_coarse: bool
    draws: int

    def record(self) -> dict[str, Any]:
        return {
            "applies": True,
            "draws": self.draws,
            **asdict(self.total),
            "largest_shift": self.total.largest_shift,
            "numerical_shift": self.numerical.largest_shift,
        }


def check_accuracy(
    analysis: Analysis,
    resolution: Resolution,
    values: Mapping[str, Array],
    outputs: Mapping[str, Array],
) -> Accuracy:
    """`values` are the parameters and `outputs` what Stan made of them, draw by draw."""
    total_draws = len(values["tau"])
    chosen = np.linspace(0, total_draws - 1, min(DRAWS, total_draws)).astype(int)
    true = {name: value[chosen] for name, value in values.items()}
    zero = np.zeros(len(chosen))

    def pair_errors(draws: Mapping[str, Array]) -> Array:
        if analysis.pairs is None:
            return zero
        accurate = interval_log_lik(draws, analysis.pairs)
        return (accurate - outputs["log_lik_intervals"][chosen]).sum(axis=1)

    grid = resolution.grid
    if grid is not None:
        few = {name: value[:: max(1, len(chosen) // 12)] for name, value in true.items()}
        grid = accurate_grid(analysis, few, grid)

    def count_errors(method: str) -> Array:
        if grid is None:
            return zero
        model, periods = analysis.model, all_periods(analysis)
        expected = expected_counts(model, true, periods, grid, method)
        accurate = count_log_lik(model, true, periods, expected)
        return (accurate - outputs["log_lik_cases"][chosen]).sum(axis=1)

    counts, pairs = count_errors("exact"), pair_errors(true)
    numerical = total = discrepancy(counts + pairs, true)
    if total.matters and analysis.method != "exact":
        # Tell the grid's error, which a refit mends, from the method's own.
        counts, pairs = count_errors(analysis.method), pair_errors(as_fitted(analysis, true))
        numerical = discrepancy(counts + pairs, true)
    spreads = [float(np.std(_finite(errors))) for errors in (counts, pairs)]
    share = spreads[0] / max(sum(spreads), 1e-300)
    return Accuracy(
        total=total,
        numerical=numerical,
        counts_too_coarse=bool(numerical.matters and share > 0.2),
        intervals_too_coarse=bool(numerical.matters and share < 0.8),
        draws=len(chosen),
    )


def discrepancy(errors: Array, draws: Mapping[str, Array]) -> Discrepancy:
    errors = _finite(errors)
    weights, pareto_k = psis(errors)
    shifts = {
        name: float((weights @ value - value.mean()) / value.std())
        for name, value in draws.items()
        if value.ndim == 1 and np.ptp(value) > 0
    }
    k = float(pareto_k) if np.isfinite(pareto_k) else None
    return Discrepancy(float(np.abs(errors).max()), float(errors.std()), k, shifts)


def _finite(errors: Array) -> Array:
    """A value that could not be computed counts as a huge error, never as none."""
    return np.clip(np.nan_to_num(errors, nan=-1e6), -1e6, 1e6)
