"""Settings and tables put together, as one analysis or one for each group."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gdde_infer import limits
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.keys.parameters import resolve_priors, resolve_truth
from gdde_infer.models.outbreak.keys.sections import CasesSettings, IntervalSettings, Settings
from gdde_infer.models.outbreak.observations import design
from gdde_infer.models.outbreak.observations.cases import check_population, read_counts
from gdde_infer.models.outbreak.observations.intervals import read_pairs
from gdde_infer.models.outbreak.twin.model import Model
from gdde_infer.notes import Notes, did_you_mean, listed, quoted, rows_named
from gdde_infer.settings.analysis_file import Overrides, Source, folder_of, load_settings
from gdde_infer.tables import cells
from gdde_infer.tables.clock import Clock
from gdde_infer.tables.reader import read_table
from gdde_infer.tables.table import Table, label_key, name_key, select
from gdde_infer.tables.values import number_format, read_column

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class _Inputs:
    settings: Settings
    tables: dict[str, Table]
    notes: Notes


def load_analysis(
    source: Source,
    *,
    set: Overrides = (),
    cases: "DataFrame | None" = None,
    serial_intervals: "DataFrame | None" = None,
) -> Analysis:
    """Read and check an analysis file, or a mapping like one, with its tables.

    `set` holds "section.key=value" items. A DataFrame takes the place of its section's file.
    """
    return _assemble(_read(source, set, cases, serial_intervals))


def split_analysis(
    source: Source,
    by: str,
    *,
    set: Overrides = (),
    cases: "DataFrame | None" = None,
    serial_intervals: "DataFrame | None" = None,
) -> dict[str, Analysis | InputError]:
    """One analysis for each value of a column, in sorted order. A bad group gives its error.

    The serial intervals are shared, unless their table has the column too.
    """
    inputs = _read(source, set, cases, serial_intervals)
    main, *others = inputs.tables.values()
    column = main.find(by, "--by")
    split = {main.section: (main.columns[column], _groups(main, column, inputs.notes))}
    for table in others:
        if table.named([name_key(by)]):
            k = table.find(by, "--by")
            split[table.section] = (table.columns[k], _groups(table, k, inputs.notes))
    groups = split[main.section][1]
    limits.at_most(len(groups), limits.GROUPS, f"Groups in {quoted(by)}", "Use cases.where.")
    results: dict[str, Analysis | InputError] = {}
    for key, (label, _) in sorted(groups.items()):
        tables, notes = dict(inputs.tables), Notes(inputs.notes)
        title = inputs.settings.model.title
        changes: dict[str, str | None] = {"model.title": f"{title}: {label}" if title else label}
        for section, (name, parts) in split.items():
            if key in parts:
                tables[section] = tables[section].take(parts[key][1])
                changes[f"{section}.where.{name}"] = parts[key][0]
            else:
                notes.warn(f"{tables.pop(section).name} has no pairs for {quoted(label)}.")
                changes[section] = None
        try:
            results[label] = _assemble(
                _Inputs(load_settings(inputs.settings, changes), tables, notes)
            )
        except InputError as error:
            results[label] = error.with_traceback(None)
    return results


def _groups(table: Table, column: int, notes: Notes) -> dict[str, tuple[str, list[int]]]:
    """Each group's label and rows. Labels that differ only in case or spacing are one group."""
    groups: dict[str, tuple[str, list[int]]] = {}
    for i, label in enumerate(table.cells(column)):
        groups.setdefault(label_key(label), (label, []))[1].append(i)
    if "" in groups:
        rows = rows_named([table.numbers[i] for i in groups.pop("")[1]])
        notes.say(f"{table.name}: {table.names([column])} is empty in {rows}, which no group has.")
    if not groups:
        raise table.error(f"{table.names([column])} is empty, so it makes no groups.")
    return groups


def _read(source: Source, overrides: Overrides, cases: object, intervals: object) -> _Inputs:
    settings = load_settings(source, overrides)
    if cases is not None and settings.cases is None:
        settings = settings.model_copy(update={"cases": CasesSettings()})
    if intervals is not None and settings.serial_intervals is None:
        settings = settings.model_copy(update={"serial_intervals": IntervalSettings()})
    tables, notes = {}, Notes()
    for section, frame in (("cases", cases), ("serial_intervals", intervals)):
        if (options := getattr(settings, section)) is not None:
            table = read_table(frame, options, section, folder_of(source), notes)
            tables[section] = select(table, options)
    if not tables:
        raise InputError(
            'There is nothing to fit. Add [cases] or [serial_intervals], with file = "...".'
        )
    return _Inputs(settings, tables, notes)


def _assemble(inputs: _Inputs) -> Analysis:
    settings, tables, notes = inputs.settings, inputs.tables, inputs.notes
    counts, intervals, clock = None, None, Clock()
    model = Model(structure=settings.model.structure)
    if settings.cases is not None:
        counts, dated = read_counts(tables["cases"], settings.cases, notes)
        population = _population(tables["cases"], settings, settings.cases, notes)
        check_population(counts, population, tables["cases"].name, settings.cases)
        counts, clock = design.from_time_zero(counts, dated, settings, notes)
        model = design.build_model(settings, counts, clock, population, notes)
    elif settings.transmission.steps or settings.transmission.random_walk or settings.forecast.days:
        notes.say("With no [cases], [transmission] and [forecast] are not used.")
    if settings.serial_intervals is not None:
        table = tables["serial_intervals"]
        intervals = read_pairs(table, settings.serial_intervals, model.latent, notes)
    observations = len(counts or ()) + len(intervals.pairs if intervals else ())
    limits.at_most(
        observations * settings.sampler.draws * settings.sampler.chains,
        limits.POINTWISE,
        "Observations (periods and pairs) times draws times chains",
        "Lower sampler.draws or sampler.chains.",
    )
    return Analysis(
        settings=settings,
        model=model,
        method=settings.model.method,
        priors=resolve_priors(settings, model, counts is not None, notes),
        counts=counts,
        pairs=intervals.pairs if intervals else None,
        clock=clock,
        truth=resolve_truth(settings, model, notes, complete=False),
        notes=list(notes),
        pair_rows=intervals.rows if intervals else (),
        excluded_pairs=intervals.excluded if intervals else 0,
        templates=design.templates_folder(settings),
    )


def _population(table: Table, settings: Settings, cases: CasesSettings, notes: Notes) -> float:
    given = settings.model.population
    if cases.population_column:
        if given is not None:
            raise InputError("Both model.population and cases.population_column are set. Keep one.")
        return _population_in_column(table, cases.population_column, cases, notes)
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
