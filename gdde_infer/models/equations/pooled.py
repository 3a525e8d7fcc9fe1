"""A declared model whose parameters vary between groups, as `fit` sees it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import Point, StanModel, Values
from gdde_infer.models.equations.analysis import Analysis, Draws, each_of, some
from gdde_infer.models.equations.problem import Equations
from gdde_infer.models.equations.program.pooling import Pooling, first_coordinates
from gdde_infer.models.equations.program.ridge import Ridge
from gdde_infer.models.equations.program.search import Peak, Search, merged, search
from gdde_infer.models.equations.twin.likelihood import solver
from gdde_infer.models.problem import Outputs
from gdde_infer.sampling.modes import WIDEST, Mode, find_modes

SEARCHED = 12  # groups
WEIGHED, WITHIN = 4, 15.0  # of their peaks, the most and the lowest that all the groups then judge
DENSE = 200  # coordinates, up to which the pilots' correlations are worth learning


def as_problem(analysis: Analysis) -> Equations:
    return Pooled(analysis) if analysis.varying else Equations(analysis)


class Pooled(Equations):
    """Only the highest peak is sampled, since the coordinates suit one. The verdict names a rival."""

    latent = ("raw",)
    ridge: Pooling

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self._first, self._likened = self.ridge, self.ridge

    def starts(self, model: StanModel, rng: np.random.Generator) -> list[Values]:
        size = self.analysis.design.size
        chosen = np.linspace(0, size - 1, min(size, SEARCHED)).astype(int).tolist()
        few, _ = self.analysis.only(chosen, {})
        like = partial(self._like, model, grid=self.resolution, ridge=first_coordinates(few))
        found = search(few, self.resolution, like, rng)
        top, settled = found.peaks[0].point.height, []
        for point, reached in found.peaks[:WEIGHED]:
            if point.height > top - WITHIN:
                values = found.ridge.values(np.array([point.values["raw"]]))
                logs = np.log([values[each_of(name)] for name in self.analysis.varying])
                everyone = self._first.raw({name: values[name] for name in self.analysis.free})
                start = self._first.values(everyone)
                for name, own in zip(self.analysis.varying, logs, strict=True):
                    start[each_of(name)][:, chosen] = np.exp(own)
                settled.append((*self._settled(model, start), reached))
        self._likened = max(settled, key=lambda one: one[1].height)[0]
        peaks = merged([Peak(point, reached) for _, point, reached in settled], 1.0)
        self._search = Search(peaks or found.peaks[:0], found.starts, self._first)
        return [(peaks[0].point if peaks else settled[0][1]).values]

    def _settled(self, model: StanModel, values: Draws) -> tuple[Pooling, Point]:
        """Coordinates that suit a peak. In them its height is Laplace's, with the groups summed out."""
        pooling, last, height = self._first, np.nan, -np.inf
        for _ in range(5):
            pooling = pooling.about(values, solver(self.analysis, self.resolution))
            suited = self._like(model, self.analysis, self.resolution, pooling)
            [peak] = suited.climb([{"raw": pooling.raw(values)[0]}])
            values, height = pooling.values(np.array([peak.values["raw"]])), peak.height
            if not np.isfinite(height) or abs(height - last) < 1:
                break
            last = height
        return pooling, Point({"raw": self._first.raw(values)[0]}, height)

    def adjust(self, plausible: Callable[[], Outputs]) -> bool:
        if self.ridge is self._first and self._likened is not self._first:
            self._change(self.resolution, self._likened)
            return True
        return super().adjust(plausible)

    def modes(self, model: StanModel, starts: Sequence[Values]) -> list[Mode]:
        """The curvature is needed only for the population, as the groups' is known."""
        about_to_change = self.ridge is self._first and self._likened is not self._first
        [peak] = (model.visit if about_to_change else model.climb)(starts[:1])
        if not np.isfinite(peak.height):
            return find_modes(model, starts)  # which says why
        if self.whitened:
            return [Mode(peak, _metric(self.ridge.raw(self._pilot)))]
        covariance, size = np.eye(self.ridge.size), len(self.analysis.free)
        moves = 1e-3 * np.vstack([covariance[:size], -covariance[:size]])
        points = model.visit([{"raw": peak.position + x} for x in moves] * (not about_to_change))
        if points and all(np.isfinite(point.height) for point in points):
            up, down = np.split(np.array([point.gradient[:size] for point in points]), 2)
            sizes, axes = np.linalg.eigh((down - up + (down - up).T) / 4e-3)
            covariance[:size, :size] = axes / np.maximum(np.abs(sizes), WIDEST**-2) @ axes.T
        return [Mode(peak, covariance)]

    def _suited_to(self, draws: Draws) -> Ridge:
        enough = max(100, 4 * (len(self.analysis.free) + len(self.analysis.varying)))
        likened = self.ridge.likened(some(draws, enough), solver(self.analysis, self.resolution))
        return replace(likened.fitted(draws))


def _metric(raw: Array) -> Array:
    """The draws' covariance, drawn towards its diagonal as far as they are few."""
    count, size = raw.shape
    variances = np.diag((count * raw.var(axis=0) + 5) / (count + 5))
    trust = count / (count + 10 * size)
    return variances if size > DENSE else trust * np.cov(raw.T) + (1 - trust) * variances
