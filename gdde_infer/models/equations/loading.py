"""From an analysis file to an analysis, or to one for each group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gdde_infer.errors import GddeError, InputError
from gdde_infer.limits import GROUPS, at_most
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.keys import Settings
from gdde_infer.models.equations.language.evaluate import evaluate, extended
from gdde_infer.models.equations.language.parse import parse
from gdde_infer.models.equations.language.resolve import resolve
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.language.tree import TIME
from gdde_infer.models.equations.limits import FORECAST_SPANS
from gdde_infer.models.equations.observations.columns import MOST_COUNTED, column_named
from gdde_infer.models.equations.observations.read import Source, open_tables, read_design
from gdde_infer.models.equations.priors import check_complete, check_names, idle_parameters, suited
from gdde_infer.notes import Notes, did_you_mean, listed, quoted, rows_named
from gdde_infer.settings.analysis_file import Document
from gdde_infer.settings.priors import parse_prior
from gdde_infer.tables.selection import row_groups


def load(document: Document, tables: Mapping[str, Any]) -> Analysis:
    settings, notes = document.settings(Settings), Notes()
    system = system_of(document, settings)
    return _fitted(document, system, open_tables(settings, tables, document.folder, notes), notes)


def split(
    document: Document, tables: Mapping[str, Any], by: str
) -> dict[str, Analysis | GddeError]:
    """A table without the column `by`, such as one of doses, serves every group."""
    settings, notes = document.settings(Settings), Notes()
    system = system_of(document, settings)
    sources = open_tables(settings, tables, document.folder, notes)
    columns = [column_named(table, by) for table, _ in sources]
    if not sources or all(column is None for column in columns):
        if sources:
            sources[0][0].find(by, "--by")
        raise InputError('There is no table to divide. Add file = "..." under [data].')
    groups = [
        c is not None and row_groups(t, c, notes)
        for (t, _), c in zip(sources, columns, strict=True)
    ]
    labels = {key: label for one in groups if one for key, (label, _) in one.items()}
    at_most(len(labels), GROUPS, "Groups", "Choose some with data.where.")
    found: dict[str, Analysis | GddeError] = {}
    for key, label in labels.items():
        own = [
            (
                table.take(one[key][1]),
                section.model_copy(update={"where": {**section.where, by: (label,)}}),
            )
            if one
            else (table, section)
            for (table, section), one in zip(sources, groups, strict=True)
            if not one or key in one
        ]
        try:
            analysis = _fitted(document, system, own, Notes(notes))
            sections = tuple(section for _, section in own)
            found[label] = replace(
                analysis, settings=settings.model_copy(update={"data": sections})
            )
        except GddeError as error:
            found[label] = error
    return found


def system_of(document: Document, settings: Settings) -> System:
    """Before the data have said which names are covariates."""
    try:
        return resolve(parse(settings.model.equations))
    except InputError as error:
        raise InputError(f"{document.prefix}{error}") from None


def assembled(
    document: Document,
    system: System,
    sources: Sequence[Source],
    notes: Notes,
    values: Mapping[str, float] | None = None,
    section: str = "priors",
) -> Analysis:
    """With whatever observations there are. `values`, from `section`, may stand in for priors."""
    settings = document.settings(Settings)
    known = {*settings.priors, *(values or ())}
    design = read_design(
        sources, system, [x for x in system.given if x not in known], settings, notes
    )
    headings = [heading for table, _ in sources for heading in table.columns]
    try:
        check_complete(system, [*known, *design.steady, *design.changing], headings, section)
        check_names(system, "priors", settings.priors)
        check_names(system, "simulate.truth", settings.simulate.truth)
        check_names(system, section, values or ())
        priors = {name: parse_prior(name, prior) for name, prior in settings.priors.items()}
        priors |= {name: float(x) for name, x in (values or {}).items() if name not in priors}
        truth = {name: np.float64(x) for name, x in settings.simulate.truth.items()}
        analysis = Analysis(settings, design, priors, truth)
        _ = analysis.system  # which now knows the covariates, and may refuse one
    except InputError as error:
        raise InputError(f"{document.prefix}{error}") from None
    if both := [
        name for name in settings.priors if name in headings and name not in system.observations
    ]:
        notes.warn(
            f"{listed(both)} has a prior and a column, and the prior is used. Remove the prior to "
            "use the column, or list the column in data.ignore."
        )
    return analysis


def _fitted(
    document: Document, system: System, sources: Sequence[Source], notes: Notes
) -> Analysis:
    if not system.observations:
        raise InputError(
            f"{document.prefix}model.equations does not say how the data arise. Add a line such as "
            "column ~ lognormal(log(X), sigma)."
        )
    if not sources:
        raise InputError(f'{document.prefix}There are no data. Add file = "..." under [data].')
    for name in system.observations:
        if all(column_named(table, name) is None for table, _ in sources):
            headings = [heading for table, _ in sources for heading in table.columns]
            spot = next(
                s.name.spot
                for s in system.statements
                if s.form == "observation" and s.name and s.name.name == name
            )
            problem = (
                f"{listed(table.name for table, _ in sources)} has no column {quoted(name)}, only "
                f"{listed(map(quoted, headings), 14)}.{did_you_mean(name, headings)}"
            )
            raise InputError(f"{document.prefix}{spot.error(problem)}")
    return checked(assembled(document, system, sources, notes), notes)


def checked(analysis: Analysis, notes: Notes) -> Analysis:
    """For a fit."""
    analysis = suited(analysis, notes)
    system, design = analysis.system, analysis.design
    if design.end <= 0:
        raise InputError("There is no observation after time 0, so the equations cannot be fitted.")
    for name, series in design.series.items():
        if not len(series.time):
            notes.warn(f"The column {name} is empty, so it adds nothing to the fit.")
    check_trials(analysis)
    solved = system.behind(system.seen)
    most = FORECAST_SPANS * design.end
    if analysis.settings.ahead > most:
        raise InputError(
            f"forecast: the limit is {FORECAST_SPANS} times the span of the data, or {most:g} in "
            "the model's unit. Shorten it."
        )
    if idle := idle_parameters(analysis):
        notes.say(f"No observation depends on {listed(idle)}, so the prior is all that is known.")
    for name, (time, _) in design.changing.items():
        if time[0] > 0 and name in system.reached(*(x for n in solved for x in system.drivers(n))):
            notes.say(f"{name} is first given at time {time[0]:g}, and has that value before then.")
    return replace(analysis, notes=list(notes))


def check_trials(analysis: Analysis) -> None:
    """A binomial's number of trials must be known, whole, and at least its count."""
    system, design = analysis.system, analysis.design
    for name, one in system.observations.items():
        if one.family != "binomial":
            continue
        trials, reached = one.arguments[0], system.reached(one.arguments[0])
        if system.solved_in(trials) or analysis.free.keys() & reached:
            raise trials.spot.error(
                "the number of trials must be a number, or a column of the data."
            )
        for rows in (rows for rows in design.tables if name in rows.observed):
            scope = analysis.fixed | {n: design.held(n, rows.time) for n in design.changing}
            scope |= {n: x for n, x in rows.covariates.items() if n in design.changing}
            used = {n: x for n, x in system.definitions.items() if n in reached}
            count = evaluate(trials, extended(scope | {TIME: rows.time}, used))
            values = np.where(rows.sides[name] < 0, 0, rows.observed[name])
            good = (count % 1 == 0) & (values <= count) & (count <= MOST_COUNTED)
            if len(at := rows.table_rows[~good & ~np.isnan(rows.observed[name])]):
                raise InputError(
                    f"{rows.name}, {rows_named(at.astype(int).tolist())}: the number of trials "
                    f"must be given, whole, and at least {name}. Correct it."
                )
