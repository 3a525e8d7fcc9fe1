"""New serial intervals from a fitted outbreak, gathered as the real ones were."""

from dataclasses import dataclass

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.limits import blocks
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.model import Pairs, Parameters, number_of
from gdde_infer.models.outbreak.twin.noise import as_recorded
from gdde_infer.models.outbreak.twin.realised.cells import Gathering
from gdde_infer.models.outbreak.twin.realised.lags import Lags
from gdde_infer.models.outbreak.twin.realised.layout import Regions
from gdde_infer.models.outbreak.twin.realised.terms import infecting, seen_in_time, timing


@dataclass(frozen=True, eq=False)
class FromOutbreak:
    """Stands in for `replicate_intervals`. The draws must carry their course."""

    gathered: Gathering
    lags: Lags
    regions: Regions

    def __call__(self, rng: np.random.Generator, draws: Parameters, pairs: Pairs) -> Array:
        size = len(self.regions.onsets) * len(self.lags.values) + 10 * len(pairs)
        parts = blocks(number_of(draws), size, most=2_000_000)
        some = ({name: value[part] for name, value in draws.items()} for part in parts)
        return as_recorded(pairs, np.vstack([self._second_onsets(rng, x, pairs) for x in some]))

    def _second_onsets(self, rng: np.random.Generator, draws: Parameters, pairs: Pairs) -> Array:
        """Intrinsic intervals, each kept with a chance in proportion to the outbreak's weight."""
        lags, regions, step = self.lags, self.regions, self.lags.step
        times = timing(draws, lags)
        caused = infecting(draws, times, lags, regions)
        weight = caused / (times.infectiousness.sum(axis=1, keepdims=True) + 1e-300)
        weight /= weight.max(axis=2, keepdims=True) + 1e-300
        second = np.full((len(caused), len(pairs)), np.nan)
        draw, pair = np.indices(second.shape).reshape(2, -1)
        if (offset := self.gathered.offset) is None:
            rows = _chosen(rng, seen_in_time(caused, times, lags, regions), len(pairs))
        periods = {name: draws[name] for name in generation.NAMES if name in draws}
        for _ in range(300):
            first = rng.uniform(pairs.el[pair], pairs.er[pair])
            if offset is None:
                row = rows[draw, pair]
                onset = step * (row + rng.uniform(size=len(row)))
            else:
                onset = first + offset
                row = np.searchsorted(regions.onsets[1:], onset / step + 1e-7, side="right")
            own = {name: value[draw] for name, value in periods.items()}
            _, wait, to_onset = generation.sample_parts(rng, own, len(draw))
            lag = np.floor((onset + wait) / step + 1e-7) - np.floor(onset / step + 1e-7)
            column = np.clip(lag + lags.lead, 0, weight.shape[2] - 1).astype(int)
            kept = rng.uniform(size=len(draw)) < weight[draw, row, column]
            kept &= onset + wait + to_onset <= self.gathered.until
            second[draw[kept], pair[kept]] = (first + wait + to_onset)[kept]
            draw, pair = draw[~kept], pair[~kept]
            if not len(draw):
                break
        return second


def _chosen(rng: np.random.Generator, weights: Array, size: int) -> np.ndarray:
    """For each row, `size` of its columns."""
    so_far = np.cumsum(weights + 1e-300, axis=1)
    return np.array([np.searchsorted(row, rng.uniform(0, row[-1], size)) for row in so_far])
