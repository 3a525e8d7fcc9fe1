"""How fast people infect, worked out from the parameters alone."""

import math
from collections.abc import Iterator

import numpy as np

from gdde_infer.models.outbreak.twin.model import Model, Parameters


def transmission_levels(model: Model, truth: Parameters) -> list[tuple[float, float]]:
    """Each time at which beta(t) takes a new value, and that value, from time zero on."""
    changes = [(time, float(truth[f"step_{k}"])) for k, time in enumerate(model.steps, 1)]
    if model.walk:
        changes += zip(model.walk, map(math.exp, truth["walk"]), strict=True)
    levels = [(0.0, float(truth["beta"]))]
    for time, factor in sorted(changes):
        levels.append((time, levels[-1][1] * factor))
    return levels


def weighted_days(model: Model, truth: Parameters) -> float:
    """The mean time spent infectious, with that before onset weighted by alpha."""
    if model.structure != "sepir":
        return float(truth["tau"])
    return float(truth["tau"] + truth["alpha"] * (1 - truth["latent_share"]) * truth["tau_O"])


def courses(rng: np.random.Generator, model: Model, truth: Parameters) -> Iterator[list[float]]:
    """Without end: the days from a person's infection to infectiousness, onset and recovery."""
    size = 32  # most outbreaks that die out need no more
    while True:
        stages = np.zeros((size, 3))
        if model.structure == "seir":
            stages[:, 0] = rng.gamma(truth["j_E"], truth["tau_E"] / truth["j_E"], size)
        elif model.structure == "sepir":
            shares = np.array([truth["latent_share"], 1 - truth["latent_share"]])
            scale = truth["tau_O"] / truth["j_O"]
            stages[:, :2] = rng.gamma(shares * truth["j_O"], scale, (size, 2))
        stages[:, 2] = rng.gamma(truth["j"], truth["tau"] / truth["j"], size)
        yield from stages.cumsum(axis=1).tolist()
        size = min(2 * size, 4096)
