"""What the priors predict of the data, and what the data add to the priors."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.notes import listed
from gdde_infer.sampling.bounds import bound_findings, correlation
from gdde_infer.sampling.findings import Finding
from gdde_infer.settings.priors import Prior

RARE = 0.004  # a result that the model gives less often than this is a conflict
WEAK = 0.6  # of the `width_left`, from which a prior matters
DRIVES = 0.5  # a correlation by which a parameter's prior decides much of another estimate


@dataclass(frozen=True)
class PriorCheck:
    """Draws from the priors, the data that they give, and a table of those against the real."""

    parameters: dict[str, Array]
    predictions: dict[str, Array]  # for each kind of data, a row for each draw
    rows: dict[str, list[float]]
    findings: list[Finding]

    @property
    def table(self) -> Any:
        from pandas import DataFrame

        return DataFrame(self.rows, ["observed", "q025", "median", "q975"]).T

    def __repr__(self) -> str:
        table = self.table.to_string(float_format=rounded)
        return "\n".join([table, *map(str, self.findings)])


def rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 20 else f"{value:.3g}"


def against_priors(
    parameters: dict[str, Array],
    predictions: dict[str, Array],
    statistics: Mapping[str, tuple[float, Array]],
    remedy: str,
) -> PriorCheck:
    """`statistics` maps a description to its observed value and its prior predictive draws."""
    rows, findings = {}, []
    for name, (observed, draws) in statistics.items():
        rows[name] = _, low, _, high = [observed, *np.quantile(draws, [0.025, 0.5, 0.975])]
        if min(np.mean(draws >= observed), np.mean(draws <= observed)) < RARE / 2:
            problem = (
                f"The priors all but rule out the data: the {name} is {rounded(observed)}, where "
                f"they expect {rounded(low)} to {rounded(high)}."
            )
            findings.append(Finding("warning", "prior_predictive", problem, remedy))
    return PriorCheck(parameters, predictions, rows, findings)


def width_left(prior: Prior, draws: Array) -> float:
    """The posterior's SD over the prior's, on the scale of the prior's quantiles."""
    return float(np.std(prior.cdf(draws)) * np.sqrt(12))


def prior_findings(
    priors: Mapping[str, Prior | float],
    draws: Mapping[str, Array],
    shapes: Collection[str] = (),
    background: Collection[str] = (),
    advice: str = "",
    *,
    quoted: Collection[str] | None = None,
    headlines: Collection[str] = (),
    details: Collection[str] = (),
    limits: Mapping[str, tuple[float, float]] | None = None,
) -> Iterator[Finding]:
    """Judged on the scale of each prior's quantiles, where the prior itself is uniform.

    The data are not expected to tell of those in `background`, and need not tell of `details`
    unless these drive one of the `headlines`. `advice` says what data would help. A bound matters
    if it moves one of the `quoted`, by default the parameters. `limits` are the ends of the range
    that a parameter can have under any prior.
    """
    free = {name: p for name, p in priors.items() if isinstance(p, Prior) and name in draws}
    shown = [name for name in (free if quoted is None else quoted) if name in draws]
    pressed, one_sided = bound_findings(free, draws, shown, shapes, limits or {})
    unlearned: dict[str, bool] = {}  # and whether that is harmless
    weak: list[str] = []
    for name, prior in free.items():
        spread, centre = width_left(prior, draws[name]), np.median(prior.cdf(draws[name]))
        if name in pressed:
            yield pressed[name]
        elif min(centre, 1 - centre) < 0.002:
            yield Finding(
                "warning",
                "prior_conflict",
                f"The data put {name} near {np.median(draws[name]):.3g}, far in the tail of its "
                f"prior, {prior}.",
                f"Check the units, and widen priors.{name} if that value is possible.",
            )
        elif spread > 0.85 and name not in background:
            ties = [abs(correlation(draws[name], draws[x])) for x in headlines if x in draws]
            unlearned[name] = name in details and max(ties, default=0) < DRIVES
        elif spread > (0.85 if name in background else WEAK):
            weak.append(name)
    if unlearned:
        harmless = all(unlearned.values())
        refit = f", and refit with other priors to see what else depends on them. {advice}"
        yield Finding(
            "note" if harmless else "warning",
            "not_identified",
            f"The data cannot identify {listed(unlearned, most=200)}: the posterior is about as "
            "wide as the prior.",
            f"Quote these as assumptions, not estimates{'.' if harmless else refit}".rstrip(),
        )
    if one_sided:
        yield one_sided
    if weak:
        yield Finding(
            "note",
            "weakly_identified",
            f"The data say little about {listed(weak, most=200)}, so the prior matters there.",
        )
