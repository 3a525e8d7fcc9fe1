"""What the outbreak and dates of exposure add to the pairs' log likelihood.

This is the twin of `realised.stan.j2`. Where pairs come from the outbreak, `draws` carry its
course on the pairs' cells.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.delays.cells import (
    CellTable,
    between_cells,
    cell_table,
    half_sharpen,
    sharpen,
)
from gdde_infer.limits import blocks
from gdde_infer.models.outbreak.twin.model import Parameters, number_of, with_periods
from gdde_infer.models.outbreak.twin.realised.exposure import Exposed
from gdde_infer.models.outbreak.twin.realised.lags import Lags
from gdde_infer.models.outbreak.twin.realised.layout import Layout, Regions
from gdde_infer.models.outbreak.twin.renewal import convolve, resize


class Timing(NamedTuple):
    """The course of one infection, in cells, for each draw."""

    infectiousness: Array  # by the cells spent infectious before onset, and by lag
    head_start: Array  # the probability of each number of those cells
    to_infectious: Array
    to_onset: Array


def timing(draws: Parameters, lags: Lags) -> Timing:
    draws = with_periods(draws)

    def table(suffix: str, cells: int) -> CellTable:
        return cell_table(draws[f"tau{suffix}"], draws[f"j{suffix}"], "exact", lags.step, cells)

    def by_lag(suffix: str, cells: int, correct: Callable[[Array], Array]) -> Array:
        if f"tau{suffix}" not in draws:
            return resize(np.ones((number_of(draws), 1)), cells)
        return correct(table(suffix, cells).lag_probability + 1e-100)

    if "tau_G" in draws:
        after = table("_G", lags.after).lag_probability
    else:
        after = between_cells(table("", lags.after).cell_survival)
    after = np.pad(half_sharpen(after) if "tau_E" in draws else after, ((0, 0), (lags.lead, 0)))
    before = np.reshape(draws.get("alpha", 0.0), (-1, 1, 1)) * lags.before_onset
    head_start = by_lag("_P", lags.lead + 1, sharpen)
    spent = head_start[:, :, None] * (before + after[:, None])
    early = "tau_O" in draws
    to_onset = by_lag("_O" if early else "_E", lags.onset_memory, half_sharpen)
    to_infectious = by_lag("_E", lags.onset_memory, sharpen) if early else to_onset
    infectiousness = spent / spent.sum(axis=(1, 2), keepdims=True)
    return Timing(infectiousness, head_start, to_infectious, to_onset)


def infecting(draws: Parameters, times: Timing, lags: Lags, regions: Regions) -> Array:
    """The infections caused at each lag by those who fell ill in each cell."""
    rising = convolve(draws["pair_infected"], times.to_infectious, regions.cells)
    able = _after_zero(rising)[:, regions.rising_at(lags)] @ times.infectiousness
    return able * draws["pair_contact"][:, regions.contact_at(lags)]


def seen_in_time(caused: Array, times: Timing, lags: Lags, regions: Regions) -> Array:
    """Of those infections, how many were ill before observation stopped: for each onset cell."""
    chances = np.pad(times.to_onset, ((0, 0), (1, 1)))
    seen = np.cumsum(chances, axis=1) - (1 - regions.last_share) * chances
    return np.vecdot(caused, seen[:, regions.seen_at(lags)])


def realised_terms(draws: Parameters, where: Layout) -> Array:
    found = []
    for block in blocks(number_of(draws), where.size, most=2_000_000):
        some = {name: value[block] for name, value in draws.items()}
        times, parts = timing(some, where.lags), []
        if where.regions:
            parts += _of_outbreak(some, times, where.lags, where.regions)
        if where.exposed:
            parts.append(_of_exposure(some, times, where.lags, where.exposed, where.regions))
        found.append(np.hstack(parts))
    return np.vstack(found)


def _of_outbreak(draws: Parameters, times: Timing, lags: Lags, regions: Regions) -> list[Array]:
    caused = infecting(draws, times, lags, regions)
    onset_by_lag = _after_zero(times.to_onset)[:, regions.onset_at(lags)]
    realised = caused @ onset_by_lag
    if not regions.dated:
        realised = np.sum(realised * regions.in_time, axis=1, keepdims=True)
    intrinsic = (times.infectiousness.sum(axis=1, keepdims=True) @ onset_by_lag)[:, 0]
    ratios = _log_sums(realised[:, regions.row, regions.column], regions.first)
    ratios -= _log_sums(intrinsic[:, regions.column], regions.first)
    seen = seen_in_time(caused, times, lags, regions)[:, regions.span_row]
    sizes = np.diff(regions.span_first) if regions.dated else 1
    return [ratios, _log_sums(seen, regions.span_first) - np.log(sizes)]


def _of_exposure(
    draws: Parameters, times: Timing, lags: Lags, exposed: Exposed, regions: Regions | None
) -> Array:
    latent_part = _after_zero(times.to_infectious)[:, lags.latent_at]
    # The two parts add up to the incubation period only roughly on cells, so rescale to it.
    scale = times.to_onset / np.vecdot(latent_part, times.head_start[:, None])
    by_incubation = scale[:, :, None] * (latent_part @ times.infectiousness)
    infector = np.ones((1, 1, lags.onset_memory))
    infectee = _after_zero(times.to_onset)[:, exposed.onset_at(lags)]
    if regions and regions.dated:
        infected = _after_zero(draws["pair_infected"], 1e-30)
        infector = infected[:, exposed.infection_at(lags, regions.cells)]
        infectee = infectee * draws["pair_contact"][:, exposed.contact_at(lags, regions.cells)]
    anywhere = np.vecdot(infector @ by_incubation, infectee)
    inside = (infector * exposed.infector_window) @ by_incubation
    within = np.vecdot(inside, infectee * exposed.infectee_window)
    return _log_sums(within, exposed.first) - _log_sums(anywhere, exposed.first)


def _after_zero(x: Array, zero: float = 0.0) -> Array:
    return np.pad(x, ((0, 0), (1, 0)), constant_values=zero)


def _log_sums(x: Array, first: np.ndarray) -> Array:
    return np.log(np.add.reduceat(x, first[:-1], axis=1) + 1e-280)
