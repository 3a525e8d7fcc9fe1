"""An outbreak as `fit` sees it: a program on a grid, which is checked against its twin."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from gdde_infer.engines.interface import StanModel, Values
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks import conflicts
from gdde_infer.models.outbreak.checks.accuracy import check_accuracy
from gdde_infer.models.outbreak.checks.priors import identification, prior_check
from gdde_infer.models.outbreak.program.data import stan_data
from gdde_infer.models.outbreak.program.resolution import Resolution, choose_resolution
from gdde_infer.models.outbreak.program.source import generate
from gdde_infer.models.outbreak.program.starts import best_starts, constants, first_resolution
from gdde_infer.models.outbreak.results.estimates import as_fitted, delay_moments, parameters
from gdde_infer.models.outbreak.results.groups import Consequences, consequences, epidemic_groups
from gdde_infer.models.problem import Outputs, Problem, Results
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import PriorCheck
from gdde_infer.sampling.reweighting import Accuracy
from gdde_infer.sampling.summary import rows_of, summarise
from gdde_infer.settings.priors import Prior

EDITED = "The templates were edited, so the Python model is no longer the program's twin."


class Outbreak(Problem):
    kind = Analysis.kind

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.source = analysis, generate(analysis)
        self.program, self.sampler = self.source.program, analysis.settings.sampler
        self.no_twin = EDITED if self.source.edited else ""
        self._finer: Resolution | None = None
        self._adjustments_left, self._refits = 3, 0

    @cached_property
    def resolution(self) -> Resolution:
        return first_resolution(self.analysis)

    def data(self) -> Mapping[str, Any]:
        if not any(isinstance(prior, Prior) for prior in self.analysis.priors.values()):
            raise InputError(
                "Every parameter is fixed, so there is nothing to fit. Give one a prior."
            )
        return stan_data(self.analysis, self.resolution, constants(self.analysis))

    def check_priors(self, rng: np.random.Generator) -> PriorCheck:
        self._prior = prior_check(self.analysis, rng, predict=not self.no_twin)
        return self._prior

    def starts(self, model: StanModel, rng: np.random.Generator) -> list[Values]:
        return best_starts(self.analysis, self.source.coordinates, model, rng)

    def adjust(self, plausible: Callable[[], Outputs]) -> bool:
        if not self._adjustments_left:
            return False
        needed = choose_resolution(self.analysis, parameters(self.analysis, plausible()))
        if self.resolution.serves(needed):
            return False
        before, self.resolution = self.resolution.grid, needed
        # Only a much finer grid can move the mode enough to change what is needed.
        much_finer = before and needed.grid and needed.grid.step < before.step / 2
        self._adjustments_left = self._adjustments_left - 1 if much_finer else 0
        return True

    def quoted(self, outputs: Outputs) -> Outputs:
        return delay_moments(as_fitted(self.analysis, parameters(self.analysis, outputs)))

    def accuracy(self, outputs: Outputs) -> Accuracy | None:
        if self.no_twin:
            return None
        values = parameters(self.analysis, outputs)
        accuracy, self._finer = check_accuracy(self.analysis, self.resolution, values, outputs)
        return accuracy

    def refine(self) -> bool:
        if not (self._finer and self.analysis.settings.model.refine):
            return False
        self.resolution, self._refits = self._finer, self._refits + 1
        return True

    def place(self, model: StanModel, point: Values) -> dict[str, float]:
        values = parameters(self.analysis, model.evaluate([point]))
        return {name: float(value[0]) for name, value in values.items() if value.ndim == 1}

    def results(self, model: StanModel, outputs: Outputs, rng: np.random.Generator) -> Results:
        analysis, chains = self.analysis, self.sampler.chains
        values = parameters(analysis, outputs)
        found = consequences(analysis, self.resolution.grid, values, outputs, rng)
        summary = summarise(found.estimates, chains)
        # The rows that vary or ought to, so that a stuck chain is not taken for a fixed value.
        moving = rows_of(summary, [name.removesuffix("_raw") for name in model.parameter_names])
        # These two are not continuous in the parameters, so their diagnostics can mislead.
        smooth = ~summary.index.isin(["doubling_time", "peak_time"])
        return Results(
            summary,
            summary[moving | smooth & (summary["sd"] > 1e-9 * summary["mean"].abs())],
            epidemic_groups(analysis, found, self._prior, chains),
            {
                "resolution": asdict(self.resolution) | {"refits": self._refits},
                "analysis": analysis.to_dict(),
            },
            list(self._findings(values, found)),
            found.forecast,
        )

    def _findings(self, values: Outputs, found: Consequences) -> Iterator[Finding]:
        analysis, grid = self.analysis, self.resolution.grid
        if self.no_twin:
            remedy = "Refit with a smaller model.grid_step, and see that the estimates stay put."
            yield Finding(
                "note", "accuracy", f"The accuracy check does not apply. {EDITED}", remedy
            )
        if analysis.counts is not None:
            expected, cases = found.curves["expected_cases"], found.replicates["cases"]
            yield from conflicts.count_conflicts(analysis, values, expected, cases)
        if analysis.pairs is not None:
            yield from conflicts.interval_conflicts(analysis, found.replicates["serial_intervals"])
        yield from identification(analysis, values)
        peaks = found.estimates.get("peak_time")
        if grid and peaks is not None and (rising := np.mean(peaks >= grid.horizon)) > 0.025:
            problem = (
                f"In {rising:.0%} of draws infections are at their highest when the forecast ends, "
                "so peak_time is only a lower bound there."
            )
            yield Finding("note", "peak", problem, "Raise forecast.days.")
        yield from (
            Finding(n.level, "input", n.text) for n in analysis.notes if n.level == "warning"
        )


as_problem = Outbreak
