"""Windows of exposure as shares of the cells before each onset."""

from dataclasses import dataclass

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin.model import Pairs
from gdde_infer.models.outbreak.twin.realised.cells import PairCells
from gdde_infer.models.outbreak.twin.realised.lags import Lags, rectangles


@dataclass(frozen=True, eq=False)
class Exposed:
    """A row for each onset cell and length that a kind of pair may have."""

    first: np.ndarray  # kind k has the rows first[k]:first[k + 1]
    onset: np.ndarray
    length: np.ndarray
    infector_window: Array  # by the cells from infection to onset
    infectee_window: Array  # by lag

    @property
    def terms(self) -> int:
        return len(self.first) - 1

    def onset_at(self, lags: Lags) -> np.ndarray:
        return lags.place(self.length[:, None] - lags.values)

    def infection_at(self, lags: Lags, cells: int) -> np.ndarray:
        """Places in the cells, after one that stands for all before time zero."""
        return np.clip(self.onset[:, None] - np.arange(lags.onset_memory) + 1, 0, cells)

    def contact_at(self, lags: Lags, cells: int) -> np.ndarray:
        return np.clip(self.onset[:, None] + lags.values, 0, cells - 1)


def reach_needed(pairs: Pairs, cells: PairCells) -> list[int]:
    """The cells before onset, after it and of incubation, if every window is to be reached."""
    assert pairs.exposure is not None
    _, infector_by, infectee_from, infectee_by = pairs.exposure
    infectee_by = np.fmin(infectee_by, pairs.sr)
    days = [
        pairs.er - infectee_by,
        np.fmax(infectee_from, pairs.sl - cells.to_onset) - pairs.el,
        np.fmax(pairs.er - infector_by, pairs.sr - infectee_by),
    ]
    return [cells.count(float(np.nanmax(np.append(x, 0)))) + 3 for x in days]


def exposed_cells(
    pairs: Pairs, cells: PairCells, lags: Lags, offset: float | None
) -> tuple[Exposed, np.ndarray]:
    """Also each pair's kind, which is -1 where it has no date of exposure."""
    assert pairs.exposure is not None
    given = ~np.isnan(pairs.exposure).all(axis=0)
    # Off the outbreak's clock, cells start with the first window or centre on the first onset.
    shift = (pairs.el == pairs.er) * cells.step / 2 - pairs.el if offset is None else offset
    onsets = np.array([pairs.el, pairs.er, pairs.sl, pairs.sr]) + shift
    open_ends = np.array([-1e9, 1e9, -1e9, 1e9])[:, None]
    bounds = np.where(np.isnan(pairs.exposure), open_ends, pairs.exposure + shift) / cells.step
    boxes = np.array([*cells.window(*onsets[:2]), *cells.window(*onsets[2:])])
    kinds, kind = np.unique(
        np.vstack([boxes, bounds.round(7)]).T[given], axis=0, return_inverse=True
    )
    first, onset, length = rectangles(kinds[:, :4].astype(int), signed=True)
    limits = np.repeat(kinds[:, 4:], np.diff(first), axis=0).T[:, :, None]
    found = Exposed(
        first,
        onset,
        length,
        _share(onset[:, None] - np.arange(lags.onset_memory), *limits[:2]),
        _share(onset[:, None] + lags.values, *limits[2:]),
    )
    kind_of = np.full(len(pairs), -1)
    kind_of[given] = kind.ravel()
    return found, kind_of


def _share(cell: np.ndarray, earliest: Array, latest: Array) -> Array:
    """A window narrower than a cell is widened to one, which alters its chance by a constant."""
    spare = np.maximum(1 - (latest - earliest), 0) / 2
    return np.clip(np.minimum(latest + spare, cell + 1) - np.maximum(earliest - spare, cell), 0, 1)
