"""From Stan's draws to the quantities that people quote, and their summary table."""

from collections.abc import Mapping

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.delays import erlang_shape
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.keys.parameters import STAGED
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.model import Model, with_periods, with_transmission
from gdde_infer.settings.priors import Prior

_FIRST = ["R0", "beta", "tau", "j", "tau_E", "j_E", "tau_O", "j_O", "latent_share", "alpha", "eps"]
CURVES = ("log_infections", "log_ratio")  # of smooth transmission


def parameters(analysis: Analysis, draws: Mapping[str, Array]) -> dict[str, Array]:
    """The model's parameters, fixed ones included, from draws with one leading axis."""
    count = len(next(iter(draws.values())))
    values = {
        name: draws[name] if isinstance(prior, Prior) else np.full(count, float(prior))
        for name, prior in analysis.priors.items()
    }
    own = ["walk", "weekday", *CURVES * analysis.model.smooth]
    values = with_transmission(values | {n: draws[n] for n in own if n in draws})
    return {name: values[name] for name in _FIRST if name in values} | values


def as_fitted(analysis: Analysis, values: Mapping[str, Array]) -> dict[str, Array]:
    """With the shapes that the program uses: the Erlang method rounds them."""
    shapes = STAGED if analysis.method == "erlang" else ()
    return {
        name: np.full_like(value, erlang_shape(value.flat[0])) if name in shapes else value
        for name, value in values.items()
    }


def derived(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    """Growth is that of the start of the epidemic. A negative doubling time is a halving time."""
    found = {}
    if "R0" in values:
        found = growth(model, values, values["R0"] * (1 - values.get("immune", 0)))
    return found | delay_moments(values)


def growth(
    model: Model, values: Mapping[str, Array], reproduction: Array, suffix: str = ""
) -> dict[str, Array]:
    rate = generation.growth_rate(reproduction, values, model.generation_table)
    return {f"growth_rate{suffix}": rate, f"doubling_time{suffix}": np.log(2) / rate}


def delay_moments(values: Mapping[str, Array]) -> dict[str, Array]:
    found: dict[str, Array] = {}
    values = with_periods(values)
    for label, suffix in (
        ("infectious_period", ""),
        ("latent_period", "_E"),
        ("presymptomatic_period", "_P"),
        ("incubation_period", "_O"),
        ("report_delay", "_R"),
    ):
        if f"tau{suffix}" in values:
            mean = values[f"tau{suffix}"]
            found |= {f"{label}_mean": mean, f"{label}_sd": mean / np.sqrt(values[f"j{suffix}"])}
    mean, sd = generation.mean_and_sd(values)
    found |= {"generation_interval_mean": mean, "generation_interval_sd": sd}
    if "tau_P" in values:
        mean, sd = generation.serial_mean_and_sd(values)
        found |= {"serial_interval_mean": mean, "serial_interval_sd": sd}
        found["presymptomatic"] = generation.presymptomatic_share(values)
    return found
