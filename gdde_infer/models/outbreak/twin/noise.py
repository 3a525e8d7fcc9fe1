"""Random counts and serial intervals around a model's expectations."""

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.model import Model, Pairs, Parameters


def random_counts(
    rng: np.random.Generator, model: Model, parameters: Parameters, expected: Array
) -> Array:
    """Periods run along the last axis of `expected`."""
    if model.family == "negative_binomial":
        phi = np.asarray(parameters["phi"])[..., None]
        expected = expected * rng.gamma(phi, 1 / phi, expected.shape)
    # NumPy's generator counts in 64 bits, so a population of billions is far from its limit.
    return rng.poisson(np.minimum(expected, 1e18)).astype(float)


def replicate_intervals(rng: np.random.Generator, draws: Parameters, pairs: Pairs) -> Array:
    """For each draw and pair, the midpoint of a new interval, censored and truncated alike.

    It is NaN where the draw makes it all but impossible that the pair was seen in time.
    """
    names = [name for name in ("tau", "j", "tau_E", "j_E") if name in draws]
    second = np.full((len(draws["tau"]), len(pairs)), np.nan)
    draw, pair = np.indices(second.shape).reshape(2, -1)
    for _ in range(300):
        delay = generation.sample(rng, {name: draws[name][draw] for name in names}, len(draw))
        onset = rng.uniform(pairs.el[pair], pairs.er[pair]) + delay
        seen = onset <= (np.inf if pairs.until is None else pairs.until)
        second[draw[seen], pair[seen]] = onset[seen]
        draw, pair = draw[~seen], pair[~seen]
        if not len(draw):
            break
    width = pairs.sr - pairs.sl
    windows = np.floor((second - pairs.sl) / np.where(width > 0, width, 1))
    return (
        np.where(width > 0, pairs.sl + (windows + 0.5) * width, second) - (pairs.el + pairs.er) / 2
    )
