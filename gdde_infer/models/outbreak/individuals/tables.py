"""Onsets and line lists as tables, on the same axis as the counts."""

import numpy as np
import pandas as pd

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.individuals.reports import Cases
from gdde_infer.models.outbreak.individuals.spread import NOBODY
from gdde_infer.tables.clock import Clock


def as_written(clock: Clock, times: Array, whole_days: bool) -> np.ndarray:
    """Exact times, or the days that start at `times`: by date, or numbered by their end."""
    if clock.dated:
        # Rounding to the nearest second could move a case into the next day.
        instants = clock.instant(np.floor(times * 86400) / 86400)
        return np.datetime_as_string(instants, "D" if whole_days else "s")
    if not whole_days:
        return clock.instant(times)
    if clock.instant(0) % 1:  # the days' numbers would be read as exact times
        raise InputError(
            'simulate.intervals = "days" needs a whole number for model.time_zero. Round it, or '
            'set simulate.intervals = "exact".'
        )
    return np.rint(clock.instant(times + 1)).astype(np.int64)


def line_list_table(clock: Clock, cases: Cases, whole_days: bool, delayed: bool) -> pd.DataFrame:
    infector = pd.Series(cases.infector + 1, dtype="Int64").mask(cases.infector == NOBODY)
    table = {"id": np.arange(1, len(cases) + 1), "infector": infector}
    table["onset"] = as_written(clock, cases.onset, whole_days)
    if delayed:
        table["report"] = as_written(clock, cases.report, whole_days)
    return pd.DataFrame(table)
