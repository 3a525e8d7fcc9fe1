"""Seeding earlier, where the counts begin with an index case that seeds could not yet give."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.twin.model import Counts, Model, with_periods
from gdde_infer.notes import Notes, counted
from gdde_infer.settings.priors import Prior

FEW = 3  # more cases than this at the start are an outbreak that is under way
UNLIKELY = 0.02

Delay = tuple[Prior | float, Prior | float]  # the mean and the shape


def days_earlier(
    counts: Counts, model: Model, priors: Mapping[str, Prior | float], notes: Notes
) -> int:
    """How long before the first period to seed. Of `model`, only the delays matter."""
    delays = _delays(model, priors)
    least = np.nan_to_num(counts.bounds[0])
    if not delays or not least.any():
        return 0
    medians = [[float(_quantiles(x, 1)[0]) for x in delay] for delay in delays]
    mean = sum(tau for tau, _ in medians)
    sd = np.sqrt(sum(tau**2 / j for tau, j in medians))
    start, end = counts.start - counts.start[0], counts.end - counts.start[0]
    first = int(np.argmax(least > 0))

    def cases_by(time: float) -> float:
        early = least[start < time]
        return float(early.max() if model.event == "prevalence" else early.sum())

    # Those whom an index case infects are rarely counted within half a delay of it.
    if cases_by(start[first] + mean / 2) > FEW:
        return 0
    # Any of the cases of about one delay could be the seed that was counted soonest.
    seeds = cases_by(max(mean + 2 * sd, end[first]))
    if seeds * _chance_within(float(end[first]), delays) >= UNLIKELY:
        return 0
    days = max(round(mean), 1)
    notes.say(
        f"The first case is counted within {counted(round(end[first], 2), 'day')} of the start, "
        f"but the priors put about {mean:.3g} days between infection and being counted. It is "
        f"taken as an index case, so time zero is moved {counted(days, 'day')} earlier. "
        "Setting model.time_zero overrides this."
    )
    return days


def _delays(model: Model, priors: Mapping[str, Prior | float]) -> list[Delay]:
    """Those that pass before a case is first counted."""
    names = [model.delays[x] for x in model.event_delays if x != "infectious"]
    medians = with_periods({name: float(_quantiles(x, 1)[0]) for name, x in priors.items()})
    return [(priors[mean], priors.get(shape, medians[shape])) for mean, shape in names]


def _quantiles(prior: Prior | float, size: int) -> Array:
    """Equally likely values."""
    if not isinstance(prior, Prior):
        return np.array([prior])
    return prior.quantile((np.arange(size) + 0.5) / size)


def _chance_within(time: float, delays: list[Delay]) -> float:
    """That one delay, or two in turn, take at most `time`, averaged over their priors."""
    edges = np.linspace(0, time, 33)
    cdfs = []
    for mean, shape in delays:
        tau, j = _quantiles(mean, 48)[:, None, None], _quantiles(shape, 48)[:, None]
        cdfs.append(special.gammainc(j, edges * j / tau).mean(axis=(0, 1)))
    if len(cdfs) == 1:
        return float(cdfs[0][-1])
    rest = cdfs[1][::-1]
    return float(np.diff(cdfs[0]) @ (rest[1:] + rest[:-1]) / 2)
