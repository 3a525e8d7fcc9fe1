"""What a backtest asks of a kind of model: a series, and its analyses as of past dates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.tables.clock import Clock


@dataclass(frozen=True, eq=False)
class History:
    """Times are days from `clock`'s time zero."""

    clock: Clock
    start: Array
    end: Array
    value: Array  # NaN where it is not known in full
    exposure: Array  # what a steady series would be proportional to
    days: float  # how far a forecast reaches
    # From a period's index: the analysis that ends with it, and the starts and ends of its forecast
    until: Callable[[int], tuple[Any, Array, Array]]

    @cached_property
    def last_days(self) -> list[str]:
        """Each period's name in a backtest: its last date, or its numeric end."""
        return self.clock.labels(np.ceil(self.end - 1e-9) - 1, self.end)
