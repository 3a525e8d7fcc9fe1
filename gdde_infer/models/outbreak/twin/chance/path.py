"""The course of an epidemic under chance, for many draws: the twin of `chance.stan.j2`."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.delays.cells import CellTable, between_cells, sharpen
from gdde_infer.models.outbreak.twin.chance.counted import Counted
from gdde_infer.models.outbreak.twin.model import Model, Parameters, infectious_days, with_periods
from gdde_infer.models.outbreak.twin.renewal import (
    FLOOR,
    Grid,
    cell_transmission,
    convolve,
    imported_share,
    resize,
)


class Path(NamedTuple):
    """In people, with a row for each draw and a column for each cell, as `chance_renewal` has."""

    cases: Array  # who become infectious
    expected: Array
    weighted: Array  # each by their total infectiousness
    average: Array
    log_variance: Array
    infected: Array  # as expected
    infections: Array  # as revised by the cases so far, so that the totals agree

    @classmethod
    def of(cls, chance: Array) -> "Path":
        """From Stan's variable."""
        return cls(*np.moveaxis(chance[..., : len(cls._fields)], -1, 0))


class Odds(NamedTuple):
    """What is known of a cell before its chance is."""

    average: Array
    of_number: Array  # the variance of the number of cases
    spread: Array  # the squared coefficient of variation of one case's infectiousness
    log_variance: Array


Luck = Callable[[int, Odds], tuple[Array, Array]]  # a cell's cases, and the same weighted


class Kernels(NamedTuple):
    infectivity: Array  # by lag from 0
    latency: Array
    seed_infectivity: Array  # in people, by cell
    seed_endings: Array
    spread: Array


def kernels(
    model: Model,
    draws: Parameters,
    counted: Counted,
    tables: Mapping[str, CellTable],
    contacts: Array,
    step: float,
) -> Kernels:
    draws, cells = with_periods(draws), contacts.shape[1]
    if model.structure == "renewal":  # every case is all but equally infectious
        by_cell, variance = tables["generation"].probability / step, 1e-4 * infectious_days(draws)
    else:
        by_cell, variance = tables["infectious"].cell_survival, draws["tau"] ** 2 / draws["j"]
    if model.presymptomatic:
        early = tables["presymptomatic"]
        memory = early.left.shape[1] + by_cell.shape[1]
        by_cell = convolve(by_cell, sharpen(early.lag_probability), memory)
        by_cell += draws["alpha"][:, None] * resize(early.cell_survival, memory)
        variance = variance + (draws["alpha"] * draws["tau_P"]) ** 2 / draws["j_P"]
    blurred = between_cells(by_cell)
    infectivity = sharpen(blurred)
    seeds, spread = model.population * draws["eps"][:, None], variance / infectious_days(draws) ** 2
    outside = none = np.zeros((len(seeds), cells))
    latency = sharpen(tables["latent"].lag_probability) if model.latent else none
    if model.imports:
        arrived = model.population * imported_share(model, draws, step, cells)
        arrived = convolve(arrived, latency, cells) if model.latent else arrived
        outside = convolve(arrived, infectivity, cells)
    if not model.latent:
        at_once = resize(np.ones_like(seeds), 2)
        # Infections begin with a jump, which the sharpening would take for a steep slope.
        hidden = 1 - draws.get("reporting", 1.0) * counted.covered[0]
        due = hidden * contacts[:, 0] * people(model, draws)[0]
        first = counted.shown[0] + seeds * due[:, None]
        seeded = seeds * by_cell - first * np.cumsum(infectivity - blurred, axis=1)
        seeded = resize(np.maximum(seeded, seeds * by_cell / 2), cells)
        return Kernels(infectivity, at_once, seeded + outside, none, spread)
    endings = seeds * resize(tables["latent"].probability, cells)
    return Kernels(infectivity, latency, outside, endings, spread)


def trust(model: Model, draws: Parameters, counted: Counted, expected: Array) -> Array:
    """How far a count stands for its cases: less, the more of its variance is not theirs."""
    if model.family == "poisson":
        return np.ones_like(expected)
    extra = draws.get("reporting", 1.0) * counted.period_cells / draws["phi"]
    return 1 / (1 + extra * expected.T).T


def people(model: Model, draws: Parameters) -> tuple[Array, Array]:
    """The susceptible at first, and those who have yet to become infectious."""
    susceptible = model.population * (1 - draws["eps"] - draws.get("immune", 0.0))
    return susceptible, susceptible + model.latent * model.population * draws["eps"]


def share_left(left: Array, waiting: Array) -> Array:
    """Those who have in fact yet to become infectious, over those expected to. It stays above 0."""
    return (left + np.hypot(left, 0.2)) / (waiting + np.hypot(waiting, 0.2))


def follow(
    model: Model,
    draws: Parameters,
    grid: Grid,
    counted: Counted,
    tables: Mapping[str, CellTable],
    luck: Luck,
) -> Path:
    """`chance.stan` explains the scheme."""
    reporting = draws.get("reporting", 1.0)
    contacts = cell_transmission(model, draws, grid) * grid.step / model.population
    kernel = kernels(model, draws, counted, tables, contacts, grid.step)
    infectivity, latency, seeded, endings, spread = kernel
    own_weight, at_once = infectivity[:, 0], latency[:, 0]
    weights, lags = infectivity[:, :0:-1].copy(), latency[:, :0:-1].copy()
    path, infections = np.zeros((len(Path._fields), *contacts.shape)), np.zeros(contacts.shape)
    susceptible, waiting = people(model, draws)
    left, scale = waiting, np.ones_like(waiting)
    for m, contact in enumerate(contacts.T):
        past = seeded[:, m] + _carried(weights, path[2], m)
        due = endings[:, m] + _carried(lags, infections, m)
        sure = trust(model, draws, counted, scale * (due + at_once * susceptible * contact * past))
        shown, hidden = sure * counted.shown[m], (1 - sure * reporting * counted.covered[m]) * scale
        own = contact * own_weight * hidden * at_once * susceptible
        push = 2 * contact * (past + own_weight * (shown + hidden * due))
        slope = 1 - own - push / 4
        with np.errstate(divide="ignore", invalid="ignore"):  # none to infect, in too wide a cell
            force = np.nan_to_num(push / (slope + np.sqrt(slope**2 + push)))
        unseen = hidden * (due - at_once * susceptible * np.expm1(-force))
        average, of_number = shown + unseen + 1e-100, unseen * (1 + own) ** 2
        log_variance = np.log1p((of_number / average + spread) / (average + counted.few))
        cases, weighted = luck(m, Odds(average, of_number, spread, log_variance))
        infected = -susceptible * np.expm1(-contact * (past + own_weight * weighted))
        ending, infections[:, m] = due + at_once * infected, infected
        path[:-1, :, m] = cases, scale * ending, weighted, average, log_variance, scale * infected
        spared = scale * susceptible
        susceptible, waiting, left = susceptible - infected, waiting - ending, left - cases
        scale = share_left(left, waiting)
        path[-1, :, m] = spared - scale * susceptible
    return Path(*path)


def _carried(reversed_weights: Array, series: Array, m: int) -> Array:
    reach = min(m, reversed_weights.shape[1])
    recent = reversed_weights[:, reversed_weights.shape[1] - reach :]
    return np.vecdot(recent, series[:, m - reach : m])


def events(
    model: Model, draws: Parameters, path: Path, covered: Array, tables: Mapping[str, CellTable]
) -> Array:
    """What is counted in each cell, as a fraction of the population."""
    found = covered * path.expected + (1 - covered) * path.cases
    if model.latent and model.event == "infection":
        found = path.infected
    found, cells = found / model.population, found.shape[1]
    for position, name in enumerate(model.delays_after_chance):
        table, stays = tables[name], name == "infectious"
        lags = table.cell_survival if stays else sharpen(table.lag_probability)
        found = convolve(found, lags, cells)
        if position == 0 and model.event == "prevalence" and not model.latent:
            seeds = table.edge_survival if stays else table.probability
            found += draws["eps"][:, None] * resize(seeds, cells)
    return found + FLOOR
