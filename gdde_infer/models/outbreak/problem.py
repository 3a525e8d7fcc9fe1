"""From an analysis to a loaded Stan model on a fitting grid, and the modes to start from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines import Program, StanModel, choose_engine
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.keys.parameters import SHAPES
from gdde_infer.models.outbreak.program import guess
from gdde_infer.models.outbreak.program.data import stan_data
from gdde_infer.models.outbreak.program.resolution import Resolution, choose_resolution
from gdde_infer.models.outbreak.program.source import StanSource
from gdde_infer.models.outbreak.results.estimates import parameters
from gdde_infer.sampling.modes import Mode, find_modes
from gdde_infer.settings.priors import Prior

CANDIDATES = 24  # of each kind: informed by the data, and from the priors alone


@dataclass(frozen=True)
class Target:
    """A Stan program with its data, ready to be evaluated."""

    analysis: Analysis
    source: StanSource
    engine: str
    resolution: Resolution
    sampler: StanModel
    local: StanModel  # the same, in this process where it can be: a search makes many small calls

    def on(self, resolution: Resolution) -> "Target":
        return load_target(self.analysis, self.source, self.engine, resolution)

    def parameters_at(self, positions: Array) -> dict[str, Array]:
        return parameters(self.analysis, self.local.evaluate(positions))


def load_target(
    analysis: Analysis, source: StanSource, engine: str, resolution: Resolution | None = None
) -> Target:
    resolution = resolution or _first_resolution(analysis)
    program = Program(source.code, source.origins)
    data = stan_data(analysis, resolution, guess.constants(analysis))
    sampler = choose_engine(engine).load(program, data)
    return Target(analysis, source, engine, resolution, sampler, sampler.in_process)


def search(target: Target, rng: np.random.Generator) -> tuple[Target, list[Mode]]:
    """Climbs from several starts, then sets the grid by what is plausible near the best."""
    starts = _starts(target, rng)
    if not np.isfinite(target.local.log_density(starts[0])[0]):
        target.local.require_density(starts[0])  # for Stan's own reason, and its line
    modes = find_modes(target.local.log_density, starts)
    for _ in range(3):
        nearby = target.parameters_at(modes[0].sample(target.local.log_density, rng, 12))
        needed = choose_resolution(target.analysis, nearby)
        if target.resolution.serves(needed):
            break
        before, target = target.resolution, target.on(needed)
        modes = find_modes(target.local.log_density, [mode.position for mode in modes])
        # Only a much finer grid can move the mode enough to change what is needed.
        if not (before.grid and needed.grid and needed.grid.step < before.grid.step / 2):
            break
    return target, modes


def _first_resolution(analysis: Analysis) -> Resolution:
    levels = np.tile([0.5, 0.1, 0.9], (len(analysis.priors), 1))
    shapes = np.array([name in SHAPES for name in analysis.priors])
    levels[~shapes] = 0.5
    values = guess.informed(analysis, guess.at_quantiles(analysis, levels))
    resolution = choose_resolution(analysis, guess.with_transmission(values), rough=True)
    return replace(resolution, nodes=min(resolution.nodes, 6))


def _starts(target: Target, rng: np.random.Generator) -> list[Array]:
    """The best few of each kind of candidate, best first. The true values play no part."""
    analysis = target.analysis
    levels = rng.uniform(0.02, 0.98, (len(analysis.priors), CANDIDATES))
    levels[:, 0] = 0.5
    from_priors = guess.at_quantiles(analysis, levels)
    origin = target.local.evaluate(np.zeros(target.local.dimension))
    rest = {name: origin[name] for name in target.local.parameter_names}
    constants = guess.constants(analysis)

    def position(values: dict[str, Any], k: int) -> Array:
        one = {name: value[k] for name, value in values.items()} | constants
        own = {n: one[n] for n in rest if isinstance(analysis.priors.get(n), Prior)}
        raw = {c.raw: np.clip(c.position(one), -30, 30) for c in target.source.coordinates}
        return target.local.unconstrain(rest | own | {n: raw[n] for n in raw if n in rest})

    starts: list[tuple[float, Array]] = []
    for values in (guess.informed(analysis, from_priors), from_priors):
        positions = [position(values, k) for k in range(CANDIDATES)]
        heights = np.nan_to_num([target.local.log_density(p)[0] for p in positions], nan=-np.inf)
        starts += [(heights[k], positions[k]) for k in np.argsort(-heights)[:3]]
    return [position for _, position in sorted(starts, key=lambda start: -start[0])]
