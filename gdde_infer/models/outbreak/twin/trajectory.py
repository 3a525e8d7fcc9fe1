"""One epidemic's course, by the general delay solver.

The only state is C, everyone infected so far, seeds included. Delays carry it on to those who
have become infectious and those who have recovered, and the infectious are the difference.
Cumulative inputs keep every output finite, even where a shape below 1 has an infinite density.
The solver follows the rise in C's log odds, in which growth and saturation are nearly straight.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.twin.model import Model, Parameters, with_periods
from gdde_infer.solvers import Delayed, Solution, solve


@dataclass(frozen=True)
class Trajectory:
    """Functions of time, from 0 to the horizon, as fractions of the whole population."""

    model: Model
    solution: Solution
    _seed: float
    _at_risk: float
    _first_odds: float
    _paths: dict[tuple[str, ...], int]  # the delays passed, to the solver's position for them

    def susceptible(self, times: ArrayLike) -> Array:
        return self._at_risk * special.expit(-self._first_odds - self.solution(times))

    def infections(self, times: ArrayLike) -> Array:
        """New infections since time 0, without the seeds."""
        # expit(y) - expit(y0) as a product, which is exactly 0 at the start.
        rise = np.maximum(self.solution(times), 0)
        gained = special.expit(self._first_odds + rise) * -np.expm1(-rise)
        return (self._at_risk - self._seed) * gained

    def reported(self, times: ArrayLike) -> Array:
        """What is counted, before the reporting fraction and the weekday effect.

        Cumulative infections, cumulative onsets or the infectious, after any reporting delay.
        """
        report = ("report",) if self.model.reporting_delay else ()
        if self.model.event == "prevalence":
            return self.infectious(times, report)
        if self.model.event == "onset" and self.model.latent:
            return np.maximum(self._passed(times, (*_to_onset(self.model), *report)), 0)
        if report:
            return np.maximum(self._passed(times, ("new", "report")), 0)
        return self.infections(times)

    def _passed(self, times: ArrayLike, path: tuple[str, ...]) -> Array:
        if not path:
            return self._at_risk * special.expit(self._first_odds + self.solution(times))
        return self.solution.delayed(times, self._paths[path])

    def infectious(self, times: ArrayLike, then: tuple[str, ...] = ()) -> Array:
        """From their onsets on."""
        onset = _to_onset(self.model)
        recovered = self._passed(times, (*onset, "infectious", *then))
        return np.maximum(self._passed(times, (*onset, *then)) - recovered, 0)


def trajectory(
    model: Model, parameters: Parameters, horizon: float, method: str = "fcrk", rtol: float = 1e-9
) -> Trajectory:
    """Solve one epidemic up to `horizon`, by any method of `solve`.

    Daily counts are small differences of cumulative ones, and errors grow with the epidemic. They
    can be off by 100 `rtol` of their peak.
    """
    parameters = with_periods(parameters)
    seed, at_risk = float(parameters["eps"]), 1 - float(parameters.get("immune", 0))
    if not 0 < seed < at_risk <= 1:
        raise InputError(
            f"eps ({seed:g}) must be above 0 and, with immune ({1 - at_risk:g}), below 1 in all."
        )
    changes = sorted(model.changes.tolist())
    levels = model.transmission(parameters, np.array([-np.inf, *changes])).tolist()

    odds_against = (at_risk - seed) / seed

    def infected(_: float, rise: float) -> float:
        return at_risk / (1 + odds_against * math.exp(-rise))

    def new(t: float, rise: float) -> float:
        return (1 - seed / at_risk) * infected(t, rise) * -math.expm1(-rise)

    inputs = {(): infected, ("new",): new}
    paths = {path: k for k, path in enumerate(_paths(model))}
    delays = []
    for path in paths:
        kernel = GammaDelay(*(parameters[name] for name in model.delays[path[-1]]))
        source = path[:-1]
        delays.append(Delayed(kernel, of=inputs.get(source), after=paths.get(source), history=0.0))

    def slope(t: float, rise: float, z: Any) -> float:
        total = infected(t, rise)
        infectious = z[0] - z[1] if model.latent else total - z[0]
        if model.presymptomatic:
            infectious += parameters["alpha"] * (z[2] - z[0])
        return levels[bisect_right(changes, t)] * at_risk * infectious / total

    solution = solve(
        slope,
        (0, horizon),
        history=0.0,
        delay=delays,
        method=method,
        # An absolute error in the log odds is a relative one in both C and S.
        rtol=rtol,
        atol=rtol,
        breaks=changes,
        max_step=math.inf,  # nothing happens between the breaks that a long step could miss
    )
    return Trajectory(model, solution, seed, at_risk, -math.log(odds_against), paths)


def _to_onset(model: Model) -> tuple[str, ...]:
    return ("incubation",) if model.presymptomatic else ("latent",) * model.latent


def _paths(model: Model) -> list[tuple[str, ...]]:
    """Each run of delays that is needed, after its own source. `new` leaves the seeds out."""
    onset = _to_onset(model)
    paths = [onset] * model.latent + [(*onset, "infectious")] + [("latent",)] * model.presymptomatic
    if not model.reporting_delay:
        return paths
    if model.event == "prevalence":
        return [*paths, (*onset, "report"), (*onset, "infectious", "report")]
    return [*paths, (onset[0] if model.latent and model.event == "onset" else "new", "report")]
