"""The solution on the grid: two meshes, and a Richardson step between them."""

from collections.abc import Sequence

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.limits import blocks
from gdde_infer.models.equations.analysis import Analysis, Draws, taken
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
    analysis: Analysis, resolution: Resolution, wanted: Sequence[str], times: Array
) -> tuple[Scheme, Mesh, Mesh]:
    system, design = analysis.system, analysis.design
    scheme = scheme_for(system, wanted, design.doses, resolution.implicit)
    # A switch at a time that is estimated cannot be a node.
    unknown = analysis.scope({name: np.array([np.nan]) for name in analysis.free})
    known = {name: x[0] for name, x in unknown.items() if not np.isnan(x[0])}
    events = event_times(system, design, known, float(times.max()))
    return scheme, *meshes(resolution, times, events, bool(scheme.remembered))


def on_grid(
    analysis: Analysis,
    resolution: Resolution,
    draws: Draws,
    wanted: Sequence[str],
    time: Array,
    since: Array,
) -> dict[str, Array]:
    """Each wanted state, delay or total, as (times, draws). A total runs from `since`."""
    scheme, *both = laid_out(analysis, resolution, wanted, np.append(time, since))
    totals = np.isin(wanted, list(analysis.system.totals))
    count = max(map(len, draws.values()), default=1)
    size = len(both[1].nodes) * (len(wanted) + 6 * len(scheme.memories))
    size += 12 * sum(map(resolution.lags, scheme.remembered))
    parts = []
    with np.errstate(all="ignore"):
        for part in blocks(count, size, most=10_000_000):
            constants, found = analysis.scope(taken(draws, part)), []
            for mesh in both:
                path = march(analysis, scheme, resolution, mesh, constants, wanted)
                found.append(at_times := path[mesh.node_at(time)])
                at_times[:, totals] -= path[:, totals][mesh.node_at(since)]
            parts.append(sharpened(found[1], found[0]))
    values = np.concatenate(parts, axis=2)
    return {name: values[:, k] for k, name in enumerate(wanted)}
