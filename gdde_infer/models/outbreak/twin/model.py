"""An epidemic model's parts and observations, in days from time zero."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gdde_infer.arrays import Array

Parameters = Mapping[str, Any]
"""Values by name: numbers for one epidemic, or arrays with a leading axis of draws.

Always `beta`, `tau`, `j`, `eps`. Where the model has the part: `tau_E`, `j_E` (latent period),
`tau_O`, `j_O`, `latent_share`, `alpha` (infection before onset; see `with_periods`),
`tau_R`, `j_R` (reporting delay), `reporting`, `immune`, `phi`, `step_1`... (factors on
transmission), `walk` (the change in log transmission at each of `Model.walk`), and `weekday`
(seven factors with mean 1, Monday first).
"""


def with_periods(values: Parameters) -> dict[str, Any]:
    """Adds the latent (E) and presymptomatic (P) parts of an incubation period, if there is one.

    They share its rate, so they add up to it exactly.
    """
    if "tau_O" not in values:
        return dict(values)
    shares = {"E": values["latent_share"], "P": 1 - values["latent_share"]}
    parts = {f"{n}_{k}": x * values[f"{n}_O"] for k, x in shares.items() for n in ("tau", "j")}
    return {**values, **parts}


def infectious_days(values: Parameters) -> Any:
    """R0 over beta: the mean time spent infectious, with that before onset weighted by alpha."""
    if "tau_O" not in values:
        return values["tau"]
    return values["tau"] + values["alpha"] * (1 - values["latent_share"]) * values["tau_O"]


@dataclass(frozen=True)
class Model:
    """The structure of an epidemic and of its counts. Times are days from time zero."""

    structure: Literal["sir", "seir", "sepir"] = "sir"
    population: float = 1.0
    event: Literal["infection", "onset", "prevalence"] = "infection"
    family: Literal["poisson", "negative_binomial"] = "poisson"
    reporting_delay: bool = False
    weekday: bool = False
    first_weekday: int = 0  # of the day that starts at time zero; Monday is 0
    steps: tuple[float, ...] = ()
    walk: tuple[float, ...] = ()
    stochastic: bool = False

    @property
    def latent(self) -> bool:
        return self.structure != "sir"

    @property
    def presymptomatic(self) -> bool:
        return self.structure == "sepir"

    @property
    def periods(self) -> list[str]:
        """The parameters of the course of an infection."""
        before = {"sir": [], "seir": ["tau_E", "j_E"]}
        return ["tau", "j", *before.get(self.structure, ["tau_O", "j_O", "latent_share", "alpha"])]

    @property
    def delays(self) -> dict[str, tuple[str, str]]:
        """The names of the mean and shape of each delay, in the order of events."""
        latent = {"latent": ("tau_E", "j_E")} if self.latent else {}
        if self.presymptomatic:
            latent |= {"presymptomatic": ("tau_P", "j_P"), "incubation": ("tau_O", "j_O")}
        report = {"report": ("tau_R", "j_R")} if self.reporting_delay else {}
        return {**latent, "infectious": ("tau", "j"), **report}

    def method_of(self, delay: str, method: str) -> str:
        """The parts of an incubation period can have shapes below 1, which no chain has."""
        return "exact" if self.presymptomatic and delay not in ("infectious", "report") else method

    @property
    def event_delays(self) -> list[str]:
        """The delays that stand between an infection and what is counted."""
        applies = {
            "incubation" if self.presymptomatic else "latent": self.latent
            and self.event != "infection",
            "report": self.reporting_delay,
            "infectious": self.event == "prevalence",
        }
        return [name for name in applies if applies[name]]

    @property
    def delays_after_chance(self) -> list[str]:
        """The same, from when a case becomes infectious, which is where chance is followed."""
        rest = {"incubation": "presymptomatic"}
        return [rest.get(name, name) for name in self.event_delays if name != "latent"]

    @property
    def step_names(self) -> list[str]:
        return [f"step_{k + 1}" for k in range(len(self.steps))]

    @property
    def changes(self) -> Array:
        """Every time at which transmission changes: the steps, then the walk."""
        return np.array([*self.steps, *self.walk], dtype=float)

    def log_changes(self, parameters: Parameters) -> Array:
        """The change in log transmission at each of `changes`, along the last axis."""
        parts = [np.log(parameters[name])[..., None] for name in self.step_names]
        if self.walk:
            parts.append(np.asarray(parameters["walk"], dtype=float))
        if not parts:
            return np.zeros((*np.shape(parameters["beta"]), 0))
        return np.concatenate(parts, axis=-1)

    def transmission(self, parameters: Parameters, times: Array) -> Array:
        """beta(t), along the last axis. A change takes effect at its own time."""
        passed = self.changes[:, None] <= times
        level = self.log_changes(parameters) @ passed
        return np.asarray(parameters["beta"])[..., None] * np.exp(level)


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts over sorted periods that do not overlap. NaN is a missing count.

    Prevalence is read at the end of its period. A censored count is known only to lie from `low`
    to `high`, both included. Its value is NaN, as are the bounds of every other count.
    """

    start: Array
    end: Array
    value: Array
    low: Array | None = None
    high: Array | None = None

    def __len__(self) -> int:
        return len(self.value)

    @property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.value)

    @property
    def censored(self) -> np.ndarray:
        return np.zeros(len(self), bool) if self.low is None else ~np.isnan(self.low)

    @property
    def known(self) -> np.ndarray:
        """Observed or censored: the periods that enter the likelihood."""
        return self.observed | self.censored

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the most that each count can be; NaN where it is missing."""
        if self.low is None or self.high is None:
            return self.value, self.value
        return np.fmin(self.value, self.low), np.fmax(self.value, self.high)

    def followed_by(self, start: Array, end: Array) -> "Counts":
        """With more periods, whose counts are missing."""
        value, low, high = (
            None if x is None else np.append(x, np.full(len(start), np.nan))
            for x in (self.value, self.low, self.high)
        )
        assert value is not None
        return Counts(np.append(self.start, start), np.append(self.end, end), value, low, high)

    def part(self, periods: slice | np.ndarray) -> "Counts":
        low, high = (None if x is None else x[periods] for x in (self.low, self.high))
        return Counts(self.start[periods], self.end[periods], self.value[periods], low, high)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Onset windows of infectors [el, er] and of those they infected [sl, sr].

    A window of no width is an exact time. Pairs whose second onset fell after `until`
    could not have been seen; it is on the same clock as the windows.

    Adding `offset` to a time gives days from time zero. It is None where the pairs are not dated
    on the clock of the counts. `exposure` has four rows, on the windows' clock: the earliest and
    latest that each infector can have been infected, then the same for the infectee. NaN is no
    bound.
    """

    el: Array
    er: Array
    sl: Array
    sr: Array
    until: float | None = None
    offset: float | None = None
    exposure: Array | None = None

    def __len__(self) -> int:
        return len(self.el)

    @property
    def exact(self) -> np.ndarray:
        return (self.el == self.er) & (self.sl == self.sr)

    @property
    def midpoint(self) -> Array:
        """The interval between the centres of the two windows."""
        return (self.sl + self.sr - self.el - self.er) / 2
