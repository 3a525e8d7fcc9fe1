"""Where the source of the pairs is not given: what it would do if they came from the outbreak."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.resolution import pair_cells
from gdde_infer.models.outbreak.results.estimates import as_fitted, delay_moments
from gdde_infer.models.outbreak.twin.chance.path import Path
from gdde_infer.models.outbreak.twin.likelihood import total_interval_log_lik
from gdde_infer.models.outbreak.twin.model import Counts, Pairs, number_of
from gdde_infer.models.outbreak.twin.realised.course import with_course
from gdde_infer.models.outbreak.twin.realised.terms import realised_terms
from gdde_infer.models.outbreak.twin.renewal import Grid, expected_infections
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.reweighting import finite_errors
from gdde_infer.settings.analysis_file import changed

LARGEST_SHIFT = 0.5  # posterior SDs
DRAWS = 1000
_REMEDY = (
    'Set serial_intervals.source = "outbreak" if the pairs are from the outbreak that is counted, '
    'or "intrinsic" if they are not.'
)


def source_findings(
    analysis: Analysis, grid: Grid, values: Mapping[str, Array], outputs: Mapping[str, Array]
) -> Iterator[Finding]:
    if analysis.pairs is None or analysis.pair_source is not None:
        return
    shifts = shifts_if_from_outbreak(analysis, grid, values, outputs)
    name = max(shifts, key=lambda n: abs(shifts[n]), default="")
    if name and abs(shifts[name]) > LARGEST_SHIFT:
        name = "R0" if abs(shifts.get("R0", 0)) > LARGEST_SHIFT else name
        yield Finding(
            "warning",
            "pair_source",
            "The serial intervals were taken as intrinsic. If they come from this outbreak, in "
            "which later contacts meet other odds of infection, allowing for that would move "
            f"{name} {'up' if shifts[name] > 0 else 'down'} by about {abs(shifts[name]):.1f} "
            "posterior SDs.",
            _REMEDY,
        )


def shifts_if_from_outbreak(
    analysis: Analysis, grid: Grid, values: Mapping[str, Array], outputs: Mapping[str, Array]
) -> dict[str, float]:
    """Of each mean, in posterior SDs: its covariance with the change in log likelihood.

    That is exact for a normal posterior and a change that is linear, however large. Reweighting
    could not follow a shift of several SDs.
    """
    assert analysis.pairs is not None and analysis.counts is not None
    other = replace(
        analysis,
        settings=changed(analysis.settings, {"serial_intervals.source": "outbreak"}),
        pairs=_placed(analysis.pairs, analysis.counts),
    )
    assert other.gathered is not None
    total = number_of(values)
    chosen = np.linspace(0, total - 1, min(DRAWS * 200 // max(grid.cells, 200), total)).astype(int)
    draws = as_fitted(analysis, {name: value[chosen] for name, value in values.items()})
    if analysis.model.stochastic:
        epidemic: Array | Path = Path.of(outputs["chance_path"][chosen])
    else:
        grid = replace(grid, horizon=max(grid.horizon, other.gathered.horizon))
        epidemic = expected_infections(analysis.model, draws, grid)
    cells = pair_cells(other, draws, grid)
    assert cells is not None
    where = other.layout(cells)
    change = realised_terms(with_course(other.model, draws, grid, epidemic, where), where)
    change = change @ where.totals
    if analysis.exposed or analysis.pairs.until is not None:
        change += total_interval_log_lik(draws, other.intrinsic_pairs)
        change -= outputs["log_lik_intervals"][chosen].sum(axis=1)
    change = finite_errors(change)
    return {
        name: float(np.cov(value, change)[0, 1] / value.std())
        for name, value in (draws | delay_moments(draws)).items()
        if value.ndim == 1 and np.ptp(value) > 1e-9 * abs(value.mean())
    }


def _placed(pairs: Pairs, counts: Counts) -> Pairs:
    """Dates that lie well outside the counts cannot place the pairs in the outbreak."""
    if pairs.offset is None:
        return pairs
    first, last = pairs.er.min() + pairs.offset, pairs.el.max() + pairs.offset
    return pairs if first > -1 and last < 2 * counts.end[-1] else replace(pairs, offset=None)
