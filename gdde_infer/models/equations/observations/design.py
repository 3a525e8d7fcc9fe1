"""The data of a declared model: its tables as read, and what they say of the series and doses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.keys import DAYS, unit_named
from gdde_infer.notes import rows_named
from gdde_infer.tables.clock import Clock


@dataclass(frozen=True, eq=False)
class Rows:
    """One table, in order of time. Each array has an entry for a row, and NaN where it is empty."""

    name: str
    table_rows: Array  # their numbers in the file
    time: Array
    since: Array  # where each row's total() begins
    observed: dict[str, Array] = field(default_factory=dict)
    sides: dict[str, Array] = field(default_factory=dict)  # BELOW, ABOVE or 0
    doses: dict[str, Array] = field(default_factory=dict)  # by state
    covariates: dict[str, Array] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        def listed(values: Array) -> list[float | None]:
            return [None if np.isnan(x) else x for x in values.astype(float).tolist()]

        return _each_array({f.name: getattr(self, f.name) for f in fields(self)}, listed)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Rows":
        return cls(**_each_array(saved, lambda values: np.array(values, dtype=float)))

    def place(self, chosen: np.ndarray) -> str:
        """For a message."""
        return f"{self.name}, {rows_named(sorted(self.table_rows[chosen].astype(int).tolist()))}"

    def take(self, chosen: np.ndarray) -> "Rows":
        parts = {f.name: getattr(self, f.name) for f in fields(self)}
        return Rows(**_each_array(parts, lambda values: values[chosen]))


def _each_array(parts: Mapping[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    return {
        key: x
        if isinstance(x, str)
        else _each_array(x, change)
        if isinstance(x, dict)
        else change(x)
        for key, x in parts.items()
    }


class Series(NamedTuple):
    """The observations of one column, or the times at which it is to be predicted."""

    time: Array
    since: Array
    covariates: dict[str, Array]
    value: Array = np.empty(0)
    side: Array = np.empty(0)


def previous_times(time: Array) -> Array:
    """For each of some times in order, the last one before it, or 0."""
    return np.append(0.0, time)[np.searchsorted(time, time)]


@dataclass(frozen=True, eq=False)
class Design:
    tables: list[Rows]
    zero: date | float = 0.0  # time 0, as the data give it
    unit: str | None = None

    @cached_property
    def series(self) -> dict[str, Series]:
        names = dict.fromkeys(name for rows in self.tables for name in rows.observed)
        return {name: self._series(name) for name in names}

    def _series(self, name: str) -> Series:
        parts = [r.take(~np.isnan(r.observed[name])) for r in self.tables if name in r.observed]
        order = np.argsort(np.concatenate([rows.time for rows in parts]), kind="stable")

        def joined(pick: Callable[..., Array], *keys: str) -> Array:
            return np.concatenate([pick(rows, *keys) for rows in parts])[order]

        def covariate(rows: Rows, key: str) -> Array:
            own = rows.covariates.get(key, np.full(len(rows.time), np.nan))
            return np.where(np.isnan(own), self.held(key, rows.time), own)

        return Series(
            joined(lambda rows: rows.time),
            joined(lambda rows: rows.since),
            {key: joined(covariate, key) for key in self.changing},
            joined(lambda rows: rows.observed[name]),
            joined(lambda rows: rows.sides[name]),
        )

    def with_series(self, name: str, value: Array, side: Array) -> "Design":
        """With other observations in the places of a series' own."""
        tables = list(self.tables)
        known = {k: ~np.isnan(r.observed[name]) for k, r in enumerate(tables) if name in r.observed}
        times = np.concatenate([tables[k].time[chosen] for k, chosen in known.items()])
        by_table = np.array([value, side])[:, np.argsort(np.argsort(times, kind="stable"))]
        for k, chosen in known.items():
            rows, new = tables[k], np.array([tables[k].observed[name], tables[k].sides[name]])
            new[:, chosen], by_table = np.split(by_table, [chosen.sum()], axis=1)
            observed, sides = rows.observed | {name: new[0]}, rows.sides | {name: new[1]}
            tables[k] = replace(rows, observed=observed, sides=sides)
        return replace(self, tables=tables)

    def _given(self, part: str) -> dict[str, tuple[Array, Array]]:
        """The times and values of each dose or covariate, in order."""
        columns: dict[str, list[Array]] = {}
        for rows in self.tables:
            for name, values in getattr(rows, part).items():
                columns.setdefault(name, []).append(np.array([rows.time, values]))
        found = {}
        for name, pairs in columns.items():
            time, values = (both := np.hstack(pairs))[:, ~np.isnan(both[1])]
            found[name] = time[order := np.argsort(time, kind="stable")], values[order]
        return found

    @cached_property
    def doses(self) -> dict[str, tuple[Array, Array]]:
        return {name: (t[x != 0], x[x != 0]) for name, (t, x) in self._given("doses").items()}

    @cached_property
    def changing(self) -> dict[str, tuple[Array, Array]]:
        """The covariates that take several values."""
        return {name: (t, x) for name, (t, x) in self._given("covariates").items() if np.ptp(x)}

    @cached_property
    def steady(self) -> dict[str, float]:
        given = self._given("covariates").items()
        return {name: float(x[0]) for name, (_, x) in given if name not in self.changing}

    def held(self, name: str, times: Array) -> Array:
        """A covariate keeps each value until its next row. Before its first, it has that value."""
        time, values = self.changing[name]
        return values[np.maximum(np.searchsorted(time, times, side="right") - 1, 0)]

    def changes(self, name: str) -> Array:
        time, values = self.changing[name]
        return time[1:][np.diff(values) != 0]

    def at(self, time: Array, since: Array | None = None) -> Series:
        covariates = {name: self.held(name, time) for name in self.changing}
        return Series(time, time if since is None else since, covariates)

    @property
    def end(self) -> float:
        """The time of the last observation."""
        return max((float(s.time[-1]) for s in self.series.values() if len(s.time)), default=0.0)

    def until(self, end: float) -> "Design":
        """Without the later observations."""

        def cut(rows: Rows) -> Rows:
            kept = {n: np.where(rows.time <= end, x, np.nan) for n, x in rows.observed.items()}
            return replace(rows, observed=kept)

        return replace(self, tables=list(map(cut, self.tables)))

    @property
    def dated(self) -> bool:
        return isinstance(self.zero, date)

    @property
    def clock(self) -> Clock:
        return Clock(self.zero)

    def on_clock(self, time: Array) -> Array:
        """The model's times in the clock's unit, which for dates is the day."""
        return time * DAYS[unit_named(self.unit) or "days"] if self.dated else time

    def time_columns(self, time: Array) -> dict[str, np.ndarray]:
        """For a table: the model's time and, if the data have them, the dates."""
        if not self.dated:
            return {"time": time}
        moments = self.clock.instant(self.on_clock(time))
        days = moments.astype("datetime64[D]")
        return {"time": time, "date": (days if np.all(days == moments) else moments).astype(str)}
