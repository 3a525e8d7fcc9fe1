"""Whether the sampler's draws can be trusted, and what the data could not tell."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.checks.accuracy import Accuracy
from gdde_infer.models.outbreak.keys.parameters import SHAPES
from gdde_infer.notes import listed
from gdde_infer.sampling.diagnostics import bfmi
from gdde_infer.sampling.findings import Finding
from gdde_infer.settings.priors import Prior

# Modellers often know these from elsewhere, and do not expect the counts to add to that.
_BACKGROUND = ("phi", "walk_sd", "weekday_sd", "tau_R", "j_R", "immune")
_LONGER = "Raise sampler.draws. If that does not help, narrow the priors or fix a parameter."


def sampler_findings(
    summary: pd.DataFrame, stats: Mapping[str, Array], max_treedepth: int
) -> Iterator[Finding]:
    """`summary` has the rows of the sampled parameters. A diagnostic of NaN is a failure."""
    r_hat = summary["r_hat"].fillna(np.inf)
    if r_hat.max() >= 1.01:
        yield Finding(
            "failed" if r_hat.max() >= 1.05 else "warning",
            "r_hat",
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, "
            "and should be under 1.01.",
            _LONGER,
        )
    for kind, what in (("bulk", "means and medians"), ("tail", "interval limits")):
        ess = summary[f"ess_{kind}"].fillna(0)
        if ess.min() < 400:
            yield Finding(
                "failed" if ess.min() < 100 else "warning",
                f"ess_{kind}",
                f"There are only {ess.min():.0f} effective draws ({kind} ESS) of {ess.idxmin()}; "
                f"{what} need 400.",
                _LONGER,
            )
    total, divergences = stats["diverging"].size, int(stats["diverging"].sum())
    if divergences:
        yield Finding(
            "failed" if divergences > 0.01 * total else "warning",
            "divergences",
            f"{divergences:,} of {total:,} transitions diverged, so part of the posterior may "
            "have been missed.",
            "Set sampler.adapt_delta = 0.999. If they remain, narrow the priors.",
        )
    if (deepest := np.mean(stats["tree_depth"] >= max_treedepth)) > 0.01:
        yield Finding(
            "warning",
            "tree_depth",
            f"{deepest:.0%} of transitions stopped at the tree depth limit of {max_treedepth}, "
            "so the sampler moved slowly.",
            "Raise sampler.max_treedepth, or fix a parameter that the data cannot identify.",
        )
    if not (lowest := float(np.min(bfmi(stats["energy"])))) >= 0.3:
        yield Finding(
            "warning",
            "e_bfmi",
            f"E-BFMI is {lowest:.2f} in one chain, under 0.3, so the tails may be unexplored.",
            "Use priors with lighter tails, or fix a scale parameter.",
        )


def prior_findings(
    priors: Mapping[str, Prior | float], draws: Mapping[str, Array]
) -> Iterator[Finding]:
    """Judged on the scale of each prior's quantiles, where the prior itself is uniform."""
    unlearned: list[str] = []
    weak: list[str] = []
    for name, prior in priors.items():
        if not isinstance(prior, Prior) or name not in draws:
            continue
        levels = prior.cdf(draws[name])
        spread, centre = np.std(levels) * np.sqrt(12), np.median(levels)
        if pressed := _pressed(name, prior, levels):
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
            (weak if name in _BACKGROUND else unlearned).append(name)
        elif spread > 0.6 and name not in _BACKGROUND:
            weak.append(name)
    if unlearned:
        yield Finding(
            "warning",
            "not_identified",
            f"The data cannot identify {listed(unlearned, most=200)}: the posterior is about as "
            "wide as the prior.",
            "Quote these as assumptions, not estimates, and refit with other priors to see what "
            "else depends on them. More serial intervals help with periods and shapes.",
        )
    if weak:
        yield Finding(
            "note",
            "weakly_identified",
            f"The data say little about {listed(weak, most=200)}, so the prior matters there.",
        )


def _pressed(name: str, prior: Prior, levels: Array) -> Finding | None:
    """A bound matters where the outer tenth of the prior holds 1.5 times its share of the draws."""
    if name not in SHAPES and prior.family != "uniform":
        return None
    for side, bound, share in (
        ("lower", prior.lower, np.mean(levels < 0.1)),
        ("upper", prior.upper, np.mean(levels > 0.9)),
    ):
        # A prior that has all but vanished at its bound is not cut off by it.
        inner, outer = prior.quantile([0.05, 0.025] if side == "lower" else [0.95, 0.975])
        if share > 0.15 and bound != 0 and abs(bound - outer) < 3 * abs(outer - inner):
            below_one = name in SHAPES and bound == 1
            return Finding(
                "warning",
                "bound",
                f"{name} is pressed against its {side} bound of {bound:g}: {share:.0%} of the "
                "draws lie in the last tenth of the prior.",
                f"Widen priors.{name}"
                + (' below 1, with model.method = "exact".' if below_one else ", and refit."),
            )
    return None


def mode_findings(modes: list[dict[str, float]], rivals: int) -> Iterator[Finding]:
    """`modes` holds the parameters at each mode, of which the first `rivals` matter."""
    if len(modes) < 2:
        return
    first, second = modes[:2]
    gaps = {n: abs(first[n] - second[n]) / (abs(first[n]) + abs(second[n]) + 1e-300) for n in first}
    names = sorted(gaps, key=gaps.__getitem__, reverse=True)[:3]
    places = [", ".join(f"{n} = {mode[n]:.3g}" for n in names) for mode in (first, second)]
    found = (
        f"Searches from different starts disagree: one ends at {places[0]}, another at {places[1]}."
    )
    if rivals < 2:
        yield Finding("note", "modes", f"{found} The second holds under 1% of the posterior.")
    else:
        yield Finding(
            "warning",
            "modes",
            f"{found} Chains started at both, and their shares of the draws may be wrong.",
            "Use the priors to rule one out, or fit each apart and report both.",
        )


def accuracy_findings(accuracy: Accuracy, method: str, refits: int) -> Iterator[Finding]:
    if refits:
        yield Finding("note", "refined", "The first grid was too coarse, so the fit was redone.")
    error = accuracy.numerical if accuracy.numerical.matters else accuracy.total
    if not error.matters:
        return
    name = max(error.shifts, key=lambda n: abs(error.shifts[n]))
    moves = f"moves {name} by {error.largest_shift:.2f} posterior SDs"
    if error.unreliable:
        moves = "moves the estimates further than reweighting can measure"
    if accuracy.numerical.matters:
        yield Finding(
            "failed" if error.unreliable or error.largest_shift > 1 else "warning",
            "grid",
            f"The grid is too coarse: an accurate solution {moves}.",
            "Set a smaller model.grid_step, and leave model.refine on.",
        )
    else:
        yield Finding(
            "warning",
            "approximation",
            f"The {method} approximation matters: the true gamma model {moves}.",
            'Set model.method = "exact".',
        )
