"""A line list as the number of cases in each period."""

from dataclasses import replace

import numpy as np

from gdde_infer.limits import at_most
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.keys.sections import CasesSettings
from gdde_infer.models.outbreak.observations.counts.periods import NARROW, span_text
from gdde_infer.models.outbreak.observations.counts.records import Records, in_range
from gdde_infer.notes import Notes, counted
from gdde_infer.tables.clock import axis_text, on_axis
from gdde_infer.tables.times.axis import Axis, months_between

_TINY = 1e-9  # of a period


def _step(axis: Axis, settings: CasesSettings) -> float:
    return settings.period or (7.0 if axis.unit == "week" else 1.0)


def _ends(axis: Axis, settings: CasesSettings, ending: bool) -> bool:
    """Whether a period is known by its end."""
    if axis.unit == "month":
        return not axis.dated
    return settings.date_marks == "end" if settings.date_marks else ending or not axis.dated


def _first_period(axis: Axis, settings: CasesSettings, ends: bool) -> float:
    """Its time. Numbered periods that are known by their ends are counted from 0."""
    earliest, step = float(axis.time.min()), _step(axis, settings)
    given = settings.start
    first = earliest if given is None else on_axis(given, axis.dated, "cases.start")
    if axis.dated:  # weeks keep their own first days
        return first + (earliest - first) % 7 * (axis.unit == "week")
    if ends:
        return np.ceil(first / step - _TINY) * step
    unit = min(step, 1.0)
    return np.floor(first / unit + _TINY) * unit if given is None else first


def rows_to_tally(axis: Axis, settings: CasesSettings, ending: bool) -> np.ndarray:
    """The period that cases.start names keeps all its cases, as does the day of cases.end."""
    time, step, ends = axis.time, _step(axis, settings), _ends(axis, settings, ending)
    if ends and settings.start is not None:
        start = on_axis(settings.start, axis.dated, "cases.start")
        opening = _first_period(axis, settings, ends) - step * (1 - _TINY)
        time = np.where(time > opening, np.maximum(time, start), time)
    elif not ends and settings.end is not None:
        end = on_axis(settings.end, axis.dated, "cases.end")
        time = np.where(time < end + min(step, 1) * (1 - _TINY), np.minimum(time, end), time)
    return np.flatnonzero(in_range(time, axis.dated, settings))


def tally(records: Records, settings: CasesSettings, notes: Notes) -> Records:
    """From the first period to the last. One with no row is a zero."""
    dated, step = records.dated, _step(records.axis, settings)
    ends = _ends(records.axis, settings, records.ending)
    first = _first_period(records.axis, settings, ends)
    last = records.time[-1] if settings.end is None else on_axis(settings.end, dated, "")
    periods = (last - first) / step
    size = 1 + (np.ceil(periods - _TINY) if ends else np.floor(periods + _TINY))
    at_most(size, limits.PERIODS, span_text(records, "periods"), NARROW)
    monthly = records.axis.unit == "month" and not settings.period
    time = months_between(first, last, dated) if monthly else first + step * np.arange(size)
    if ends:
        slot = np.searchsorted(time, records.time - _TINY * step)
    else:
        slot = np.searchsorted(time, records.time + _TINY * step) - 1
    inside = slot >= 0
    value, slack = (
        np.bincount(slot[inside], x[inside], minlength=len(time)).astype(float)
        for x in (records.value, records.slack)
    )
    name = records.table.name
    notes.say(f"{name} lists {counted(value.sum(), 'case')}; a period with none is a zero.")
    if settings.end is None:
        notes.say(
            f"{name}: the counts stop at the last case, {records.when(-1)}. If cases were looked "
            "for after that, set cases.end, so that the zeros count too."
        )
    elif (quiet := last - records.time[-1]) >= 28:
        notes.say(
            f"{name}: cases.end comes {counted(quiet, 'day')} after the last case, "
            f"{records.when(-1)}. If nobody looked for cases in that time, make it earlier."
        )
    short = time[-1] - last if ends else time[-1] + step - 1 - last
    if step > 1 and not records.period and short > _TINY * step:
        whole = time[-1] - (step if ends else 1)
        notes.warn(
            f"{name}: the list stops partway through the last period, so its count may be short. "
            f"Set cases.end to the last day of a full period, such as {axis_text(whole, dated)}."
        )
    nearest = np.minimum(np.searchsorted(slot, np.arange(len(time))), len(slot) - 1)
    axis = replace(records.axis, time=time, start=None)
    index, length = records.index[nearest], None if monthly else step
    return replace(records, axis=axis, value=value, slack=slack, index=index, step=length)
