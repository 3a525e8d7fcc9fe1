"""The parameters that vary between groups, and the priors of their spreads."""

import math
from collections.abc import Collection
from dataclasses import replace

from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.analysis import Analysis, each_of, spread_of
from gdde_infer.notes import Notes, did_you_mean, quoted
from gdde_infer.settings.priors import Prior, truncated


def with_spreads(analysis: Analysis) -> Analysis:
    """A spread is positive, so "normal(0, 0.5)" means its upper half."""
    system, priors = analysis.system, dict(analysis.priors)
    at_most(len(analysis.varying), limits.VARYING, "model.varying", "Name fewer.")
    names = {*system.given, *system.definitions, *system.states, *system.observations}
    for name in analysis.varying:
        if name not in system.given or name in analysis.design.covariates:
            parameters = [x for x in system.given if x not in analysis.design.covariates]
            raise InputError(
                f"model.varying: {quoted(name)} is not a parameter of the equations."
                f"{did_you_mean(name, parameters)} Name one that has a prior."
            )
        spread = spread_of(name)
        if spread in names - {*system.given} or spread in analysis.design.covariates:
            raise InputError(f"model.varying: {spread} is the spread of {name}. Rename yours.")
        if isinstance(prior := priors.get(spread), Prior):
            priors[spread] = truncated(prior, 0, math.inf) or -1
        if (
            isinstance(value := analysis.truth.get(spread, priors.get(spread)), float | int)
            and value < 0
        ):
            raise InputError(f"{spread} is an SD, so it cannot be negative.")
    ours = {"group", *map(each_of, analysis.individual)} if analysis.design.labels else set()
    if taken := ours & {*analysis.priors, *system.derived, *system.observations}:
        raise InputError(
            f"model.equations: a run with groups has its own {min(taken)}. Rename yours."
        )
    return replace(analysis, priors=priors)


def check_spreads(analysis: Analysis, known: Collection[str], section: str) -> None:
    if analysis.varying and not analysis.design.labels:
        other = ", or set simulate.groups" * (section != "priors")
        raise InputError(f'model.varying needs groups. Add group = "column" under [data]{other}.')
    for name in analysis.varying:
        if spread_of(name) not in known:
            example = '"normal(0, 0.5)"' if section == "priors" else "0.3"
            raise InputError(
                f"{name} varies between groups, and {spread_of(name)} is the SD of its logarithm. "
                f"Add it under [{section}], such as {spread_of(name)} = {example}."
            )


def check_varying(analysis: Analysis, notes: Notes) -> None:
    """For a fit."""
    check_spreads(analysis, analysis.priors, "priors")
    effects = analysis.design.size * len(analysis.varying)
    at_most(effects, limits.EFFECTS, "model.varying, times the groups", "Let fewer vary.")
    for name in analysis.varying:
        prior = analysis.priors[name]
        if prior.lower < 0 if isinstance(prior, Prior) else prior <= 0:
            raise InputError(
                f"{name} is lognormal between groups, so it must be above 0. Give it a positive "
                "prior, or let its exponential vary and use the logarithm of that."
            )
        if analysis.priors[spread_of(name)] == 0:
            raise InputError(f"{spread_of(name)} is 0. Take {name} out of model.varying instead.")
        if isinstance(prior, Prior) and prior.upper == 1:
            notes.warn(
                f"{name} is lognormal between groups, so a group's value can exceed 1. For a "
                f"share, let the odds vary, and define {name} = odds / (1 + odds)."
            )
