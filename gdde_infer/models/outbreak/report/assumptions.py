"""What a fit was given, and what its model takes for granted."""

from collections.abc import Iterator

import numpy as np

from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.report.words import moment
from gdde_infer.models.outbreak.twin.model import Pairs
from gdde_infer.notes import counted, listed
from gdde_infer.settings.priors import Prior

_CHAIN = "Each gamma delay is approximated by a chain of exponential stages with the same mean and"
_METHODS = {
    "exact": "The gamma delays are fitted as they are (method exact).",
    **{name: f"{_CHAIN} variance (method {name})." for name in ("smoothed", "fixed")},
    "erlang": "Each shape is rounded to a whole number of equal stages (method erlang), which "
    "keeps the mean but not the variance.",
}
_STRUCTURES = {
    "sir": "The infectious period is gamma-distributed (SIR).",
    "seir": "The latent and infectious periods are gamma-distributed (SEIR).",
    "sepir": "The incubation period is a latent part and then an infectious one, and a further "
    "infectious period follows onset. All are gamma-distributed (SEPIR).",
}
_CHANCE = (
    "Transmission and the length of each period are subject to chance, but everyone is equally "
    "infectious: there is no superspreading beyond that of long infectious periods."
)
_NO_CHANCE = (
    "The epidemic is deterministic: all chance is in the counts, which understates the uncertainty "
    "when cases are few. model.stochastic allows for chance in the epidemic."
)
_EVENTS = {
    "infection": "new infections",
    "onset": "onsets of infectiousness",
    "prevalence": "people who are infectious at the end of each period",
}


def data_in_words(analysis: Analysis) -> str:
    parts, counts, pairs = [], analysis.counts, analysis.pairs
    if counts is not None:
        first, last = (moment(analysis.clock, t) for t in (counts.start[0], counts.end[-1] - 1e-4))
        seen, missing = int(counts.known.sum()), int(np.sum(~counts.known))
        text = f"{counted(seen, 'count')} from {first} to {last}"
        details = [f"{counts.censored.sum():,} censored"] if counts.censored.any() else []
        details += [f"{missing:,} more missing"] if missing else []
        if analysis.model.event != "prevalence":
            least, most = (np.nansum(x) for x in counts.bounds)
            details.insert(0, f"{least:,.0f} to " * bool(least < most) + counted(most, "case"))
        parts.append(text + (f" ({'; '.join(details)})" if details else ""))
    if pairs is not None:
        parts.append(counted(len(pairs), "serial interval"))
    return " and ".join(parts)


def assumptions(analysis: Analysis) -> Iterator[str]:
    model, counts, pairs = analysis.model, analysis.counts, analysis.pairs
    if analysis.templates is not None:
        yield (
            "This fit used its own copy of the templates. These lines describe the standard model; "
            "where the copy was edited, the Stan program below is what was fitted."
        )
    if model.structure == "renewal":
        law = "follows its table" if model.generation_table else "is gamma-distributed"
        yield f"The generation time {law}, and is the same throughout."
    else:
        yield f"{_STRUCTURES[model.structure]} {_METHODS[analysis.method]}"
    if counts is not None:
        yield from _setting(analysis)
        yield _transmission(analysis)
        noise = "Poisson" if model.family == "poisson" else "negative binomial"
        delay = "a tabulated" if model.report_table else "a gamma"
        extras = [f"{delay} reporting delay"] * model.reporting_delay
        extras += ["a weekday effect"] * model.weekday
        share = analysis.priors.get("reporting", 1.0)
        part = "a constant share of" if isinstance(share, Prior) else f"{100 * share:g}% of"
        symptoms = model.presymptomatic and model.event == "onset"
        event = "onsets of symptoms" if symptoms else _EVENTS[model.event]
        text = f"Counts are {noise} around {'all' if share == 1 else part} {event}"
        yield text + (f", with {listed(extras)}." if extras else ".")
        if model.late:
            mean, sd, as_of, _ = model.late
            yield (
                f"The counts hold what was reported by {moment(analysis.clock, as_of - 1e-4)}. A "
                f"case reaches them after a gamma delay, with a mean of {mean:g} days and an SD "
                f"of {sd:g}. The forecast is of complete counts."
            )
        if counts.censored.any():
            low, high = counts.part(counts.censored).bounds
            ranges = [f"{a:,.0f} to {b:,.0f}" for a, b in sorted({*zip(low, high, strict=True)})]
            yield (
                f"A censored count is known only to lie in its range ({listed(ranges, 4)}), and "
                "enters the likelihood as the probability of that range."
            )
    if pairs is None and model.structure == "renewal":
        yield "The counts show a growth rate. The R that it implies rests on the generation time."
    elif pairs is None:
        yield (
            "No serial intervals were fitted, so the periods, and through them R₀, rest on the "
            "priors and on the shape of the epidemic curve."
        )
    else:
        yield from _pairs(analysis, pairs)


def _setting(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    imports = "" if model.imports else "no imported cases after time zero and "
    if model.smooth:
        text = "Cases infect others alike, with Poisson chance." + " None is imported." * bool(
            imports
        )
    elif model.closed:
        text = f"A closed population of {model.population:,.0f} mixes evenly, with {imports}no "
        text += "reinfection."
    else:
        text = f"The population mixes evenly, with {imports}no shortage of susceptible people."
    yield text if model.smooth else f"{text} {_CHANCE if model.stochastic else _NO_CHANCE}"
    if model.under_way and not model.smooth:
        yield (
            "The epidemic was under way before the first count, with its first transmission rate "
            f"since at least {moment(analysis.clock, 0)}."
        )
    if model.imports:
        yield (
            "Imported cases are as infectious as local ones, over the whole of their infection, "
            "and as likely to be counted. The fitted counts and the forecast are of local cases; "
            "imports go on at their latest rate."
        )


def _pairs(analysis: Analysis, pairs: Pairs) -> Iterator[str]:
    model = analysis.model
    if gathered := analysis.gathered:
        when = "given its infector's onset" if gathered.dated else "averaged over the outbreak"
        yield (
            "The pairs are taken to come from this outbreak, independently and whatever their "
            "length. Each interval is weighted by the fitted transmission and susceptible people, "
            f"{when}."
        )
        if pairs.until is None and np.isfinite(gathered.until):
            yield "A pair could be seen only if both onsets came by the end of the counts."
    else:
        kind = "serial" if model.presymptomatic else "generation"
        yield (
            f"Serial intervals are taken to follow the intrinsic {kind} interval. This ignores the "
            "epidemic's growth and the depletion of susceptible people, both of which shorten the "
            "intervals that are seen."
        )
    if model.structure in ("sir", "seir"):
        yield (
            "Without a latent period their distribution always peaks at 0, so an SIR model cannot "
            "fit intervals that cluster away from 0"
            + ("; here the latent period moves the peak." if model.latent else "; those need SEIR.")
        )
    if analysis.exposed:
        yield "Where dates of exposure are given, the infection fell between them."
    if not pairs.exact.all():
        yield "Onsets are known only to within windows; an infector's is uniform in its window."
    if pairs.until is not None:
        yield (
            "Pairs whose second onset fell after serial_intervals.observed_until could not be "
            "seen, and the likelihood allows for that truncation."
        )


def _transmission(analysis: Analysis) -> str:
    model, changes = analysis.model, []
    if model.smooth:
        return (
            "R(t) changes smoothly, by as much as the counts suggest, apart from rare sudden "
            "changes. A change in the share of cases reported looks like one in R(t)."
        )
    if model.steps:
        changes.append(f"in a step on {listed(moment(analysis.clock, t) for t in model.steps)}")
    if model.walk:
        changes.append("by a weekly random walk")
    if not changes and not model.closed:
        return "Transmission is constant."
    if not changes:
        return "Transmission is constant, so R(t) falls only as susceptible people are used up."
    return f"Transmission changes {listed(changes)}."
