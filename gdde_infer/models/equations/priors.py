"""Matches the priors to the equations, and to what the method and the distributions can take."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from gdde_infer.delays import erlang_shape
from gdde_infer.errors import InputError
from gdde_infer.limits import at_most
from gdde_infer.models.equations import limits
from gdde_infer.models.equations.analysis import Analysis, spread_of
from gdde_infer.models.equations.keys import Settings
from gdde_infer.models.equations.language.evaluate import evaluate
from gdde_infer.models.equations.language.resolve import OURS, undefined
from gdde_infer.models.equations.language.system import Delay, System, start_of
from gdde_infer.models.equations.language.tree import Name, Node, as_text
from gdde_infer.notes import Notes, did_you_mean, listed, quoted
from gdde_infer.settings.priors import Prior, truncated

_DIMENSIONS = ("chain", "draw")  # of every variable in a saved run


def check_names(system: System, settings: Settings, section: str, named: Collection[str]) -> None:
    """Each name under `section` must be one that the equations leave open."""
    for name in named:
        if name in system.given or name in map(spread_of, settings.model.varying):
            continue
        key = f"{section}.{name}" if name.isidentifier() else f"{section}: {quoted(name)}"
        if name in OURS:
            raise InputError(f"{key}: {name} is {OURS[name]}. Call the parameter something else.")
        if name in system.states:
            raise InputError(
                f"{key}: {name} is a state. To estimate its starting value, write {name}(0) = "
                f"{name}0 in the equations, and use {name}0 here."
            )
        if name in system.definitions:
            raise InputError(f"{key}: the equations define {name}. Remove it there, or here.")
        if (stem := name.removesuffix(spread_of(""))) in system.given:
            raise InputError(f"{key} is unused. Add {stem} to model.varying, or remove it.")
        hint = did_you_mean(name, [x for x in system.given if x not in named])
        raise InputError(
            f"{key} is unused: the equations have no such name.{hint or ' Remove it.'}"
        )


def check_complete(
    system: System, known: Collection[str], columns: Collection[str], section: str = "priors"
) -> None:
    """Every open name must be `known`. `columns` are the data's, for a suggestion."""
    uses = undefined(system.statements)
    if missing := [name for name in uses if name not in known]:
        first, spare = missing[0], [x for x in known if x not in uses]
        defined = [*system.states, *system.definitions, *known, *columns]
        hint = did_you_mean(first, spare) or did_you_mean(first, [x for x in defined if x != first])
        what = "prior" if section == "priors" else "value"
        remedy = (
            f"Add it under [{section}]" if section != "parameters" else "Add it to `parameters`"
        )
        if first[0].isupper():
            remedy += f" or, if it is a state, add an equation {first}' = ..."
        others = f" Also missing: {listed(missing[1:], 20)}." if missing[1:] else ""
        raise uses[first].spot.error(
            f"{first} has no {what}, and is not a state, a definition or a column of the data."
            f"{hint} {remedy}{'.' * (not remedy.endswith('.'))}{others}"
        )
    for name in _DIMENSIONS:
        if name in (*system.given, *system.derived, *system.observations):
            raise InputError(f"model.equations: a run's draws are indexed by {name}. Rename yours.")
    at_most(len(uses), limits.PARAMETERS, "model.equations, parameters", "Use fewer.")


def suited(analysis: Analysis, notes: Notes) -> Analysis:
    """With its shapes' priors cut to what a chain of stages can take. Refuses what none can."""
    priors = dict(analysis.priors)
    for delay in analysis.system.delays.values() if analysis.method != "exact" else ():
        priors |= _for_stages(analysis.method, delay.shape, priors, notes)
    analysis = replace(analysis, priors=priors)
    for delay in analysis.system.delays.values():
        if analysis.method != "exact":
            _check_stages(analysis, delay, notes)
    for node, what in _positive_parts(analysis.system):
        if analysis.design.changing.keys() & analysis.system.reached(node):
            continue
        if (share := np.mean(~(_drawn(analysis, node) > 0))) > 0.001:
            own = isinstance(node, Name) and node.name in analysis.free
            remedy = (
                f'Give it a positive prior, such as "{priors[as_text(node)]} T[0, ]".'
                if own
                else ""
            )
            raise InputError(
                f"{as_text(node)} is {what}, so it must be above 0, but under the priors it is not "
                f"in {share:.1%} of draws. {remedy or 'Change it, or the priors that it uses.'}"
            )
    return analysis


def _positive_parts(system: System) -> Iterator[tuple[Node, str]]:
    for delay in system.delays.values():
        yield from ((delay.mean, "a delay's mean"), (delay.shape, "a delay's shape"))
    for name, one in system.observations.items():
        for label, node in zip(one.distribution.arguments, one.arguments, strict=True):
            steady = {*system.given, *system.constants}.issuperset(system.reached(node))
            if label in ("sigma", "nu", "phi", "alpha", "beta") and steady:
                yield node, f"the {label} of {name}'s {one.family}"


def _drawn(analysis: Analysis, node: Node) -> np.ndarray:
    draws = analysis.from_priors(np.random.default_rng(0), max(4000 // analysis.design.size, 200))
    return np.ravel(evaluate(node, analysis.group_scope(draws)))


def _for_stages(
    method: str, shape: Node, priors: Mapping[str, Prior | float], notes: Notes
) -> dict[str, Prior]:
    prior = priors.get(name := as_text(shape))
    if method == "erlang" or not isinstance(prior, Prior):
        return {}
    upper = prior.upper
    if upper > limits.STAGES:
        upper = min(max(math.ceil(prior.quantile(0.999)), 2), limits.STAGES)
    if (part := truncated(prior, 1, upper)) is None or part == prior:
        return {}
    lost = 1 - float(np.ptp(prior.cdf([part.lower, part.upper])))
    notes.say(
        f'Method "{method}" needs a bounded shape of 1 or more, so the prior of {name} is taken as '
        f'{part}, which leaves out {lost:.1%} of it. Method "exact" takes any shape.',
        "warning" if lost > 0.1 else "note",
    )
    return {name: part}


def _check_stages(analysis: Analysis, delay: Delay, notes: Notes) -> None:
    shapes, text, method = _drawn(analysis, delay.shape), as_text(delay.shape), analysis.method
    if analysis.is_individual(delay.shape):
        raise InputError(
            f'Method "{method}" needs one shape for all groups, and {text} differs between them. '
            'Set model.method = "exact".'
        )
    if method == "erlang" and np.ptp(shapes) > 0:
        raise InputError(
            f'Method "erlang" has a fixed number of stages, so the shape {text} must be a number. '
            'Fix it under [priors], or set model.method = "exact" to estimate it.'
        )
    least = 0.5 if method == "erlang" else 1
    if not least <= shapes.min() <= shapes.max() <= limits.STAGES:
        raise InputError(
            f'Method "{method}" takes shapes from 1 to {limits.STAGES}, and {text} can be outside '
            'them. Narrow it, or set model.method = "exact".'
        )
    if method == "erlang" and shapes[0] % 1:
        rounded = erlang_shape(shapes[0])
        notes.say(f'Method "erlang" rounds the shape {text} half up, to {rounded}.')


def largest_shape(analysis: Analysis, delay: Delay) -> float:
    """That the priors allow or, where they have no bound, all but allow."""
    prior = analysis.free.get(as_text(delay.shape))
    if prior and prior.upper <= limits.STAGES and not analysis.is_individual(delay.shape):
        return prior.upper
    return float(np.nanquantile(_drawn(analysis, delay.shape), 0.999))


def _in_equations(system: System) -> list[Node]:
    """All that the observed states are solved from."""
    solved = system.behind(system.seen)
    states = [system.delays[x].content if x in system.delays else x for x in solved]
    starts = [Name(start_of(name)) for name in states if name in system.states]
    return [*(x for name in solved for x in system.drivers(name)), *starts]


def idle_parameters(analysis: Analysis) -> list[str]:
    """Those that no observation depends on."""
    system = analysis.system
    arguments = [x for one in system.observations.values() for x in one.arguments]
    reached = system.reached(*arguments, *_in_equations(system))
    return [name for name in analysis.free if name not in (*reached, *map(spread_of, reached))]


def noise_parameters(analysis: Analysis) -> list[str]:
    """Those that set only how widely the observations scatter."""
    system, noise, centres = analysis.system, [], []
    for one in system.observations.values():
        for label, node in zip(one.distribution.arguments, one.arguments, strict=True):
            if label in ("sigma", "nu", "phi") or (label == "alpha" and not system.solved_in(node)):
                noise.append(node)
            elif label != "beta":  # a gamma's rate has its shape in it
                centres.append(node)
    others = system.reached(*centres, *_in_equations(system))
    return [name for name in analysis.free if name in system.reached(*noise) and name not in others]
