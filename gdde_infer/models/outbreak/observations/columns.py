"""Which columns of a table of cases hold the times, the counts and the flags."""

import re

from gdde_infer.models.outbreak.keys import vocabulary
from gdde_infer.models.outbreak.keys.sections import CasesSettings
from gdde_infer.notes import Notes
from gdde_infer.tables import cells, headings
from gdde_infer.tables.table import Table, name_key

FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "wahr", "vrai", "ja"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "falsch", "faux", "nein"), False
)


def wide_columns(table: Table, settings: CasesSettings) -> list[int]:
    """The columns that are headed by a time, if the table has one for each."""
    dated = [i for i, name in enumerate(table.columns) if cells.dates(name)]
    if settings.layout == "auto":
        return dated if len(dated) >= 3 and not settings.time_column else []
    if settings.layout != "wide":
        return []
    found = dated or [i for i, name in enumerate(table.columns) if cells.is_number(name)]
    if not found and "%" in (settings.date_format or ""):
        found = [i for i, name in enumerate(table.columns) if re.search(r"\d", name)]
    if not found:
        raise table.error(
            'cases.layout is "wide", but no column is headed by a date or a number. '
            "Check cases.header_row."
        )
    return found


def period_columns(table: Table, settings: CasesSettings) -> tuple[int | None, list[int]]:
    """The column that starts each period, if any, and the time's column or its parts."""
    start = None
    if settings.start_column:
        start = table.find(settings.start_column, "cases.start_column")
    if settings.time_column:
        time = table.find(settings.time_column, "cases.time_column")
        parts = _date_parts(table)
        return start, parts if time in parts[-1:] and not settings.date_format else [time]
    starts, ends = table.named(headings.START), table.named(headings.END)
    if len(ends) == 1 and (start is not None or len(starts) == 1):
        return starts[0] if start is None else start, ends
    others = [i for i in range(len(table.columns)) if i != start]
    found = [i for i in others if table.kind(i) == "date" and not _eight_digit_counts(table, i)]
    if not found and (parts := _date_parts(table)):
        return start, parts
    found = found or [i for i in table.named(headings.TIME) if table.kind(i) != "empty"]
    if len(found) > 1:
        found = [i for i in found if table.kind(i) != "text"] or found
    if not found and len(table.columns) == 2 and _counts_up(table, 0):
        found = [0]
    if len(found) == 1:
        return start, found
    if found:
        raise table.error(f"{table.names(found)} could each be the time. Set cases.time_column.")
    raise table.error(
        f"no column of dates or times was found among {table.names(others)}. Add one, or name it "
        "with cases.time_column."
    )


def _date_parts(table: Table) -> list[int]:
    """Columns of year, month and day, or of year and week."""
    for names in ((headings.MONTH, headings.DAY), (headings.WEEK,)):
        found = [table.named(keys) for keys in (headings.YEAR, *names)]
        small = all(len(x) <= 2 for i in found[-1] for x in table.distinct(i) if x.isdigit())
        if small and all(len(x) == 1 and table.kind(x[0]) != "date" for x in found):
            return [x[0] for x in found]
    return []


def _eight_digit_counts(table: Table, column: int) -> bool:
    """A population or a large count can look like 20200316."""
    digits = all(x.isdigit() for x in table.distinct(column)[:200])
    named = column in table.named(headings.TIME) or "dat" in table.columns[column].casefold()
    return digits and not named and (column > 0 or len(table.distinct(column)) == 1)


def _counts_up(table: Table, column: int) -> bool:
    if column in table.named(vocabulary.COUNT | vocabulary.VAGUE_COUNT):
        return False
    return table.kind(column) == "number" and len(table.distinct(column)) >= len(table.every) - 1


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


def count_column(table: Table, settings: CasesSettings, taken: list[int], notes: Notes) -> int:
    if settings.count_column:
        column = table.find(settings.count_column, "cases.count_column")
        if column in taken:
            raise table.error(
                f"{table.names([column])} cannot hold the counts and also the times or flags. "
                "Check cases.count_column and cases.time_column."
            )
        return column
    taken = taken + [table.find(x, "cases.where") for x in (*settings.where, *settings.exclude)]
    if settings.population_column:
        taken.append(table.find(settings.population_column, "cases.population_column"))
    free = [i for i in range(len(table.columns)) if i not in taken]
    unlikely = table.named(vocabulary.NOT_COUNT)
    unnamed = [i for i in free if re.fullmatch(r"column1|unnamed0", name_key(table.columns[i]))]
    numeric = [i for i in free if table.kind(i) == "number" and i not in unlikely + unnamed]
    tiers = [vocabulary.COUNT, vocabulary.VAGUE_COUNT]
    if settings.event == "prevalence":
        tiers.insert(0, vocabulary.PREVALENCE)
    if settings.cumulative:
        tiers.insert(0, vocabulary.CUMULATIVE)
    named = ([i for i in table.named(x) if i in free and table.kind(i) != "date"] for x in tiers)
    found = next(filter(None, named), numeric)
    if len(found) > 1:
        raise table.error(f"{table.names(found)} could each be the counts. Set cases.count_column.")
    if not found:
        raise table.error(
            f"no column of counts was found among {table.names(range(len(table.columns)))}. Name "
            "it with cases.count_column or, if each row is one case, set "
            'cases.layout = "line_list".'
        )
    others = [i for i in numeric if i != found[0]]
    aside = f", not {table.names(others)} (see cases.count_column)" if others else ""
    notes.say(f"{table.name}: the counts are in {table.names(found)}{aside}.")
    summed = re.search("cum|kum|sum$|total", name_key(table.columns[found[0]]))
    if summed and settings.cumulative is None:
        notes.warn(
            f"{table.name}: {table.names(found)} sounds cumulative, but is read as new cases. "
            "Set cases.cumulative = true if it holds running totals, or false if not."
        )
    if found[0] in table.named(["prevalence", "inbed", "active"]) and settings.event is None:
        notes.warn(
            f"{table.name}: {table.names(found)} is read as new cases. If it counts those who are "
            'ill at the time, set cases.event = "prevalence".'
        )
    return found[0]
