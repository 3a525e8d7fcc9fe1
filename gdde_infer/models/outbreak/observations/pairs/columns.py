"""Which columns of a table of serial intervals hold the times."""

import re
from dataclasses import dataclass

from gdde_infer.models.outbreak.keys import vocabulary
from gdde_infer.models.outbreak.keys.sections import IntervalSettings
from gdde_infer.models.outbreak.observations.pairs.exposure_columns import (
    set_aside,
    times_of_infection,
)
from gdde_infer.notes import Notes
from gdde_infer.tables import cells
from gdde_infer.tables.selection import filter_columns
from gdde_infer.tables.table import Table

_KEY = "serial_intervals."
_PROBABILITY = re.compile(
    "^(p|pr|w|pmf|pdf|cdf)$|prob|density|distr|proportion|percent|share|fraction"
)
_LENGTH = re.compile(
    "^days$|delay|interval|^lag|^gap|diff|duration|serial|^si|generation(?!$)|tage|jours|dias"
)


@dataclass(frozen=True)
class PairColumns:
    """Four windows, two onsets or one interval; and an interval that repeats two onsets."""

    times: list[int]
    check: int | None = None


def given_columns(table: Table, settings: IntervalSettings) -> PairColumns | None:
    if settings.window_columns:
        return PairColumns(
            [table.find(x, _KEY + "window_columns") for x in settings.window_columns]
        )
    if settings.infector_column or settings.infectee_column:
        if not (settings.infector_column and settings.infectee_column):
            raise table.error(f"set both {_KEY}infector_column and {_KEY}infectee_column.")
        first = table.find(settings.infector_column, _KEY + "infector_column")
        return PairColumns([first, table.find(settings.infectee_column, _KEY + "infectee_column")])
    if settings.interval_column:
        return PairColumns([table.find(settings.interval_column, _KEY + "interval_column")])
    return None


def named_columns(table: Table, settings: IntervalSettings, notes: Notes) -> PairColumns | None:
    """Those whose headings say what they hold."""
    windows = [table.named([name]) for name in vocabulary.WINDOWS]
    if all(len(x) == 1 for x in windows):
        return PairColumns([x[0] for x in windows])
    named, aside = table.named(vocabulary.INTERVAL), set_aside(table, settings)
    onsets = _onsets(table, [i for i in range(len(table.columns)) if i not in aside])
    filled = [i for i in named if table.kind(i) != "empty"]
    if onsets and len(named) <= 1 and not (filled and "empty" in map(table.kind, onsets)):
        return PairColumns(onsets, named[0] if named else None)
    if len(named) == 1 and table.kind(named[0]) != "date":
        return _interval(table, named[0], notes)
    # Without infection before onset, two infections are as far apart as two onsets.
    if not any(map(vocabulary.ONSET.search, table.keys)):
        return PairColumns(found) if (found := _onsets(table, times_of_infection(table))) else None
    return None


def has_lengths(table: Table) -> bool:
    return any(
        _LENGTH.search(key) and table.kind(i) == "number" for i, key in enumerate(table.keys)
    )


def candidates(table: Table, settings: IntervalSettings) -> list[int]:
    """The columns of numbers or dates that neither a setting nor a heading rules out."""
    taken = filter_columns(table, settings) + set_aside(table, settings)
    if settings.frequency_column:
        taken.append(table.find(settings.frequency_column, _KEY + "frequency_column"))
    bare = table.keys == ["column1"]  # a list with no heading
    return [
        i
        for i, key in enumerate(table.keys)
        if table.kind(i) in ("date", "number") and i not in taken
        if bare or not (vocabulary.IDENTIFIER.search(key) or vocabulary.PERSON.fullmatch(key))
    ]


def only_column(table: Table, settings: IntervalSettings, notes: Notes) -> PairColumns:
    """The one column of numbers that could be intervals, since the others cannot."""
    everything, found = range(len(table.columns)), candidates(table, settings)
    tallies = [
        i for i in found if table.keys[i] in vocabulary.FREQUENCY | vocabulary.VAGUE_FREQUENCY
    ]
    if len(found) == 2:
        _refuse_probabilities(table, found[1])
        found = [i for i in found if i not in tallies]
    elif tallies:
        found = []
    if len(found) == 1 and table.kind(found[0]) == "number" and not table.named(vocabulary.WINDOWS):
        _refuse_labels(
            table, found[0], beside_frequencies=bool(tallies or settings.frequency_column)
        )
        others = [i for i in everything if i not in found + tallies]
        labels = all(vocabulary.ROW_LABEL.fullmatch(table.keys[i]) for i in others)
        if not (labels or settings.frequency_column or _LENGTH.search(table.keys[found[0]])):
            notes.warn(
                f"{table.name}: {table.names(found)} is taken as the intervals only because no "
                f"other column could be. Confirm that with {_KEY}interval_column."
            )
        return _interval(table, found[0], notes)
    raise table.error(
        f"it is not clear which of {table.names(everything)} to use. Set {_KEY}interval_column "
        f"for days; {_KEY}infector_column and {_KEY}infectee_column for the times of onset; "
        f"{_KEY}window_columns for the bounds EL, ER, SL and SR; or {_KEY}infector_id_column and "
        f"{_KEY}infectee_id_column for IDs."
    )


def _interval(table: Table, column: int, notes: Notes) -> PairColumns:
    if re.search(r"hour|week|\(h\)", table.columns[column].casefold()):
        raise table.error(f"{table.names([column])} is not in days. Convert the intervals to days.")
    _refuse_probabilities(table, column)
    if len(table.columns) > 1 or table.keys[column] not in vocabulary.INTERVAL:
        notes.say(f"{table.name}: the intervals are in {table.names([column])}.")
    return PairColumns([column])


def numbers_in(table: Table, column: int) -> list[float]:
    """Roughly, before the column's format is known."""
    found = (cells.number(x.replace(",", ".").removesuffix("%"), ".") for x in table.cells(column))
    return [x for x in found if x is not None]


def holds_probabilities(table: Table, column: int) -> bool:
    numbers = numbers_in(table, column)
    if len(numbers) < 3 or min(numbers) < 0 or not any(x % 1 for x in numbers):
        return False
    named = bool(_PROBABILITY.search(table.keys[column]))
    return abs(sum(numbers) - 1) < 0.05 or (named and (max(numbers) <= 1 or sum(numbers) < 101))


def probabilities_error(table: Table, column: int) -> Exception:
    return table.error(
        f"{table.names([column])} seems to hold the probabilities of a distribution, which are not "
        "observed intervals. Give the pairs or how many had each interval; or remove "
        "[serial_intervals], and put what is known into the priors of the periods."
    )


def _refuse_probabilities(table: Table, column: int) -> None:
    if holds_probabilities(table, column):
        raise probabilities_error(table, column)


def _refuse_labels(table: Table, column: int, beside_frequencies: bool) -> None:
    """Under a heading that says nothing, the numbers themselves must look like intervals."""
    numbers, name = numbers_in(table, column), table.names([column])
    whole = not any(x % 1 for x in numbers)
    distinct = whole and len(set(numbers)) == len(numbers) >= 10
    if beside_frequencies or (_LENGTH.search(table.keys[column]) and not table.is_serial(column)):
        return
    if table.is_serial(column) or distinct or min(numbers, default=0) > 100:
        raise table.error(
            f"{name} seems to hold row numbers or IDs, and no other column holds times. Give each "
            "pair's interval in days, or its two onsets; or call the column 'interval' if that is "
            "what it holds."
        )
    if not whole and max(numbers) <= 1 and len(numbers) >= 3:
        raise table.error(
            f"{name} is never above 1, so it may hold probabilities. Give each pair's interval in "
            "days, or its two onsets; or call the column 'interval' if that is what it holds."
        )


def _onsets(table: Table, among: list[int]) -> list[int]:
    """The two onset columns. A number must be called a time, or it may identify a person."""
    names = table.keys
    timed = [
        i
        for i, name in enumerate(names)
        if i in among and table.kind(i) != "text" and not vocabulary.IDENTIFIER.search(name)
        if table.kind(i) == "date" or re.search("onset|day|time|dat", name)
    ]
    timed.sort(key=lambda i: table.kind(i) == "empty")
    roles = []
    for pattern in (vocabulary.INFECTOR, vocabulary.INFECTEE):
        found = [i for i in timed if pattern.search(names[i])]
        found = [i for i in found if "onset" in names[i]] or found
        roles.append([i for i in found if table.kind(i) != "empty"] or found)
    if all(len(found) == 1 for found in roles) and roles[0] != roles[1]:
        return [roles[0][0], roles[1][0]]
    return []
