"""An epidemic model's parts and observations, in days from time zero."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from gdde_infer.arrays import Array

Parameters = Mapping[str, Any]
"""Values by name: numbers for one epidemic, or arrays with a leading axis of draws.

Always `beta`, `tau`, `j`, `eps`. Where the model has the part: `tau_E`, `j_E` (latent period),
`tau_O`, `j_O`, `latent_share`, `alpha` (infection before onset; see `with_periods`),
`tau_R`, `j_R` (reporting delay), `reporting`, `immune`, `phi`, `step_1`... (factors on
transmission), `walk` (the change in log transmission at each of `Model.walk`), and `weekday`
(seven factors with mean 1, Monday first).

A published generation time has `tau_G` and `sd_G` in place of the periods, and `beta` is then R0.
A published reporting delay has `sd_R` in place of `j_R`. Smooth transmission has `log_infections`
and `log_ratio` in place of `beta` and `eps`.
"""

UNBOUNDED = 1e12  # the population where none is given: too large for any counts to deplete


def number_of(draws: Parameters) -> int:
    return len(next(iter(draws.values())))


def with_periods(values: Parameters) -> dict[str, Any]:
    """Adds the shapes of published delays, and the parts of an incubation period.

    Those are latent (E) and presymptomatic (P). They share its rate, so they add up to it exactly.
    """
    published = [k for k in "GR" if f"sd_{k}" in values]
    values = {
        **values,
        **{f"j_{k}": (values[f"tau_{k}"] / values[f"sd_{k}"]) ** 2 for k in published},
    }
    if "tau_O" not in values:
        return values
    shares = {"E": values["latent_share"], "P": 1 - values["latent_share"]}
    parts = {f"{n}_{k}": x * values[f"{n}_O"] for k, x in shares.items() for n in ("tau", "j")}
    return {**values, **parts}


def infectious_days(values: Parameters) -> Any:
    """R0 over beta: the mean time spent infectious, with that before onset weighted by alpha."""
    if "tau_G" in values:
        return np.ones_like(values["tau_G"])
    if "tau_O" not in values:
        return values["tau"]
    return values["tau"] + values["alpha"] * (1 - values["latent_share"]) * values["tau_O"]


def with_transmission(values: dict[str, Any]) -> dict[str, Any]:
    """Adds whichever of beta and R0 is absent."""
    if "R0" in values:
        return {**values, "beta": values["R0"] / infectious_days(values)}
    if "beta" in values:
        return {**values, "R0": values["beta"] * infectious_days(values)}
    return values


@dataclass(frozen=True)
class Model:
    """The structure of an epidemic and of its counts. Times are days from time zero."""

    # A renewal model has a generation time, and no periods.
    structure: Literal["sir", "seir", "sepir", "renewal"] = "sir"
    population: float = 1.0
    event: Literal["infection", "onset", "prevalence"] = "infection"
    family: Literal["poisson", "negative_binomial"] = "poisson"
    reporting_delay: bool = False
    weekday: bool = False
    first_weekday: int = 0  # of the day that starts at time zero; Monday is 0
    steps: tuple[float, ...] = ()
    walk: tuple[float, ...] = ()
    stochastic: bool = False
    under_way: bool = False  # time zero is so far back that the counts do not show the seeding
    knot_spacing: float = 0.0  # days, where transmission is smooth
    published_report: bool = False
    generation_table: tuple[float, ...] = ()  # probabilities by day from 0, in place of a gamma
    report_table: tuple[float, ...] = ()
    imports: tuple[float, ...] = ()  # counted cases infected elsewhere, by day of infection
    late: tuple[float, ...] = ()  # of late reports: mean, SD, as of when, and the counts' end

    @property
    def name(self) -> str:
        return "Renewal" if self.structure == "renewal" else self.structure.upper()

    @property
    def smooth(self) -> bool:
        return self.knot_spacing > 0

    @property
    def changing(self) -> bool:
        return self.smooth or len(self.changes) > 0

    @property
    def closed(self) -> bool:
        """Whether there is a population to be used up."""
        return not self.smooth and self.population < UNBOUNDED

    @property
    def latent(self) -> bool:
        return self.structure in ("seir", "sepir")

    @property
    def presymptomatic(self) -> bool:
        return self.structure == "sepir"

    @property
    def periods(self) -> list[str]:
        """The parameters of the course of an infection."""
        if self.structure == "renewal":
            return ["tau_G", "sd_G"]
        before = {"sir": [], "seir": ["tau_E", "j_E"]}
        return ["tau", "j", *before.get(self.structure, ["tau_O", "j_O", "latent_share", "alpha"])]

    @property
    def delays(self) -> dict[str, tuple[str, str]]:
        """The names of the mean and shape of each delay, in the order of events."""
        latent = {"latent": ("tau_E", "j_E")} if self.latent else {}
        if self.presymptomatic:
            latent |= {"presymptomatic": ("tau_P", "j_P"), "incubation": ("tau_O", "j_O")}
        report = {"report": ("tau_R", "j_R")} if self.reporting_delay else {}
        if self.structure == "renewal":
            return {"generation": ("tau_G", "j_G"), **report}
        return {**latent, "infectious": ("tau", "j"), **report}

    @property
    def tables(self) -> dict[str, tuple[float, ...]]:
        """The delays that are given by day. Their means and shapes serve only as rough figures."""
        given = {"generation": self.generation_table, "report": self.report_table}
        return {name: table for name, table in given.items() if table}

    def method_of(self, delay: str, method: str) -> str:
        """Published delays and parts of an incubation period can have shapes that no chain has."""
        if delay == "generation" or (delay == "report" and self.published_report):
            return "table" if delay in self.tables else "exact"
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

    def imported(self, edges: Array) -> Array:
        """The counted imports that were infected between each two times. The last rate goes on."""
        daily = np.array(self.imports or [0.0])
        so_far = np.interp(edges, np.arange(len(daily) + 1), np.append(0, np.cumsum(daily)))
        return np.maximum(np.diff(so_far + daily[-1] * np.maximum(edges - len(daily), 0)), 0)

    def is_complete(self, periods: "Counts") -> np.ndarray:
        """Which counts are final, for the fit, the nowcast and a backtest alike."""
        return self.completeness(periods) >= 0.999

    def completeness(self, periods: "Counts") -> Array:
        """The share of each period's cases that had been reported. A forecast is of them all."""
        if not self.late:
            return np.ones(len(periods))
        mean, sd, as_of, last = self.late
        shape, waits = (
            (mean / sd) ** 2,
            np.maximum(as_of - np.array([periods.start, periods.end]), 0),
        )
        # The integral of the survival function from each wait on.
        x = waits * shape / mean
        owed = mean * special.gammaincc(shape + 1, x) - waits * special.gammaincc(shape, x)
        share = (waits[0] - waits[1] + owed[0] - owed[1]) / (periods.end - periods.start)
        return np.where(periods.end > last + 1e-9, 1.0, np.clip(share, 1e-9, 1))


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
