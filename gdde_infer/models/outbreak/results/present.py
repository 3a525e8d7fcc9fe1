"""What a fit says of its last days: the cases yet to be reported, and how far R(t) is known."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.guides.typical import typical_values
from gdde_infer.models.outbreak.twin.model import Parameters, with_periods
from gdde_infer.notes import counted
from gdde_infer.sampling.findings import Finding


def incomplete(analysis: Analysis) -> np.ndarray:
    assert analysis.counts is not None
    return ~analysis.model.is_complete(analysis.counts)


def nowcast(
    rng: np.random.Generator, analysis: Analysis, values: Parameters, expected: Array, cases: Array
) -> Array:
    """What each incomplete count will come to. `cases` stand in for those that are not shown."""
    assert analysis.counts is not None
    which = incomplete(analysis)
    counts, mean = analysis.counts.part(which), expected[:, which]
    drawn = np.fmin(np.fmax(cases[:, which], counts.bounds[0]), counts.bounds[1])
    so_far, due = np.where(counts.observed, counts.value, drawn), mean
    if analysis.model.family != "poisson":  # the reports so far tell of the day's gamma factor
        phi = values["phi"][:, None]
        due = mean * rng.gamma(phi + so_far, 1 / (phi + mean))
    return so_far + rng.poisson(
        np.minimum(due * (1 / analysis.model.completeness(counts) - 1), 1e18)
    )


def extrapolated_from(analysis: Analysis) -> float:
    """The time after which under half of a day's infections could have been counted."""
    model, counts = analysis.model, analysis.counts
    assert counts is not None
    if not (model.smooth or model.walk):  # R(t) is then fixed by the earlier counts
        return float(counts.end[-1])
    values, last = with_periods(typical_values(analysis)), float(counts.end[counts.known][-1])
    delays = [model.delays[name] for name in model.event_delays if name != "infectious"]
    parts = [(values[mean], values[mean] ** 2 / values[shape]) for mean, shape in delays]
    times = np.arange(last, counts.start[0], -1.0)
    if not (parts or model.late):
        return last
    shown = np.ones(len(times))
    late = [(model.late[0], model.late[1] ** 2)] if model.late else []
    # An infection must be counted by the last period, and reported by `as_of`.
    for these, until in ((parts, last), (parts + late, model.late[2] if late else last)):
        if these:
            mean, variance = np.sum(these, axis=0)
            waits = np.maximum(until - times + 0.5, 0)
            shown = np.minimum(shown, special.gammainc(mean**2 / variance, waits * mean / variance))
    return last - float(np.sum(shown < 0.5))


def extrapolation_findings(analysis: Analysis) -> Iterator[Finding]:
    assert analysis.counts is not None
    first = extrapolated_from(analysis)
    if (days := round(analysis.counts.end[-1] - first)) > 0:
        [label] = analysis.clock.labels(first, first + 1)
        yield Finding(
            "note",
            "extrapolated",
            f"R(t) in the last {counted(days, 'day')}, from {'day ' * (not analysis.clock.dated)}"
            f"{label} on, rests on extrapolation: under half of the infections then could have "
            "been counted yet. A change in those days would not show.",
        )
