"""Dates of exposure, as checked bounds on when each person in a pair was infected."""

import re
from dataclasses import dataclass

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.keys.sections import CasesSettings, IntervalSettings
from gdde_infer.models.outbreak.observations.pairs import exposure_columns
from gdde_infer.models.outbreak.observations.pairs.contacts import LineList, Onsets, same_table
from gdde_infer.models.outbreak.observations.pairs.exposure_columns import KEY, Bound
from gdde_infer.notes import Notes, counted, listed
from gdde_infer.tables.options import TableSettings
from gdde_infer.tables.table import Table
from gdde_infer.tables.times import spellings
from gdde_infer.tables.times.axis import month_edges
from gdde_infer.tables.times.formats import time_format
from gdde_infer.tables.values import Format, read_column

ROLES = ("infector", "infectee")


@dataclass(frozen=True, eq=False)
class _Source:
    """A table with columns of exposure. In a line list, a row is a case; else it is a pair."""

    table: Table
    settings: TableSettings
    bounds: list[Bound]
    onsets: list[int]
    of_cases: bool

    @property
    def columns(self) -> list[int]:
        return sorted({bound.column for bound in self.bounds})

    @property
    def names(self) -> str:
        return self.table.names(self.columns)

    @property
    def turn_off(self) -> str:
        return f"{self.table.section}.ignore"


class Exposure:
    """The columns of exposure that go with some onsets."""

    def __init__(self, onsets: Onsets, settings: IntervalSettings, cases: LineList | None) -> None:
        self._onsets, self._settings = onsets, settings
        table, home = onsets.table, onsets.home
        own = onsets.columns if same_table(table, home) else []
        bounds = exposure_columns.find(table, settings, own)
        self._tables = [_Source(table, settings, bounds, own, of_cases=False)]
        if onsets.people is not None:
            if home.name == table.name and set(table.columns) <= set(home.columns):
                # The pairs are the list's own rows, which leaves them only an infector's columns.
                bounds[:] = [bound for bound in bounds if bound.row < 2]
            options = cases.settings if cases and onsets.among_cases else settings
            each = [x for x in exposure_columns.find(home, settings, onsets.columns) if x.row >= 2]
            self._tables.append(_Source(home, options, each, onsets.columns, of_cases=True))
        self._sources = [source for source in self._tables if source.bounds]
        for name in exposure_columns.named(settings).values():
            known = any(exposure_columns.has_column(x.table, name) for x in self._tables)
            if not (known or exposure_columns.is_off(name)):
                home.find(name, KEY)  # raises, and lists the columns

    def leave(self, notes: Notes) -> None:
        """For a structure that has no use for them."""
        for source in self._sources:
            notes.say(
                f"{source.table.name}: dates of exposure ({source.names}) are used only by "
                'model.structure = "sepir".'
            )

    def read(
        self, table: Table, windows: Array, origin: float | None, whole: bool, notes: Notes
    ) -> Array | None:
        """The bounds for these rows of pairs, on the clock of their windows."""
        if origin is None:
            for source in self._sources:
                (notes.warn if self._settings.exposure_columns else notes.say)(
                    f"{table.name}: dates of exposure ({source.names}) cannot be used with bare "
                    "intervals. To use them, give each pair's two onsets too."
                )
            return None
        self._point_out_unclear(notes)
        bounds = np.full((4, len(table)), np.nan)
        spanned = np.zeros(bounds.shape, dtype=bool)  # the bound is the end of a day or longer
        for source in self._sources:
            for bound in source.bounds:
                roles = (0, 1) if source.of_cases else (bound.row // 2,)
                for role in roles:
                    rows = self._rows(source, table, role)
                    first, last = self._times(source, rows, bound.column, whole, notes)
                    k = 2 * role + bound.row % 2
                    time = np.round((last if k % 2 else first) - origin, 8) + 0.0
                    # Where several columns bound one infection, all of them hold.
                    tighter = np.isnan(bounds[k]) | (
                        time < bounds[k] if k % 2 else time > bounds[k]
                    )
                    bounds[k, tighter], spanned[k, tighter] = time[tighter], (last > first)[tighter]
            self._say(source, whole, notes)
        if np.isnan(bounds).all():
            return None
        self._check(table, bounds, spanned, windows, notes)
        return bounds

    def _rows(self, source: _Source, pairs: Table, role: int) -> Table:
        """For each pair, the source's row that speaks of this person."""
        if not source.of_cases:
            return pairs
        assert self._onsets.people is not None
        return source.table.take(self._onsets.people[n][role] for n in pairs.numbers)

    def _times(
        self, source: _Source, rows: Table, column: int, whole: bool, notes: Notes
    ) -> tuple[Array, Array]:
        """The start and end of the time that each cell names."""
        form = self._format(source, column)
        values = read_column(rows, column, form, notes)
        known = ~np.isnan(values)
        if form.span == "month":
            first, last = values.copy(), values.copy()
            first[known], last[known] = month_edges(values[known], True)
            return first, last
        if form.span in ("iso", "mmwr"):
            return values, values + 7
        resolution = self._settings.resolution
        days = resolution == "auto" and (form.dated or whole) and not np.any(values[known] % 1)
        if days or resolution == "days":
            return np.floor(values), np.floor(values) + 1
        return values, values

    def _format(self, source: _Source, column: int) -> Format:
        table, dated = source.table, self._onsets.span is not None
        # A few dates may not show their order, but those of one table share it.
        alike = [i for i in source.columns if not _coarse(table, i)]
        alike = [*source.onsets[: 4 * (self._onsets.span in ("day", None))], *alike]
        alike = [i for i in alike if table.kind(i) == table.kind(column)]
        form = time_format(table, alike if column in alike else [column], source.settings)
        name = table.names([column])
        if form.dated != dated and table.kind(column) != "empty":
            kinds = ("dates", "numbers") if form.dated else ("numbers", "dates")
            raise table.error(
                f"{name} holds {kinds[0]}, but the onsets are {kinds[1]}. Give the exposures as "
                f"{kinds[1]} too, or set {source.turn_off} = {name}."
            )
        unit = source.settings.time_unit if isinstance(source.settings, CasesSettings) else None
        heading = table.columns[column].casefold()
        if not dated and (unit not in (None, "days") or re.search(r"hour|week|\(h\)", heading)):
            raise table.error(
                f"{name} does not seem to be in days. Give the onsets and exposures in days, or "
                f"set {source.turn_off} = {name}."
            )
        return form

    def _say(self, source: _Source, whole: bool, notes: Notes) -> None:
        uses = []
        for column in source.columns:
            rows = [bound.row for bound in source.bounds if bound.column == column]
            whose = "each case" if source.of_cases else f"the {ROLES[rows[0] // 2]}"
            side = "" if len(rows) > 1 else ("earliest ", "latest ")[rows[0] % 2]
            uses.append(f"{source.table.names([column])} as {whose}'s {side}exposure")
        days = whole or (self._onsets.span is not None and self._settings.resolution != "exact")
        reading = "A whole day is included to its end" if days else "The times are exact"
        notes.say(
            f"{source.table.name}: infections are bounded by {listed(uses)}. {reading}, and an "
            f"empty cell is no bound. See {KEY} and {source.turn_off}."
        )

    def _point_out_unclear(self, notes: Notes) -> None:
        for source in self._tables[::-1]:
            table = source.table
            used = {x.table.columns[i] for x in self._tables for i in x.columns + x.onsets}
            taken = [i for i, name in enumerate(table.columns) if name in used]
            for i in exposure_columns.unclear(table, self._settings, taken):
                notes.warn(
                    f"{table.name}: {table.names([i])} is not used, but may hold times of "
                    f"exposure. If so, name it in {KEY}; if not, list it under `ignore`."
                )

    def _blamed(self, pairs: Table, role: int) -> Table:
        """The rows in which to correct this person's exposure."""
        for source in self._sources:
            if source.of_cases or any(bound.row // 2 == role for bound in source.bounds):
                return self._rows(source, pairs, role)
        return pairs

    def _error(self, rows: Table, problem: str, bad: np.ndarray) -> InputError:
        names = listed(dict.fromkeys(source.names for source in self._sources))
        return rows.error(
            f"{problem}. Correct the times ({names}), or empty a cell whose time is not known.",
            np.flatnonzero(bad).tolist(),
        )

    def _check(
        self, table: Table, bounds: Array, spanned: np.ndarray, windows: Array, notes: Notes
    ) -> None:
        for role, who in enumerate(ROLES):
            (start, end), (left, right) = (x[2 * role : 2 * role + 2] for x in (bounds, windows))
            rows = self._blamed(table, role)
            problems = {
                "ends before it starts": (end < start) | ((end == start) & spanned[2 * role + 1]),
                "begins after their own onset, or leaves no time before it": start >= right,
                f"is over {limits.HORIZON:,} days from their onset, which is the limit": (
                    np.fmax(np.abs(start - left), np.abs(end - left)) > limits.HORIZON
                ),
            }
            for problem, bad in problems.items():
                if bad.any():
                    raise self._error(rows, f"the {who}'s exposure {problem}", bad)
            _point_out_long(rows, left - end, np.ptp(windows, axis=0), notes)
        for what, latest in (("latest exposure", bounds[3]), ("onset", windows[3])):
            if (bad := latest <= bounds[0]).any():
                problem = f"the infectee's {what} is before the infector's earliest exposure"
                raise self._error(table, f"{problem}, so who infected whom may be wrong", bad)


def _coarse(table: Table, column: int) -> bool:
    """Whether a column names weeks or months."""
    readings = (spellings.dates(x).keys() for x in table.distinct(column)[:20])
    return all(found & {"week", "month"} for found in readings)


def _point_out_long(rows: Table, incubation: Array, spans: Array, notes: Notes) -> None:
    """`incubation` is the least that each can be. A slip in a year or a month makes it long."""
    known = incubation[~np.isnan(incubation)]
    # With few exposures, only the intervals show what is usual.
    usual = [spans, known] if len(known) >= 4 else [spans]
    typical = max(3.0, *(float(np.quantile(x, 0.75, method="lower")) for x in usual))
    if len(far := np.flatnonzero(incubation > 8 * typical)):
        notes.warn(
            f"{rows.name}, {rows.rows_at(far)}: exposure ends "
            f"{counted(round(incubation[far].min(), 1), 'day')} or more before onset, far longer "
            "than the rest suggest. It is kept and can dominate the fit, so check it for a slip."
        )
