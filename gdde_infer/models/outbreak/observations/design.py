"""Placing periods, steps and the random walk in days from time zero."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.keys.parameters import resolve_priors, resolve_truth
from gdde_infer.models.outbreak.keys.published import SECTIONS
from gdde_infer.models.outbreak.keys.sections import CasesSettings, Settings
from gdde_infer.models.outbreak.observations.delays import read_delay
from gdde_infer.models.outbreak.twin.model import Counts, Model
from gdde_infer.notes import Notes, counted
from gdde_infer.tables.clock import Clock, axis_text, on_axis
from gdde_infer.tables.table import Table


def from_time_zero(
    counts: Counts,
    dated: bool,
    settings: Settings,
    notes: Notes,
    earlier: int = 0,
    under_way: bool = False,
) -> tuple[Counts, Clock]:
    """Move counts from their table's axis to days from time zero.

    Unless it is set, that is `earlier` days before the first period.
    """
    first, given = float(counts.start[0]), settings.model.time_zero
    zero = first - earlier if given is None else on_axis(given, dated, "model.time_zero")
    if zero > first + 1e-9:
        raise InputError(
            f"model.time_zero is {axis_text(zero, dated)}, after the first period starts "
            f"({axis_text(first, dated)}). Make it earlier, or leave out the rows before it with "
            "cases.start."
        )
    days = counts.end[-1] - zero + settings.forecast.days
    remedy = (
        f"Time zero is {axis_text(zero, dated)}, the counts end at "
        f"{axis_text(counts.end[-1], dated)}, and forecast.days is {settings.forecast.days}. "
        "Check for a slip, or narrow the times with cases.start and cases.end."
    )
    at_most(days, limits.HORIZON, "Days from time zero to the end", remedy)
    if step := settings.model.grid_step:
        at_most(days / step, limits.GRID_POINTS, "Grid points", "Raise model.grid_step.")
    when = f"the start of {axis_text(zero, True)}" if dated else f"time {zero:.10g}"
    lead = f"{counted(first - zero, 'day')} before" if zero < first else "when"
    begins = "followed from" if under_way else "seeded at"
    notes.say(f"The epidemic is {begins} {when} (time zero), {lead} the first period starts.")
    start, end = (np.round(times - zero, 9) + 0.0 for times in (counts.start, counts.end))
    clock = Clock(date.fromordinal(int(zero)) if dated else zero)
    return replace(counts, start=start, end=end), clock


def bare_model(settings: Settings, tables: Mapping[str, Table], notes: Notes) -> Model:
    """The course of an infection and what is counted of it, which need no clock."""
    _check_parts(settings, notes)
    by_day = {
        section: read_delay(tables[section], getattr(settings, section), notes)
        for section in SECTIONS
        if section in tables
    }
    if "generation_time" in by_day and settings.serial_intervals:
        raise InputError(
            "generation_time.file fixes the generation time, so [serial_intervals] has nothing to "
            "tell. Remove one, or give generation_time.mean and sd as priors."
        )
    model = Model(
        structure="renewal" if settings.generation_time else settings.model.structure,
        published_report=settings.reporting_delay is not None,
        generation_table=by_day.get("generation_time", ()),
        report_table=by_day.get("reporting_delay", ()),
    )
    event = (settings.cases or CasesSettings()).event or "onset"
    return replace(
        model,
        event="infection" if event == "onset" and not model.latent else event,
        reporting_delay=model.published_report or bool({"tau_R", "j_R"} & settings.priors.keys()),
    )


def _check_parts(settings: Settings, notes: Notes) -> None:
    """Settings that cannot go together."""
    model, cases = settings.model, settings.cases or CasesSettings()
    if settings.generation_time and cases.event == "prevalence":
        raise InputError(
            'cases.event = "prevalence" needs an infectious period, which [generation_time] does '
            "not give. Put priors on tau and j in its place."
        )
    if settings.generation_time and "structure" in model.model_fields_set:
        notes.say("[generation_time] stands for the periods, so model.structure is not used.")
    delayed = settings.reporting_delay or {"tau_R", "j_R"} & settings.priors.keys()
    if settings.generation_time and settings.cases and not delayed:
        notes.say(
            "There is no [reporting_delay], so each case is taken to be infected when it is "
            "counted. If that comes days later, so does every change in R(t)."
        )
    if model.stage_solver == "ode" and (parts := renewal_parts(settings)):
        raise InputError(
            f'model.stage_solver = "ode" cannot solve {parts[0]}. Set it to "renewal".'
        )


def renewal_parts(settings: Settings) -> list[str]:
    """Those in use that only the renewal equation has."""
    parts = {
        "[generation_time]": settings.generation_time,
        "[reporting_delay]": settings.reporting_delay,
        "transmission.smooth": settings.transmission.smooth,
        "cases.imported_column": settings.cases and settings.cases.imported_column,
    }
    return [name for name, used in parts.items() if used]


def check_simulable(settings: Settings) -> None:
    parts = renewal_parts(settings) + ["[late_reports]"] * bool(settings.late_reports)
    if parts := parts + ['model.start = "under_way"'] * (settings.model.start == "under_way"):
        raise InputError(
            f"Outbreaks are simulated from their seeding and their periods, without {parts[0]}. "
            "Remove it; or, to try this model on your own counts, run `gdde backtest`."
        )


def build_model(
    settings: Settings, bare: Model, counts: Counts, clock: Clock, notes: Notes
) -> Model:
    cases = settings.cases or CasesSettings()
    # Seeding earlier must not rename the days, which cases.closed_days has used.
    monday = round(counts.start[0]) if settings.model.time_zero is None else 0
    if cases.weekday:
        _check_weekday(counts, clock, monday, notes)
    horizon = counts.end[-1] + settings.forecast.days
    walk = np.arange(counts.start[0] + 7, horizon - 1e-9, 7.0)
    if settings.transmission.random_walk and not len(walk):
        notes.say("The random walk first moves after 7 days, so it has no effect here.")
    return replace(
        bare,
        family=cases.family,
        weekday=cases.weekday,
        first_weekday=clock.zero.weekday() if isinstance(clock.zero, date) else -monday % 7,
        steps=_steps(settings, counts, clock, notes),
        walk=tuple(walk.tolist()) if settings.transmission.random_walk else (),
        stochastic=settings.model.stochastic and not bare.smooth,
        late=_late(settings, counts, clock),
    )


def _late(settings: Settings, counts: Counts, clock: Clock) -> tuple[float, ...]:
    if (late := settings.late_reports) is None:
        return ()
    last = as_of = float(counts.end[-1])
    if late.as_of is not None:  # a date counts to its end, where a number is already
        as_of = clock.time(late.as_of, "late_reports.as_of") + clock.dated
    if as_of <= counts.start[counts.known][-1]:
        raise InputError(
            f"late_reports.as_of is {late.as_of}, but there are counts for later than that. Give "
            "the last day whose reports are in the table, or leave those rows out with cases.end."
        )
    return late.mean, late.sd, as_of, last


def templates_folder(settings: Settings) -> Path | None:
    if settings.model.templates is None:
        return None
    folder = Path(settings.model.templates)
    if not folder.is_dir():
        raise InputError(
            f"model.templates: {folder} is not a folder. The path is relative to the analysis "
            "file, and `gdde stan --copy-templates DIR` makes such a folder."
        )
    return folder


def simulation_plan(settings: Settings) -> Analysis:
    """The design that [simulate] asks for: periods with no counts yet, and complete true values."""
    plan, population, notes = settings.simulate, settings.model.population, Notes()
    if plan is None or plan.days is None:
        raise InputError(
            "simulate.days is not set. A simulation needs a section such as:\n  [simulate]\n"
            "  days = 40\n  pairs = 100\n  truth = { beta = 0.5, tau = 5, j = 4, eps = 1e-3 }"
        )
    check_simulable(settings)
    if not isinstance(population, float):
        raise InputError("A simulation needs model.population, as one number of people.")
    number = round(plan.days / plan.period)
    if abs(number * plan.period - plan.days) > 1e-9:
        raise InputError(
            f"simulate.days = {plan.days:g} is not a whole number of periods of {plan.period:g} "
            f"days. Try {np.ceil(plan.days / plan.period) * plan.period:g}."
        )
    at_most(number, limits.PERIODS, "Periods", "Raise simulate.period.")
    zero = settings.model.time_zero
    start = plan.start or (zero if isinstance(zero, date) else None)
    if start and plan.period % 1:
        raise InputError("simulate.period must be whole days where the periods have dates.")
    first = start.toordinal() if start else max(zero, 0.0) if isinstance(zero, float) else 0.0
    edges = first + plan.period * np.arange(number + 1)
    empty = Counts(edges[:-1], edges[1:], np.full(number, np.nan))
    counts, clock = from_time_zero(empty, start is not None, settings, notes)
    bare = replace(bare_model(settings, {}, notes), population=population)
    model = build_model(settings, bare, counts, clock, notes)
    try:
        priors = resolve_priors(settings, model, True, Notes())
    except InputError as error:
        priors = {}
        if settings.priors:
            notes.say(f"Before these data can be fitted: {error}")
    model = replace(model, reporting_delay=bool({"tau_R", "j_R"} & plan.truth.keys()))
    return Analysis(
        settings=settings,
        model=model,
        method=settings.model.method,
        priors=priors,
        counts=counts,
        pairs=None,
        clock=clock,
        truth=resolve_truth(settings, model, notes, complete=True),
        notes=list(notes),
        templates=templates_folder(settings),
    )


def _check_weekday(counts: Counts, clock: Clock, monday: int, notes: Notes) -> None:
    if np.any(counts.start % 1) or np.any(counts.end % 1):
        raise InputError(
            "cases.weekday needs periods of whole days, counted from time zero. Set it to false."
        )
    if not np.any((counts.end - counts.start) % 7):
        raise InputError(
            "cases.weekday: every period is whole weeks, which hide any weekday effect. "
            "Set it to false."
        )
    if not clock.dated:
        day = "their first day" if monday else "the day after time zero"
        notes.say(f"The counts have no dates, so {day} is called Monday.")


def _steps(settings: Settings, counts: Counts, clock: Clock, notes: Notes) -> tuple[float, ...]:
    times: list[float] = []
    for step in settings.transmission.steps:
        time = clock.time(step, "A time in transmission.steps")
        shown = f"transmission.steps: {step if clock.dated else format(step, 'g')}"
        if times and time <= times[-1]:
            raise InputError(f"{shown} is out of order. List each step once, earliest first.")
        if not 0 < time < counts.end[-1] + settings.forecast.days:
            raise InputError(
                f"{shown} is not between time zero ({clock.zero}) and the end of the counts and "
                "forecast, so it would have no effect. Correct it or remove it."
            )
        if time >= counts.end[-1]:
            notes.say(f"{shown} is after the last count, so its size comes from its prior alone.")
        times.append(time)
    return tuple(times)
