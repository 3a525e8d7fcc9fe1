"""The draws for each of many pairs, which a run works out on demand and does not keep.

Format 2 saves `interval_terms` for each draw, and each different pair once. Replicates are drawn
again from a saved seed.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from functools import partial

import numpy as np
import xarray as xr

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import flat
from gdde_infer.limits import blocks
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.resolution import Resolution
from gdde_infer.models.outbreak.results.estimates import as_fitted
from gdde_infer.models.outbreak.twin.chance.path import Path
from gdde_infer.models.outbreak.twin.model import Parameters
from gdde_infer.models.outbreak.twin.noise import (
    Replicate,
    ReplicatedIntervals,
    replicate_intervals,
)
from gdde_infer.models.outbreak.twin.realised.cells import PairCells
from gdde_infer.models.outbreak.twin.realised.course import COURSE, with_course
from gdde_infer.models.outbreak.twin.realised.replicates import FromOutbreak
from gdde_infer.models.outbreak.twin.windows import pair_kinds, spline_matrix
from gdde_infer.runs.groups import DERIVED, KIND
from gdde_infer.runs.lazy import lazy

_REPLICATED = {"posterior_predictive": "posterior", "prior_predictive": "prior"}


def pair_replicator(
    analysis: Analysis, resolution: Resolution, draws: Parameters, outputs: Mapping[str, Array]
) -> tuple[Replicate, Parameters]:
    """What draws new pairs from a fit, and the draws with all that it needs."""
    grid, cells = resolution.grid, resolution.pair_cells
    if analysis.gathered and grid and cells:
        chance = outputs.get("chance_path")
        epidemic = outputs["infections"] if chance is None else Path.of(chance)
        draws = with_course(analysis.model, draws, grid, epidemic, analysis.layout(cells))
    return _replicator(analysis, cells), draws


def _replicator(analysis: Analysis, cells: PairCells | None) -> Replicate:
    if not (analysis.gathered and cells):
        return replicate_intervals
    where = analysis.layout(cells)
    assert where.regions is not None
    return FromOutbreak(analysis.gathered, where.lags, where.regions)


def recipe(
    analysis: Analysis, seeds: Mapping[str, int], knots: Array | None, cells: PairCells | None
) -> xr.Dataset:
    """The `constant_data` that `restored` needs. Without `knots` the log likelihood is kept."""
    found = xr.Dataset({f"{group}_seed": seed for group, seed in seeds.items()})
    if cells is not None:
        found = found.assign({f"pair_cells_{name}": x for name, x in asdict(cells).items()})
    if knots is None:
        return found
    kinds = pair_kinds(analysis.intrinsic_pairs)
    if cells is not None:
        where, axes = analysis.layout(cells), ("pair", "realised_use")
        found = found.assign(realised_term=(axes, where.term), realised_weight=(axes, where.weight))
    return found.assign(
        knots=("knot", knots),
        kind_of=("pair", kinds.kind_of),
        exact_time=("pair_kind", kinds.exact_times),
        window=("pair_kind", kinds.window),
        seen_window=("pair_kind", kinds.seen),
    )


def restored(analysis: Analysis, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """With `serial_intervals` in every group that `constant_data` has a recipe for."""
    groups, given, pairs = dict(groups), groups["constant_data"], analysis.pairs
    assert pairs is not None

    def add(
        group: str, source: xr.Dataset, read: Callable[[np.ndarray, np.ndarray], Array]
    ) -> None:
        shape = source.sizes["chain"], source.sizes["draw"], len(pairs)
        variable = lazy(("chain", "draw", "pair"), shape, partial(_by_chain, read, shape[1]))
        variable.encoding[DERIVED] = True
        coords = {"chain": source["chain"], "draw": source["draw"], "pair": np.arange(shape[2]) + 1}
        known = groups.get(group, xr.Dataset())
        groups[group] = known.assign_coords(coords).assign(serial_intervals=variable)

    sizes = [float(given.get(f"pair_cells_{key.name}", 0)) for key in fields(PairCells)]
    cells = PairCells(*sizes) if sizes[0] else None
    for group, source in _REPLICATED.items():
        if f"{group}_seed" in given:
            names = [name for name in (*analysis.model.periods, *COURSE) if name in groups[source]]
            draws = as_fitted(analysis, flat({n: groups[source][n].to_numpy() for n in names}))
            replicate = _replicator(analysis, cells if source == "posterior" else None)
            made = ReplicatedIntervals(int(given[f"{group}_seed"]), draws, pairs, replicate)
            add(group, groups[source], made.part)
    if "knots" in given:
        names = ["interval_terms", *["realised_terms"] * bool(cells)]
        terms = flat({name: groups["posterior"][name].to_numpy() for name in names})
        add("log_likelihood", groups["posterior"], partial(_log_lik, given, terms))
        kinds = given["kind_of"].variable
        if cells:
            keys = np.column_stack([kinds, given["realised_term"], given["realised_weight"]])
            kinds = xr.Variable("pair", np.unique(keys, axis=0, return_inverse=True)[1].ravel())
        groups["log_likelihood"].coords[KIND] = kinds
    return groups


def _by_chain(
    read: Callable[[np.ndarray, np.ndarray], Array],
    length: int,
    chains: np.ndarray,
    draws: np.ndarray,
    pairs: np.ndarray,
) -> Array:
    return read(np.add.outer(chains * length, draws).ravel(), pairs)


def _log_lik(
    given: xr.Dataset, terms: Mapping[str, Array], draws: np.ndarray, pairs: np.ndarray
) -> Array:
    found = _intrinsic(given, terms["interval_terms"], draws, pairs)
    if "realised_terms" in terms:
        uses = (given[name].to_numpy()[pairs].T for name in ("realised_term", "realised_weight"))
        for term, weight in zip(*uses, strict=True):
            found += weight * terms["realised_terms"][np.ix_(draws, term)]
    return found


def _intrinsic(given: xr.Dataset, terms: Array, draws: np.ndarray, pairs: np.ndarray) -> Array:
    """The sums that the Stan program has in `pair_weights`."""
    knots, kinds = given["knots"].to_numpy(), given["kind_of"].to_numpy()[pairs]
    times, window, seen = (
        given[n].to_numpy()[kinds] for n in ("exact_time", "window", "seen_window")
    )
    at_knots, found = terms[draws, : len(knots)], np.zeros((len(draws), len(pairs)))
    for block in blocks(len(pairs), len(draws) + len(knots)):
        part, exact = found[:, block], window[block] < 0
        if exact.any():
            part[:, exact] = at_knots @ spline_matrix(knots, times[block][exact]).T
        for sign, windows in ((1, window[block]), (-1, seen[block])):
            columns = len(knots) + windows[windows >= 0]
            part[:, windows >= 0] += sign * terms[np.ix_(draws, columns)]
    return found
