"""The one fit of every kind of model: search, sample, check, and refit on a finer grid."""

import math
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gdde_infer.engines.choice import choose_engine, load_model
from gdde_infer.engines.interface import DRAW_SIZE, MOST_KEPT, StanModel, flat
from gdde_infer.errors import InputError
from gdde_infer.models.kinds import AnyAnalysis, as_analysis, kind_named
from gdde_infer.models.problem import Outputs, Problem
from gdde_infer.notes import tell
from gdde_infer.runs.files import FORMAT_VERSION, RUN, versions
from gdde_infer.runs.folders import Place
from gdde_infer.sampling.diagnostics import load_arviz
from gdde_infer.sampling.findings import Finding, verdict_of, worst_first
from gdde_infer.sampling.modes import Mode, rivals, weighty
from gdde_infer.sampling.priors import PriorCheck
from gdde_infer.sampling.retries import Sampled, Watch, pilot, sample
from gdde_infer.sampling.reweighting import Accuracy, accuracy_findings
from gdde_infer.sampling.verdict import mode_findings, sampler_findings
from gdde_infer.settings.analysis_file import Overrides, Source
from gdde_infer.settings.common import SamplerSettings

if TYPE_CHECKING:
    from gdde_infer.models.runs import Run

MOST_REFITS = 3


def fit(
    analysis: Source | AnyAnalysis,
    *,
    set: Overrides = (),
    out: Place | None = None,
    force: bool = False,
    progress: bool = True,
    **tables: Any,
) -> "Run":
    """Fit an analysis: a file, a dict laid out like one, or the result of `load_analysis`.

    A DataFrame named for a section stands for its file. With `out`, the run is saved there too.
    """
    loaded = as_analysis(analysis, set, **tables)
    tell(loaded.notes, progress and loaded is not analysis)  # whoever loaded one has seen them
    return fit_problem(problem_of(loaded), out, force, progress)


def stan_program(analysis: Source | AnyAnalysis, *, set: Overrides = ()) -> str:
    """The Stan program that `fit` would run."""
    return problem_of(analysis, set).program.code


def check_priors(analysis: Source | AnyAnalysis, *, set: Overrides = ()) -> PriorCheck:
    """Simulate data from the priors, and compare them with the real data."""
    problem = problem_of(analysis, set)
    if problem.no_twin or not (checked := problem.check_priors(_streams(problem)[0])):
        raise InputError(f"The prior predictive check does not apply. {problem.no_twin}")
    if not checked.rows:
        raise InputError("This model's priors predict nothing of its data. Go on to `gdde fit`.")
    return replace(checked, predictions={n: np.asarray(x) for n, x in checked.predictions.items()})


def problem_of(source: Source | AnyAnalysis, set: Overrides = (), **tables: Any) -> Problem:
    analysis = as_analysis(source, set, **tables)
    return kind_named(analysis.kind).as_problem(analysis)


def fit_problem(
    problem: Problem,
    out: Place | None = None,
    force: bool = False,
    progress: bool = False,
    cores: int | None = None,
) -> "Run":
    """`progress` shows bars, and whatever is found before the sampling."""
    if out is not None:
        RUN.check(out, force)
    run = _fitted(problem, progress, cores)
    if out is not None:
        run.save(out, force=True)  # files that came meanwhile are kept, and no reason to lose it
    return run


def _fitted(problem: Problem, progress: bool, cores: int | None) -> "Run":
    began, settings = time.perf_counter(), problem.sampler
    prior_rng, rng, predictive_rng = _streams(problem)
    prior = problem.check_priors(prior_rng)
    early = prior.findings if prior else []
    tell(early, progress)

    building, data = time.perf_counter(), problem.data()
    engine, notes = choose_engine(settings.engine, problem.program)
    model = load_model(engine, problem.program, data, settings.seed, cores)
    tell([*notes, *model.notes], progress)
    built = time.perf_counter()

    model, modes, sampled, accuracy, refits = _sampled(problem, model, rng, progress)
    outputs, stats = flat(sampled.draws.variables), sampled.draws.stats
    checked = time.perf_counter()

    from gdde_infer.models.runs import Run
    from gdde_infer.runs.groups import dataset

    places = [problem.place(model, mode.peak.values) for mode in modes]
    model.release()
    results = problem.results(model, outputs, predictive_rng)
    findings = [
        *sampler_findings(results.judged, stats, sampled.attempts[-1]["max_treedepth"]),
        *(accuracy_findings(accuracy, refits) if accuracy else ()),
        *results.findings,
        *mode_findings(places, len(rivals(modes))),
        *early,
        *_thinning(settings.draws, model.thin),
        *(Finding(note.level, "engine", note.text) for note in (*notes, *model.notes)),
    ]
    seconds = {
        "build": built - building,
        "sampling": sampled.finished - built,
        "check": checked - sampled.finished,
        "total": time.perf_counter() - began,
    }
    asked = settings.model_dump(include={"chains", "draws", "seed"})
    unchecked = {"applies": False, "reason": problem.no_twin}
    record = {
        "format_version": FORMAT_VERSION,
        "kind": problem.kind,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "engine": engine,
        "verdict": verdict_of(findings),
        "findings": [asdict(finding) for finding in worst_first(findings)],
        "seconds": {name: round(value, 4) for name, value in seconds.items()},
        "sampler": asked | {"thin": model.thin, "attempts": sampled.attempts},
        "versions": versions() | {engine: model.version},
        "accuracy": accuracy.record() if accuracy else unchecked,
        "modes": places,
        **results.record,
    }
    groups = results.groups | {"sample_stats": dataset(flat(stats), settings.chains)}
    return Run(results.summary, groups, problem.program.code, record, results.forecast)


def _sampled(
    problem: Problem, model: StanModel, rng: np.random.Generator, progress: bool
) -> tuple[StanModel, list[Mode], Sampled, Accuracy | None, int]:
    """On the first grid that is fine enough. The last item is the number of refits."""
    model, modes = search(problem, model, rng, progress)
    refits = 0
    while True:
        kept = _kept(problem.sampler, model, len(weighty(modes)))
        watch = Watch(problem.quoted, problem.latent, problem.acceptance)
        sampled = sample(model, modes, kept, rng, watch, progress, _load_libraries)
        accuracy = problem.accuracy(flat(sampled.draws.variables))
        if refits == MOST_REFITS or not problem.refine():
            return model, modes, sampled, accuracy, refits
        del sampled
        model, modes = _reloaded(problem, model, modes)
        refits += 1


def search(
    problem: Problem, model: StanModel, rng: np.random.Generator, progress: bool = False
) -> tuple[StanModel, list[Mode]]:
    """Climbs from several starts, then suits the grid and the coordinates to the best."""
    modes = problem.modes(model, problem.starts(model, rng))

    def plausible() -> Outputs:
        return model.evaluate(model.near(*modes[0], rng, 12))

    while problem.adjust(plausible):
        model, modes = _reloaded(problem, model, modes)
    for length in problem.pilots:
        runs = [pilot(model, mode, length, rng, progress) for mode in weighty(modes)]
        diverged = any(run.stats["diverging"].any() for run in runs)
        problem.acceptance = 0.98 if diverged else type(problem).acceptance
        parts = [flat(run.variables) for run in runs]
        if problem.learn({name: np.concatenate([x[name] for x in parts]) for name in parts[0]}):
            model, modes = _reloaded(problem, model, weighty(modes))
    return model, modes


def _kept(settings: SamplerSettings, model: StanModel, modes: int) -> SamplerSettings:
    """With as many draws as a run has room for. The model is set to thin its chains to that."""
    size = float(model.data.get(DRAW_SIZE, 0)) * settings.chains * modes
    room = max(4, int(MOST_KEPT // max(size, 1)))
    model.thin = math.ceil(settings.draws / room)
    return settings.model_copy(update={"draws": math.ceil(settings.draws / model.thin)})


def _thinning(asked: int, thin: int) -> Iterator[Finding]:
    if thin > 1:
        yield Finding(
            "note",
            "thinned",
            f"To fit in memory, one draw in {thin:,} is kept: {math.ceil(asked / thin):,} of "
            f"each chain's {asked:,}. The estimates and diagnostics are of those.",
        )


def _reloaded(problem: Problem, old: StanModel, modes: list[Mode]) -> tuple[StanModel, list[Mode]]:
    old.release()
    model = load_model(old.engine, problem.program, problem.data(), old.seed, old.cores)
    return model, problem.modes(model, [problem.carried(mode.peak.values) for mode in modes])


@cache
def _load_libraries() -> None:
    """About a second of imports, for the time in which Python would only wait for the sampler."""
    from gdde_infer.runs.groups import as_netcdf, dataset

    load_arviz()
    as_netcdf({"trial": dataset({"x": np.zeros(1)}, 1)})


def _streams(problem: Problem) -> list[np.random.Generator]:
    return np.random.default_rng(problem.sampler.seed).spawn(3)
