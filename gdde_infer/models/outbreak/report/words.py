"""An epidemic's estimates as sentences, each hedged as far as the findings require."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np

from gdde_infer.delays import erlang_shape
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.report.names import OUTBREAK_NAMES
from gdde_infer.models.outbreak.results.present import extrapolated_from, incomplete
from gdde_infer.notes import counted, listed
from gdde_infer.report.draws import chains_of, pooled
from gdde_infer.report.page import number
from gdde_infer.report.view import Statement, View
from gdde_infer.runs.run import SavedRun
from gdde_infer.sampling.findings import Finding
from gdde_infer.tables.clock import Clock

MOST_POINTS = 8
_HEDGES = {
    "periods_swap": "The two periods can swap, and only their sum is known: see the generation "
    "interval.",
    "not_identified": "The data cannot identify {}, so this rests on the prior.",
    "bound": "The prior cuts off {} at a bound, so this depends on that bound.",
    "one_sided": "The prior's bound sets one end of the interval of {}.",
    "prior_conflict": "The prior and the data disagree about {}.",
    "weakly_identified": "The data say little about {}, so the prior matters here.",
}
# Counts show the growth rate, which gives R only with the length of a generation.
_LENGTHS = ["tau", "tau_E", "tau_O"]
_BEHIND_R = ["R0", "beta", *_LENGTHS]
_PERIODS = {
    "latent": ("Latent period", "latent_period"),
    "incubation": ("Incubation period", "incubation_period"),
    "infectious": ("Infectious period", "infectious_period"),
    "report": ("Reporting delay", "report_delay"),
}


def estimates_in_words(view: View) -> list[Statement]:
    """Nothing for a failed fit, whose numbers are not estimates."""
    run, analysis = view.run, view.analysis
    if run.verdict == "failed":
        return []
    order = [_transmission, _now, _delays, _course]
    if leads_with_now(analysis):
        order = [_now, _course, _transmission, _delays]
    parts = [part(run, analysis) for part in order]
    return [
        Statement(topic, text, _hedge(run, topic, rests_on))
        for part in (*parts, _others(run, analysis, view.free))
        for topic, text, rests_on in part
    ]


def main_points(view: View) -> list[Statement]:
    """R(t) and what follows from it, or else what describes the disease."""
    aside = {"Reporting delay", "Serial interval", "Reporting", "Immunity", "Seeding", "Peak"}
    if leads_with_now(view.analysis):
        aside |= {"Early growth", "Final size", "Before onset"}
        aside |= {topic for topic, _ in _PERIODS.values()}
    else:
        aside |= {"Doubling time", "Last firm estimate", "Final size"}
    return [s for s in view.statements() if s.has_interval and s.topic not in aside][:MOST_POINTS]


def leads_with_now(analysis: Analysis) -> bool:
    """Of a whole outbreak with constant transmission, R0 says more."""
    model = analysis.model
    return analysis.counts is not None and (model.changing or model.under_way or not model.closed)


def moment(clock: Clock, time: float) -> str:
    """Days from time zero, as a date or as a time on the user's axis."""
    if not clock.dated:
        return f"day {float(clock.instant(time)):.1f}".removesuffix(".0")
    day = clock.instant(time).item()
    return f"{day.day} {day:%B %Y}"


def percent(share: float) -> str:
    return f"{number(100 * share, 3 if share >= 0.1 else 2)}%"


# Each part gives a topic, a sentence, and the parameters on which it rests.
Sentences = Iterator[tuple[str, str, list[str]]]


def _transmission(run: SavedRun, analysis: Analysis) -> Sentences:
    if "R0" not in run.summary.index:
        return
    changing = " at the start" if len(analysis.model.changes) else ""
    text = f"R₀ is {_value(run, 'R0')}{changing}"
    if "beta" in run.summary.index:
        text += f", with a transmission rate β of {_value(run, 'beta', ' per day')}"
    text += "." + " It is R under the conditions of these counts, not of a new disease." * (
        analysis.model.under_way
    )
    yield "Reproduction number", text, _BEHIND_R
    if changing or analysis.model.closed or analysis.counts is None:
        yield "Early growth", _growth(run, "growth_rate", "at first"), ["R0", "beta"]
    for name, time in zip(analysis.model.step_names, analysis.model.steps, strict=True):
        text = f"Transmission is multiplied by {_value(run, name)}"
        if (after := f"R0_after_{name}") in run.summary.index:
            text += f", which in a fully susceptible population gives R = {_value(run, after)}"
        yield f"From {moment(analysis.clock, time)}", f"{text}.", [name]


def _now(run: SavedRun, analysis: Analysis) -> Sentences:
    if "R_latest" not in run.summary.index or analysis.counts is None:
        return
    end, rests_on = analysis.counts.end[-1], _behind_course(analysis)
    above = _chance(np.mean(chains_of(run, "R_latest") > 1))
    text = f"On {moment(analysis.clock, end - 1e-4)}, R(t) is {_value(run, 'R_latest')}; it is "
    yield "R now", f"{text}above 1 with probability {above}.", rests_on
    if "growth_rate_latest" in run.summary.index:  # older runs have none
        when = "at that R" + ", but for imports" * bool(analysis.model.imports)
        yield "Doubling time", _growth(run, "growth_rate_latest", when), rests_on
    if analysis.counts.start[0] + 1 <= (first := extrapolated_from(analysis)) < end:
        day = run.posterior["R_t"].sel(day=first - 0.5, method="nearest")
        text = _interval([*day.quantile([0.025, 0.5, 0.975]).to_numpy()], number)
        yield (
            "Last firm estimate",
            f"On {moment(analysis.clock, first - 1e-4)}, R(t) was {text}. Later days, R now among "
            "them, rest on extrapolation, since most of their infections are yet to be counted.",
            rests_on,
        )
    if (final := pooled(run, "predictions", "nowcast")) is not None:
        recent = analysis.counts.part(incomplete(analysis))
        text = f"The last {counted(len(recent), 'count')} may be incomplete. "
        text += f"They hold {counted(np.nansum(recent.bounds[0]), 'case')} so far, and are "
        yield "Nowcast", f"{text}predicted to reach {_cases(final.sum(axis=1))}.", []


def _cases(totals: np.ndarray) -> str:
    levels = np.quantile(totals, [0.025, 0.5, 0.975], method="nearest")
    return _interval([*levels], "{:,.0f}".format)


def _behind_course(analysis: Analysis) -> list[str]:
    """Once transmission has changed, its first value says little of what comes later."""
    model = analysis.model
    rate = [*model.step_names[-1:], *_LENGTHS] if len(model.changes) else _BEHIND_R
    return [*rate, "reporting", "immune"]


def _growth(run: SavedRun, row: str, when: str) -> str:
    """Times come from the rate's quantiles, since log(2) / rate is infinite at a rate of 0."""
    low, median, high = run.summary.loc[row, ["q025", "median", "q975"]]
    rate = f"growth rate is {_value(run, row, ' per day')}"
    if low <= 0 <= high:
        growing = np.mean(chains_of(run, row) > 0)
        opening = "It is unclear whether infections grow or shrink"
        if not 0.1 < growing < 0.9:
            opening = f"Infections probably {'grow' if growing > 0.5 else 'shrink'}"
        return (
            f"{opening} {when}: the {rate}, and is "
            f"positive with probability {_chance(growing)}. Within that range they take at least "
            f"{number(math.log(2) / max(high, 1e-9))} days to double, or "
            f"{number(math.log(2) / max(-low, 1e-9))} to halve."
        )
    times = sorted(math.log(2) / abs(x) for x in (low, median, high))
    every = _interval(times, number, " days") if low < high else f"{number(times[1])} days"
    change = "double" if low > 0 else "halve"
    return f"{when[0].upper()}{when[1:]}, infections {change} every {every}; the {rate}."


def _delays(run: SavedRun, analysis: Analysis) -> Sentences:
    generation: list[str] = []
    for delay, (mean, shape) in analysis.model.delays.items():
        if delay == "generation":
            generation += ["tau_G", "sd_G"]
        elif delay == "report" and analysis.model.published_report:
            yield _PERIODS[delay][0], f"{_mean_and_sd(run, 'report_delay')}.", ["tau_R", "sd_R"]
        elif mean in run.summary.index:
            topic, stem = _PERIODS[delay]
            text = f"{_mean_and_sd(run, stem)}; its shape {shape} is {_value(run, shape)}"
            if delay == "infectious" and analysis.model.presymptomatic:
                text = text.replace("The mean", "After onset, the mean")
            given = run.summary.loc[shape, "median"]
            if (
                analysis.model.method_of(delay, analysis.method) == "erlang"
                and erlang_shape(given) != given
            ):
                text += f", rounded to {erlang_shape(given)}"
            yield topic, f"{text}.", [mean, shape]
            generation += [mean, shape] if delay != "report" else []
    early = ["latent_share", "alpha"] * analysis.model.presymptomatic
    text = _mean_and_sd(run, "generation_interval")
    yield "Generation interval", f"{text}.", generation + early
    if early:
        yield "Serial interval", f"{_mean_and_sd(run, 'serial_interval')}.", generation + early
        yield (
            "Before onset",
            f"{_value(run, 'presymptomatic', '', percent)} of transmission comes before onset. "
            f"Cases are infectious for {_value(run, 'presymptomatic_period_mean', ' days')} "
            f"before it, and {_value(run, 'alpha', ' times')} as infectious as after it.",
            ["tau", "tau_O", *early],
        )


def _mean_and_sd(run: SavedRun, stem: str) -> str:
    mean, sd = (_value(run, f"{stem}_{part}", " days") for part in ("mean", "sd"))
    return f"The mean is {mean} and the SD {sd}"


def _course(run: SavedRun, analysis: Analysis) -> Sentences:
    ahead = pooled(run, "predictions", "cases")
    if ahead is None or analysis.counts is None:
        return
    clock, rests_on = analysis.clock, _behind_course(analysis)
    horizon = float(run.groups["predictions"]["period"][-1])
    end = moment(clock, horizon - 1e-4)
    prevalence = analysis.model.event == "prevalence"
    totals = ahead[:, -1] if prevalence else ahead.sum(axis=1)
    days = counted(round(horizon - analysis.counts.end[-1], 3), "day")
    text = f"on {end}" if prevalence else f"over the {days} to {end}"
    yield "Forecast", f"The count of cases {text} is predicted to be {_cases(totals)}.", rests_on
    if "peak_time" not in run.summary.index:
        return

    def when(time: float) -> str:
        return moment(clock, time) if time < horizon - 1e-6 else "after the forecast ends"

    peaks = chains_of(run, "peak_time")
    low, median, high = np.quantile(peaks, [0.025, 0.5, 0.975], method="nearest")
    chance = _chance(np.mean(peaks >= horizon - 1e-6))
    rising = f"at their highest so far on {end} with probability {chance}"
    if median >= horizon - 1e-6:
        text = f"The peak may lie beyond the forecast: new infections are {rising}."
    else:
        text = f"New infections peak on {_interval([low, median, high], when)}."
        text += f" They are {rising}." if high >= horizon - 1e-6 else ""
    yield "Peak", text, rests_on
    people = _value(run, "final_size", "", lambda x: f"{x * analysis.model.population:,.0f}")
    text = f"If transmission stays as it ends, {_value(run, 'final_size', '', percent)} of the "
    yield "Final size", f"{text}population are ever infected: {people} people.", rests_on


def _others(run: SavedRun, analysis: Analysis, free: list[str]) -> Sentences:
    if "reporting" in free:
        text = f"{_value(run, 'reporting', '', percent)} of cases are counted."
        yield "Reporting", text, ["reporting"]
    if "immune" in free:
        text = f"{_value(run, 'immune', '', percent)} are immune at the start."
        yield "Immunity", text, ["immune"]
    if "eps" in free and analysis.counts is not None and not analysis.model.under_way:
        people = _value(run, "eps", " people", lambda x: number(x * analysis.model.population, 2))
        text = f"The epidemic starts on {moment(analysis.clock, 0)} from {people}."
        if run.summary.loc["eps", "q975"] * analysis.model.population < 1:
            text += " Less than one person suggests that it took hold later, or cases were missed."
        yield "Seeding", text, ["eps"]
    for name in free:
        if not OUTBREAK_NAMES.meaning(name):
            yield name, f"This added parameter is {_value(run, name)}.", [name]


def _value(run: SavedRun, row: str, unit: str = "", show: Callable[[float], str] = number) -> str:
    low, median, high, sd = run.summary.loc[row, ["q025", "median", "q975", "sd"]]
    if sd == 0:
        text = re.sub(r"(\.\d*?[1-9])0+$|\.0+$", r"\1", show(median))
        return f"{text}{unit} (assumed)"
    return _interval([low, median, high], show, unit)


def _interval(levels: list[float], show: Callable[[float], str], unit: str = "") -> str:
    low, median, high = map(show, levels)
    return f"{median}{unit}" + ("" if low == high else f" ({low} to {high})")


def _chance(share: float | np.floating) -> str:
    """Draws cannot show that anything is certain."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def _hedge(run: SavedRun, topic: str, rests_on: list[str]) -> str:
    findings = run.findings
    if topic not in (title for title, _ in _PERIODS.values()):
        findings = [f for f in findings if not _of_a_period_alone(f)]
    swap = any(f.check == "periods_swap" for f in run.findings)
    sentences = []
    for check, sentence in _HEDGES.items():
        # A finding's first sentence names its parameters.
        problems = " ".join(f.problem.split(". ")[0] for f in findings if f.check == check)
        names = [name for name in rests_on if name in re.findall(r"\w+", problems)]
        if swap and check == "weakly_identified":  # the swap says why, and what is known
            names = [name for name in names if name not in ("tau", "tau_E")]
        if names:
            sentences.append(sentence.format(listed(names)))
    return " ".join(sentences)


def _of_a_period_alone(finding: Finding) -> bool:
    """Whether it has found that little else depends on the doubt which it reports."""
    harmless = finding.check in ("not_identified", "one_sided") and finding.level == "note"
    return harmless or finding.check == "periods_swap"
