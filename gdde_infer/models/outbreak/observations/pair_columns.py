"""Which columns of a table of serial intervals hold the times."""

import re

from gdde_infer.models.outbreak.keys import vocabulary
from gdde_infer.models.outbreak.keys.sections import IntervalSettings
from gdde_infer.notes import Notes
from gdde_infer.tables.table import Table, name_key


def pair_columns(
    table: Table, settings: IntervalSettings, notes: Notes
) -> tuple[list[int], int | None]:
    """Four windows, two onsets or one interval; and an interval that repeats two onsets."""
    key = "serial_intervals."
    if settings.window_columns:
        return [table.find(x, key + "window_columns") for x in settings.window_columns], None
    if settings.infector_column or settings.infectee_column:
        if not (settings.infector_column and settings.infectee_column):
            raise table.error(f"set both {key}infector_column and {key}infectee_column.")
        first = table.find(settings.infector_column, key + "infector_column")
        return [first, table.find(settings.infectee_column, key + "infectee_column")], None
    if settings.interval_column:
        return [table.find(settings.interval_column, key + "interval_column")], None
    windows = [table.named([name]) for name in vocabulary.WINDOWS]
    if all(len(found) == 1 for found in windows):
        return [found[0] for found in windows], None
    names = [name_key(name) for name in table.columns]
    usable = [i for i in range(len(names)) if table.kind(i) in ("date", "number")]
    usable = [i for i in usable if len(usable) == 1 or not vocabulary.IDENTIFIER.search(names[i])]
    named = table.named(vocabulary.INTERVAL)
    onsets = _onsets(table, usable, names)
    if onsets and len(named) <= 1:
        return onsets, named[0] if named else None
    found = named or (usable if not any(windows) else [])
    if len(found) == 1 and table.kind(found[0]) != "date":
        if re.search(r"hour|week|\(h\)", table.columns[found[0]].casefold()):
            raise table.error(
                f"{table.names(found)} is not in days. Convert the intervals to days."
            )
        _refuse_frequencies(table, found[0])
        if len(names) > 1:
            notes.say(f"{table.name}: the intervals are in {table.names(found)}.")
        return found, None
    raise table.error(
        f"it is not clear which of {table.names(range(len(names)))} to use. Set "
        f"{key}interval_column; or {key}infector_column and {key}infectee_column for onsets; or "
        f"{key}window_columns for the bounds EL, ER, SL and SR."
    )


def _onsets(table: Table, usable: list[int], names: list[str]) -> list[int]:
    """The two onset columns. A number must be called a time, or it may identify a person."""
    timed = [
        i for i in usable if table.kind(i) == "date" or re.search("onset|day|time|dat", names[i])
    ]
    roles = [
        [i for i in timed if pattern.search(names[i])]
        for pattern in (vocabulary.INFECTOR, vocabulary.INFECTEE)
    ]
    roles = [[i for i in found if "onset" in names[i]] or found for found in roles]
    if all(len(found) == 1 for found in roles) and roles[0] != roles[1]:
        return [roles[0][0], roles[1][0]]
    return []


def _refuse_frequencies(table: Table, column: int) -> None:
    tallies = table.named(("n", "count", "counts", "freq", "frequency", "pairs", "weight"))
    if tallies and tallies != [column]:
        raise table.error(
            f"{table.names(tallies)} may say how often each interval was seen, but each row must "
            "be one pair. Repeat the rows, or set serial_intervals.interval_column to ignore it."
        )
