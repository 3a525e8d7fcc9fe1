"""Whether the data tell a delay's shape from 1, at which the delay is exponential."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import StanModel
from gdde_infer.models.equations.analysis import Analysis, Draws, some, taken
from gdde_infer.models.equations.language.tree import as_text
from gdde_infer.models.equations.program.ridge import Ridge, position_of, value_at
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.models.equations.twin.resolution import memory_for, within_limits
from gdde_infer.sampling.findings import Finding
from gdde_infer.settings.priors import Prior

TOLD = 2.0  # a loss of log likelihood: about that of a 95% likelihood interval


def shape_tests(
    analysis: Analysis,
    ridge: Ridge,
    resolution: Resolution,
    draws: Draws,
    model_for: Callable[[Resolution, Ridge], StanModel],
) -> dict[str, float | None]:
    """For each shape with a prior: how much worse the best fit is with it at 1. None if unknown.

    A posterior can leave out 1 because its prior does, so that prior is taken off both heights.
    """
    shapes = {as_text(delay.shape) for delay in analysis.system.delays.values()}
    found: dict[str, float | None] = {name: None for name in analysis.free if name in shapes}
    plain, end = ridge.along(Ridge.of_priors(analysis.free)), analysis.design.end
    for name in found:
        prior, k = analysis.free[name], list(analysis.free).index(name)
        one = np.array([max(1.0, prior.lower + 1e-4 * (prior.lower == 1))])
        if not (prior.lower <= 1 < prior.upper and _density(prior, one) > 0):
            continue
        places = [0, -1, len(draws[name]) // 2][: 1 if analysis.varying else 3]
        nearest = taken(draws, np.argsort(np.abs(np.log(draws[name])))[places])
        longer = memory_for(analysis, {**some(draws, 50), name: one}, end + 2 * resolution.step)
        memory = {key: max(length, longer[key]) for key, length in resolution.memory.items()}
        grid = within_limits(replace(resolution, memory=memory))
        held = replace(plain, centre=plain.centre.copy(), axes=plain.axes.copy())
        held.centre[k], held.axes[k, k] = position_of(prior, one)[0], 0
        heights = []
        for one_way in (plain, held):
            peaks = model_for(grid, one_way).climb([{"raw": raw} for raw in plain.raw(nearest)])
            best = max(peaks, key=lambda peak: peak.height)
            value = one_way.values(np.array([best.values["raw"]]))[name]
            heights.append(best.height - np.log(_density(prior, value)))
        if np.isfinite(heights).all():
            found[name] = float(heights[0] - heights[1])
    return found


def _density(prior: Prior, value: Array) -> Any:
    """Of the position, which is what the program's height includes."""
    ends = value_at(prior, position_of(prior, value) + np.array([-1e-3, 1e-3]))
    return np.ptp(prior.cdf(ends)) / 2e-3


def shape_sentence(name: str, loss: float | None) -> str:
    if loss is None:
        return (
            f"Whether {name} differs from 1 was not tested: its prior or the equations rule 1 out."
        )
    worse = f"the best fit with {name} = 1, an exponential delay, is"
    if loss < TOLD:
        by = f"worse by only {loss:.1f} in log likelihood" if loss > 0.05 else "no worse"
        return f"The data cannot tell {name} from 1: {worse} {by}."
    return f"The data tell {name} from 1: {worse} worse by {loss:,.1f} in log likelihood."


def shape_findings(tests: dict[str, float | None]) -> Iterator[Finding]:
    for name, loss in tests.items():
        if loss is not None and loss < TOLD:
            yield Finding("note", "shape", shape_sentence(name, loss))
