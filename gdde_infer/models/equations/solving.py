"""A declared model, solved at given values."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.equations.analysis import Analysis, Draws
from gdde_infer.models.equations.keys import Settings
from gdde_infer.models.equations.language.tree import Name
from gdde_infer.models.equations.loading import assembled, system_of
from gdde_infer.models.equations.observations.design import end_to_end, previous_times
from gdde_infer.models.equations.observations.display import group_heading
from gdde_infer.models.equations.observations.read import open_tables
from gdde_infer.models.equations.priors import check_complete, check_names
from gdde_infer.models.equations.twin.accurate import by_solve
from gdde_infer.models.equations.twin.grid import FLOOR
from gdde_infer.models.equations.twin.likelihood import values_at
from gdde_infer.notes import Notes, quoted
from gdde_infer.sections import is_real
from gdde_infer.settings.analysis_file import Overrides, Source, read_document
from gdde_infer.solvers.terms import numbers


def solve_equations(
    model: Source | Analysis,
    parameters: Mapping[str, float] | None = None,
    times: ArrayLike | None = None,
    *,
    set: Overrides = (),
    data: Any = None,
) -> pd.DataFrame:
    """Solve a declared model: a row for each time, and a column for each state and definition.

    model: the text of the equations, an analysis file, a dict like one, or a loaded analysis.
    parameters: their values. Any others come from simulate.truth, or from fixed priors.
    times: by default simulate.times, or those of the data. At a dose, a row has the state before.
    data: a DataFrame in place of the file of [data], for doses and covariates.

    Each group of the data is solved with its own doses and covariates, at the same parameters.
    """
    values = dict(parameters if parameters is not None else {})
    for name, value in values.items():
        if not is_real(value):
            raise InputError(f"parameters: {quoted(name)} must be a finite number, not {value!r}.")
    if isinstance(model, Analysis):
        if set or data is not None:
            raise InputError(
                "This analysis is loaded already. Give settings and data to load_analysis."
            )
        analysis = model
    else:
        analysis = _loaded(model, values, times is None, set, data)
    settings, design = analysis.settings, analysis.design
    check_names(analysis.system, settings, "parameters", values)
    values = settings.simulate.truth | values
    check_complete(
        analysis.system, [*values, *analysis.fixed, *design.covariates], (), "parameters"
    )
    if times is None and not settings.simulate.times:
        if not design.tables:
            raise InputError("Give `times`, at which to report the solution.")
        return solution_table(analysis, as_draw(values), design.row_times, analysis.method)
    times = np.atleast_1d(numbers("times", settings.simulate.times if times is None else times))
    if times.min() < 0:
        raise InputError("The equations start at time 0, so no time can be negative.")
    return solution_table(analysis, as_draw(values), [times] * design.size, analysis.method)


def _loaded(
    model: Source, values: Mapping[str, float], timeless: bool, set: Overrides, data: Any
) -> Analysis:
    is_text = isinstance(model, str) and any(mark in model for mark in ("\n", "'", "=", "->"))
    if is_text and not str(model).endswith(".toml"):
        model = {"model": {"equations": model}}
    document, notes = read_document(model, set), Notes()
    settings = document.settings(Settings)
    system, values = system_of(document, settings), settings.simulate.truth | dict(values)
    unknown = {*system.given} - {*settings.priors, *values}
    needed = unknown or any(section.doses for section in settings.data) or data is not None
    if not (needed or (timeless and not settings.simulate.times)):
        settings = settings.model_copy(update={"data": ()})  # its file need not exist
    sources = open_tables(settings, {"data": data}, document.folder, notes)
    return assembled(document, system, sources, notes, values, "parameters")


def as_draw(values: Mapping[str, float]) -> dict[str, Array]:
    return {name: np.array([value], dtype=float) for name, value in values.items()}


def solution_table(
    analysis: Analysis, draw: Draws, times: Sequence[Array], method: str = "exact"
) -> pd.DataFrame:
    """At each group's times."""
    system, design = analysis.system, analysis.design
    names = [*system.states, *(name for name in system.definitions if name not in system.constants)]
    series = end_to_end([design.at(x, previous_times(x), k) for k, x in enumerate(times)])
    solve = partial(by_solve, analysis, method=method, rtol=1e-8)
    [found] = values_at(analysis, solve, draw, [(series, list(map(Name, names)))])
    columns = {
        name: np.where(x[:, 0] == FLOOR, 0, x[:, 0]) for name, x in zip(names, found, strict=True)
    }
    index = pd.Index(series.time, name="t" if "time" in names else "time")
    if design.labels:
        labels = pd.Index(design.labels, name=group_heading(analysis))[series.group]
        index = pd.MultiIndex.from_arrays([labels, index])
    return pd.DataFrame(columns, index)
