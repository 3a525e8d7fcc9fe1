"""Data from the equations, by `solve`: for `gdde simulate`, and for a calibration's replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.equations.analysis import Analysis, Draws, each_of
from gdde_infer.models.equations.keys import Settings
from gdde_infer.models.equations.limits import ROWS
from gdde_infer.models.equations.loading import assembled, checked, system_of
from gdde_infer.models.equations.observations.columns import MOST_COUNTED, recorded_alike
from gdde_infer.models.equations.observations.design import Rows, previous_times
from gdde_infer.models.equations.observations.display import (
    as_csv,
    as_table,
    dose_column,
    group_heading,
)
from gdde_infer.models.equations.observations.doubts import check_trials
from gdde_infer.models.equations.observations.grouping import for_every_group
from gdde_infer.models.equations.observations.read import open_tables
from gdde_infer.models.equations.priors import check_complete
from gdde_infer.models.equations.solving import as_draw, solution_table
from gdde_infer.models.equations.twin.grid import NOTHING
from gdde_infer.models.equations.twin.likelihood import laws, log_lik, solver
from gdde_infer.models.equations.varying import check_spreads
from gdde_infer.notes import Note, Notes, counted, listed
from gdde_infer.runs.folders import Folder, Place
from gdde_infer.settings.analysis_file import Document, changed
from gdde_infer.tables.cells import spreadsheet_safe

FOLDER = Folder(".gdde-simulation")


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated tables, the true solution, and the text of an analysis file that fits them."""

    tables: dict[str, pd.DataFrame]  # by file name, with cells as they are written
    solution: pd.DataFrame
    analysis_text: str
    notes: list[Note]
    groups: pd.DataFrame | None = None  # each one's true parameters, where any vary

    @property
    def data(self) -> Any:
        """As `fit` takes it: a DataFrame, or a list of several."""
        tables = list(self.tables.values())
        return tables[0] if len(tables) == 1 else tables

    def save(self, out: Place, *, force: bool = False) -> None:
        """Write the tables, `solution.csv` and `analysis.toml`, whole or not at all."""
        with FOLDER.whole(out, force) as folder:
            tables = self.tables | {"solution.csv": self.solution.reset_index()}
            if self.solution.index.nlevels > 1:
                labels = (solution := tables["solution.csv"]).columns[0]
                solution[labels] = solution[labels].map(spreadsheet_safe)
            tables |= {} if self.groups is None else {"groups.csv": self.groups}
            for name, table in tables.items():
                (folder / name).write_text(as_csv(table), encoding="utf-8")
            (folder / "analysis.toml").write_text(self.analysis_text, encoding="utf-8")

    def __str__(self) -> str:
        return f"Simulated {counted(sum(map(len, self.tables.values())), 'row')}"

    def _repr_html_(self) -> str:
        return "".join(table.to_html(max_rows=10, index=False) for table in self.tables.values())


def _planned(document: Document, notes: Notes, values: Mapping[str, float] | None) -> Analysis:
    """With an observation, of any value, wherever one is to be simulated."""
    settings = document.settings(Settings)
    system, times = system_of(document, settings), settings.simulate.times
    unknown = {*system.given} - {*settings.priors, *(values or ())}
    count = settings.simulate.groups
    if times and not (unknown or any(x.doses or (x.group and not count) for x in settings.data)):
        settings = settings.model_copy(update={"data": ()})  # its file need not exist yet
    sources = open_tables(settings, {}, document.folder, notes)
    if not (sources or times):
        raise InputError(
            f"{document.prefix}Say when to observe: add times = {{ from = 1, to = 20, step = 1 }} "
            "under [simulate], or a table of times under [data]."
        )
    section = "priors" if values is None else "simulate.truth"
    analysis = assembled(document, system, sources, notes, values, section)
    design = analysis.design
    if count and design.labels:
        raise InputError(
            f"{document.prefix}simulate.groups and data.group both give the groups. Keep one."
        )
    if count:
        at_most(
            count * sum(len(x.time) for x in design.tables),
            ROWS,
            "simulate, rows",
            "Ask for fewer.",
        )
        tables = [for_every_group(rows, count) for rows in design.tables]
        design = replace(design, tables=tables, labels=tuple(str(k + 1) for k in range(count)))
    if times:
        at_most(len(times) * design.size, ROWS, "simulate, rows", "Ask for fewer.")
        time, group = (
            np.repeat(np.sort(times), design.size),
            np.tile(range(design.size), len(times)),
        )
        tables = [replace(rows, observed={}, sides={}) for rows in design.tables]
        tables = [rows for rows in tables if rows.doses or rows.covariates]
        since, covariates = previous_times(time), design.at(time, group=group).covariates
        asked = Rows(
            "simulate.times", 1 + 0 * time, time, since, covariates=covariates, group=group
        )
        design = replace(design, tables=[asked, *tables])
    rows, observed, sides = design.tables[0], {}, {}
    for name in system.observations:
        if name in design.series and len(design.series[name].time):
            continue
        observed[name], sides[name] = np.zeros((2, len(rows.time)))
        if system.is_totalled(name):
            observed[name][rows.since >= rows.time] = np.nan
        elif not times:  # a row at time 0 with a dose is there for the dose
            dosed = ~np.isnan([rows.time * np.nan, *rows.doses.values()]).all(axis=0)
            observed[name][dosed & (rows.time == 0)] = np.nan
    first = replace(rows, observed=rows.observed | observed, sides=rows.sides | sides)
    return replace(analysis, design=replace(design, tables=[first, *design.tables[1:]]))


def _observed(analysis: Analysis, draws: Draws, rng: np.random.Generator) -> Analysis:
    """With new values in place of its observations, and their gaps and limits."""
    design = analysis.design
    for name, law in (laws(analysis, solver(analysis), draws) if design.series else {}).items():
        series, drawn = design.series[name], law.draw(rng)[:, 0]
        value, side = recorded_alike(series.value, series.side, drawn)
        most = MOST_COUNTED if law.support == "count" else 1e15
        if len(wrong := np.flatnonzero(~(np.abs(value) < most))):
            raise InputError(
                f"At these values, {name} at {design.moment(series, wrong[0])} is "
                f"{'too large' if np.isfinite(drawn[wrong[0]]) else 'not a number'}. Check the "
                f"arguments of its {analysis.system.observations[name].family}."
            )
        design = design.with_series(name, value, side)
    return replace(analysis, design=design)


def simulation(document: Document) -> Simulation:
    settings, notes = document.settings(Settings), Notes()
    truth = settings.simulate.truth
    plan = _planned(document, notes, truth)
    check_complete(
        plan.system, [*truth, *plan.fixed, *plan.design.covariates], (), "simulate.truth"
    )
    check_spreads(plan, [*truth, *plan.fixed], "simulate.truth")
    check_trials(plan)
    rng = np.random.default_rng(settings.simulate.seed)
    made = _observed(plan, draw := plan.with_groups(as_draw(truth), rng), rng)
    for name, series in made.design.series.items():
        positive = plan.system.observations[name].distribution.support == "positive"
        if positive and np.any(series.value < NOTHING):
            notes.warn(
                f"{name} is all but 0 at time {series.time[series.value.argmin()]:g}, which no "
                "measurement is. Leave that time out, or give it a limit of detection in [data]."
            )
    if lacking := [name for name in truth if name not in settings.priors]:
        notes.say(f"Add priors for {listed(lacking)} before you fit these data.")
    for rows in made.design.tables:
        for name, values in rows.observed.items():
            if plan.system.observations[name].distribution.support != "count":
                values[:] = [float(f"{x:.6g}") for x in values]
    several = len(made.design.tables) > 1
    files = {f"data{f'_{k}' * several}.csv": rows for k, rows in enumerate(made.design.tables, 1)}
    times = [np.union1d(0, own) for own in made.design.row_times]
    tables = {name: as_table(made, rows) for name, rows in files.items()}
    each = {name: draw[each_of(name)][0] for name in plan.varying}
    groups = pd.DataFrame(plan.design.group_columns(np.arange(plan.design.size)) | each)
    solution, text = solution_table(plan, draw, times), _analysis_text(plan, tables, files)
    return Simulation(tables, solution, text, list(notes), groups if each else None)


def _analysis_text(
    plan: Analysis, tables: Mapping[str, pd.DataFrame], files: Mapping[str, Rows]
) -> str:
    """The same settings, less those that described how to read other files."""
    settings = plan.settings.model_dump(exclude_unset=True, exclude_none=True)
    settings["data"] = []
    for name, rows in files.items():
        section: dict[str, Any] = {"file": name, "time_column": "time"}
        section |= {"start_column": "period start"} if "period start" in tables[name] else {}
        section |= {"doses": {dose_column(x): x for x in rows.doses}} if rows.doses else {}
        section |= {"group": group_heading(plan)} if plan.design.labels else {}
        settings["data"].append(section)
    settings["model"]["equations"] = plan.equations
    settings["model"].pop("time_zero", None)
    settings["model"] |= {"time_unit": plan.design.unit} if plan.design.unit else {}
    for key in ("times", "groups"):  # the tables have them now
        settings.get("simulate", {}).pop(key, None)
    header = "# Fits the data that `gdde simulate` made from [simulate] below.\n"
    return header + Settings.model_validate(settings).to_toml()


def calibration_design(document: Document) -> Analysis:
    """The times of [data] or, if its file is not there yet, those of simulate.times."""
    notes, settings = Notes(), document.settings(Settings)
    files = [
        section.file and (document.folder / section.file).exists() for section in settings.data
    ]
    if files and all(files) and settings.simulate.times:
        document = replace(document, values=document.values | {"simulate": {}})
    return checked(_planned(document, notes, None), notes)


def replicate_analysis(analysis: Analysis, number: int) -> Analysis:
    rng = np.random.default_rng([analysis.settings.sampler.seed, number])
    draw = analysis.from_priors(rng, 1)
    truth = {name: draw[name][0] for name in analysis.free}
    settings = changed(
        analysis.settings, {"sampler.seed": int(rng.integers(2**31)), "forecast": None}
    )
    return replace(_observed(analysis, draw, rng), settings=settings, truth=truth, notes=[])


def true_log_lik(analysis: Analysis, record: Mapping[str, Any]) -> float | None:
    if analysis.varying:  # the groups' true values are not kept
        return None
    return float(log_lik(analysis, solver(analysis), as_draw(analysis.truth)).sum())
