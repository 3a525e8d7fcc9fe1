"""What the priors predict of the data, and what the data add to the priors."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.equations.analysis import Analysis, Draws
from gdde_infer.models.equations.language.distributions import BELOW
from gdde_infer.models.equations.language.tree import as_text
from gdde_infer.models.equations.observations.columns import recorded_alike
from gdde_infer.models.equations.priors import idle_parameters
from gdde_infer.models.equations.twin.grid import NOTHING
from gdde_infer.models.equations.twin.likelihood import laws, solver
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import PriorCheck, against_priors, prior_findings
from gdde_infer.settings.priors import Prior

DRAWS = 500
VAGUE = 10  # the ratio of the ends of a prior's 95% interval, from which it is no assumption


def prior_check(analysis: Analysis, resolution: Resolution, rng: np.random.Generator) -> PriorCheck:
    draws, predictions, statistics = analysis.from_priors(rng, DRAWS), {}, {}
    solved = np.ones(DRAWS, dtype=bool)
    for name, law in laws(analysis, solver(analysis, resolution), draws).items():
        if not len((series := analysis.design.series[name]).time):
            continue
        if law.support != "real":
            _check_not_zero(analysis, name, law.centre())
        predictions[name] = drawn = law.draw(rng).T
        solved &= (good := np.isfinite(drawn).all(axis=1))
        if good.sum() >= DRAWS / 5:
            recorded = recorded_alike(series.value, series.side, drawn[good])[0]
            for word, statistic in (("median", np.median), ("largest", np.max)):
                statistics[f"{word} {name}"] = statistic(series.value), statistic(recorded, axis=1)
    remedy = "Check the units and the starting values, and widen the priors."
    check = against_priors(
        {name: draws[name] for name in analysis.free}, predictions, statistics, remedy
    )
    if solved.mean() > 0.95:
        return check
    problem = (
        f"For {1 - solved.mean():.0%} of draws from the priors, the equations blow up or give "
        "something impossible. The fit takes such values to be ruled out."
    )
    return replace(check, findings=[*check.findings, Finding("note", "prior_unsolved", problem)])


def _check_not_zero(analysis: Analysis, name: str, centres: Array) -> None:
    series = analysis.design.series[name]
    never = np.all(np.abs(centres) < NOTHING, axis=1) & (series.value > 0) & (series.side != BELOW)
    if never.any():
        when = analysis.design.moment(series, int(never.argmax()))
        raise InputError(
            f"{name} is {series.value[never][0]:g} at {when}, where the "
            "equations always give 0. An observation at the time of a dose sees the state before "
            "it. Check the starting values and the doses, or write the value as a limit, like <10."
        )


def what_was_learned(analysis: Analysis, draws: Draws, told: Collection[str]) -> Iterator[Finding]:
    """It is no fault to learn nothing of a parameter whose prior states what is known of it.

    The shapes in `told` differ from 1 by the data alone, however wide their posteriors are.
    """
    shapes = [as_text(delay.shape) for delay in analysis.system.delays.values()]
    assumed = [name for name, prior in analysis.free.items() if not _is_vague(prior)]
    natural = {
        name: (0.0, 1.0) for name, p in analysis.free.items() if (p.lower, p.upper) == (0, 1)
    }
    return prior_findings(
        analysis.priors,
        draws,
        shapes,
        background=told,
        advice="Observing another state may help.",
        details=[*assumed, *idle_parameters(analysis)],
        limits=natural,
    )


def _is_vague(prior: Prior) -> bool:
    low, high = prior.quantile([0.025, 0.975])
    return low * high <= 0 or max(high / low, low / high) > VAGUE
