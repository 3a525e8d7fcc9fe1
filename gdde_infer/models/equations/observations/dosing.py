"""A table's doses: where they go, their repeats, and infusions."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.keys import DataSettings
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.observations.columns import entries, entry_key
from gdde_infer.models.equations.observations.design import INFUSION, Rows, by_group, rounded
from gdde_infer.models.equations.observations.records import Records
from gdde_infer.notes import did_you_mean, listed, quoted
from gdde_infer.tables.values import Format, read_column

_DURATION = ("dur", "duration", "tinf", "infusionduration")
_RATE, _INTERVAL = ("rate", "infusionrate"), ("ii", "interdoseinterval")
_REPEATS, _ROUTE = ("addl", "additionaldoses"), ("cmt", "adm", "admid")
MEASURES = (*_DURATION, *_RATE, *_INTERVAL)  # these share the table's decimal mark
SCHEDULE = (*MEASURES, *_REPEATS, "ss", "steadystate")


class Schedule(NamedTuple):
    """For each row, in the table's unit of time."""

    duration: Array  # 0 for a bolus
    repeats: np.ndarray
    interval: Array


def read_doses(
    records: Records, section: DataSettings, states: Collection[str], form: Format
) -> tuple[dict[str, Array], Schedule]:
    """The amount that each row gives to each state."""
    table, doses = records.table, dict[str, Array]()
    for heading, target in section.doses.items():
        records.used.add(column := table.find(heading, "data.doses"))
        amounts = read_column(table, column, form, records.notes)
        if len(at := np.flatnonzero(amounts < 0)):
            raise table.error(f"a dose in {table.names([column])} is negative.", at.tolist())
        if np.isnan(amounts).all():
            records.notes.warn(
                f"{table.name}: {table.names([column])} is empty, so it gives no dose."
            )
        for state, rows in _targets(records, heading, target, amounts > 0, states).items():
            own, earlier = np.where(rows, amounts, np.nan), doses.get(state, np.nan * amounts)
            doses[state] = np.where(np.isnan(earlier), own, earlier + np.nan_to_num(own))
    amounts = np.array([np.full(len(table), np.nan), *doses.values()])
    total, zeros = np.nansum(amounts, axis=0), np.zeros(len(table))
    if records.column("evid") is not None:
        remedy = "Give its amount." if doses else 'Add data.doses = { AMT = "state" }.'
        empty = records.dosing & np.isnan(amounts).all(axis=0)
        records.refuse(empty, "evid", f"marks a dose, but none is read there. {remedy}")
        records.refuse(
            ~records.dosing & (total > 0), "evid", "marks no dose, but the row has one. Correct it."
        )
    if not doses:
        return doses, Schedule(zeros, zeros.astype(int), zeros)
    return doses, _schedule(records, total, form)


def _targets(
    records: Records,
    heading: str,
    target: str | Mapping[str, str],
    given: np.ndarray,
    states: Collection[str],
) -> dict[str, np.ndarray]:
    """The rows of a column of doses that go to each state."""
    table, one = records.table, isinstance(target, str)
    for state in [target] if isinstance(target, str) else target.values():
        if state not in states:
            raise InputError(
                f"data.doses: {quoted(state)} is not a state.{did_you_mean(state, states)} "
                'Write doses = { column = "state" }.'
            )
    if (column := records.column(*_ROUTE)) is None and not one:
        raise table.error(
            f"data.doses gives {quoted(heading)} a state for each CMT, but there is no CMT."
        )
    keys = entries(table, column) if column is not None else np.full(len(table), "")
    records.refuse(
        np.char.startswith(keys, "-"), " ".join(_ROUTE), "empties a state, which is not supported."
    )
    if isinstance(target, str):
        named = {entry_key(state) for state in states} - {entry_key(target)}
        if len(found := {*keys[given].tolist()}) <= 1 and not found & named:
            return {target: np.ones(len(table), dtype=bool)}
        target = {target: target}
    by_key = {entry_key(key): state for key, state in target.items()}
    example = listed(
        f'{x if x.isalnum() else 1} = "state"' for x in np.unique(keys[given]).tolist()
    )
    records.refuse(
        given & ~np.isin(keys, list(by_key)),
        " ".join(_ROUTE),
        "says where a dose goes, but not into which state. Write data.doses = "
        f"{{ {heading} = {{ {example.replace(' and ', ', ')} }} }}.",
    )
    return {x: np.isin(keys, [k for k in by_key if by_key[k] == x]) for x in by_key.values()}


def _schedule(records: Records, amounts: Array, form: Format) -> Schedule:
    given = amounts > 0
    rate, duration, interval = (records.codes(*x, form=form) for x in (_RATE, _DURATION, _INTERVAL))
    repeats, steady = records.codes(*_REPEATS), records.codes("ss", "steadystate")
    modelled = "Give each dose's own, or write the infusion as a flow with step()."
    for wrong, keys, problem in (
        (steady != 0, ("ss", "steadystate"), "asks for a steady state, which is not supported. "
         "Give the doses that led to it, by ADDL and II."),
        (rate < 0, _RATE, f"asks for a modelled infusion, which is not supported. {modelled}"),
        (duration < 0, _DURATION, f"is negative. {modelled}"),
        ((rate > 0) & ~given, _RATE, "is the rate of an infusion with no amount. Give it one."),
        ((repeats < 0) | (repeats % 1 > 0), _REPEATS, "is not a number of further doses."),
        (given & (repeats > 0) & (interval <= 0), _REPEATS, "needs a time between doses. Give II."),
        (given & (rate * duration > 0) & ~np.isclose(rate * duration, amounts, rtol=1e-2), _RATE,
         "disagrees with the amount and the duration. Give the rate or the duration alone."),
    ):  # fmt: skip
        records.refuse(wrong, " ".join(keys), problem)
    at_most(int(repeats[given].sum()), limits.ROWS, "data, repeated doses", "Fit a shorter time.")
    duration = np.where((duration == 0) & (rate > 0), amounts / np.where(rate, rate, 1), duration)
    if not records.coded and (slow := np.flatnonzero(given & (duration > 0))).size:
        table = records.table
        records.notes.say(
            f"{table.name}, {table.rows_at(slow)}: the dose is an infusion, by "
            f"{table.names(table.named((*_RATE, *_DURATION)))}."
        )
    return Schedule(given * duration, (given * repeats).astype(int), interval)


def scheduled(rows: Rows, schedule: Schedule, scale: float) -> tuple[list[Rows], Rows]:
    """The rows with their boluses, then any repeats; and the infusions, from `since` to `time`."""
    source = np.repeat(np.arange(len(rows.time)), schedule.repeats + 1)
    number = np.arange(len(source)) - np.searchsorted(source, source)
    start = rounded(rows.time[source] + scale * number * schedule.interval[source])
    end = rounded(start + scale * schedule.duration[source])
    every = replace(rows.take(source), time=end, since=start, observed={}, sides={}, covariates={})
    slow = end > start
    boluses = {x: np.where(slow[number == 0], np.nan, y) for x, y in rows.doses.items()}
    later = every.take((number > 0) & ~slow)
    return [replace(rows, doses=boluses), *[later] * bool(len(later.time))], every.take(slow)


def infusion_rates(infusions: Sequence[Rows], groups: int) -> Iterator[Rows]:
    """For each state, a covariate that is the sum of its running infusions."""
    for state in dict.fromkeys(state for rows in infusions for state in rows.doses):
        parts = [rows.take(rows.doses[state] > 0) for rows in infusions if state in rows.doses]
        start, end, amount, group, numbers = np.hstack(
            [[x.since, x.time, x.doses[state], x.group, x.table_rows] for x in parts]
        )
        if not len(start):
            continue
        own, found = dict(by_group(group.astype(int))), []
        for k in range(groups):
            at = own.get(k, np.empty(0, dtype=int))
            time = np.unique([0, *start[at], *end[at]])
            running = (start[at] <= time[:, None]) & (time[:, None] < end[at])
            found.append([time, running @ (amount / (end - start))[at], k + 0 * time])
        time, rate, group = np.hstack(found)
        rates = {INFUSION + state: rate}
        yield Rows(parts[0].name, numbers[0] + 0 * time, time, time, covariates=rates, group=group)


def in_record_order(records: Records, rows: Rows, system: System) -> Rows:
    """Among event records, an observation that follows a bolus at its time sees that dose."""
    first = np.zeros(len(rows.time), dtype=bool)
    moments = np.unique([rows.group, rows.time], axis=1, return_inverse=True)[1].ravel()
    places, later = np.arange(len(rows.time)), first.copy()
    for _, own in by_group(rows.group):
        first[own] = rows.time[own] == rows.time[own].min()
    records.refuse(
        (records.evid == 4) & ~first,
        "evid",
        "empties the system before its dose, which is not supported. Make each occasion a group "
        "of its own.",
    )
    for state, amounts in rows.doses.items() if records.coded else ():
        dose = np.full(moments.max() + 1, len(places))
        np.minimum.at(dose, moments[amounts > 0], places[amounts > 0])
        for name, values in rows.observed.items():
            if state in system.solved_in(*system.observations[name].arguments):
                later |= (places > dose[moments]) & ~np.isnan(values)
    if later.any():
        records.notes.say(
            f"{rows.place(later)}: an observation follows a dose at the same time, so it is taken "
            "an instant later, and sees that dose."
        )
    return replace(rows, time=rounded(rows.time + later * 1e-8 * rows.time.max()))
