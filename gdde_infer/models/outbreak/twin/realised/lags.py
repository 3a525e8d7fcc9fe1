"""Lags between the cells of an infector's onset and of an infection."""

from dataclasses import dataclass

import numpy as np

from gdde_infer.arrays import Array


@dataclass(frozen=True)
class Lags:
    """From `lead` cells before the onset to `after` cells after it."""

    step: float
    lead: int
    after: int
    onset_memory: int  # cells from an infection to its own onset

    @property
    def values(self) -> np.ndarray:
        return np.arange(-self.lead, self.after)

    @property
    def before_onset(self) -> Array:
        """The time spent infectious at each lag, by the cells for which that came before onset."""
        early = np.arange(self.lead + 1)[:, None]
        return np.clip(np.minimum(self.values + early, -self.values) + 0.5, 0, 1) * (early > 0)

    def place(self, cells: np.ndarray) -> np.ndarray:
        """In a table of `onset_memory` probabilities that has a zero put before it."""
        return np.where((cells >= 0) & (cells < self.onset_memory), cells + 1, 0)

    @property
    def latent_at(self) -> np.ndarray:
        return self.place(np.arange(self.onset_memory)[:, None] - np.arange(self.lead + 1))


def rectangles(boxes: np.ndarray, signed: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lists the cells of boxes, each a first cell and a count for one onset, then for the other.

    Gives where each box's list starts, the first onset's cell, and the cells to the second.
    """
    first, rows, second, columns = boxes.T
    box = np.repeat(np.arange(len(boxes)), rows * columns)
    within = np.arange(len(box)) - np.cumsum(np.append(0, rows * columns))[box]
    onset = first[box] + within // columns[box]
    length = second[box] + within % columns[box] - onset
    kept = (length >= 0) | signed
    return np.searchsorted(box[kept], np.arange(len(boxes) + 1)), onset[kept], length[kept]
