"""Settings and tables put together, as one analysis or one for each group."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from gdde_infer.errors import InputError
from gdde_infer.limits import GROUPS, at_most
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.keys.parameters import resolve_priors, resolve_truth
from gdde_infer.models.outbreak.keys.published import SECTIONS
from gdde_infer.models.outbreak.keys.sections import (
    CasesSettings,
    DelaySettings,
    IntervalSettings,
    Settings,
)
from gdde_infer.models.outbreak.observations import design
from gdde_infer.models.outbreak.observations.counts.doubts import beyond_poisson
from gdde_infer.models.outbreak.observations.counts.duplicates import Respelled
from gdde_infer.models.outbreak.observations.counts.layouts import (
    counted_in_days,
    week_system,
    weeks_of_one_year,
)
from gdde_infer.models.outbreak.observations.counts.read import check_population, read_counts
from gdde_infer.models.outbreak.observations.pairs.contacts import (
    LineList,
    infector_columns,
)
from gdde_infer.models.outbreak.observations.pairs.ids import NoPairs
from gdde_infer.models.outbreak.observations.pairs.placing import Series, placed
from gdde_infer.models.outbreak.observations.pairs.read import read_pairs
from gdde_infer.models.outbreak.observations.population import population_of
from gdde_infer.models.outbreak.observations.size import check_size
from gdde_infer.models.outbreak.observations.start import Beginning, Begun
from gdde_infer.models.outbreak.twin.model import Model
from gdde_infer.notes import Notes, listed, quoted
from gdde_infer.settings.analysis_file import Document, changed
from gdde_infer.tables.clock import Clock
from gdde_infer.tables.reader import read_table
from gdde_infer.tables.selection import row_groups, select
from gdde_infer.tables.table import Table, name_key
from gdde_infer.tables.times.axis import Axis
from gdde_infer.tables.times.weeks import has_weeks, in_calendar

TABLES = {"cases": CasesSettings, "serial_intervals": IntervalSettings}
TABLES |= dict.fromkeys(SECTIONS, DelaySettings)


def load(document: Document, frames: Mapping[str, Any]) -> Analysis:
    """A DataFrame in `frames` takes the place of its section's file."""
    settings, tables, notes = read(document, frames)
    try:
        return assemble(settings, tables, notes)
    except InputError as error:
        # What drew a warning, such as a slip in a year, is often the error's real cause.
        doubts = [str(note) for note in notes if note.level == "warning"]
        error.args = ("\n".join([str(error), *doubts]),)
        raise


def split(
    document: Document, frames: Mapping[str, Any], by: str
) -> dict[str, Analysis | InputError]:
    return {label: found for label, found, _ in by_group(document, frames, by)}


def by_group(
    document: Document, frames: Mapping[str, Any], by: str
) -> Iterator[tuple[str, Analysis | InputError, dict[str, Table]]]:
    """The serial intervals are shared, unless their table has the column `by` too."""
    settings, whole, shared = read(document, frames)
    main, *others = whole.values()
    column = main.find(by, "--by")
    splits = {main.section: (main.columns[column], row_groups(main, column, shared))}
    for table in others:
        if table.named([name_key(by)]) and table.section not in SECTIONS:
            k = table.find(by, "--by")
            splits[table.section] = (table.columns[k], row_groups(table, k, shared))
    groups, title = splits[main.section][1], settings.model.title
    at_most(len(groups), GROUPS, f"Groups in {quoted(by)}", "Use cases.where.")
    for key, (label, _) in sorted(groups.items()):
        tables, notes = dict(whole), Notes(shared)
        changes: dict[str, str | None] = {"model.title": f"{title}: {label}" if title else label}
        for section, (name, parts) in splits.items():
            if key in parts:
                tables[section] = tables[section].take(parts[key][1])
                changes[f"{section}.where.{name}"] = parts[key][0]
            else:
                notes.warn(f"{tables.pop(section).name} has no pairs for {quoted(label)}.")
                changes[section] = None
        try:
            yield label, _group(changed(settings, changes), tables, label, notes), tables
        except Respelled:
            raise  # the groups themselves are in doubt
        except InputError as error:
            yield label, error.with_traceback(None), tables


def _group(settings: Settings, tables: dict[str, Table], label: str, notes: Notes) -> Analysis:
    try:
        return assemble(settings, tables, Notes(notes))
    except NoPairs:
        pairs = tables["serial_intervals"]
        if "cases" not in tables or len(pairs) == len(pairs.every):
            raise
    notes.warn(f"{pairs.name} has no pairs for {quoted(label)}.")
    return assemble(changed(settings, {"serial_intervals": None}), tables, notes)


def read(document: Document, frames: Mapping[str, Any]) -> tuple[Settings, dict[str, Table], Notes]:
    if unknown := sorted(frames.keys() - TABLES.keys()):
        raise InputError(f"{quoted(unknown[0])} is no argument. The tables are {listed(TABLES)}.")
    settings, notes = document.settings(Settings), Notes()
    tables: dict[str, Table] = {}
    for section, schema in TABLES.items():
        if frames.get(section) is not None and getattr(settings, section) is None:
            settings = settings.model_copy(update={section: schema()})
        if (options := getattr(settings, section)) is not None:
            if section in SECTIONS and not options.file and frames.get(section) is None:
                continue
            if frames.get(section) is None and _in_line_list(settings, section):
                table = replace(tables["cases"], section=section, memo={})
            elif frames.get(section) is None and not options.file and "cases" in tables:
                raise InputError(
                    'serial_intervals.file is not set. Add file = "..." under [serial_intervals] '
                    f"or, if {tables['cases'].name} has a row for each case and names its "
                    'infector, set cases.layout = "line_list".'
                )
            else:
                table = read_table(frames.get(section), options, section, document.folder, notes)
            tables[section] = select(table, options, notes)
    if tables.keys() <= SECTIONS.keys():
        raise InputError(
            'There is nothing to fit. Add [cases] or [serial_intervals], with file = "...".'
        )
    return settings, tables, notes


def _in_line_list(settings: Settings, section: str) -> bool:
    """Whether pairs that have no table of their own are to come from the list of cases."""
    listed_cases = settings.cases is not None and settings.cases.layout == "line_list"
    return listed_cases and section != "cases" and not getattr(settings, section).file


def _on_one_axis(settings: Settings, cases: CasesSettings, table: Table) -> Settings:
    """Make the times in the settings and those in the table mean the same."""
    if has_weeks(settings):
        return in_calendar(settings, week_system(table, cases))
    moments = (cases.start, cases.end, settings.model.time_zero, *settings.transmission.steps)
    if any(isinstance(x, float) for x in moments) and weeks_of_one_year(table, cases):
        return changed(settings, {"cases.date_format": "number"})
    return settings


def _say_unused(settings: Settings, notes: Notes) -> None:
    if any(vars(settings.transmission).values()) or settings.forecast.days:
        notes.say("With no [cases], [transmission] and [forecast] are not used.")
    if settings.reporting_delay or settings.late_reports:
        notes.say("With no [cases], [reporting_delay] and [late_reports] are not used.")
    if settings.model.stochastic:
        notes.say("With no [cases], model.stochastic is not used.")


def _begun(settings: Settings, bare: Model, table: Table, notes: Notes) -> tuple[Begun, Axis]:
    cases, zero = settings.cases, settings.model.time_zero
    assert cases is not None
    counts, axis = read_counts(table, cases, zero, notes)
    imported = read_counts(table, cases, zero, notes, True)[0] if cases.imported_column else None
    if settings.transmission.smooth:
        bare = replace(bare, knot_spacing=1.0)
        if settings.model.population or cases.population_column or settings.model.stochastic:
            notes.say("A smooth R(t) needs no population, and allows for chance by itself.")
        if cases.family == "poisson" and (extra := beyond_poisson(counts, cases.weekday)):
            notes.warn(
                f"{table.name}: from one to the next, the counts vary {extra:,.0f} times as much "
                "as Poisson counts. A smooth R(t) will chase that noise, with intervals that are "
                "too narrow, and can take many minutes to do so. Set cases.family = "
                '"negative_binomial".'
            )
    else:
        bare = replace(bare, population=population_of(table, settings, cases, notes))
        check_population(counts, bare.population, table.name, cases)
    return Beginning(settings, bare, counts, imported, axis.dated).chosen(notes), axis


def assemble(settings: Settings, tables: dict[str, Table], notes: Notes) -> Analysis:
    counts, intervals, clock, line_list = None, None, Clock(), None
    series, pairs, imported = None, None, None
    if settings.cases is not None:
        settings = _on_one_axis(settings, settings.cases, tables["cases"])
    model = design.bare_model(settings, tables, notes)
    if settings.cases is not None:
        (model, clock, counts, imported), axis = _begun(settings, model, tables["cases"], notes)
        in_days = counted_in_days(tables["cases"], settings.cases, axis)
        series = Series(counts, clock, settings.cases, in_days)
        if settings.cases.layout == "line_list":
            line_list = LineList(tables["cases"], settings.cases)
    else:
        model = Model(structure=model.structure)
        _say_unused(settings, notes)
    if settings.serial_intervals is not None:
        table = tables["serial_intervals"]
        intervals = read_pairs(table, settings.serial_intervals, line_list, model, notes)
        pairs = placed(intervals, series, settings.serial_intervals, notes)
    elif line_list and (infectors := infector_columns(line_list.table)):
        notes.say(
            f"{line_list.table.name}: {line_list.table.names(infectors)} is not used. If it says "
            "who infected each case, add an empty [serial_intervals] section to fit the pairs."
        )
    analysis = Analysis(
        settings=settings,
        model=model,
        method=settings.model.method,
        priors=resolve_priors(settings, model, counts is not None, notes),
        counts=counts,
        pairs=pairs,
        clock=clock,
        truth=resolve_truth(settings, model, notes, complete=False),
        notes=list(notes),
        pair_rows=intervals.rows if intervals else (),
        excluded_pairs=intervals.excluded if intervals else 0,
        templates=design.templates_folder(settings),
        imported=imported,
    )
    check_size(analysis)
    return analysis
