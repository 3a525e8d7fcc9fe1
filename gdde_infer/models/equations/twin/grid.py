"""The solution on the grid: two meshes, and a Richardson step between them."""

from collections.abc import Sequence

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.limits import blocks
from gdde_infer.models.equations.analysis import Analysis, Draws, count_of, taken
from gdde_infer.models.equations.observations.design import Series, by_group
from gdde_infer.models.equations.twin.events import event_times
from gdde_infer.models.equations.twin.march import march
from gdde_infer.models.equations.twin.mesh import Mesh, Resolution, meshes
from gdde_infer.models.equations.twin.scheme import Scheme, scheme_for

FLOOR = 1e-100  # added to every result, so that a state of zero has a logarithm
NOTHING = 1e-80  # anything less is that floor, in some unit


def sharpened(fine: Array, coarse: Array) -> Array:
    """Removes the error in step^2. It works on logarithms, in a form that takes either sign."""
    gap = (fine**2 - coarse**2) / (fine**2 + coarse**2 + 1e-150)  # tanh of the log ratio
    return fine * np.exp(gap / 3 + gap**3 / 9) + FLOOR


def laid_out(
    analysis: Analysis, resolution: Resolution, wanted: Sequence[str], rows: Series
) -> tuple[Scheme, Mesh, Mesh]:
    system, design = analysis.system, analysis.design
    scheme = scheme_for(system, wanted, design.doses, resolution.implicit)
    # A switch at a time that is estimated cannot be a node.
    estimated = {name: np.array([np.nan]) for name in (*analysis.free, *analysis.varying)}
    known = {
        n: x[:, 0] for n, x in analysis.group_scope(estimated).items() if not np.isnan(x).any()
    }
    events = event_times(system, design, known, float(rows.time.max()))
    times = [np.empty(0)] * design.size
    for k, own in by_group(rows.group):
        times[k] = np.append(rows.time[own], rows.since[own])
    return scheme, *meshes(resolution, times, events, bool(scheme.remembered))


def on_grid(
    analysis: Analysis, resolution: Resolution, draws: Draws, wanted: Sequence[str], rows: Series
) -> dict[str, Array]:
    """Each wanted state, delay or total, as (rows, draws). A total runs from `rows.since`."""
    scheme, *both = laid_out(analysis, resolution, wanted, rows)
    totals = np.isin(wanted, list(analysis.system.totals))
    size = len(both[1].nodes) * (len(wanted) + 10 * len(scheme.memories))
    size += 12 * sum(map(resolution.lags, scheme.remembered))
    places = [[mesh.node_at(x, rows.group) for x in (rows.time, rows.since)] for mesh in both]
    parts = []
    with np.errstate(all="ignore"):
        for part in blocks(count_of(draws), size * analysis.design.size, most=20_000_000):
            constants, found = analysis.group_scope(taken(draws, part)), []
            for mesh, (now, since) in zip(both, places, strict=True):
                path = march(analysis, scheme, resolution, mesh, constants, wanted)
                found.append(at_times := path[now, :, rows.group])
                at_times[:, totals] -= path[:, totals][since, :, rows.group]
            parts.append(sharpened(found[1], found[0]))
    values = np.concatenate(parts, axis=2)
    return {name: values[:, k] for k, name in enumerate(wanted)}
