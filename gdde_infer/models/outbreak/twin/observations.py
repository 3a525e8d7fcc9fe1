"""What was observed, in days from time zero."""

from dataclasses import dataclass

import numpy as np

from gdde_infer.arrays import Array


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts over sorted periods that do not overlap. NaN is a missing count.

    Prevalence is read at the end of its period.
    """

    start: Array
    end: Array
    value: Array

    def __len__(self) -> int:
        return len(self.value)

    @property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.value)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Onset windows of infectors [el, er] and of those they infected [sl, sr].

    A window of no width is an exact time. Pairs whose second onset fell after `until`
    could not have been seen; it is on the same clock as the windows.
    """

    el: Array
    er: Array
    sl: Array
    sr: Array
    until: float | None = None

    def __len__(self) -> int:
        return len(self.el)

    @property
    def exact(self) -> np.ndarray:
        return (self.el == self.er) & (self.sl == self.sr)

    @property
    def midpoint(self) -> Array:
        """The interval between the centres of the two windows."""
        return (self.sl + self.sr - self.el - self.er) / 2
