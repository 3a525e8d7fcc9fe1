"""Where each pair falls among the cells. `realised.stan.j2` takes this as its data.

A pair's log likelihood is the intrinsic one, plus a weighted sum of terms. Pairs that fall in the
same cells share their terms, so there are no more terms than cells, however many the pairs.
"""

import math
from dataclasses import dataclass

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin.model import Model, Pairs
from gdde_infer.models.outbreak.twin.realised.cells import Gathering, PairCells, untruncated
from gdde_infer.models.outbreak.twin.realised.exposure import Exposed, exposed_cells, reach_needed
from gdde_infer.models.outbreak.twin.realised.lags import Lags, rectangles


@dataclass(frozen=True, eq=False)
class Regions:
    """Sets of onset cells and lengths in which pairs fell, and spans of onset cells alone."""

    cells: int
    dated: bool
    onsets: np.ndarray  # the cells in which infectors fell ill; rows below count through these
    lengths: np.ndarray
    last: int  # the cell in which observation stops
    last_share: float
    first: np.ndarray  # region k has the elements first[k]:first[k + 1]
    row: np.ndarray
    column: np.ndarray
    span_first: np.ndarray
    span_row: np.ndarray

    @property
    def terms(self) -> int:
        return len(self.first) + len(self.span_first) - 2

    @property
    def in_time(self) -> Array:
        second = self.onsets[:, None] + self.lengths
        return np.clip(self.last + self.last_share - second, 0, 1)

    def rising_at(self, lags: Lags) -> np.ndarray:
        """Places in the cells, after one that stands for all before time zero."""
        return np.maximum(self.onsets[:, None] - np.arange(lags.lead + 1) + 1, 0)

    def contact_at(self, lags: Lags) -> np.ndarray:
        return np.clip(self.onsets[:, None] + lags.values, 0, self.cells - 1)

    def onset_at(self, lags: Lags) -> np.ndarray:
        return lags.place(self.lengths - lags.values[:, None])

    def seen_at(self, lags: Lags) -> np.ndarray:
        spare = self.last - self.onsets[:, None] - lags.values
        return np.clip(spare + 1, 0, lags.onset_memory + 1)


@dataclass(frozen=True, eq=False)
class Layout:
    lags: Lags
    regions: Regions | None  # where pairs come from the outbreak
    exposed: Exposed | None
    term: np.ndarray  # with a row for each pair
    weight: Array

    @property
    def terms(self) -> int:
        return sum(part.terms for part in (self.regions, self.exposed) if part)

    @property
    def totals(self) -> np.ndarray:
        return np.bincount(self.term.ravel(), self.weight.ravel(), self.terms)

    @property
    def size(self) -> int:
        """About how many numbers one evaluation holds."""
        rows = len(self.regions.onsets) if self.regions else 0
        width = len(self.lags.values) + self.lags.onset_memory
        columns = len(self.regions.lengths) if self.regions else 0
        rows += len(self.exposed.length) if self.exposed else 0
        listed = len(self.regions.row) if self.regions else 0
        return (rows + columns + self.lags.lead) * width + rows * columns + listed


def has_exposure(model: Model, pairs: Pairs) -> bool:
    given = pairs.exposure
    return model.presymptomatic and given is not None and not np.isnan(given).all()


def layout(model: Model, pairs: Pairs, cells: PairCells, gathered: Gathering | None) -> Layout:
    """`gathered` is None for intrinsic pairs, whose only terms are those of their exposures."""
    pairs, offset = untruncated(pairs), gathered.offset if gathered else None
    regions, exposed, terms, weights = None, None, [], []
    lead = max(cells.count(cells.before), 2) if model.presymptomatic else 0
    after = max(cells.count(cells.after), 3)
    to_onset = max(cells.count(cells.to_onset), 3)
    if gathered:
        regions, term, weight = _regions(model, pairs, cells, gathered)
        terms, weights = [term], [weight]
        # However far out a pair is, some lag must lead to it.
        lead = max(lead, 2 - regions.lengths[0]) if model.presymptomatic else 0
        after = max(after, regions.lengths[-1] + 2)
        to_onset = max(to_onset, regions.lengths[-1] + 2) if model.latent else to_onset
    if has_exposure(model, pairs):
        lead, after, to_onset = np.maximum([lead, after, to_onset], reach_needed(pairs, cells))
    lags = Lags(cells.step, int(lead), int(after), int(max(to_onset, lead + 1)))
    if has_exposure(model, pairs):
        exposed, kind = exposed_cells(pairs, cells, lags, offset)
        terms.append(np.maximum(kind, 0)[:, None] + (regions.terms if regions else 0))
        weights.append((kind >= 0)[:, None].astype(float))
    return Layout(lags, regions, exposed, np.hstack(terms), np.hstack(weights))


def _regions(
    model: Model, pairs: Pairs, cells: PairCells, gathered: Gathering
) -> tuple[Regions, np.ndarray, Array]:
    count = max(cells.count(gathered.horizon), 1)
    if gathered.offset is None:
        boxes, weight = _by_length(model, pairs, cells.step)
    else:
        boxes = _by_date(model, pairs, cells, gathered.offset, count)
        weight = np.ones((len(pairs), 1))
    distinct, region = np.unique(boxes.reshape(-1, 4), axis=0, return_inverse=True)
    region = region.reshape(len(pairs), -1)
    first, onset, length = rectangles(distinct, signed=model.presymptomatic)
    if gathered.dated:
        spans, span = np.unique(distinct[:, :2], axis=0, return_inverse=True)
        span_first, span_onset, _ = rectangles(np.hstack([spans, np.ones_like(spans)]), True)
        onsets = np.unique(span_onset)
        row, span_row = np.searchsorted(onsets, onset), np.searchsorted(onsets, span_onset)
        span = span.ravel()[region[:, :1]]
    else:
        onsets = span_row = np.arange(count)
        row, span_first, span = 0 * onset, np.array([0, count]), 0 * region[:, :1]
    until = min(gathered.until / cells.step, 1e8)
    last = math.ceil(until - 1e-7) - 1
    found = Regions(
        cells=count,
        dated=gathered.dated,
        onsets=onsets,
        lengths=np.arange(length.min(), length.max() + 1),
        last=last,
        last_share=min(until - last, 1.0),
        first=first,
        row=row,
        column=length - length.min(),
        span_first=span_first,
        span_row=span_row,
    )
    term = np.hstack([region, len(distinct) + span])
    return found, term, np.hstack([weight, np.full((len(pairs), 1), -1.0)])


def _by_date(model: Model, pairs: Pairs, cells: PairCells, offset: float, count: int) -> np.ndarray:
    """For each pair: the first onset's first cell and number of cells, then the second's."""
    first, rows = cells.window(pairs.el + offset, pairs.er + offset)
    second, columns = cells.window(pairs.sl + offset, pairs.sr + offset)
    # A pair just outside the course is moved into it whole.
    rows = np.minimum(rows, count)
    move = np.clip(first, 0, count - rows) - first
    if not model.presymptomatic:
        second = np.maximum(second, first - columns + 1)
    return np.column_stack([first + move, rows, second + move, columns])


def _by_length(model: Model, pairs: Pairs, step: float) -> tuple[np.ndarray, Array]:
    """With no dates to place it among the cells, a pair lies between two sets of lengths."""
    rows, columns = (
        np.maximum(np.rint(x / step), 1) for x in (pairs.er - pairs.el, pairs.sr - pairs.sl)
    )
    second = np.round(pairs.midpoint / step - (columns - rows) / 2, 7)
    if not model.presymptomatic:
        second = np.maximum(second, 1 - columns)
    share = second - np.floor(second)
    ends = [[0 * rows, rows, end(second), columns] for end in (np.floor, np.ceil)]
    return np.array(ends).transpose(2, 0, 1).astype(int), np.column_stack([1 - share, share])
