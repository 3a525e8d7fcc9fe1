"""Runs the sampler from the modes, and again with better settings if it struggles."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import Draws, Sampling, StanModel, flat
from gdde_infer.sampling.diagnostics import AGREED, convergence, split_r_hat
from gdde_infer.sampling.modes import Mode, weighty
from gdde_infer.sampling.pooling import by_mass, end_to_end
from gdde_infer.settings.common import SamplerSettings

Derive = Callable[[Mapping[str, Array]], Mapping[str, Array]]  # from draws laid end to end

SMALL = 10  # up to this many parameters, the curvature at the mode is metric enough
WARMUP = 100  # only the step size is left to learn


class Watch(NamedTuple):
    """What must mix."""

    derive: Derive  # as well as the parameters must
    latent: tuple[str, ...] = ()  # but for these, whose chains need only agree
    acceptance: float | None = None  # to aim at first, where short steps are known to be needed


class Sampled(NamedTuple):
    draws: Draws
    attempts: list[dict[str, Any]]  # the settings and outcome of each, for the record
    finished: float  # on the performance counter


def sample(
    model: StanModel,
    modes: list[Mode],
    settings: SamplerSettings,
    rng: np.random.Generator,
    watch: Watch,
    progress: bool,
    meanwhile: Callable[[], None],
) -> Sampled:
    """A setting that the user gave is never changed."""
    homes, size = weighty(modes), len(modes[0].covariance)
    # Latent coordinates are many, but nearly normal: the curvature at the mode suits them.
    hard = size > 6 and not watch.latent
    # Chains seldom cross between modes, so each mode has a full set, with a metric of its own.
    plans = [
        Sampling(
            inits=model.near(*home, rng, settings.chains),
            draws=settings.draws,
            warmup=WARMUP if settings.warmup is None else settings.warmup,
            inv_metric=home.covariance,
            step_size=0.5,
            # With more parameters there are more corners, and a refit costs more than short steps.
            adapt_delta=settings.adapt_delta or watch.acceptance or (0.9 if hard else 0.8),
            # Long trajectories mean a poor metric, and learning a better one is cheaper.
            max_treedepth=settings.max_treedepth
            or (6 if size <= SMALL and not watch.acceptance else 8),
        )
        for home in homes
    ]

    def run(title: str, plan: Sampling) -> tuple[Draws, float]:
        with ThreadPoolExecutor(1) as thread:  # ended before we go on, lest two threads import
            thread.submit(meanwhile)
            return model.sample(plan, title if progress else None), time.perf_counter()

    if hard and size > SMALL and plans[0].warmup < 150:  # a longer warm-up learns the metric itself
        for depth in (6, 7):
            length = max(100, 400 // settings.chains)
            pilots = [replace(p, warmup=60, draws=length, max_treedepth=depth) for p in plans]
            plans = [
                _learn(plan, run("Pilot chain", pilot)[0], model)
                for plan, pilot in zip(plans, pilots, strict=True)
            ]

    attempts: list[dict[str, Any]] = []
    thin = 1
    while True:
        title, plan = "Refit, chain" if attempts else "Chain", plans[0]
        done = [run(title, replace(one, draws=one.draws * thin)) for one in plans]
        runs, finished = [_thinned(draws, thin) for draws, _ in done], done[-1][1]
        draws = runs[0] if len(runs) == 1 else by_mass(runs, homes, rng) or end_to_end(runs)
        divergences = int(draws.stats["diverging"].sum())
        deep = np.mean(draws.stats["tree_depth"] >= plan.max_treedepth) > 0.01
        cut_short = deep and not attempts and settings.max_treedepth is None
        mixed = not cut_short and _mixed(draws, model, watch)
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
        if len(attempts) == 3 or (mixed and (stuck or not divergences)):
            return Sampled(draws, attempts, finished)
        if len(attempts) == 2 and not mixed:
            thin = 3
        delta = (0.95, 0.99)[len(attempts) - 1 or plan.adapt_delta > 0.95] if divergences else 0.9
        # A chain that crossed between modes would teach a metric that suits neither.
        plans = [
            replace(
                one if len(plans) > 1 else _learn(one, draws, model),
                adapt_delta=settings.adapt_delta or max(delta, plan.adapt_delta),
                max_treedepth=settings.max_treedepth or 10,
            )
            for one in plans
        ]


def pilot(
    model: StanModel, mode: Mode, length: int, rng: np.random.Generator, progress: bool
) -> Draws:
    """A short run, to see the posterior's shape."""
    plan = Sampling(model.near(*mode, rng, 4), length, 40, mode.covariance, 0.3, max_treedepth=6)
    return model.sample(plan, "Pilot chain" if progress else None)


def _mixed(draws: Draws, model: StanModel, watch: Watch) -> bool:
    """True as well for a run too short to tell, which a refit would not mend."""
    chains, length = draws.stats["lp"].shape
    if chains * length < 1000:
        return True
    # The verdict judges the natural parameters, so watch those as well as their coordinates.
    names = {*model.parameter_names, *(n.removesuffix("_raw") for n in model.parameter_names)}
    variables = flat(draws.variables)
    derived = [values for values in watch.derive(variables).values() if np.ptp(values) > 0]
    if any(split_r_hat(draws.variables[name]).max() > AGREED for name in watch.latent):
        return False
    names -= {*watch.latent}
    for pooled in (*(variables[name] for name in names & variables.keys()), *derived):
        values = pooled.reshape(chains, length, -1)
        for k in range(values.shape[2]):
            bulk, tail, r_hat = convergence(values[:, :, k])
            if not (r_hat < 1.008 and min(bulk, tail) >= min(450, chains * length / 5)):
                return False
    return True


def _learn(plan: Sampling, draws: Draws, model: StanModel) -> Sampling:
    """The next plan starts where these chains ended, with their covariance as its metric."""
    chains, length = draws.stats["lp"].shape
    kept = np.linspace(0, length - 1, min(length, 500)).astype(int)
    positions = np.array([[draws.position(chain, k) for k in kept] for chain in range(chains)])
    centred = np.vstack(positions - positions.mean(axis=1, keepdims=True))
    # A few imaginary draws from the old metric keep the new one positive definite.
    weight = centred.shape[1] / 4
    assert plan.inv_metric is not None
    metric = (centred.T @ centred + weight * plan.inv_metric) / (len(centred) + weight)
    own = {name: x for name, x in draws.variables.items() if name in model.parameter_names}
    ends = [{name: x[chain, -1] for name, x in own.items()} for chain in range(chains)]
    return replace(plan, inits=ends, inv_metric=metric)


def _thinned(draws: Draws, thin: int) -> Draws:
    stats = {name: values[:, ::thin] for name, values in draws.stats.items()}
    # A divergence counts even where its own draw is thinned away.
    diverging = draws.stats["diverging"]
    stats["diverging"] = diverging.reshape(len(diverging), -1, thin).max(axis=2)
    variables = {name: values[:, ::thin] for name, values in draws.variables.items()}
    return Draws(variables, stats, lambda chain, k: draws.position(chain, k * thin))
