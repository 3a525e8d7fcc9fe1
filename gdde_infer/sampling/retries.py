"""Runs the sampler from the modes, and again with better settings if it struggles."""

import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines import Draws, Progress, Sampling, StanModel
from gdde_infer.models.outbreak.keys.sections import SamplerSettings
from gdde_infer.models.outbreak.results.estimates import flat
from gdde_infer.sampling.diagnostics import convergence
from gdde_infer.sampling.modes import Mode

Bars = Callable[[str], AbstractContextManager[Progress | None]]  # takes the bars' label
Derive = Callable[[Mapping[str, Array]], Mapping[str, Array]]  # from draws laid end to end

RIVAL_MASS = 0.01  # a second mode with this share of the first one's mass gets a chain
SMALL = 10  # up to this many parameters, the curvature at the mode is metric enough
WARMUP = 100  # only the step size is left to learn


@dataclass(frozen=True)
class Sampled:
    draws: Draws
    attempts: list[dict[str, Any]]  # the settings and outcome of each, for the record
    finished: float  # on the performance counter

    @property
    def max_treedepth(self) -> int:
        return int(self.attempts[-1]["max_treedepth"])


def no_bars(label: str) -> AbstractContextManager[None]:
    return nullcontext()


def rivals(modes: list[Mode]) -> list[Mode]:
    """The modes that hold enough mass to matter, the first included."""
    return [m for m in modes if m.log_mass > modes[0].log_mass + np.log(RIVAL_MASS)]


def sample(
    sampler: StanModel,
    modes: list[Mode],
    settings: SamplerSettings,
    rng: np.random.Generator,
    bars: Bars,
    cores: int | None = None,
    derive: Derive = lambda variables: {},
) -> Sampled:
    """A setting that the user gave is never changed. What `derive` gives must mix too."""
    local, homes = sampler.in_process, rivals(modes)
    plan = Sampling(
        chains=settings.chains,
        draws=settings.draws,
        warmup=WARMUP if settings.warmup is None else settings.warmup,
        seed=settings.seed,
        inits=np.vstack(
            [
                homes[c % len(homes)].sample(local.log_density, rng, 1)
                for c in range(settings.chains)
            ]
        ),
        inv_metric=modes[0].covariance,
        metric="dense_e",
        adapt_metric=(settings.warmup or 0) >= 150,
        step_size=0.5,
        # With more parameters there are more corners, and a refit costs more than shorter steps.
        adapt_delta=settings.adapt_delta or (0.8 if local.dimension <= 6 else 0.9),
        # Long trajectories mean a poor metric, and learning a better one is cheaper than going on.
        max_treedepth=settings.max_treedepth or (6 if local.dimension <= SMALL else 8),
        cores=cores,
    )

    def run(title: str, plan: Sampling) -> Draws:
        with bars(title) as progress:
            return sampler.sample(plan, progress)

    if local.dimension > SMALL and not plan.adapt_metric:
        for depth in (6, 7):
            pilot = replace(
                plan, warmup=60, draws=max(100, 400 // plan.chains), max_treedepth=depth
            )
            plan = _learn(plan, run("Pilot chain", pilot), local, rng)

    attempts: list[dict[str, Any]] = []
    thin = 1
    while True:
        title = "Refit, chain" if attempts else "Chain"
        draws = _thinned(run(title, replace(plan, draws=plan.draws * thin)), thin)
        finished = time.perf_counter()
        divergences = int(draws.stats["diverging"].sum())
        deep = np.mean(draws.stats["tree_depth"] >= plan.max_treedepth) > 0.01
        cut_short = deep and not attempts and settings.max_treedepth is None
        mixed = not cut_short and _mixed(draws, local, derive)
        attempts.append(
            {
                "warmup": plan.warmup,
                "adapt_delta": plan.adapt_delta,
                "max_treedepth": plan.max_treedepth,
                "thin": thin,
                "divergences": divergences,
                "mixed": mixed,
            }
        )
        stuck = settings.adapt_delta is not None or plan.adapt_delta >= 0.99
        # Chains in separate modes will not mix however long they run.
        settled = mixed or (len(homes) > 1 and not cut_short)
        if len(attempts) == 3 or (settled and (stuck or not divergences)):
            return Sampled(draws, attempts, finished)
        if len(attempts) == 2 and not mixed:
            thin = 3
        delta = (0.95, 0.99)[len(attempts) - 1] if divergences else 0.9
        plan = replace(
            _learn(plan, draws, local, rng),
            adapt_delta=settings.adapt_delta or max(delta, plan.adapt_delta),
            max_treedepth=settings.max_treedepth or 10,
        )


def _mixed(draws: Draws, model: StanModel, derive: Derive) -> bool:
    """True as well for a run too short to tell, which a refit would not mend."""
    chains, length = draws.stats["lp"].shape
    if chains * length < 1000:
        return True
    # The verdict judges the natural parameters, so watch those as well as their coordinates.
    names = {*model.parameter_names, *(n.removesuffix("_raw") for n in model.parameter_names)}
    variables = flat(draws.variables)
    derived = [values for values in derive(variables).values() if np.ptp(values) > 0]
    for pooled in (*(variables[name] for name in names & variables.keys()), *derived):
        values = pooled.reshape(chains, length, -1)
        for k in range(values.shape[2]):
            bulk, tail, r_hat = convergence(values[:, :, k])
            if not (r_hat < 1.008 and min(bulk, tail) >= min(450, chains * length / 5)):
                return False
    return True


def _learn(plan: Sampling, draws: Draws, model: StanModel, rng: np.random.Generator) -> Sampling:
    """The next plan starts where these chains ended, with their covariance as its metric."""
    chains, length = draws.stats["lp"].shape
    kept = np.linspace(0, length - 1, min(length, 500)).astype(int)

    def position(chain: int, k: int) -> Array:
        return model.unconstrain({n: draws.variables[n][chain, k] for n in model.parameter_names})

    positions = np.array([[position(chain, k) for k in kept] for chain in range(chains)])
    centred = (positions - positions.mean(axis=1, keepdims=True)).reshape(-1, model.dimension)
    # A few imaginary draws from the old metric keep the new one positive definite.
    weight = model.dimension / 4
    assert plan.inv_metric is not None
    metric = (centred.T @ centred + weight * plan.inv_metric) / (len(centred) + weight)
    return replace(
        plan,
        inits=positions[:, -1],
        inv_metric=(metric + metric.T) / 2,
        seed=int(rng.integers(2**31)),
    )


def _thinned(draws: Draws, thin: int) -> Draws:
    if thin == 1:
        return draws
    stats = {name: values[:, ::thin] for name, values in draws.stats.items()}
    # A divergence counts even where its own draw is thinned away.
    diverging = draws.stats["diverging"]
    stats["diverging"] = diverging.reshape(len(diverging), -1, thin).max(axis=2)
    variables = {name: values[:, ::thin] for name, values in draws.variables.items()}
    return replace(draws, variables=variables, stats=stats)
