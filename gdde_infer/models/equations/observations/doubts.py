"""Rows that can be read, but that the equations cannot use as they may have been meant."""

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.language.evaluate import evaluate, extended
from gdde_infer.models.equations.language.tree import TIME
from gdde_infer.models.equations.observations.columns import MOST_COUNTED
from gdde_infer.notes import Notes


def mention_gaps(analysis: Analysis, notes: Notes) -> None:
    """An empty cell of a covariate may have been meant for 0, and a dose's row for a dose alone."""
    system, design = analysis.system, analysis.design
    drivers = system.reached(*(x for n in system.behind(system.seen) for x in system.drivers(n)))
    firsts = {name: np.full(design.size, np.inf) for name in design.covariates}
    for rows in design.tables:
        for name, values in rows.covariates.items():
            known = ~np.isnan(values)
            np.minimum.at(firsts[name], rows.group[known], rows.time[known])
    for rows in design.tables:
        moments, begins = (x + 1j * rows.group for x in (rows.time, rows.since))
        for name, values in rows.covariates.items():
            early, first = (
                (rows.time < firsts[name][rows.group]) & (rows.time > 0),
                max(firsts[name]),
            )
            if name in drivers and early.any():
                notes.warn(
                    f"{rows.place(early)}: {name} is empty, and is taken to have had its first "
                    "value from the start. Give its value in the first row."
                )
            elif name in design.changing and np.isnan(values).any():
                notes.say(
                    f"{rows.place(np.isnan(values))}: {name} is empty, so its last value holds."
                )
            elif name in design.changing and name in drivers and first > 0:
                notes.say(f"{name} is first given at time {first:g}, and has that value before.")
        for name, values in rows.observed.items():
            dosed = np.nansum([0 * values, *rows.doses.values()], axis=0) > 0
            cuts = dosed & np.isin(moments, begins[~np.isnan(values)]) & (rows.time > 0)
            cuts &= ~np.isin(moments, moments[~np.isnan(values)])
            if cuts.any() and system.is_totalled(name):
                notes.warn(
                    f"{rows.place(cuts)}: the next total of {name} begins at this dose. If it "
                    "should begin at the last observation, give the doses their own [[data]]."
                )


def check_trials(analysis: Analysis) -> None:
    """A binomial's number of trials must be known, whole, and at least its count."""
    system, design = analysis.system, analysis.design
    for name, one in system.observations.items():
        if one.family != "binomial":
            continue
        trials, reached = one.arguments[0], system.reached(one.arguments[0])
        if system.solved_in(trials) or {*analysis.free, *analysis.varying} & {*reached}:
            raise trials.spot.error(
                "the number of trials must be a number, or a column of the data."
            )
        for rows in (rows for rows in design.tables if name in rows.observed):
            scope = analysis.fixed | design.at(rows.time, group=rows.group).covariates
            scope |= {n: x[rows.group] for n, x in design.traits.items()}
            scope |= {n: x for n, x in rows.covariates.items() if n in design.changing}
            used = {n: x for n, x in system.definitions.items() if n in reached}
            count = evaluate(trials, extended(scope | {TIME: rows.time}, used))
            values = np.where(rows.sides[name] < 0, 0, rows.observed[name])
            good = (count % 1 == 0) & (values <= count) & (count <= MOST_COUNTED)
            if (wrong := ~good & ~np.isnan(rows.observed[name])).any():
                raise InputError(
                    f"{rows.place(wrong)}: the number of trials must be given, whole, and at least "
                    f"{name}. Correct it."
                )
