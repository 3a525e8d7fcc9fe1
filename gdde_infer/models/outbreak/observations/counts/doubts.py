"""Signs that counts which can be read do not mean what they are read as."""

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.keys.sections import CasesSettings
from gdde_infer.models.outbreak.observations.counts.records import Records
from gdde_infer.models.outbreak.twin.model import Counts
from gdde_infer.notes import counted
from gdde_infer.tables.clock import axis_text


def lone_times(records: Records, settings: CasesSettings) -> str | None:
    """What to say of a few rows that are far from all the others, as after a slip in a year."""
    time = records.time
    steps = np.diff(np.unique(time))
    if len(steps) < 2:
        return None
    bulk = np.quantile(time, 0.8, method="lower") - np.quantile(time, 0.2, method="higher")
    far = max(5 * np.quantile(steps, 0.7, method="lower"), np.clip(2 * bulk, 21, 60))
    runs = np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) > far) + 1)
    main, few = max(runs, key=len), max(3, len(time) // 100)
    for run in runs:
        early = run[0] < main[0]
        # A range that the user chose is meant to hold what it holds.
        chosen = settings.start if early else settings.end
        if len(run) <= min(few, len(main) / 3) and chosen is None:
            edge = main[0] if early else main[-1]
            distance = abs(time[run[-1 if early else 0]] - time[edge])
            key, side = ("start", "before") if early else ("end", "after")
            rows = records.table.rows_at(np.sort(records.index[run]))
            return (
                f"{records.when(run[0])} ({rows}) is {counted(distance, 'day')} {side} the rest, "
                f"and may be a slip. Correct it, or leave it out with cases.{key} = "
                f"{axis_text(time[edge], records.dated)}."
            )
    return None


def look_cumulative(seen: Array) -> bool:
    """Whether counts rise as running totals do, which have the odd downward correction."""
    rising = seen[np.argmax(seen > 0) :]
    steps, gain = np.diff(rising), rising[-1] - rising[0]
    if gain <= 0:
        return False
    falls = -steps[steps < 0]
    if len(rising) >= 30 and falls.sum() < 0.02 * gain:
        return True
    return len(falls) <= (len(rising) + 5) // 10 and falls.sum() <= 0.05 * gain


def beyond_poisson(counts: Counts, weekday: bool) -> float | None:
    """The variance between neighbouring counts over a Poisson's, where it is clearly more.

    A smooth curve can pass through such noise, and leave no residuals for a later check to see.
    """
    lengths = counts.end - counts.start
    usable = counts.observed & np.isclose(lengths, np.quantile(lengths, 0.5, method="lower"))
    seen = counts.value[usable]
    if len(seen) < (21 if weekday else 10):
        return None
    # Twice the root of a Poisson count has an SD of 1.
    roots = 2 * np.sqrt(seen + 0.375)
    if weekday:
        roots -= 2 * np.sqrt(_by_weekday(seen, counts.start[usable].astype(int) % 7) + 0.375)
    # Fourth differences have 70 times the variance, and next to nothing of a trend. Their median
    # ignores a sudden change; half of a normal is within 0.675 SDs.
    ratio = float((np.median(np.abs(np.diff(roots, 4))) / 0.675) ** 2 / 70)
    return ratio if ratio > max(4, 100 / len(seen)) else None


def _by_weekday(seen: Array, day: np.ndarray) -> Array:
    """A moving average over a week, times each weekday's factor."""
    level = np.pad(np.convolve(seen, np.ones(7) / 7, "valid"), 3, mode="edge")
    inner = slice(3, -3)
    found, due = (np.bincount(day[inner], x[inner], 7) + 0.5 for x in (seen, level))
    return level * (found / due)[day]
