"""What `fit` needs of a Stan file: its text, starts, and where its variables belong."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import Program, StanModel, Values
from gdde_infer.engines.library import expand_includes
from gdde_infer.errors import InputError
from gdde_infer.models.fitting import fit_problem
from gdde_infer.models.problem import Outputs, Problem, Results
from gdde_infer.models.runs import Run
from gdde_infer.notes import listed
from gdde_infer.runs.groups import dataset
from gdde_infer.sampling.modes import highest
from gdde_infer.sampling.summary import rows_of, summarise
from gdde_infer.settings.analysis_file import read_document
from gdde_infer.settings.common import FileSettings, SamplerSettings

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
    settings = read_document({"sampler": dict(sampler or {})}).settings(_Settings).sampler
    problem = OwnProgram(Path(program), data, start or {}, summary, settings)
    return fit_problem(problem, out, force, progress)


class _Settings(FileSettings):
    sampler: SamplerSettings


@dataclass
class OwnProgram(Problem):
    kind = "program"
    path: Path
    given: Mapping[str, Any]
    start: Values
    summary: Sequence[str] | None
    sampler: SamplerSettings

    def __post_init__(self) -> None:
        self.program = Program.of(expand_includes(self.path))

    def data(self) -> Mapping[str, Any]:
        return self.given

    def starts(self, model: StanModel, rng: np.random.Generator) -> list[Values]:
        if not (names := model.parameter_names):
            raise InputError(f"{self.path} has no parameters, so there is nothing to fit.")
        if unknown := sorted(self.start.keys() - set(names)):
            raise InputError(
                f"start: {unknown[0]!r} is not a parameter. They are {listed(names, 99)}."
            )
        start = {name: np.asarray(value, dtype=float) for name, value in self.start.items()}
        best = highest(model.visit(model.scatter(start, rng, 8 * STARTS)), STARTS - 1)
        return [start, *(point.values for point in best)]

    def results(self, model: StanModel, outputs: Outputs, rng: np.random.Generator) -> Results:
        chains, shown = self.sampler.chains, self.summary
        groups = _groups(outputs, self.given, chains)
        own = [name for name in model.parameter_names if name in outputs]
        if shown is None:
            shown = [str(name) for name, values in groups["posterior"].items() if values.ndim == 2]
        if unknown := [name for name in shown if name not in outputs]:
            raise InputError(
                f"summary: {self.path} has no variable {unknown[0]!r}. Check the name."
            )
        table = summarise({name: outputs[name] for name in (*own, *shown)}, chains)
        record = {
            "analysis": None,
            "start": {name: np.asarray(value).tolist() for name, value in self.start.items()},
            "settings": self.sampler.model_dump(exclude_none=True) | {"engine": model.engine},
        }
        return Results(table, table[rows_of(table, own)], groups, record, [])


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
        home = "observed_data" if name in observed else "constant_data"
        group = groups.setdefault(home, xr.Dataset())
        group[name] = ([f"{name}_dim_{k}" for k in range(np.ndim(values))], np.asarray(values))
    return groups
