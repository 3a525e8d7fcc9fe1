"""The sampler's coordinates.

Each parameter is a monotone map of (scale x its coordinate - shift), where the scale and shift
depend only on earlier parameters. The Jacobian is then triangular, so this straightens the
posterior's ridges whatever the priors' bounds are.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.model import Model, infectious_days
from gdde_infer.settings.priors import Prior

Known = Mapping[str, float]  # parameters, and the constants `growth` and `typical_interval`

_LAG = "generation_lag"
_ORDER = ["j", "j_E", "j_R", "tau", "tau_E", "tau_R", "sd_R", "walk_sd", "immune"]
_ORDER += ["R0", "beta", "reporting", "eps"]


@dataclass(frozen=True)
class Shift:
    stan: str
    python: Callable[[Known], float]
    meaning: str
    per_day: bool = False  # the coordinate is a rate, scaled by the length of a generation


@dataclass(frozen=True)
class Coordinate:
    name: str
    prior: Prior
    shift: Shift | None = None

    @property
    def raw(self) -> str:
        return f"{self.name}_raw"

    @property
    def meaning(self) -> str:
        return self.shift.meaning if self.shift else ""

    @property
    def needs_lag(self) -> bool:
        return _LAG in self._argument

    @property
    def value(self) -> str:
        """The parameter, in Stan."""
        low, high, link = self.prior.lower, self.prior.upper, self._link
        if link == "identity":
            return self._argument
        if link == "exp":
            text = f"exp({self._argument})"
            return _plus(low, text) if math.isfinite(low) else f"{number(high)} - {text}"
        scale = "" if high - low == 1 else f"{number(high - low)} * "
        return _plus(low, f"{scale}{link}({self._argument})")

    @property
    def log_jacobian(self) -> str:
        """In Stan, up to a constant."""
        low, high = self.prior.lower, self.prior.upper
        if self._link == "Phi":
            return f"-square({self._argument}) / 2"
        terms = [f"log({_LAG})"] if self.shift and self.shift.per_day else []
        if math.isfinite(low):
            terms.append(f"log({self.name} - {number(low)})" if low else f"log({self.name})")
        if math.isfinite(high):
            terms.append(f"log({number(high)} - {self.name})")
        return " + ".join(terms)

    def position(self, values: Known) -> float:
        """The coordinate at which the parameter takes its value."""
        low, high, x = self.prior.lower, self.prior.upper, values[self.name]
        if self._link == "identity":
            position = x
        elif self._link == "exp":
            position = np.log(x - low if math.isfinite(low) else high - x)
        else:
            inverse = special.ndtri if self._link == "Phi" else special.logit
            position = inverse((x - low) / (high - low))
        if self.shift is None:
            return float(position)
        scale = generation_lag(values) if self.shift.per_day else 1
        return float((position + self.shift.python(values)) / scale)

    @property
    def _link(self) -> str:
        bounds = math.isfinite(self.prior.lower) + math.isfinite(self.prior.upper)
        if bounds < 2:
            return "exp" if bounds else "identity"
        # Phi makes a flat prior normal. Shifts are logarithms, which the logit follows.
        return "Phi" if self.prior.family in ("uniform", "beta") and not self.shift else "inv_logit"

    @property
    def _argument(self) -> str:
        if self.shift is None:
            return self.raw
        return f"{f'{_LAG} * ' * self.shift.per_day}{self.raw} {self.shift.stan}".rstrip()


def coordinates(analysis: Analysis, skip: frozenset[str] = frozenset()) -> list[Coordinate]:
    """One for each parameter that has a prior, in the order in which Stan computes them."""
    priors, shifts = analysis.priors, _shifts(analysis)
    order = [name for name in analysis.model.periods if name not in _ORDER] + _ORDER
    names = [n for n in order if n in priors] + [n for n in priors if n not in order]
    return [
        Coordinate(name, prior, shifts.get(name))
        for name in names
        if isinstance(prior := priors[name], Prior) and name not in skip
    ]


def reproduction_at_growth(model: Model) -> str:
    """In Stan: the log of the R0 at which the epidemic would grow at the rate `growth`."""
    if model.presymptomatic:
        return "presymptomatic_log_reproduction(growth, tau, j, tau_O, j_O, latent_share, alpha)"
    if model.structure == "renewal":
        return "square(tau_G / sd_G) * log1p(growth * square(sd_G) / tau_G)"
    latent = " + j_E * log1p(growth * tau_E / j_E)" if model.latent else ""
    return f"log_reproduction(growth, tau, j){latent}"


def number(value: float) -> str:
    """A Stan literal. Large ones stay reals, since Stan's integers have 32 bits."""
    return str(int(value)) if value == int(value) and abs(value) < 1e9 else repr(float(value))


def _plus(offset: float, text: str) -> str:
    return f"{number(offset)} + {text}" if offset else text


def generation_lag(values: Known) -> float:
    if "latent_share" in values:
        return float(generation.log_reproduction(values["growth"], values)) / values["growth"]
    return float(generation.backward_interval(values["growth"], values))


def _shifts(analysis: Analysis) -> dict[str, Shift]:
    priors, model = analysis.priors, analysis.model

    def needed_log_r0(v: Known) -> float:
        return float(generation.log_reproduction(v["growth"], v)) - np.log1p(-v.get("immune", 0))

    needed = f"+ {reproduction_at_growth(model)}"
    days = "tau + alpha * (1 - latent_share) * tau_O" if model.presymptomatic else "tau"
    needed += " - log1m(immune)" if "immune" in priors else ""
    excess = "about the growth rate, less `growth`"
    shifts = {
        "tau": Shift(
            "- log((j + 1) / (2 * j))",
            lambda v: np.log((v["j"] + 1) / (2 * v["j"])),
            "log of the mean time from becoming infectious to infecting",
        ),
        "R0": Shift(needed, lambda v: -needed_log_r0(v), excess, per_day=True),
        "beta": Shift(
            f"{needed} - log({days})",
            lambda v: np.log(infectious_days(v)) - needed_log_r0(v),
            excess,
            per_day=True,
        ),
        "eps": Shift(
            f"+ log({_LAG})" + (" - log(reporting)" if "reporting" in priors else ""),
            lambda v: np.log(v.get("reporting", 1) / generation_lag(v)),
            "log of the early daily incidence",
        ),
    }
    step = Shift("", lambda v: 0.0, "about the change in the growth rate", per_day=True)
    shifts |= dict.fromkeys(analysis.model.step_names, step)
    if model.structure == "seir" and analysis.pairs is not None:
        shifts["tau_E"] = Shift(
            "- tau * (j + 1) / (2 * j * typical_interval)",
            lambda v: v["tau"] * (v["j"] + 1) / (2 * v["j"] * v["typical_interval"]),
            "about the log of the mean generation interval",
        )
    return shifts
