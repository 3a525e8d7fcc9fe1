"""Decides which parts an analysis needs, and renders its Stan program."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gdde_infer.delays import erlang_shape
from gdde_infer.engines.interface import Program
from gdde_infer.engines.library import STAN_FOLDER, Line, shipped_checksum, words
from gdde_infer.engines.outline import without_text
from gdde_infer.engines.templates import render
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.observations.design import renewal_parts
from gdde_infer.models.outbreak.program.coordinates import (
    Coordinate,
    coordinates,
    number,
    reproduction_at_growth,
)
from gdde_infer.models.outbreak.program.guides.course import walk_followers
from gdde_infer.models.outbreak.program.released import is_as_released
from gdde_infer.settings.priors import Prior

_MAIN = "model.stan.j2"
_OURS = re.compile(r"R0|beta|eps|reporting|immune|phi|(tau|j)(_E|_R)?|step_\d+|(walk|weekday)_sd")
_BY_PAIR = {"kinds", "kind_of", "n_pairs", "pair_weights", "pairs_of_kind", "log_lik_intervals"}
_BY_PAIR |= {"realised_uses", "realised_weight", "realised_term", "realised_first"}
# Of the templates that the Python model is tested against. Any others were edited in place.
TWIN_CHECKSUM = "1a9c75f06667fc1e"
_METHODS = {
    "exact": "gamma-distributed delays",
    "smoothed": "smoothed chains of stages for its gamma delays",
    "fixed": "fixed-rate chains of stages for its gamma delays",
    "erlang": "Erlang-distributed delays",
}


@dataclass(frozen=True)
class StanSource:
    program: Program
    coordinates: list[Coordinate]
    edited: bool  # the code differs from what the released templates give


@dataclass(frozen=True)
class _Delay:
    """A delay as the templates see it. Stage methods fill in the rest."""

    name: str
    mean: str
    shape: str
    method: str
    room: int = 0
    rates: str = ""
    entry: str = ""
    first: int = 0  # its place in the state of the ODE
    last: int = 0


def generate(analysis: Analysis) -> StanSource:
    added = frozenset(name for name in analysis.priors if not _is_ours(analysis, name))
    declared: frozenset[str] = frozenset()
    folder = analysis.templates
    main = (folder or STAN_FOLDER) / _MAIN
    # One that predates realised intervals takes sepir for SEIR, and would stop at a missing name.
    text = main.read_bytes() if main.is_file() else b"realised smooth.solve"
    if analysis.model.presymptomatic and b"realised" not in text:
        raise _lacking('model.structure = "sepir"', folder)
    if (parts := renewal_parts(analysis.settings)) and b"smooth.solve" not in text:
        raise _lacking(parts[0], folder)
    if added:
        declared = _declared_by_templates(analysis, added, folder)
    context = _context(analysis, skip=declared, declared=declared)
    lines = render(_MAIN, context, folder)
    if context["censored"]:
        _check_censoring(" ".join(_code(lines)), folder)
    _check_parts(analysis, words(" ".join(_code(lines))), folder)
    edited = folder is not None and not is_as_released(lines)
    edited = edited and _code(lines) != _code(render(_MAIN, _context(analysis, skip=added)))
    edited |= shipped_checksum() != TWIN_CHECKSUM
    return StanSource(Program.of(lines), context["coordinates"], edited)


def keeps_pair_sums(analysis: Analysis) -> bool:
    """Whether the templates do with single pairs just what ours do: add them up."""
    if shipped_checksum() != TWIN_CHECKSUM:
        return False
    if analysis.templates is None:
        return True
    context = _context(analysis, skip=frozenset())
    ours, theirs = (
        [part for part in re.split("[;{}]", " ".join(_code(lines))) if _BY_PAIR & words(part)]
        for lines in (render(_MAIN, context), render(_MAIN, context, analysis.templates))
    )
    return ours == theirs


def uses_ode(analysis: Analysis) -> bool:
    return analysis.method != "exact" and analysis.settings.model.stage_solver == "ode"


def keeps_infections(analysis: Analysis) -> bool:
    """R(t), forecasts and pairs from the outbreak need them."""
    model = analysis.model
    course = model.changing or model.under_way or analysis.settings.forecast.days
    return bool(analysis.gathered or (course and not model.smooth))


def _is_ours(analysis: Analysis, name: str) -> bool:
    """A name that only another structure uses is free for a template to add."""
    model = analysis.model
    in_use = [*model.periods, *["sd_R"] * model.published_report, *["smooth_sd"] * model.smooth]
    return bool(_OURS.fullmatch(name)) or name in in_use


def _code(lines: list[Line]) -> list[str]:
    return without_text("\n".join(code for code, _ in lines)).split()


def _check_censoring(code: str, folder: Path | None) -> None:
    """Templates that read `cases`, or never use the ranges, would misread censored counts."""
    if "cases" in words(code) or len(re.findall(r"\bpossible_cases\b", code)) < 2:
        raise InputError(
            f"Some counts are censored, but the templates in {folder or STAN_FOLDER} take every "
            "count as exact. Make a new copy with `gdde stan --copy-templates DIR` and repeat your "
            "edits there, keeping the censored branch of count_likelihood.stan.j2."
        )


def _check_parts(analysis: Analysis, used: set[str], folder: Path | None) -> None:
    """A copy of older templates would leave out, without a word, the parts that it lacks."""
    model, counted = analysis.model, analysis.counts is not None
    sepir = model.presymptomatic
    parts = [
        ("model.stochastic = true", model.stochastic and counted, "chance_raw"),
        ('serial_intervals.source = "outbreak"', analysis.gathered, "realised_terms"),
        ("cases.imported_column", model.imports and not model.smooth, "imports"),
        ("dates of exposure", analysis.exposed, "realised_terms"),
        ('model.structure = "sepir"', sepir and counted, "presymptomatic"),
        ('model.structure = "sepir"', sepir and analysis.pairs is not None, "serial_density"),
    ]
    for what, wanted, word in parts:
        if wanted and word not in used:
            raise _lacking(what, folder)


def _lacking(what: str, folder: Path | None) -> InputError:
    return InputError(
        f"The templates in {folder or STAN_FOLDER} have nothing for {what}. Make a new copy with "
        "`gdde stan --copy-templates DIR` and repeat your edits there."
    )


def _declared_by_templates(
    analysis: Analysis, added: frozenset[str], folder: Path | None
) -> frozenset[str]:
    """The added parameters that the templates declare. We declare those that they only use."""
    code = " ".join(_code(render(_MAIN, _context(analysis, skip=added), folder)))
    if unused := sorted(added - words(code)):
        raise InputError(
            f"priors.{unused[0]}: the templates in {folder} never use {unused[0]}. "
            "Use it there, or correct or remove this prior."
        )
    block = re.search(r"(?<!transformed )\bparameters \{(.*?)\}", code)
    declared = added & words(block[1] if block else "")
    for name in declared:
        if not isinstance(analysis.priors[name], Prior):
            raise InputError(
                f"priors.{name} fixes a value, but the templates declare {name} as a parameter. "
                "Remove that declaration, and it is written for you."
            )
    return declared


def _context(
    analysis: Analysis, skip: frozenset[str], declared: frozenset[str] = frozenset()
) -> dict[str, Any]:
    model, priors, pairs = analysis.model, analysis.priors, analysis.pairs
    counts = analysis.counts is not None
    # Under Erlang a shape is a constant, so its rounded value is written in.
    shapes = {
        shape: str(erlang_shape(value)) if analysis.method == "erlang" else shape
        for _, shape in model.delays.values()
        if (value := _largest(priors.get(shape, 0)))
    }
    delays = _delays(analysis) if counts else []
    named = {delay.name: delay for delay in delays}
    pairs, gathered = None if pairs is None else analysis.intrinsic_pairs, analysis.gathered
    windows = pairs is not None and (not pairs.exact.all() or pairs.until is not None)
    realised = ["regions + spans"] * bool(gathered) + ["exposure_kinds"] * analysis.exposed
    fitted = " and ".join(["counts"] * counts + ["serial intervals"] * (pairs is not None))
    name = "A renewal" if model.structure == "renewal" else f"An {model.name}"
    return {
        "headline": f"{name} model with {_METHODS[analysis.method]}, fitted to {fitted}.",
        "model": model,
        "method": analysis.method if counts else "",
        "ode": uses_ode(analysis),
        "counts": counts,
        "censored": analysis.counts is not None and bool(analysis.counts.censored.any()),
        "pairs": pairs is not None,
        "windows": windows,
        "n_terms": "n_knots + n_windows" if windows else "n_knots",
        "n_realised": " + ".join(realised),
        "from_outbreak": bool(gathered),
        "dated": bool(gathered and gathered.dated),
        "exposures": analysis.exposed,
        "gamma_tables": any(delay.method == "exact" for delay in delays),
        "reproduction_at_growth": reproduction_at_growth(model),
        "own_delay": "generation" if model.structure == "renewal" else "infectious",
        "imported_share": "imports / "
        + ("(population * reporting)" if "reporting" in priors else "population"),
        "followers": [c.name for c in walk_followers(analysis)],
        "prevalence": model.event == "prevalence",
        "changes": len(model.changes) > 0,
        "log_changes": _log_changes(analysis),
        "keep_infections": keeps_infections(analysis),
        "priors": priors,
        "fixed": {
            name: number(value)
            for name, value in priors.items()
            if not isinstance(value, Prior) and name not in skip
        },
        "coordinates": coordinates(analysis, skip),
        "declared": {name: priors[name] for name in sorted(declared)},
        "shape_of": shapes,
        "delays": delays,
        "delay_named": named,
        "event_delays": [named[name] for name in model.event_delays] if counts else [],
    }


def _largest(prior: Prior | float) -> float:
    return prior.upper if isinstance(prior, Prior) else prior


def _log_changes(analysis: Analysis) -> str:
    steps = f"log([{', '.join(analysis.model.step_names)}]')"
    if not analysis.model.walk:
        return steps
    return f"append_row({steps}, walk)" if analysis.model.steps else "walk"


def _delays(analysis: Analysis) -> list[_Delay]:
    delays, last = [], 3
    for name, (mean, shape) in analysis.model.delays.items():
        method = analysis.model.method_of(name, analysis.method)
        if method in ("exact", "table"):
            delays.append(_Delay(name, mean, shape, method))
            continue
        prior = analysis.priors[shape]
        if not isinstance(prior, Prior) and (method == "erlang" or prior == int(prior)):
            room = erlang_shape(prior)  # at an integer, every chain is the Erlang one
            rates, entry = f"erlang_rates({mean}, {room})", f"first_stage({room})"
        else:
            room = max(math.ceil(_largest(prior)), 2)
            rates = f"{method}_rates({mean}, {shape}, {room})"
            entry = f"stage_entry({shape}, {room})"
        delays.append(_Delay(name, mean, shape, method, room, rates, entry, last + 1, last + room))
        last += room
    return delays
