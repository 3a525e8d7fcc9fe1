"""A published delay's table of probabilities by day."""

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.keys import vocabulary
from gdde_infer.models.outbreak.keys.limits import DELAY_DAYS
from gdde_infer.models.outbreak.keys.sections import DelaySettings
from gdde_infer.notes import Notes, counted
from gdde_infer.tables.selection import filter_columns
from gdde_infer.tables.table import Table
from gdde_infer.tables.values import number_format, read_column


def read_delay(table: Table, settings: DelaySettings, notes: Notes) -> tuple[float, ...]:
    """From day 0 to the last that can occur. They add up to 1."""
    section = table.section
    if settings.mean is not None or settings.sd is not None:
        raise table.error(f"[{section}] has a table and also a mean or sd. Keep one of the two.")
    day, column = _columns(table, settings)
    values = _filled(table, column, settings, notes)
    if len(negative := np.flatnonzero(values < 0)):
        raise table.error("a probability is negative. Correct it.", negative.tolist())
    days = np.arange(len(table)) if day is None else _days(table, day, settings, notes)
    if days.max() > DELAY_DAYS:
        far = np.flatnonzero(days > DELAY_DAYS).tolist()
        raise table.error(f"a delay can be {DELAY_DAYS} days at most. Remove these rows.", far)
    total, tallies = values.sum(), not np.any(values % 1)
    named = settings.probability_column or table.keys[column] in vocabulary.PROBABILITY
    if tallies and total > 1 and day is None and not named:
        raise table.error(
            f"{table.names([column])} holds whole numbers, and may be the days themselves. Give a "
            "column called day, and one of probabilities or of numbers of cases."
        )
    if not (abs(total - 1) <= 0.05 or abs(total - 100) <= 5 or (tallies and total > 0)):
        raise table.error(
            f"{table.names([column])} adds up to {total:.4g}. Give each day's own probability, so "
            "that they add up to 1; or percentages, or whole numbers of cases."
        )
    by_day = np.trim_zeros(np.bincount(days, values) / total, "b")
    text = f"{table.name}: {table.names([column])} gives the {section.replace('_', ' ')} by day"
    text += f", with a mean of {by_day @ np.arange(len(by_day)):.3g} days."
    text += f" It adds up to {total:.4g}, and is scaled to 1." * bool(abs(total - 1) > 1e-3)
    if absent := int(np.ptp(days)) + 1 - len(days):
        text += f" {counted(absent, 'day')} with no row cannot occur."
    if day is None:
        text += " The first row is taken for day 0; a column called day would say otherwise."
    # Hardly anyone infects on the day of their own infection, so such a list may start at day 1.
    doubt = day is None and section == "generation_time" and by_day[0] > 0
    notes.say(text, "warning" if doubt else "note")
    if section == "generation_time" and by_day[0] > 0.5:
        raise table.error(
            "most infections fall on day 0, which a table by day cannot resolve. Number the days "
            "in a column called day, or give generation_time.mean and sd."
        )
    return tuple(by_day.tolist())


def _columns(table: Table, settings: DelaySettings) -> tuple[int | None, int]:
    """Of the days, if there is one, and of the probabilities."""
    section, chosen = table.section, filter_columns(table, settings)
    free = [i for i in range(len(table.columns)) if i not in chosen and table.kind(i) == "number"]
    if table.keys[:2] == ["column1", "column2"] and len(free) == 2:  # no header
        return free[0], free[1]
    if len(free) > 1:  # row names count from 1 or from 0, whatever the days do
        free = [i for i in free if not vocabulary.ROW_LABEL.fullmatch(table.keys[i])]
    days = [i for i in table.named(vocabulary.DELAY_DAY) if i in free and len(free) > 1]
    if settings.day_column:
        days = [table.find(settings.day_column, f"{section}.day_column")]
    rest = [i for i in free if i not in days]
    found = [i for i in table.named(vocabulary.PROBABILITY) if i in rest] or rest
    if settings.probability_column:
        found = [table.find(settings.probability_column, f"{section}.probability_column")]
    if len(found) != 1 or len(days) > 1 or found == days or (not days and len(free) > 1):
        raise table.error(
            f"it is unclear which of {table.names(range(len(table.columns)))} hold the days and "
            f"their probabilities. Set {section}.day_column and {section}.probability_column."
        )
    return (days[0] if days else None), found[0]


def _filled(table: Table, column: int, settings: DelaySettings, notes: Notes) -> Array:
    values = read_column(table, column, number_format(table, [column], settings), notes)
    if len(empty := np.flatnonzero(np.isnan(values))):
        raise table.error(f"{table.names([column])} has no value. Fill it in.", empty.tolist())
    return values


def _days(table: Table, column: int, settings: DelaySettings, notes: Notes) -> np.ndarray:
    days = _filled(table, column, settings, notes)
    if len(bad := np.flatnonzero((days < 0) | (days % 1 > 0))):
        raise table.error(
            f"{table.names([column])} must hold whole days from 0 on. For finer times, give "
            f"{table.section}.mean and sd; for infection before onset, give the generation time, "
            "not the serial interval.",
            bad.tolist(),
        )
    _, which, often = np.unique(days, return_inverse=True, return_counts=True)
    if len(again := np.flatnonzero(often[which] > 1)):
        remedy = f"Give each day once, or choose rows with {table.section}.where."
        raise table.error(f"a day comes more than once. {remedy}", again.tolist())
    return days.astype(int)
