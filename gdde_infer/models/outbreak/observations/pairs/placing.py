"""Placing pairs on the clock of the counts, where the two share one."""

from dataclasses import dataclass, replace

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.keys.sections import CasesSettings, IntervalSettings
from gdde_infer.models.outbreak.observations.pairs.read import Intervals
from gdde_infer.models.outbreak.twin.model import Counts, Pairs
from gdde_infer.notes import Notes
from gdde_infer.tables.clock import Clock, axis_text, on_axis

_INTRINSIC = 'serial_intervals.source = "intrinsic"'
# Real infectors fall ill on many days. With this share on one, each pair has its own clock.
_SAME_START = 0.8


@dataclass(frozen=True, eq=False)
class Series:
    """The counts in days from time zero, and how their table gave its times."""

    counts: Counts
    clock: Clock
    settings: CasesSettings
    in_days: bool  # dates, or numbers of days

    @property
    def zero(self) -> float:
        return on_axis(self.clock.zero, self.clock.dated, "model.time_zero")

    @property
    def end(self) -> float:
        return float(self.counts.end[-1])

    def when(self, time: float) -> str:
        return axis_text(self.zero + time, self.clock.dated)

    @property
    def last(self) -> str:
        """The end of the counts, as the user would write it."""
        return self.when(self.end - self.clock.dated)


def placed(
    intervals: Intervals, series: Series | None, settings: IntervalSettings, notes: Notes
) -> Pairs:
    """The pairs with their offset. Only pairs from the outbreak must fit its times."""
    pairs, wanted = intervals.pairs, settings.source == "outbreak"
    if series is None:
        if wanted:
            raise InputError(
                'serial_intervals.source = "outbreak" weights the pairs by the course of the '
                "outbreak, which comes from its counts, but there are none. Add [cases], or set "
                f"{_INTRINSIC}."
            )
        return pairs
    if reason := _why_apart(intervals, series):
        if wanted:
            _say_averaged(intervals, series, reason, notes)
        return pairs
    pairs = replace(pairs, offset=_offset(intervals, series))
    early, late = _outside(intervals, series)
    if np.all(early | late):
        if wanted:
            raise _elsewhere(intervals, series)
        return intervals.pairs
    if wanted:
        _check_start(intervals, series)
        _say_weighted(intervals, series, notes)
    return pairs


def _offset(intervals: Intervals, series: Series) -> float:
    # Among the counts a number ends its day, where among whole-day onsets it starts it.
    ends = intervals.whole and not intervals.dated and series.settings.date_marks != "start"
    return round((intervals.origin or 0.0) - series.zero - ends, 9) + 0.0


def _before_zero(left: np.ndarray, right: np.ndarray, offset: float) -> np.ndarray:
    """A day is allowed for, since time zero is seldom known better."""
    return (left + offset < -1 - 1e-9) & (right + offset <= 1e-9)


def _outside(intervals: Intervals, series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The infectors that fell ill before time zero, and after the counts."""
    pairs, offset = intervals.pairs, _offset(intervals, series)
    late = (pairs.el + offset >= series.end) & (pairs.er + offset > series.end)
    return _before_zero(pairs.el, pairs.er, offset), late


def _why_apart(intervals: Intervals, series: Series) -> str | None:
    """Why the onsets are not on the clock of the counts; None if they are."""
    if intervals.origin is None:
        return "the table has only intervals"
    if intervals.dated != series.clock.dated:
        kinds = ("dates", "numbers") if intervals.dated else ("numbers", "dates")
        return "the onsets are {} and the times of the counts are {}".format(*kinds)
    if intervals.dated or intervals.among_cases:
        return None
    if not series.in_days:
        return "the counts are not numbered by days"
    starts = np.unique(intervals.pairs.el, return_counts=True)[1]
    if starts.max() >= _SAME_START * starts.sum():
        every = "every" if len(starts) == 1 else "nearly every"
        return f"{every} infector's onset is the same number, so each pair seems to count from it"
    if np.logical_or(*_outside(intervals, series)).mean() > 0.5:
        return f"most onsets lie outside the times of the counts, {series.when(0)} to {series.last}"
    return None


def _say_averaged(intervals: Intervals, series: Series, reason: str, notes: Notes) -> None:
    if intervals.pairs.until is not None:
        raise InputError(
            f'{intervals.name}: with source = "outbreak", serial_intervals.observed_until needs '
            f"onsets on the clock of the counts, but {reason}. Give both as dates, or as days from "
            f"one origin; or remove observed_until; or set {_INTRINSIC}."
        )
    notes.say(
        f"{intervals.name}: the pairs are averaged over the outbreak, not weighted by their own "
        f"dates, since {reason}."
    )
    notes.say(
        f"{intervals.name}: the pairs are taken to have been gathered until the counts end "
        f"({series.last})."
    )


def _elsewhere(intervals: Intervals, series: Series) -> InputError:
    starts = intervals.pairs.el + (intervals.origin or 0.0)
    first, last = (axis_text(x, intervals.dated) for x in (starts.min(), starts.max()))
    return InputError(
        f"{intervals.name}: the infectors fell ill from {first} to {last}, and none between time "
        f"zero ({series.when(0)}) and the end of the counts ({series.last}), so the pairs seem to "
        f"be from another outbreak. Set {_INTRINSIC}; or, if they are from this one, check the "
        "dates and model.time_zero."
    )


def _check_start(intervals: Intervals, series: Series) -> None:
    pairs, offset = intervals.pairs, _offset(intervals, series)
    infectors = _before_zero(pairs.el, pairs.er, offset)
    early = infectors | _before_zero(pairs.sl, pairs.sr, offset)
    if early.any():
        first = np.minimum(pairs.el, pairs.sl).min() + (intervals.origin or 0.0)
        who = "an infector's onset" if infectors.any() else "an onset"
        raise InputError(
            f"{intervals.name}, {intervals.rows_at(early)}: {who} is before time zero "
            f"({series.when(0)}), when the outbreak is seeded. Make model.time_zero earlier than "
            f"the first onset ({axis_text(first, intervals.dated)}), or leave these pairs out with "
            "serial_intervals.where or serial_intervals.exclude."
        )


def _say_weighted(intervals: Intervals, series: Series, notes: Notes) -> None:
    pairs, name = intervals.pairs, intervals.name
    why = "both have dates" if intervals.dated else "both seem to count days from one origin"
    notes.say(
        f"{name}: each pair is weighted by the state of the outbreak around its infector's onset, "
        f"since the pairs are on the clock of the counts ({why})."
    )
    if pairs.until is not None:
        return
    after = np.maximum(pairs.er, pairs.sr) + _offset(intervals, series) > series.end + 1e-9
    if after.any():
        notes.say(
            f"{name}: some onsets come after the counts end ({intervals.rows_at(after)}), so no "
            "limit on the gathering of pairs is assumed. If there was one, set "
            "serial_intervals.observed_until."
        )
    else:
        notes.say(
            f"{name}: the pairs are taken to have been gathered until the counts end "
            f"({series.last}). For another day, set serial_intervals.observed_until."
        )
