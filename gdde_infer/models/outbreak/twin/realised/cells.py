"""The cells on which pairs are weighed, and the stretch of the outbreak that they need."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin.model import Counts, Model, Pairs, Parameters, with_periods


@dataclass(frozen=True)
class PairCells:
    """Their width, and the days for which each period is followed."""

    step: float
    before: float  # infectious before onset
    after: float
    to_onset: float

    def finer(self, splits: int) -> "PairCells":
        days = (1.3 * x for x in (self.before, self.after, self.to_onset))
        return PairCells(self.step / splits, *days)

    def count(self, days: float) -> int:
        return math.ceil(days / self.step - 1e-9)

    def window(self, left: Array, right: Array) -> tuple[np.ndarray, np.ndarray]:
        """The first cell that each window touches, and how many it does."""
        first = np.floor(left / self.step + 1e-7).astype(int)
        return first, np.maximum(np.ceil(right / self.step - 1e-7).astype(int) - first, 1)


@dataclass(frozen=True)
class Gathering:
    """How pairs were drawn from an outbreak. Times are days from time zero."""

    offset: float | None  # None where pairs are averaged over the outbreak
    until: float
    horizon: float  # the course is needed this far

    @property
    def dated(self) -> bool:
        return self.offset is not None


def gathering(pairs: Pairs, counts: Counts) -> Gathering:
    """Unless a limit is given, or an onset comes later, pairs were gathered as the counts were."""
    end = float(counts.end[-1])
    if pairs.offset is None:
        return Gathering(None, end, end)
    last = float(np.maximum(pairs.er, pairs.sr).max()) + pairs.offset
    until = end if last <= end + 1e-9 else math.inf
    until = until if pairs.until is None else pairs.until + pairs.offset
    longest = max(float(np.max(pairs.sr - pairs.el)), 1.0)
    return Gathering(pairs.offset, until, max(min(until, last + longest), 1e-3))


def untruncated(pairs: Pairs) -> Pairs:
    """For the intrinsic part of the likelihood, where the outbreak's part has the truncation."""
    if pairs.until is None:
        return pairs
    return replace(pairs, sr=np.minimum(pairs.sr, pairs.until), until=None)


def widest_cell(model: Model, draws: Parameters, pairs: Pairs) -> float:
    """Errors grow as the square of the step, and a posterior narrows as the root of the pairs."""
    own = "_G" if model.structure == "renewal" else ""
    onset = "_O" if model.presymptomatic else "_E"
    scale = float(np.median(draws[f"tau{own}"] + draws.get(f"tau{onset}", 0.0) / 2))
    return scale / 5 * min(16, 250 / len(pairs)) ** 0.25


def choose_cells(model: Model, draws: Parameters, pairs: Pairs, shortest: float) -> PairCells:
    draws, tail = with_periods(draws), float(np.clip(0.05 / len(pairs), 1e-7, 1e-3))

    def days(suffix: str) -> float:
        mean, shape = draws[f"tau{suffix}"], draws[f"j{suffix}"]
        return float(np.max(special.gammainccinv(shape, tail) * mean / shape))

    onset = "_O" if model.presymptomatic else "_E"
    own = "_G" if model.structure == "renewal" else ""
    return PairCells(
        step=max(shortest, 1 / math.ceil(1 / widest_cell(model, draws, pairs))),
        before=days("_P") if model.presymptomatic else 0.0,
        after=days(own),
        to_onset=days(onset) if model.latent else 0.0,
    )
