"""From an analysis file to an analysis, or to one for each group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gdde_infer.errors import GddeError, InputError
from gdde_infer.limits import GROUPS, at_most
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.keys import Settings
from gdde_infer.models.equations.language.parse import parse
from gdde_infer.models.equations.language.resolve import resolve
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.limits import FORECAST_SPANS
from gdde_infer.models.equations.observations.ahead import future
from gdde_infer.models.equations.observations.columns import column_named
from gdde_infer.models.equations.observations.doubts import check_trials, mention_gaps
from gdde_infer.models.equations.observations.grouping import Source
from gdde_infer.models.equations.observations.read import open_tables, read_design
from gdde_infer.models.equations.observations.records import places_in
from gdde_infer.models.equations.priors import check_complete, check_names, idle_parameters, suited
from gdde_infer.models.equations.varying import check_varying, with_spreads
from gdde_infer.notes import Notes, did_you_mean, listed, quoted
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
    groups = {
        k: row_groups(sources[k][0], column, notes)
        for k, column in enumerate(columns)
        if column is not None
    }
    labels = {key: label for one in groups.values() for key, (label, _) in one.items()}
    at_most(len(labels), GROUPS, "Groups", "Choose some with data.where.")
    found: dict[str, Analysis | GddeError] = {}
    for key, label in labels.items():
        own = []
        for k, (table, section) in enumerate(sources):
            if k not in groups:
                own.append((table, section))
            elif key in groups[k]:
                chosen = section.model_copy(update={"where": {**section.where, by: (label,)}})
                own.append((table.take(groups[k][key][1]), chosen))
        as_run = settings.model_copy(update={"data": tuple(section for _, section in own)})
        try:
            found[label] = replace(_fitted(document, system, own, Notes(notes)), settings=as_run)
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
        check_complete(system, [*known, *design.covariates], headings, section)
        check_names(system, settings, "priors", settings.priors)
        check_names(system, settings, "simulate.truth", settings.simulate.truth)
        check_names(system, settings, section, values or ())
        priors = {name: parse_prior(name, prior) for name, prior in settings.priors.items()}
        priors |= {name: float(x) for name, x in (values or {}).items() if name not in priors}
        truth = {name: np.float64(x) for name, x in settings.simulate.truth.items()}
        analysis = with_spreads(Analysis(settings, design, priors, truth))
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
    found = [places_in(*source, system.observations) for source in sources]
    for name in system.observations:
        if all(name not in places for places in found):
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
            if any(table.named(["dv"]) for table, _ in sources):
                problem += " No entry of DVID or CMT names it either; see data.endpoints."
            raise InputError(f"{document.prefix}{spot.error(problem)}")
    return checked(assembled(document, system, sources, notes), notes)


def checked(analysis: Analysis, notes: Notes) -> Analysis:
    """For a fit."""
    check_varying(analysis, notes)
    analysis = suited(analysis, notes)
    design = analysis.design
    if design.end <= 0:
        raise InputError("There is no observation after time 0, so the equations cannot be fitted.")
    for name, series in design.series.items():
        if not len(series.time):
            notes.warn(f"The column {name} is empty, so it adds nothing to the fit.")
    check_trials(analysis)
    most = FORECAST_SPANS * design.end
    if analysis.settings.ahead > most:
        raise InputError(
            f"forecast: the limit is {FORECAST_SPANS} times the span of the data, or {most:g} in "
            "the model's unit. Shorten it."
        )
    for name in design.series:
        future(analysis, name)  # which may be too long
    if idle := idle_parameters(analysis):
        notes.say(f"No observation depends on {listed(idle)}, so the prior is all that is known.")
    mention_gaps(analysis, notes)
    return replace(analysis, notes=list(notes))
