"""The data of a declared model: its tables as read, and what they say of the series and doses."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.keys import DAYS, unit_named
from gdde_infer.notes import quoted, rows_named
from gdde_infer.tables.cells import spreadsheet_safe
from gdde_infer.tables.clock import Clock

INFUSION = "infusion_into_"  # and a state's name: the covariate that is the rate of its infusions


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
    group: np.ndarray = field(default_factory=lambda: np.zeros(1))  # each row's, counted from 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "group", np.broadcast_to(self.group, len(self.time)).astype(int))

    def to_dict(self) -> dict[str, Any]:
        def listed(values: Array) -> list[float | None]:
            return [None if np.isnan(x) else x for x in values.astype(float).tolist()]

        parts = {f.name: getattr(self, f.name) for f in fields(self)}
        return _each_array({k: x for k, x in parts.items() if k != "group" or x.any()}, listed)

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
    group: np.ndarray
    covariates: dict[str, Array]
    value: Array = np.empty(0)
    side: Array = np.empty(0)


def rounded(times: Array) -> Array:
    """So that times which differ by round-off are one."""
    return np.array([float(f"{x:.11g}") for x in times])


def previous_times(time: Array, group: np.ndarray | int = 0) -> Array:
    """For each time, the last one before it in its group, or 0."""
    found = np.zeros(len(time))
    for _, rows in by_group(np.broadcast_to(group, len(time))):
        ordered = np.sort(time[rows])
        found[rows] = np.append(0.0, ordered)[np.searchsorted(ordered, time[rows])]
    return found


def by_group(group: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each group that is there, with its places in order."""
    order = np.argsort(group, kind="stable")
    present, firsts = np.unique(group[order], return_index=True)
    return zip(present.tolist(), np.split(order, firsts[1:]), strict=False)


@dataclass(frozen=True, eq=False)
class Design:
    tables: list[Rows]
    zero: date | float = 0.0  # time 0, as the data give it
    unit: str | None = None
    labels: tuple[str, ...] = ()  # of the groups, if data.group names any
    whole: "Design | None" = None  # of which this is a part, and which says what each covariate is

    @property
    def size(self) -> int:
        return len(self.labels) or 1

    @cached_property
    def parts(self) -> list["Design"]:
        """Each group as a design of its own."""
        if not self.labels:
            return [self]
        tables: list[list[Rows]] = [[] for _ in self.labels]
        for rows in self.tables:
            for group, chosen in by_group(rows.group):
                tables[group].append(replace(rows.take(chosen), group=np.zeros(1)))
        return [Design(own, self.zero, self.unit, (), self) for own in tables]

    def only(self, groups: Sequence[int]) -> "Design":
        numbers = np.full(self.size, -1)
        numbers[list(groups)] = range(len(groups))
        tables = [replace(rows, group=numbers[rows.group]) for rows in self.tables]
        labels = tuple(self.labels[k] for k in groups)
        tables = [rows.take(rows.group >= 0) for rows in tables]
        return replace(self, tables=tables, labels=labels, whole=self)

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
            return np.where(np.isnan(own), self.held(key, rows.time, rows.group), own)

        return Series(
            joined(lambda rows: rows.time),
            joined(lambda rows: rows.since),
            joined(lambda rows: rows.group),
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

    def _given(self, part: str) -> dict[str, Array]:
        """The times, values and groups of each dose or covariate, in order of time."""
        columns: dict[str, list[Array]] = {}
        for rows in self.tables:
            for name, values in getattr(rows, part).items():
                columns.setdefault(name, []).append(np.array([rows.time, values, rows.group]))
        found = {}
        for name, blocks in columns.items():
            known = (whole := np.hstack(blocks))[:, ~np.isnan(whole[1])]
            found[name] = known[:, np.argsort(known[0], kind="stable")]
        return found

    @cached_property
    def doses(self) -> dict[str, tuple[Array, Array]]:
        """Of all the groups together. Each one's own are in `parts`."""
        return {name: (t[x != 0], x[x != 0]) for name, (t, x, _) in self._given("doses").items()}

    @cached_property
    def changing(self) -> dict[str, tuple[Array, Array]]:
        """The covariates that take several values within a group."""
        return {
            name: (t, x)
            for name, (t, x, group) in self._given("covariates").items()
            if (name in self.whole.changing if self.whole else _changes(x, group))
        }

    @cached_property
    def _constant(self) -> dict[str, Array]:
        found = {}
        for name, (_, x, group) in self._given("covariates").items():
            if name not in self.changing:
                found[name] = np.full(self.size, np.nan)
                found[name][group.astype(int)] = x
        return found

    @cached_property
    def steady(self) -> dict[str, float]:
        """The covariates that have one value."""
        if self.whole:
            return self.whole.steady
        return {name: float(x[0]) for name, x in self._constant.items() if not np.ptp(x)}

    @cached_property
    def traits(self) -> dict[str, Array]:
        """Those that have one value in each group."""
        return {name: x for name, x in self._constant.items() if name not in self.steady}

    @property
    def infused(self) -> list[str]:
        return [name.removeprefix(INFUSION) for name in self.changing if name.startswith(INFUSION)]

    @property
    def covariates(self) -> list[str]:
        return [*self._constant, *self.changing]

    def held(self, name: str, times: Array, group: np.ndarray | int = 0) -> Array:
        """A covariate keeps each value until its next row. Before its first, it has that value."""
        if self.labels:
            flat, found = np.ravel(times), np.empty(np.size(times))
            for k, rows in by_group(np.broadcast_to(group, np.shape(times)).ravel()):
                found[rows] = self.parts[k].held(name, flat[rows])
            return found.reshape(np.shape(times))
        time, values = self.changing[name]
        return values[np.maximum(np.searchsorted(time, times, side="right") - 1, 0)]

    def changes(self, name: str) -> Array:
        time, values = self.changing[name]
        return time[1:][np.diff(values) != 0]

    def at(self, time: Array, since: Array | None = None, group: np.ndarray | int = 0) -> Series:
        covariates = {name: self.held(name, time, group) for name in self.changing}
        groups = np.broadcast_to(group, np.shape(time))
        return Series(time, time if since is None else since, groups, covariates)

    @property
    def end(self) -> float:
        """The time of the last observation."""
        return max((float(s.time[-1]) for s in self.series.values() if len(s.time)), default=0.0)

    @property
    def row_times(self) -> list[Array]:
        """The different ones of each group."""
        return [np.unique(np.concatenate([[], *(x.time for x in p.tables)])) for p in self.parts]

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

    def group_columns(self, group: np.ndarray) -> dict[str, np.ndarray]:
        """For a table: the labels, if there are any."""
        labels = np.array([spreadsheet_safe(label) for label in self.labels], dtype=object)
        return {"group": labels[group]} if self.labels else {}

    def moment(self, series: Series, row: int) -> str:
        """For a message."""
        where = f" in group {quoted(self.labels[series.group[row]])}" if self.labels else ""
        return f"time {series.time[row]:g}{where}"


def _changes(values: Array, group: np.ndarray) -> bool:
    return any(np.ptp(values[rows]) for _, rows in by_group(group))


def end_to_end(parts: Sequence[Series]) -> Series:
    """Of times to predict at."""
    time, since, group = (np.concatenate([one[k] for one in parts]) for k in range(3))
    names = parts[0].covariates
    covariates = {x: np.concatenate([one.covariates[x] for one in parts]) for x in names}
    return Series(time, since, group, covariates)
