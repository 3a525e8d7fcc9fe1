"""Whether the last counts fall away as they do when some of their cases are not yet reported."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import linalg, stats

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.notes import counted
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import RARE

EARLIER = 28  # counts from which the last are foretold
LONGEST = 7  # days, or two periods, that may be incomplete
DRIFT = 0.15  # the SD of the change in log R that a week may bring
SHORT = 0.75  # of what was foretold; a smaller shortfall does little harm


def incomplete_findings(
    analysis: Analysis, values: Mapping[str, Array], fitted: Array, by_weekday: Array, phi: float
) -> Iterator[Finding]:
    """`fitted` and `by_weekday`, the factors that the model lacks, are for the observed periods."""
    model = analysis.model
    assert analysis.counts is not None
    counts = analysis.counts.part(analysis.counts.observed)
    course = fitted
    if model.smooth or model.walk:  # such a curve has followed the counts down already
        course = (counts.end - counts.start) * model.completeness(counts)
        if model.weekday:
            days = np.arange(model.first_weekday, model.first_weekday + counts.end[-1]) % 7
            so_far = np.append(0, np.cumsum(values["weekday"].mean(axis=0)[days.astype(int)]))
            factors = so_far[counts.end.astype(int)] - so_far[counts.start.astype(int)]
            course = course * factors / (counts.end - counts.start)
    interval = float(np.median(values["generation_interval_mean"]))
    most = min(max(np.sum(counts.start >= counts.end[-1] - LONGEST), 2), len(counts) - 5)
    if most < 1:
        return
    # The fall itself has lowered phi, so the earlier counts have a say, with two SEs to spare.
    mean = (fitted * by_weekday)[:-most] + 0.5
    excess = ((counts.value[:-most] + 0.5 - mean) ** 2 - mean) / mean**2
    phi = max(phi, 1 / max(excess.mean() + 2 * excess.std() / np.sqrt(len(mean)), 1e-4))
    noise = 1 / (fitted + 0.5) + 1 / phi
    middles, found = (counts.start + counts.end) / 2, []
    for last in range(1, most + 1):
        used = slice(-last - EARLIER, None)
        y, offset = counts.value[used], (course * by_weekday)[used] + 1e-300
        due, doubt = _foretold(y, offset, middles[used] / interval, noise[used], last, interval)
        size = 1 / (doubt + np.sum(due**2) / (due.sum() ** 2 + 1e-300) / phi + 1e-9)
        chance = stats.nbinom.cdf(y[-last:].sum(), size, min(size / (size + due.sum()), 1 - 1e-15))
        # The fit itself must be left above the very last count, or it has explained the fall.
        if y[-last:].sum() < SHORT * due.sum() and y[-1] < (fitted * by_weekday)[-1]:
            found.append((chance, last, y[-last:].sum() / due.sum()))
    if found and min(found)[0] < RARE / 2:  # the trials overlap, so they count as about two
        _, last, share = min(found)
        yield Finding(
            "warning",
            "incomplete",
            f"The last {counted(last, 'count').removeprefix('1 ')} came to {share:.0%} of what "
            "the earlier ones foretold. If reports are still coming in, the latest R(t) and the "
            "forecast are too low.",
            ("Check late_reports.mean and as_of" if model.late else "If so, add [late_reports]")
            + ", or leave out the last counts with cases.end.",
        )


def _foretold(
    y: Array, offset: Array, generations: Array, noise: Array, last: int, interval: float
) -> tuple[Array, float]:
    """The last counts, and the variance of the log of their sum, if log R is a random walk.

    The log of the counts over `offset` is then a line plus an integrated random walk.
    """
    t = generations - generations[0]
    low, high = np.minimum.outer(t, t), np.maximum.outer(t, t)
    prior = DRIFT**2 * interval / 7 * low**2 * (high / 2 - low / 6) + 100 + np.outer(t, t)
    logs = np.log((y + 0.5) / (offset + 0.5 * offset.sum() / (y.sum() + 0.5)))[:-last]
    weights = linalg.solve(
        prior[:-last, :-last] + np.diag(noise[:-last]), prior[:-last, -last:], assume_a="pos"
    )
    due = offset[-last:] * np.exp(logs.mean() + (logs - logs.mean()) @ weights)
    shares = due / (due.sum() + 1e-300)
    return due, float(shares @ (prior[-last:, -last:] - prior[-last:, :-last] @ weights) @ shares)
