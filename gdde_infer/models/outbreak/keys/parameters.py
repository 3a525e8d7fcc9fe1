"""The priors and true values that a model needs, and the range of each."""

import math
import re
from collections.abc import Mapping
from typing import Any, TypeVar

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.keys.published import SHAPE_RANGE, published_priors
from gdde_infer.models.outbreak.keys.sections import Settings
from gdde_infer.models.outbreak.twin.model import Model, infectious_days
from gdde_infer.notes import Notes, did_you_mean, listed, number_text, quoted
from gdde_infer.settings.priors import OPEN_SHAPE, Prior, parse_priors, truncated

Value = TypeVar("Value")

SHAPES = ("j", "j_E", "j_O", "j_R")
STAGED = ("j", "j_E", "j_R")  # the parts of an incubation period can have shapes below 1
FRACTIONS = ("eps", "reporting", "immune", "latent_share")
DEFAULTS = {
    "step": "lognormal(0, 1)",
    "walk_sd": "normal(0, 0.3)",
    "smooth_sd": "lognormal(-2.5, 1)",
    "weekday_sd": "normal(0, 0.3)",
    "phi": "lognormal(2, 1)",
    "latent_share": "beta(2, 2)",
    "alpha": "lognormal(0, 1)",
}
SUGGESTIONS = {
    "R0": "lognormal(0.7, 0.5)",
    "tau": "lognormal(1.6, 0.5)",
    "j": OPEN_SHAPE,
    "eps": "lognormal(-7, 2)",
    "tau_E": "lognormal(1.6, 0.5)",
    "j_E": OPEN_SHAPE,
    "tau_O": "lognormal(1.6, 0.5)",
    "j_O": OPEN_SHAPE,
    "tau_R": "lognormal(1, 0.5)",
    "j_R": OPEN_SHAPE,
}
NAMES = (*SUGGESTIONS, "beta", "reporting", "immune", *DEFAULTS)
_STEP = re.compile(r"step_[1-9]\d*")


def resolve_priors(
    settings: Settings, model: Model, counted: bool, notes: Notes
) -> dict[str, Prior | float]:
    """One prior, within its parameter's range, for everything that the model uses."""
    own = _own_names(settings.priors, NAMES, "priors", settings)
    given = _share_step(parse_priors(settings.priors), model, "priors")
    if "R0" in given and "beta" in given:
        raise InputError(
            "priors: both R0 and beta are given, but R0 = beta * tau. Remove one of them."
        )
    if model.published_report and (both := [name for name in ("tau_R", "j_R") if name in given]):
        raise InputError(
            f"[reporting_delay] and priors.{both[0]} both give the reporting delay. Keep one."
        )
    given |= published_priors(settings, model)
    names, defaults = _used(model, given, counted), _defaults(model)
    if "eps" in names and (model.under_way or not model.closed):
        if given.get("eps") is not None:
            notes.say(
                "priors.eps is not used, since "
                + ("the seeding is long past." if model.under_way else "there is no population.")
            )
        given |= parse_priors({"eps": f"{defaults['eps']} T[0, 1]"})
    missing = [name for name in names if name in SUGGESTIONS.keys() - given.keys() - {*defaults}]
    if missing:
        whole = STAGED if settings.model.method == "erlang" else ()
        lines = "".join(
            f"\n  {name} = 4" if name in whole else f'\n  {name} = "{SUGGESTIONS[name]}"'
            for name in missing
        )
        if "tau" in missing:
            lines += "\nOr give a published [generation_time] in place of the periods."
        raise InputError(
            f"priors: this model needs a prior for {listed(missing)}. Add what is known of your "
            f"disease under [priors], for example:{lines}"
        )
    priors = {}
    for name in names:
        if name not in given:
            default = defaults["step" if _STEP.fullmatch(name) else name]
            notes.say(f"priors.{name} is not set, so it is {default}.")
            given |= parse_priors({name: default})
        if name in STAGED and settings.model.method in ("smoothed", "fixed"):
            given[name] = _within_stages(name, given[name], settings.model.method, notes)
        priors[name] = _within_range(name, given[name], notes)
        if name in STAGED:
            _check_stages(name, priors[name], settings.model.method, notes)
    if model.presymptomatic and settings.model.method != "exact":
        notes.say(f'Method "{settings.model.method}" leaves the incubation period a true gamma.')
    least = [priors.get(name, 0.0) for name in ("eps", "immune")]
    if sum(x.lower if isinstance(x, Prior) else x for x in least) > 1:
        raise InputError("priors: eps and immune add up to more than everyone. Lower one of them.")
    if unused := [name for name in given if name not in names and name not in own]:
        notes.say(f"This model does not use {listed(unused)} from [priors].")
    return priors | {name: given[name] for name in own}


def _defaults(model: Model) -> dict[str, str]:
    """With a published generation time no prior is needed. Seeds long past are left to the data."""
    found, seeds = dict(DEFAULTS), math.log(10 / model.population)
    if model.structure == "renewal":
        found["R0"] = "lognormal(0.3, 0.7)"
    if model.structure == "renewal" or model.under_way:
        found["eps"] = f"lognormal({min(seeds, -5):.1f}, {10 if model.under_way else 3})"
    return found


def resolve_truth(settings: Settings, model: Model, notes: Notes, complete: bool) -> dict[str, Any]:
    """The true values. A simulation needs them complete; a fit only shows those that it has."""
    given = settings.simulate.truth if settings.simulate else {}
    own = _own_names(given, (*NAMES, "weekday", "walk"), "simulate.truth", settings)
    truth: dict[str, Any] = _share_step(given, model, "simulate.truth" if complete else None)
    for name, value in truth.items():
        if isinstance(value, list) != (name in ("weekday", "walk")) and name not in own:
            kind = "one number" if isinstance(value, list) else "a list of numbers"
            raise InputError(f"simulate.truth.{name} must be {kind}.")
        if not isinstance(value, list) and name not in own:
            _check_value(f"simulate.truth.{name}", name, value)
    truth = _with_both_rates(truth, model)
    names = ["beta", *_used(model, {"R0": 0} | truth, counted=True)]
    names += ["weekday"] * model.weekday + ["walk"] * bool(model.walk)
    if complete:
        optional = ("beta", "walk_sd", "weekday_sd")
        if missing := [name for name in names if name not in truth and name not in optional]:
            wanted = listed(_described(name, model) for name in missing)
            raise InputError(f"simulate.truth: this model also needs {wanted}.")
        if unused := [name for name in truth if name not in names and name not in own]:
            notes.warn(f"This model does not use {listed(unused)} from simulate.truth.")
        if truth["eps"] + truth.get("immune", 0) > 1:
            raise InputError("simulate.truth: eps and immune add up to more than everyone.")
    truth = {name: value for name, value in truth.items() if name in names or name in own}
    if truth and not complete:
        notes.say("The report will mark simulate.truth as true values; remove it for real data.")
    if "weekday" in truth:
        truth["weekday"] = _weekday_factors(truth["weekday"])
    if "walk" in truth and len(truth["walk"]) != len(model.walk) and complete:
        raise InputError(
            f"simulate.truth.walk has {len(truth['walk'])} values, but this model needs "
            f"{_described('walk', model)}."
        )
    return truth


def _used(model: Model, given: Mapping[str, object], counted: bool) -> list[str]:
    delays = model.periods
    if not counted:
        return delays
    rate = "beta" if "beta" in given and "R0" not in given and "tau" in delays else "R0"
    shares = [name for name in ("reporting", "immune") if name in given and model.closed]
    return [
        *([*delays, "smooth_sd"] if model.smooth else [rate, *delays, "eps", *shares]),
        *["phi"] * (model.family == "negative_binomial"),
        *["tau_R", "sd_R" if model.published_report else "j_R"] * model.reporting_delay,
        *model.step_names,
        *["walk_sd"] * bool(model.walk),
        *["weekday_sd"] * model.weekday,
    ]


def _described(name: str, model: Model) -> str:
    return {
        "R0": "R0 or beta",
        "weekday": "weekday (7 factors, Monday first)",
        "walk": f"walk ({len(model.walk)} weekly changes in log transmission)",
    }.get(name, name)


def _own_names(
    given: Mapping[str, object], known: tuple[str, ...], section: str, settings: Settings
) -> list[str]:
    """The parameters that the user's own templates add."""
    own = [name for name in given if name not in known and not _STEP.fullmatch(name)]
    if own and settings.model.templates is None:
        raise InputError(
            f"{section}: {quoted(own[0])} is not a parameter.{did_you_mean(own[0], known)} "
            f"The parameters are {listed(known, most=20)}; others need model.templates."
        )
    return own


def _share_step(given: Mapping[str, Value], model: Model, section: str | None) -> dict[str, Value]:
    values = dict(given)
    extra = [name for name in given if _STEP.fullmatch(name) and name not in model.step_names]
    if extra and model.steps and section:
        raise InputError(
            f"{section}.{extra[0]} has no step to go with: transmission.steps lists "
            f"{len(model.steps)}. Add its date there, or remove it."
        )
    if model.steps and "step" in values:
        values = dict.fromkeys(model.step_names, values.pop("step")) | values
    return values


def range_of(name: str) -> tuple[float, float]:
    """The values that a parameter can have, whatever its prior."""
    return SHAPE_RANGE if name in SHAPES else (0.0, 1.0 if name in FRACTIONS else math.inf)


def _check_value(key: str, name: str, value: float) -> None:
    if name in SHAPES:
        good, wanted = SHAPE_RANGE[0] <= value <= SHAPE_RANGE[1], "from 0.1 to 300"
    else:
        good, wanted = {
            "eps": (0 < value < 1, "a fraction above 0 and below 1"),
            "latent_share": (0 < value < 1, "a fraction above 0 and below 1"),
            "reporting": (0 < value <= 1, "a fraction above 0 and at most 1"),
            "immune": (0 <= value < 1, "a fraction from 0 and below 1"),
        }.get(name, (value > 0, "positive"))
    if not good:
        raise InputError(f"{key} = {number_text(value)}: it must be {wanted}.")


def _within_range(name: str, prior: Prior | float, notes: Notes) -> Prior | float:
    if not isinstance(prior, Prior):
        _check_value(f"priors.{name}", name, prior)
        return prior
    lower, upper = range_of(name)
    span = f"from {lower:g} to {upper:g}" if upper < math.inf else "above 0"
    part = truncated(prior, lower, upper)
    cut = 0.0 if part == prior else 1 - float(prior.cdf(upper) - prior.cdf(lower))
    if part is None or cut > 1 - 1e-6:
        raise InputError(
            f'priors.{name} = "{prior}" has no mass where {name} can lie, which is {span}. '
            "Priors are on the parameter itself, not on its logarithm or a percentage."
        )
    folded = lower == 0 and abs(cut - 0.5) < 1e-3  # a half-normal or the like, on purpose
    if cut > 0.01 and not folded:
        notes.say(f"{name} lies {span}, which cuts off {cut:.0%} of its prior, {prior}.")
    return part


def _within_stages(name: str, prior: Prior | float, method: str, notes: Notes) -> Prior | float:
    """A prior that has no bounds is given some, if it loses little. Each stage costs time."""
    if not isinstance(prior, Prior) or prior.lower > 0 or prior.upper < math.inf:
        return prior
    most = math.ceil(min(float(prior.quantile(0.99)), limits.STAGES))
    part, cut = truncated(prior, 1, most), 1 - float(prior.cdf(most) - prior.cdf(1))
    if part is None or cut > 0.15:
        return prior
    notes.say(
        f'Method "{method}" needs a range of shapes, so priors.{name} is {part}, which cuts off '
        f"{cut:.0%} of it."
    )
    return part


def _check_stages(name: str, prior: Prior | float, method: str, notes: Notes) -> None:
    if method == "exact":
        return
    most = limits.STAGES
    if method == "erlang":
        if isinstance(prior, Prior):
            raise InputError(
                f'priors.{name}: method "erlang" has a fixed number of stages, so give a number, '
                f'such as {name} = 4. To estimate the shape, set model.method = "exact".'
            )
        stages = math.floor(prior + 0.5)
        if not 1 <= stages <= most:
            raise InputError(
                f'priors.{name} = {prior:g}: method "erlang" takes 1 to {most} stages. '
                'Set model.method = "exact" for other shapes.'
            )
        if stages != prior:
            notes.say(f'Method "erlang" rounds {name} = {prior:g} half up, to {stages}.')
        return
    lower, upper = (prior.lower, prior.upper) if isinstance(prior, Prior) else (prior, prior)
    if lower < 1 or upper > most:
        fault = f"{name} < 1" if lower < 1 else f"{name} > {most}"
        remedy = "Choose a value in that range"
        if isinstance(prior, Prior):
            remedy = f'Truncate the prior, as in "{prior.stan()} T[1, 20]"'
        raise InputError(
            f'priors.{name} allows {fault}, but method "{method}" needs a shape from 1 to {most}. '
            f'{remedy}, or set model.method = "exact".'
        )


def _with_both_rates(truth: dict[str, Any], model: Model) -> dict[str, Any]:
    needed = model.periods if model.presymptomatic else ["tau"]
    if not truth.keys() >= {*needed} or not {"R0", "beta"} & truth.keys():
        return truth
    days = infectious_days({name: truth[name] for name in needed})
    beta = truth["beta"] if "beta" in truth else truth["R0"] / days
    r0 = truth.get("R0", beta * days)
    if not math.isclose(r0, beta * days, rel_tol=1e-6):
        product = "beta gives" if model.presymptomatic else "beta * tau ="
        raise InputError(
            f"simulate.truth: R0 = {r0:g}, but {product} {beta * days:g}. "
            "Give only one of R0 and beta."
        )
    return truth | {"R0": r0, "beta": beta}


def _weekday_factors(factors: list[float]) -> list[float]:
    if len(factors) != 7 or min(factors) <= 0 or abs(sum(factors) / 7 - 1) > 0.005:
        raise InputError(
            "simulate.truth.weekday must be 7 positive factors with mean 1, Monday first."
        )
    return [factor * (7 / math.fsum(factors)) for factor in factors]
