"""The number of people at risk, from a setting or a column."""

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.keys.sections import CasesSettings, Settings
from gdde_infer.models.outbreak.twin.model import UNBOUNDED
from gdde_infer.notes import Notes, did_you_mean, listed, quoted
from gdde_infer.tables import cells
from gdde_infer.tables.selection import label_key
from gdde_infer.tables.table import Table
from gdde_infer.tables.values import number_format, read_column


def population_of(table: Table, settings: Settings, cases: CasesSettings, notes: Notes) -> float:
    given = settings.model.population
    if cases.population_column:
        if given is not None:
            raise InputError("Both model.population and cases.population_column are set. Keep one.")
        return _population_in_column(table, cases.population_column, cases, notes)
    if given is None and settings.generation_time:
        notes.say("model.population is not set, so the susceptible never run short.")
        return UNBOUNDED
    if given is None:
        raise InputError(
            "model.population is not set. Give the number of people at risk, or name a column "
            "that holds it with cases.population_column."
        )
    if isinstance(given, float):
        return given
    sizes = {label_key(group): size for group, size in given.items()}
    chosen = [values for values in cases.where.values() if values]
    for values in reversed(chosen):
        if all(label_key(value) in sizes for value in values):
            return sum(sizes[key] for key in set(map(label_key, values)))
    if not chosen:
        raise InputError(
            "model.population lists groups. Choose one with cases.where, fit them all with "
            "`gdde batch`, or give one number."
        )
    lacking = [value for value in chosen[-1] if label_key(value) not in sizes]
    raise InputError(
        f"model.population has no entry for {listed(map(quoted, lacking))}."
        f"{did_you_mean(lacking[0], given)}"
    )


def _population_in_column(table: Table, name: str, cases: CasesSettings, notes: Notes) -> float:
    column = table.find(name, "cases.population_column")
    plain = [i for i, row in enumerate(table.rows) if not any(map(cells.is_total, row))]
    table = table.take(plain) if plain else table
    values = read_column(table, column, number_format(table, [column], cases, whole=True), notes)
    sizes = np.unique(values[~np.isnan(values)])
    if len(sizes) != 1 or cases.duplicates == "sum" or not 2 <= sizes[0] <= limits.POPULATION:
        found = listed(f"{size:,.10g}" for size in sizes) or "nothing"
        raise table.error(
            f"{table.names([column])} must hold one population for all the rows, which are not "
            f"summed, but it holds {found}. Give the number as model.population instead."
        )
    return float(sizes[0])
