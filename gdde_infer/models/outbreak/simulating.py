"""Simulates the data that an analysis file's [simulate] section asks for."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.individuals.observed import day_starts, simulate_people
from gdde_infer.models.outbreak.individuals.tables import as_written, line_list_table
from gdde_infer.models.outbreak.keys.sections import Settings, SimulateSettings
from gdde_infer.models.outbreak.observations.design import simulation_plan
from gdde_infer.models.outbreak.results.course import time_column
from gdde_infer.models.outbreak.twin import simulation as equations
from gdde_infer.models.outbreak.twin.model import Counts, Pairs
from gdde_infer.notes import Note, Notes, counted
from gdde_infer.runs.folders import Folder, Place
from gdde_infer.runs.manifests import is_plain_file, written_together
from gdde_infer.settings.analysis_file import Document

_MANIFEST = ".gdde-simulation"


def _unlisted_files(folder: Path) -> dict[str, bool]:
    if not (is_plain_file(folder, _MANIFEST) and is_plain_file(folder, "analysis.toml")):
        return {}
    text = (folder / "analysis.toml").read_bytes()
    tables = [name for name in ("cases.csv", "serial_intervals.csv") if name.encode() in text]
    return written_together(folder, [_MANIFEST, "analysis.toml", *tables], _MANIFEST)


FOLDER = Folder(_MANIFEST, _unlisted_files)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated tables, and the text of an analysis file that fits them."""

    cases: pd.DataFrame
    serial_intervals: pd.DataFrame | None
    analysis_text: str
    notes: list[Note]
    line_list: pd.DataFrame | None = None  # where each person was simulated

    def save(self, out: Place, *, force: bool = False) -> None:
        """Write the tables and `analysis.toml`, whole or not at all."""
        with FOLDER.whole(out, force) as folder:
            self.cases.to_csv(folder / "cases.csv", index=False)
            if self.serial_intervals is not None:
                self.serial_intervals.to_csv(folder / "serial_intervals.csv", index=False)
            if self.line_list is not None:
                self.line_list.to_csv(folder / "line_list.csv", index=False)
            (folder / "analysis.toml").write_text(self.analysis_text, encoding="utf-8")

    def __str__(self) -> str:
        return f"Simulated {self.cases['cases'].sum():,} cases"

    def _repr_html_(self) -> str:
        tables = [t for t in (self.cases, self.serial_intervals, self.line_list) if t is not None]
        return "".join(table.to_html(max_rows=10, index=False) for table in tables)


def by_individuals(settings: Settings) -> bool:
    """Whether data are simulated person by person, and not from the equations."""
    asked = settings.simulate.individuals if settings.simulate else None
    return settings.model.stochastic if asked is None else asked


def simulation(document: Document) -> Simulation:
    plan = simulation_plan(document.settings(Settings))
    assert plan.settings.simulate is not None and plan.counts is not None
    simulator = _from_people if by_individuals(plan.settings) else _from_equations
    return simulator(plan, plan.settings.simulate, plan.counts)


def _from_equations(plan: Analysis, design: SimulateSettings, periods: Counts) -> Simulation:
    count_rng, rng = np.random.default_rng(design.seed).spawn(2)
    counts, expected, course = equations.simulate_counts(count_rng, plan.model, plan.truth, periods)
    pairs, whole_days = None, design.intervals == "days"
    until = _observed_until(plan) if design.pairs else None
    if design.pairs and _source(plan.settings) == "outbreak":
        last = float(periods.end[-1]) if until is None else until
        drawn = equations.simulate_outbreak_pairs(
            rng, plan.model, plan.truth, course, design.pairs, whole_days, last
        )
        pairs = _onset_table(plan, drawn, whole_days)
    elif design.pairs:
        if until is not None and whole_days and not plan.clock.dated:
            until += 1  # this table numbers a day by its start
        drawn = equations.simulate_pairs(rng, plan.truth, design.pairs, whole_days, until, course)
        pairs = _intrinsic_table(plan, drawn, whole_days)
    cases = _count_table(plan, counts).assign(expected=expected)
    return Simulation(cases, pairs, _analysis_text(plan), plan.notes)


def _from_people(plan: Analysis, design: SimulateSettings, periods: Counts) -> Simulation:
    rng, whole_days = np.random.default_rng(design.seed), design.intervals == "days"
    until = _observed_until(plan) if design.pairs else None
    seen = simulate_people(rng, plan.model, plan.truth, periods, design.pairs, whole_days, until)
    notes, listed = Notes(plan.notes), seen.line_list
    seeds = plan.truth["eps"] * plan.model.population
    if abs((whole := max(1, round(seeds))) - seeds) > 0.01 * seeds:
        notes.say(
            f"Seeds are whole people, so eps = {plan.truth['eps']:g} gives "
            f"{counted(whole, 'seed')}, not {seeds:.3g}."
        )
    if seen.attempts > 1:
        notes.say(
            f"Discarded {counted(seen.attempts - 1, 'outbreak')} that died out early"
            f"{' or had too few pairs' * bool(design.pairs)}."
        )
    notes.say(_about_line_list(plan, design, periods))
    if whole_days:
        onset, report = (day_starts(times, periods) for times in (listed.onset, listed.report))
        listed = replace(listed, onset=onset, report=report)
    return Simulation(
        _count_table(plan, seen.counts),
        None if seen.pairs is None else _onset_table(plan, seen.pairs, whole_days),
        _analysis_text(plan),
        list(notes),
        line_list_table(plan.clock, listed, whole_days, plan.model.reporting_delay),
    )


def _about_line_list(plan: Analysis, design: SimulateSettings, periods: Counts) -> str:
    """A list cannot show the empty periods at either end, so its reader must be told of them."""
    model, clock = plan.model, plan.clock
    if model.event == "prevalence":
        return "line_list.csv has no recoveries, so it cannot give the prevalence in cases.csv."
    if model.event == "infection" and model.latent and not model.reporting_delay:
        return "line_list.csv has onsets, so it cannot give the infections in cases.csv."
    if design.intervals == "days" and design.period % 1:
        return "line_list.csv has whole days, so it cannot give the periods of cases.csv."
    if not clock.dated and round(float(clock.instant(periods.start[0])) / design.period, 9) % 1:
        return "line_list.csv would be tallied in periods from time 0, unlike those of cases.csv."
    first = clock.labels(periods.start[0], periods.end[0])[0]
    last = clock.labels(periods.end[-1] - 1, periods.end[-1])[0]
    column = "report" if model.reporting_delay else "onset"
    noise = ["weekday factors"] * model.weekday + ["extra noise"] * (model.family != "poisson")
    return (
        'To fit line_list.csv instead, set file = "line_list.csv", layout = "line_list", '
        f'time_column = "{column}", start = {first} and end = {last} under [cases], and leave '
        "[serial_intervals] with no file."
        + f" It lacks the {' and '.join(noise)} of cases.csv."
        * bool(noise)
    )


def _source(settings: Settings) -> str:
    given = settings.serial_intervals.source if settings.serial_intervals else None
    return given or ("outbreak" if by_individuals(settings) else "intrinsic")


def _observed_until(plan: Analysis) -> float | None:
    intervals = plan.settings.serial_intervals
    if intervals is None or intervals.observed_until is None:
        return None
    until = plan.clock.time(intervals.observed_until, "serial_intervals.observed_until")
    return until + plan.clock.dated  # a date counts to its end, where a number is already


def _count_table(plan: Analysis, counts: Counts) -> pd.DataFrame:
    times = time_column(plan.clock, counts.start, counts.end)
    return pd.DataFrame({**times, "cases": counts.value.astype(np.int64)})


def _onset_table(plan: Analysis, pairs: Pairs, whole_days: bool) -> pd.DataFrame:
    first, second = (as_written(plan.clock, times, whole_days) for times in (pairs.el, pairs.sl))
    return pd.DataFrame({"infector_onset": first, "infectee_onset": second})


def _intrinsic_table(plan: Analysis, pairs: Pairs, whole_days: bool) -> pd.DataFrame:
    if pairs.until is None:
        interval = pairs.midpoint
        return pd.DataFrame({"interval": np.rint(interval).astype(int) if whole_days else interval})
    onsets = [plan.clock.instant(times) for times in (pairs.el, pairs.sl)]
    if plan.clock.dated:
        onsets = [times.astype("datetime64[D]").astype(str) for times in onsets]
    return pd.DataFrame({"infector_onset": onsets[0], "infectee_onset": onsets[1]})


def _analysis_text(plan: Analysis) -> str:
    """The same settings, less those that described how to read other files."""
    design = plan.settings.simulate
    assert design is not None
    settings = plan.settings.model_dump(exclude_unset=True, exclude_none=True)
    cases, intervals = settings.get("cases", {}), settings.pop("serial_intervals", {})
    settings["cases"] = {"file": "cases.csv"}
    settings["cases"] |= {k: cases[k] for k in ("family", "event", "weekday") if k in cases}
    if design.period != 1:
        settings["cases"]["period"] = design.period
    if design.pairs:
        settings["serial_intervals"] = {
            "file": "serial_intervals.csv",
            "source": _source(plan.settings),
        }
        settings["serial_intervals"] |= {
            k: v for k, v in intervals.items() if k == "observed_until"
        }
    if plan.templates:
        settings["model"]["templates"] = str(plan.templates.resolve())
    header = "# Fits the data that `gdde simulate` made from [simulate] below.\n"
    return header + Settings.model_validate(settings).to_toml()
