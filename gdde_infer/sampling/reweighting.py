"""What an error in the likelihood does to a fit, by importance sampling (Timonen et al. 2023)."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.sampling.diagnostics import psis
from gdde_infer.sampling.findings import Finding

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
    method: str
    draws: int

    def record(self) -> dict[str, Any]:
        return {
            "applies": True,
            "draws": self.draws,
            **asdict(self.total),
            "largest_shift": self.total.largest_shift,
            "numerical_shift": self.numerical.largest_shift,
        }


def discrepancy(errors: Array, draws: Mapping[str, Array]) -> Discrepancy:
    errors = finite_errors(errors)
    weights, pareto_k = psis(errors)
    shifts = {
        name: float((weights @ value - value.mean()) / value.std())
        for name, value in draws.items()
        if value.ndim == 1 and np.ptp(value) > 0
    }
    k = float(pareto_k) if np.isfinite(pareto_k) else None
    return Discrepancy(float(np.abs(errors).max()), float(errors.std()), k, shifts)


def finite_errors(errors: Array) -> Array:
    """A value that could not be computed counts as a huge error, never as none."""
    return np.clip(np.nan_to_num(errors, nan=-1e6), -1e6, 1e6)


def accuracy_findings(accuracy: Accuracy, refits: int) -> Iterator[Finding]:
    if refits:
        yield Finding("note", "refined", "The first grid was too coarse, so the fit was redone.")
    error = accuracy.numerical if accuracy.numerical.matters else accuracy.total
    if not error.matters:
        return
    name = max(error.shifts, key=lambda n: abs(error.shifts[n]))
    moves = f"moves {name} by {error.largest_shift:.2f} posterior SDs"
    if error.unreliable:
        moves = "moves the estimates further than reweighting can measure"
    if accuracy.numerical.matters:
        yield Finding(
            "failed" if error.unreliable or error.largest_shift > 1 else "warning",
            "grid",
            f"The grid is too coarse: an accurate solution {moves}.",
            "Set a smaller model.grid_step, and leave model.refine on.",
        )
    else:
        yield Finding(
            "warning",
            "approximation",
            f"The {accuracy.method} approximation matters: the true gamma model {moves}.",
            'Set model.method = "exact".',
        )
