"""A declared model whose parameters vary between groups, as `fit` sees it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import Point, StanModel, Values
from gdde_infer.models.equations.analysis import Analysis, Draws, each_of, some
from gdde_infer.models.equations.problem import Equations
from gdde_infer.models.equations.program.pooling import Pooling
from gdde_infer.models.equations.program.ridge import Ridge
from gdde_infer.models.equations.program.search import (
    Peak,
    Search,
    merged,
    search,
    search_coordinates,
)
from gdde_infer.models.equations.twin.likelihood import solver
from gdde_infer.models.equations.twin.resolution import choose_resolution, cost
from gdde_infer.models.problem import Outputs
from gdde_infer.sampling.modes import WIDEST, Mode, find_modes

SEARCHED = 12  # groups
WEIGHED, WITHIN = 4, 15.0  # of their peaks, the most and the lowest that all the groups then judge
DENSE = 200  # coordinates, up to which each is watched, and the pilots' correlations are learned


def as_problem(analysis: Analysis) -> Equations:
    return Pooled(analysis) if analysis.varying else Equations(analysis)


class Pooled(Equations):
    """Only the highest peak is sampled, since the coordinates suit one. A rival draws a warning."""

    latent, acceptance = ("raw",), 0.9  # with few groups, a spread has corners
    ridge: Pooling

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self._first, self._likened = self.ridge, self.ridge

    def starts(self, model: StanModel, rng: np.random.Generator) -> list[Values]:
        seen = [k for k, part in enumerate(self.analysis.design.parts) if part.end > 0]
        chosen = [seen[int(k)] for k in np.linspace(0, len(seen) - 1, min(len(seen), SEARCHED))]
        few, _ = self.analysis.only(chosen, {})
        like = partial(self._like, model, grid=self.resolution, ridge=search_coordinates(few))
        found = search(few, self.resolution, like, rng)
        top, settled, lower = found.peaks[0].point.height, [], []
        for k, (point, reached) in enumerate(found.peaks):
            values = found.ridge.values(np.array([point.values["raw"]]))
            start = self._first.values(self._first.raw({n: values[n] for n in few.free}))
            for name in map(each_of, few.varying):
                start[name][:, chosen] = values[name]
            if k < WEIGHED and point.height > top - WITHIN:
                settled.append((*self._settled(model, start), reached))
            else:
                lower.append((self._first.raw(start)[0], top - point.height, reached))
        self._likened, best, _ = max(settled, key=lambda one: one[1].height)
        peaks = merged([Peak(point, reached) for _, point, reached in settled], 1.0)
        peaks += [Peak(Point({"raw": x}, best.height - gap), n) for x, gap, n in lower]
        self._search = Search(
            sorted(peaks, key=lambda x: -x.point.height), found.starts, self._first
        )
        return [best.values]

    def _climbed(
        self, model: StanModel, pooling: Pooling, values: Draws
    ) -> tuple[StanModel, Point]:
        suited = self._like(model, self.analysis, self.resolution, pooling)
        suited.well_scaled = True
        return suited, suited.climb([{"raw": pooling.raw(values)[0]}])[0]

    def _settled(self, model: StanModel, values: Draws) -> tuple[Pooling, Point]:
        """Coordinates that suit a peak. Its height in them has the groups integrated out."""
        pooling, last = self._first, np.nan
        axes = 1e-6 * pooling.axes  # at first the population is all but held, while the groups move
        for turn in range(5):
            pooling = replace(pooling, centre=pooling.positions(values)[0], axes=axes)
            suited, peak = self._climbed(model, pooling, values)
            values = pooling.values(np.array([peak.values["raw"]]))
            if not np.isfinite(peak.height) or abs(peak.height - last) < 1 or turn == 4:
                break
            pooling = pooling.about(values, solver(self.analysis, self.resolution))
            if turn:
                last = peak.height
                axes = axes @ np.linalg.cholesky(_covariance(suited, peak, len(axes)))
            else:
                axes = 0.1 * self._first.axes
                self._suit_grid(pooling, values)
        return pooling, Point({"raw": self._first.raw(values)[0]}, peak.height)

    def _suit_grid(self, pooling: Pooling, values: Draws) -> None:
        """Lest a climb follow the errors of the search's rough grid."""
        raw, size = np.repeat(pooling.raw(values), 12, axis=0), len(self.analysis.free)
        raw[:, size:] += np.random.default_rng(0).normal(0, 0.5, raw[:, size:].shape)
        chosen = choose_resolution(self.analysis, pooling.values(raw))
        if cost(self.analysis, chosen) > cost(self.analysis, self.resolution):
            self.resolution = self._suited(chosen)

    def adjust(self, plausible: Callable[[], Outputs]) -> bool:
        if self.ridge is self._first and self._likened is not self._first:
            self._change(self.resolution, self._likened)
            return True
        return super().adjust(plausible)

    def modes(self, model: StanModel, starts: Sequence[Values]) -> list[Mode]:
        """The curvature is needed only for the population, as the groups' is known."""
        about_to_change = self.ridge is self._first and self._likened is not self._first
        model.well_scaled, size = True, len(self.analysis.free)
        [peak] = (model.visit if about_to_change else model.climb)(starts[:1])
        if not np.isfinite(peak.height):
            return find_modes(model, starts)  # which says why
        if self.whitened:
            return [Mode(peak, _metric(self.ridge.raw(self._pilot)))]
        covariance = np.eye(self.ridge.size)
        if not about_to_change:
            covariance[:size, :size] = _covariance(model, peak, size)
        return [Mode(peak, covariance)]

    def quoted(self, outputs: Outputs) -> Outputs:
        """The worst of hundreds would often fail the test for a refit by chance alone."""
        found = super().quoted(outputs)
        return found if self.ridge.size <= DENSE else {n: found[n] for n in self.analysis.free}

    def _suited_to(self, draws: Draws) -> Ridge:
        enough = max(
            int(np.clip(6000 / self.analysis.design.size, 100, 250)),
            4 * (len(self.analysis.free) + len(self.analysis.varying)),
        )
        likened = self.ridge.likened(some(draws, enough), solver(self.analysis, self.resolution))
        return likened.fitted(draws)


def _covariance(model: StanModel, peak: Point, size: int) -> Array:
    """Of the first coordinates, from their curvature."""
    moves = 1e-2 * np.eye(size, len(peak.position))
    points = model.visit([{"raw": peak.position + x} for x in (*moves, *-moves)])
    if not all(np.isfinite(point.height) for point in points):
        return np.eye(size)
    up, down = np.split(np.array([point.gradient[:size] for point in points]), 2)
    sizes, axes = np.linalg.eigh((down - up + (down - up).T) / 4e-2)
    return axes / np.maximum(np.abs(sizes), WIDEST**-2) @ axes.T


def _metric(raw: Array) -> Array:
    """The draws' covariance, drawn towards its diagonal as far as they are few."""
    count, size = raw.shape
    variances = np.diag((count * raw.var(axis=0) + 5) / (count + 5))
    trust = count / (count + 10 * size)
    return variances if size > DENSE else trust * np.cov(raw.T) + (1 - trust) * variances
