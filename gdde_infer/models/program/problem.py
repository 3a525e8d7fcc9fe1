"""Fits a Stan program of the user's own, with our search, verdict and saved run."""

import re
import time
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gdde_infer.arrays import Array
from gdde_infer.engines import Program, StanModel, choose_engine, progress_bars
from gdde_infer.engines.library import expand_includes
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.results.estimates import flat, summarise
from gdde_infer.runs.groups import dataset
from gdde_infer.runs.record import base_record
from gdde_infer.runs.run import Run, check_run_destination
from gdde_infer.sampling import verdict
from gdde_infer.sampling.modes import find_modes
from gdde_infer.sampling.retries import no_bars, rivals, sample
from gdde_infer.settings.analysis_file import load_settings

STARTS = 6


def fit_stan(
    program: str | PathLike[str],
    data: Mapping[str, Any],
    *,
    start: Mapping[str, Any] | None = None,
    summary: Sequence[str] | None = None,
    sampler: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    progress: bool = True,
) -> Run:
    """Fit the Stan file `program`, which may #include the files of our function library.

    `start` holds rough values of any parameters, to search from. `summary` names the variables
    to tabulate besides the parameters; by default, every other scalar. `sampler` takes the keys
    of an analysis file's [sampler]. Variables named `log_lik...` go to the log likelihood group,
    and `X_rep` to the posterior predictive as X.
    """
    began = time.perf_counter()
    settings = load_settings({"sampler": dict(sampler or {})}).sampler
    if out is not None:
        check_run_destination(out, force)
    lines, origins = zip(*expand_includes(Path(program)), strict=True)
    code, engine = "\n".join(lines), choose_engine(settings.engine)
    model = engine.load(Program(code, origins), data)
    if not model.dimension:
        raise InputError(f"{program} has no parameters, so there is nothing to fit.")
    built = time.perf_counter()

    rng, local = np.random.default_rng(settings.seed), model.in_process
    starts = _starts(local, start or {}, rng)
    if not any(np.isfinite(local.log_density(point)[0]) for point in starts):
        local.require_density(starts[0])  # for Stan's own reason, and its line
    modes = find_modes(local.log_density, starts)
    bars = progress_bars if progress else no_bars
    sampled = sample(model, modes, settings, rng, bars)
    variables, stats = sampled.draws.variables, sampled.draws.stats

    groups = _groups(flat(variables), data, settings.chains)
    groups["sample_stats"] = dataset(flat(stats), settings.chains)
    own = summarise({name: variables[name] for name in model.parameter_names})
    if summary is None:
        summary = [str(name) for name, values in groups["posterior"].items() if values.ndim == 2]
    if unknown := [name for name in summary if name not in variables]:
        raise InputError(f"summary: {program} has no variable {unknown[0]!r}. Check the name.")
    table = summarise({name: variables[name] for name in (*model.parameter_names, *summary)})
    peaks = [local.evaluate(mode.position) for mode in modes]
    places = [{n: float(p[n].flat[0]) for n in model.parameter_names} for p in peaks]
    findings = [
        *verdict.sampler_findings(own, stats, sampled.max_treedepth),
        *verdict.mode_findings(places, len(rivals(modes))),
    ]
    seconds = {
        "build": built - began,
        "sampling": sampled.finished - built,
        "total": time.perf_counter() - began,
    }
    record = base_record(engine, settings, sampled, findings, seconds) | {
        "accuracy": {"applies": False, "reason": "This Stan program has no Python twin."},
        "modes": places,
        "analysis": None,
        "start": {name: np.asarray(value).tolist() for name, value in (start or {}).items()},
        "settings": settings.model_dump(exclude_none=True) | {"engine": engine.name},
    }
    run = Run(table, groups, code, record)
    if out is not None:
        run.save(out, force=force)
    return run


def _starts(model: StanModel, start: Mapping[str, Any], rng: np.random.Generator) -> list[Array]:
    if unknown := sorted(start.keys() - set(model.parameter_names)):
        names = ", ".join(model.parameter_names)
        raise InputError(f"start: {unknown[0]!r} is not a parameter. They are {names}.")
    centre = model.unconstrain(model.evaluate(np.zeros(model.dimension)) | dict(start))
    candidates = centre + rng.uniform(-1, 1, (8 * STARTS, model.dimension)) * (0.7 if start else 2)
    heights = np.nan_to_num([model.log_density(q)[0] for q in candidates], nan=-np.inf)
    return [centre, *candidates[np.argsort(-heights)[: STARTS - 1]]]


def _groups(
    variables: Mapping[str, Array], data: Mapping[str, Any], chains: int
) -> dict[str, xr.Dataset]:
    parts: dict[str, dict[str, Array]] = {}
    for name, values in variables.items():
        if name.startswith("log_lik"):
            parts.setdefault("log_likelihood", {})[re.sub("^log_lik_", "", name)] = values
        elif name.endswith("_rep"):
            parts.setdefault("posterior_predictive", {})[name.removesuffix("_rep")] = values
        else:
            parts.setdefault("posterior", {})[name] = values
    groups = {group: dataset(part, chains) for group, part in parts.items()}
    # Data that the program replicates or scores are observations; the rest are constants.
    observed = {*parts.get("posterior_predictive", ()), *parts.get("log_likelihood", ())}
    for name, values in data.items():
        group = groups.setdefault(
            "observed_data" if name in observed else "constant_data", xr.Dataset()
        )
        group[name] = ([f"{name}_dim_{k}" for k in range(np.ndim(values))], np.asarray(values))
    return groups
