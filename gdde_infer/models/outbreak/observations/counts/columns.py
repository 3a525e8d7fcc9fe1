"""Which columns of a table of cases hold the times, the counts and the flags."""

import re
from dataclasses import astuple

from gdde_infer.models.outbreak.keys import vocabulary
from gdde_infer.models.outbreak.keys.sections import CasesSettings
from gdde_infer.models.outbreak.observations.counts.suppressed import holds_counts
from gdde_infer.notes import Notes
from gdde_infer.sections import as_list
from gdde_infer.tables import cells, headings
from gdde_infer.tables.options import TableSettings
from gdde_infer.tables.selection import filter_columns, select
from gdde_infer.tables.table import Table
from gdde_infer.tables.times import spellings
from gdde_infer.tables.times.columns import TimeColumns, find_times

FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "wahr", "vrai", "ja"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "falsch", "faux", "nein"), False
)


def wide_columns(table: Table, settings: CasesSettings) -> list[int]:
    """The columns that are headed by a time, if the table has one for each."""
    names = list(enumerate(table.columns))
    dated = [i for i, name in names if spellings.dates(name)]
    if len(months := [i for i, name in names if spellings.short_month(name)]) > len(dated):
        dated = months
    if settings.layout == "auto":
        return dated if len(dated) >= 3 and not settings.time_column else []
    if settings.layout != "wide":
        return []
    found = dated or [i for i, name in names if cells.is_number(name)]
    if not found and "%" in (settings.date_format or ""):
        found = [i for i, name in names if re.search(r"\d", name)]
    if not found:
        raise table.error(
            'cases.layout is "wide", but no column is headed by a date or a number. '
            "Check cases.header_row."
        )
    return found


def time_columns(table: Table, settings: CasesSettings) -> TimeColumns | None:
    """None where the table holds counts and nothing else, so that its rows are the times."""
    everything = range(len(table.columns))
    values = table.named(vocabulary.COUNT | vocabulary.VAGUE_COUNT | vocabulary.OTHER_COUNT)
    values += _given(table, settings)
    if settings.imported_column:
        values.append(table.find(settings.imported_column, "cases.imported_column"))
    listed = settings.layout == "line_list"
    if listed:  # its rows are numbered, but not by time
        values += [i for i in everything if vocabulary.IDENTIFIER.search(table.keys[i])]
    if listed and (found := _besides_exposure(table, settings)):
        return found
    if found := find_times(table, settings, values):
        return found
    onsets = [i for i in everything if vocabulary.ONSET.search(table.keys[i])]
    if listed and len(onsets) == 1 and table.kind(onsets[0]) == "number":
        return TimeColumns(onsets[0])
    timed = table.named(headings.TIME | headings.MONTH) or onsets * listed
    if empty := [i for i in timed if table.kind(i) == "empty"]:
        raise table.error(f"{table.names(empty)} is empty. Fill in the times, or remove it.")
    known = values + filter_columns(table, settings)
    unknown = [i for i in everything if i not in known and len(table.distinct(i)) > 1]
    if not listed and (not unknown or len(table.columns) == 1):
        return None
    raise table.error(
        f"no column of dates or times was found among {table.names(everything)}. Add one, or name "
        "it with cases.time_column."
    )


def _besides_exposure(table: Table, settings: CasesSettings) -> TimeColumns | None:
    """A line list is not counted by its dates of exposure, where it has another time."""
    aside = [i for i, key in enumerate(table.keys) if vocabulary.about_exposure(key)]
    kept = [i for i in range(len(table.columns)) if i not in aside]
    timed = any(table.kind(i) in ("date", "number") for i in aside)
    if not timed or settings.time_column or settings.start_column or settings.event == "infection":
        return None
    others = [i for i in kept if table.kind(i) == "date" or table.keys[i] in headings.TIME]
    if not (others or any(vocabulary.ONSET.search(table.keys[i]) for i in kept)):
        return None
    rest = select(table, TableSettings(ignore=tuple(table.columns[i] for i in aside)), Notes())
    found = time_columns(rest, settings)
    assert found is not None
    parts = (None if i is None else kept[i] for i in astuple(found)[1:])
    return TimeColumns(kept[found.time], *parts)


def _given(table: Table, settings: CasesSettings) -> list[int]:
    names = as_list(settings.count_column or ())
    return [table.find(name, "cases.count_column") for name in names]


def flag_column(table: Table, settings: CasesSettings, notes: Notes) -> int | None:
    if settings.reported_column is not None:
        name = settings.reported_column
        return table.find(name, "cases.reported_column") if name else None
    for i in table.named(vocabulary.REPORTED):
        entries = {x.casefold() for x in table.distinct(i)}
        if entries and entries <= FLAGS.keys() and len(table.columns) > 2:
            return i
        if table.kind(i) in ("empty", "text"):
            notes.warn(
                f"{table.name}: {table.names([i])} does not hold true and false, so it is ignored "
                "and every count is taken as reported. See cases.reported_column."
            )
    return None


def count_columns(
    table: Table, settings: CasesSettings, taken: list[int], notes: Notes
) -> list[int]:
    """The columns whose sum is the count. A line list may have none."""
    if given := _given(table, settings):
        if twice := [i for k, i in enumerate(given) if i in taken or i in given[:k]]:
            raise table.error(
                f"{table.names(twice[:1])} cannot be used twice, or hold the counts and also the "
                "times, flags or imports. Check cases.count_column and cases.time_column."
            )
        return given
    taken = taken + filter_columns(table, settings)
    if settings.population_column:
        taken.append(table.find(settings.population_column, "cases.population_column"))
    free = [i for i in range(len(table.columns)) if i not in taken]
    if settings.layout == "line_list":
        return _weights(table, free, settings, notes)
    column = _found_count(table, free, settings, notes)
    _doubt_heading(table, column, settings, notes)
    return [column]


def _weights(table: Table, free: list[int], settings: CasesSettings, notes: Notes) -> list[int]:
    """A column that says how many cases a row of a line list stands for."""
    found = [
        i
        for i in table.named(vocabulary.NUMBER_OF_CASES)
        if i in free and holds_counts(table, i, settings) and not table.is_serial(i)
        if not {cells.number(x, ".") for x in table.distinct(i)} <= {0, 1}  # a yes or no
    ]
    if len(found) > 1:
        raise table.error(f"{table.names(found)} could each be the counts. Set cases.count_column.")
    if found:
        notes.say(
            f"{table.name}: each row stands for as many cases as {table.names(found)} says. If "
            f"each is one case, set cases.ignore = {table.names(found)}."
        )
    return found


def _found_count(table: Table, free: list[int], settings: CasesSettings, notes: Notes) -> int:
    unlikely = table.named(vocabulary.NOT_COUNT)
    if len(table.columns) > 1:
        unlikely += [i for i in free if vocabulary.ROW_LABEL.fullmatch(table.keys[i])]
        unlikely += [i for i in free if re.search(r"(?i)[\W_]id$|^infector", table.columns[i])]
    numeric = [i for i in free if holds_counts(table, i, settings) and i not in unlikely]
    tiers = [vocabulary.COUNT, vocabulary.VAGUE_COUNT]
    if settings.event == "prevalence":
        tiers.insert(0, vocabulary.PREVALENCE)
    if settings.cumulative:
        tiers.insert(0, vocabulary.CUMULATIVE)
    named = ([i for i in table.named(x) if i in free and table.kind(i) != "date"] for x in tiers)
    found = next(filter(None, named), numeric)
    if len(found) > 1:
        raise table.error(
            f"{table.names(found)} could each be the counts. Set cases.count_column to one of "
            "them, or to a list of those that are separate parts to add."
        )
    if not found:
        raise table.error(
            f"no column of counts was found among {table.names(range(len(table.columns)))}. Name "
            "it with cases.count_column or, if each row is one case, set "
            'cases.layout = "line_list".'
        )
    vague = table.keys[found[0]] not in vocabulary.NUMBER_OF_CASES
    if vague and len(table) >= 10 and table.is_serial(found[0]):
        raise table.error(
            f"{table.names(found)} seems to number the rows, not to count cases. If each row is "
            'one case, set cases.layout = "line_list"; else name them with cases.count_column.'
        )
    others = [i for i in numeric if i != found[0]]
    aside = f", not {table.names(others)} (see cases.count_column)" if others else ""
    notes.say(f"{table.name}: the counts are in {table.names(found)}{aside}.")
    return found[0]


def _doubt_heading(table: Table, column: int, settings: CasesSettings, notes: Notes) -> None:
    name, key = f"{table.name}: {table.names([column])}", table.keys[column]
    if re.search("cum|kum|sum$|total", key) and settings.cumulative is None:
        notes.warn(
            f"{name} sounds cumulative, but is read as new cases. Set cases.cumulative = true if "
            "it holds running totals, or false if not."
        )
    if key in ("prevalence", "inbed", "active") and settings.event is None:
        notes.warn(
            f"{name} is read as new cases. If it counts those who are ill at the time, set "
            'cases.event = "prevalence".'
        )
