"""The search for modes.

An oscillating model has a mode for each way of miscounting its cycles, and the right one may be
narrow. It is wide for the first few observations, so each search takes in more data as it goes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import Point, StanModel
from gdde_infer.errors import InputError
from gdde_infer.models.equations.analysis import Analysis, Draws, spread_of, taken
from gdde_infer.models.equations.priors import noise_parameters
from gdde_infer.models.equations.program.pooling import first_coordinates
from gdde_infer.models.equations.program.ridge import Ridge
from gdde_infer.models.equations.twin.likelihood import log_lik, solver
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.models.equations.twin.resolution import choose_resolution, coarsest
from gdde_infer.notes import counted
from gdde_infer.sampling.findings import Finding

SHARES = (1 / 8, 1 / 4, 1 / 2, 1)  # of the observations, at each stage
SCREENED, STARTS = 400, 3  # in the first round: draws from the priors, and climbs at each stage
ROUNDS = (1, 4, 8)  # times those, until the searches agree
SAME_PLACE, SAME_HEIGHT = 0.5, 0.2  # in the priors' SDs, and in log density
CARRIED = 6
RIVAL = 3.0  # in log density: a peak this near the highest may hold much of the posterior


class Peak(NamedTuple):
    point: Point
    reached: int  # by so many starts


@dataclass(frozen=True)
class Search:
    peaks: list[Peak]  # the highest first
    starts: int
    ridge: Ridge

    def record(self) -> dict[str, Any]:
        top, shown = self.peaks[0].point.height, self.peaks[:8]
        values = self.ridge.values(np.array([peak.point.values["raw"] for peak in shown]))
        return {
            "starts": self.starts,
            "peaks_found": len(self.peaks),
            "peaks": [
                {
                    "below_best": float(top - peak.point.height),
                    "reached": peak.reached,
                    "at": {n: float(np.nan_to_num(values[n][k])) for n in self.ridge.priors},
                }
                for k, peak in enumerate(shown)
            ],
        }

    def _unvisited(self, draws: Draws) -> Iterator[Finding]:
        """The sampler is given a few peaks at most, and only those whose curvature it can find."""
        for point, _ in self.peaks:
            if (lower := self.peaks[0].point.height - point.height) > RIVAL:
                return
            for name, [values] in self.ridge.values(np.array([point.values["raw"]])).items():
                far = np.abs(values - np.median(draws[name], axis=0)) > np.ptp(draws[name], axis=0)
                for value in np.atleast_1d(values)[np.atleast_1d(far)]:
                    problem = (
                        f"The draws never come near a peak at {name} = {value:.3g}, which is "
                        f"within {lower:.1f} of the highest in log density."
                    )
                    remedy = f"Narrow the prior of {name} to each peak in turn, and compare."
                    yield Finding("warning", "search", problem, remedy)
                    return

    def findings(self, draws: Draws) -> Iterator[Finding]:
        if len(self.peaks) == 1:
            return
        yield from self._unvisited(draws)
        best, second = self.peaks[:2]
        found = (
            f"Searches from {self.starts} starts ended at {counted(len(self.peaks), 'peak')}. "
            f"{best.reached} reached the highest, and the next is lower by "
            f"{best.point.height - second.point.height:.1f} in log density."
        )
        if best.reached > 1:
            yield Finding("note", "search", found)
        else:
            remedy = "Narrow the priors of what sets the period or the timing, and fit again."
            yield Finding(
                "warning", "search", f"{found} A higher one may have been missed.", remedy
            )


def _held(analysis: Analysis) -> np.ndarray:
    """Which parameters a search with groups keeps at their priors' medians: the spreads and noise.

    Else it would give each group a curve through its points, and take the noise to zero.
    """
    names = [*map(spread_of, analysis.varying), *noise_parameters(analysis)]
    return np.isin(list(analysis.free), names if analysis.varying else [])


def search_coordinates(analysis: Analysis) -> Ridge:
    ridge = first_coordinates(analysis)
    return replace(ridge, axes=ridge.axes * np.where(_held(analysis), 1e-7, 1))


def _screened(
    analysis: Analysis, resolution: Resolution, rng: np.random.Generator, count: int
) -> tuple[dict[str, Array], Array]:
    """Draws from the priors, and the log likelihood of each observation."""
    levels = rng.uniform(0.002, 0.998, (len(analysis.free), count))
    levels[_held(analysis)] = 0.5
    draws = {n: p.quantile(x) for (n, p), x in zip(analysis.free.items(), levels, strict=True)}
    terms = log_lik(analysis, solver(analysis, resolution), draws)
    return draws, np.nan_to_num(terms, nan=-np.inf, neginf=-np.inf)


def first_resolution(analysis: Analysis) -> Resolution:
    """Good enough to search on, where the priors come nearest to the data."""
    rng = np.random.default_rng(0)
    rough = coarsest(analysis, analysis.from_priors(rng, 200))
    draws, terms = _screened(analysis, rough, rng, 200)
    return choose_resolution(
        analysis, taken(draws, np.argsort(-terms.sum(axis=0))[:15]), rough=True
    )


def search(
    analysis: Analysis,
    resolution: Resolution,
    model_for: Callable[[Analysis], StanModel],
    rng: np.random.Generator,
) -> Search:
    """`model_for` loads the program with an analysis's data, in `search_coordinates`."""
    ridge, design = search_coordinates(analysis), analysis.design
    times = np.concatenate([series.time for series in design.series.values()])
    ends = np.unique(np.quantile(times[times > 0], SHARES, method="higher"))
    parts = [replace(analysis, design=design.until(end)) for end in ends[:-1]]
    models = [model_for(part) for part in (*parts, analysis)]
    peaks, starts = list[Peak](), 0
    for effort in ROUNDS:
        draws, terms = _screened(analysis, resolution, rng, effort * SCREENED)
        unused, going = np.ones(terms.shape[1], dtype=bool), list[Peak]()
        for end, model in zip(ends, models, strict=True):
            order = np.argsort(-terms[times <= end].sum(axis=0))
            fresh = order[unused[order]][: effort * STARTS]
            unused[fresh] = False
            if end == ends[-1]:  # the best draws may all lie about one mode
                usable = np.flatnonzero(unused & np.isfinite(terms.sum(axis=0)))
                fresh = np.append(fresh, usable[: 3 * effort * STARTS])
            starts += len(fresh)
            going = going[: effort * CARRIED]
            going += [Peak(Point({"raw": raw}), 1) for raw in ridge.raw(taken(draws, fresh))]
            climbed = model.climb([peak.point.values for peak in going])
            going = merged([Peak(x, p.reached) for x, p in zip(climbed, going, strict=True)])
        peaks = merged([*peaks, *going])
        # The first stages merge starts, so their number is no proof unless all others agree.
        if peaks and (len(peaks) == 1 or (effort > 1 and peaks[0].reached >= 4)):
            break
    if not peaks:
        raise _impossible(analysis, terms)
    return Search(peaks, starts, ridge)


def merged(peaks: list[Peak], same_height: float = SAME_HEIGHT) -> list[Peak]:
    distinct: list[Peak] = []
    finite = (peak for peak in peaks if np.isfinite(peak.point.height))
    for point, reached in sorted(finite, key=lambda peak: -peak.point.height):
        for k, (other, before) in enumerate(distinct):
            apart = np.abs(point.values["raw"] - other.values["raw"]).max()
            if apart < SAME_PLACE and other.height - point.height < same_height:
                distinct[k] = Peak(other, before + reached)
                break
        else:
            distinct.append(Peak(point, reached))
    return distinct


def _impossible(analysis: Analysis, terms: Array) -> InputError:
    design = analysis.design
    places = [(name, one, k) for name, one in design.series.items() for k in range(len(one.time))]
    never = np.flatnonzero(~np.isfinite(terms).any(axis=1))
    where = "the data have"
    if len(never):
        name, series, row = places[never[0]]
        where = f"{name} at {design.moment(series, row)} has"
    return InputError(
        f"Under no values from the priors do the equations give what {where}. Look for the "
        "logarithm or root of a negative number, a division by zero, a state that blows up, or a "
        "probability above 1. `gdde simulate` shows the solution at values that you choose."
    )
