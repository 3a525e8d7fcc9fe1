"""What the priors predict of the data, and what the data add to the priors."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.notes import listed
from gdde_infer.sampling.findings import Finding
from gdde_infer.settings.priors import Prior

RARE = 0.004  # a result that the model gives less often than this is a conflict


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
        if min(np.mean(draws >= observed), np.mean(draws <= observed)) < RARE:
            problem = (
                f"The priors all but rule out the data: the {name} is {rounded(observed)}, where "
                f"they expect {rounded(low)} to {rounded(high)}."
            )
            findings.append(Finding("warning", "prior_predictive", problem, remedy))
    return PriorCheck(parameters, predictions, rows, findings)


def prior_findings(
    priors: Mapping[str, Prior | float],
    draws: Mapping[str, Array],
    shapes: Collection[str] = (),
    background: Collection[str] = (),
    advice: str = "",
) -> Iterator[Finding]:
    """Judged on the scale of each prior's quantiles, where the prior itself is uniform.

    The data are not expected to tell of those in `background`. `advice` says what data would help.
    """
    unlearned: list[str] = []
    weak: list[str] = []
    for name, prior in priors.items():
        if not isinstance(prior, Prior) or name not in draws:
            continue
        levels = prior.cdf(draws[name])
        spread, centre = np.std(levels) * np.sqrt(12), np.median(levels)
        if pressed := _pressed(name, prior, levels, name in shapes):
            yield pressed
        elif min(centre, 1 - centre) < 0.002:
            yield Finding(
                "warning",
                "prior_conflict",
                f"The data put {name} near {np.median(draws[name]):.3g}, far in the tail of its "
                f"prior, {prior}.",
                f"Check the units, and widen priors.{name} if that value is possible.",
            )
        elif spread > 0.85:
            (weak if name in background else unlearned).append(name)
        elif spread > 0.6 and name not in background:
            weak.append(name)
    if unlearned:
        yield Finding(
            "warning",
            "not_identified",
            f"The data cannot identify {listed(unlearned, most=200)}: the posterior is about as "
            "wide as the prior.",
            "Quote these as assumptions, not estimates, and refit with other priors to see what "
            f"else depends on them. {advice}".rstrip(),
        )
    if weak:
        yield Finding(
            "note",
            "weakly_identified",
            f"The data say little about {listed(weak, most=200)}, so the prior matters there.",
        )


def _pressed(name: str, prior: Prior, levels: Array, shape: bool) -> Finding | None:
    """A bound matters where the outer tenth of the prior holds 1.5 times its share of the draws."""
    if not shape and prior.family != "uniform":
        return None
    for side, bound, share in (
        ("lower", prior.lower, np.mean(levels < 0.1)),
        ("upper", prior.upper, np.mean(levels > 0.9)),
    ):
        # A prior that has all but vanished at its bound is not cut off by it.
        inner, outer = prior.quantile([0.05, 0.025] if side == "lower" else [0.95, 0.975])
        if share > 0.15 and bound != 0 and abs(bound - outer) < 3 * abs(outer - inner):
            below_one = shape and bound == 1
            return Finding(
                "warning",
                "bound",
                f"{name} is pressed against its {side} bound of {bound:g}: {share:.0%} of the "
                "draws lie in the last tenth of the prior.",
                f"Widen priors.{name}"
                + (' below 1, with model.method = "exact".' if below_one else ", and refit."),
            )
    return None
