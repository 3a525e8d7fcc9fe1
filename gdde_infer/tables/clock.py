"""Between the model's time and the user's."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from gdde_infer.errors import InputError


@dataclass(frozen=True)
class Clock:
    """Time zero: the start of a date, or a number of days on the user's axis."""

    zero: date | float = 0.0

    @property
    def dated(self) -> bool:
        return isinstance(self.zero, date)

    def instant(self, times: ArrayLike) -> np.ndarray:
        """Days from time zero as datetime64, or as numbers on the user's axis."""
        days = np.asarray(times, dtype=float)
        if isinstance(self.zero, date):
            return np.datetime64(self.zero, "s") + np.round(days * 86400).astype("timedelta64[s]")
        return days + self.zero

    def labels(self, start: ArrayLike, end: ArrayLike) -> list[str]:
        """Each period as the user would write it: its first date, or its numeric end."""
        if self.dated:
            return [str(x) for x in np.atleast_1d(self.instant(start)).astype("datetime64[D]")]
        return [f"{x:.10g}" for x in np.atleast_1d(self.instant(end))]

    def time(self, moment: date | float, key: str = "The time") -> float:
        """Days from time zero to a number on the user's axis, or to the start of a date."""
        return round(on_axis(moment, self.dated, key) - on_axis(self.zero, self.dated, key), 9)


def on_axis(moment: date | float, dated: bool, key: str) -> float:
    """A setting on a table's axis, where a date is its ordinal."""
    if isinstance(moment, date) != dated:
        have, want = ("dates", "a date such as 2020-03-16") if dated else ("numbers", "a number")
        raise InputError(f"{key} is {moment}, but the times of the data are {have}. Give {want}.")
    return float(moment.toordinal() if isinstance(moment, date) else moment)


def axis_text(value: float, dated: bool) -> str:
    if not dated:
        return f"{value:.10g}"
    return date.fromordinal(min(max(int(value), 1), date.max.toordinal())).isoformat()
