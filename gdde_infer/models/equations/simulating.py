"""Data from the equations, by `solve`: for `gdde simulate`, and for a calibration's replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gdde_infer.errors import InputError
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.keys import Settings
from gdde_infer.models.equations.loading import assembled, checked, system_of
from gdde_infer.models.equations.observations.columns import MOST_COUNTED, recorded_alike
from gdde_infer.models.equations.observations.design import Rows, previous_times
from gdde_infer.models.equations.observations.display import as_csv, as_table, dose_column
from gdde_infer.models.equations.observations.doubts import check_trials
from gdde_infer.models.equations.observations.read import open_tables
from gdde_infer.models.equations.priors import check_complete
from gdde_infer.models.equations.solving import solution_table
from gdde_infer.models.equations.twin.grid import NOTHING
from gdde_infer.models.equations.twin.likelihood import laws, log_lik, solver
from gdde_infer.notes import Note, Notes, counted, listed
from gdde_infer.runs.folders import Folder, Place
from gdde_infer.settings.analysis_file import Document, changed

FOLDER = Folder(".gdde-simulation")


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated tables, the true solution, and the text of an analysis file that fits them."""

    tables: dict[str, pd.DataFrame]  # by file name, with cells as they are written
    solution: pd.DataFrame
    analysis_text: str
    notes: list[Note]

    @property
    def data(self) -> Any:
        """As `fit` takes it: a DataFrame, or a list of several."""
        tables = list(self.tables.values())
        return tables[0] if len(tables) == 1 else tables

    def save(self, out: Place, *, force: bool = False) -> None:
        """Write the tables, `solution.csv` and `analysis.toml`, whole or not at all."""
        with FOLDER.whole(out, force) as folder:
            tables = self.tables | {"solution.csv": self.solution.reset_index()}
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
    if times and not (unknown or any(section.doses for section in settings.data)):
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
    if times:
        time = np.sort(times)
        tables = [replace(rows, observed={}, sides={}) for rows in design.tables]
        tables = [rows for rows in tables if rows.doses or rows.covariates]
        covariates = {name: design.held(name, time) for name in design.changing}
        tables = [
            Rows("simulate.times", 1 + 0 * time, time, previous_times(time), covariates=covariates),
            *tables,
        ]
        design = replace(design, tables=tables)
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


def _observed(analysis: Analysis, truth: Mapping[str, Any], rng: np.random.Generator) -> Analysis:
    """With new values in place of its observations, and their gaps and limits."""
    design, draws = analysis.design, {name: np.array([x], dtype=float) for name, x in truth.items()}
    for name, law in (laws(analysis, solver(analysis), draws) if design.series else {}).items():
        series, drawn = design.series[name], law.draw(rng)[:, 0]
        value, side = recorded_alike(series.value, series.side, drawn)
        most = MOST_COUNTED if law.support == "count" else 1e15
        if len(wrong := np.flatnonzero(~(np.abs(value) < most))):
            raise InputError(
                f"At these values, {name} at time {series.time[wrong[0]]:g} is "
                f"{'too large' if np.isfinite(drawn[wrong[0]]) else 'not a number'}. Check the "
                f"arguments of its {analysis.system.observations[name].family}."
            )
        design = design.with_series(name, value, side)
    return replace(analysis, design=design)


def simulation(document: Document) -> Simulation:
    settings, notes = document.settings(Settings), Notes()
    truth = settings.simulate.truth
    plan = _planned(document, notes, truth)
    check_complete(plan.system, [*truth, *plan.fixed, *plan.design.changing], (), "simulate.truth")
    check_trials(plan)
    made = _observed(plan, truth, np.random.default_rng(settings.simulate.seed))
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
    times = np.unique(np.concatenate([[0], *(rows.time for rows in made.design.tables)]))
    tables = {name: as_table(made, rows) for name, rows in files.items()}
    return Simulation(
        tables, solution_table(plan, truth, times), _analysis_text(plan, tables, files), list(notes)
    )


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
        settings["data"].append(section)
    settings["model"].pop("time_zero", None)
    settings["model"] |= {"time_unit": plan.design.unit} if plan.design.unit else {}
    settings.get("simulate", {}).pop("times", None)  # the tables have them now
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
    truth = {name: values[0] for name, values in analysis.from_priors(rng, 1).items()}
    settings = changed(
        analysis.settings, {"sampler.seed": int(rng.integers(2**31)), "forecast": None}
    )
    return replace(_observed(analysis, truth, rng), settings=settings, truth=truth, notes=[])


def true_log_lik(analysis: Analysis, record: Mapping[str, Any]) -> float:
    truth = {name: np.array([value]) for name, value in analysis.truth.items()}
    return float(log_lik(analysis, solver(analysis), truth).sum())
