"""An outbreak as `fit` sees it: a program on a grid, which is checked against its twin."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from gdde_infer.engines.interface import StanModel, Values
from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks.accuracy import check_accuracy
from gdde_infer.models.outbreak.checks.priors import prior_check
from gdde_infer.models.outbreak.checks.swaps import can_swap, mirrored
from gdde_infer.models.outbreak.program.data import stan_data
from gdde_infer.models.outbreak.program.resolution import (
    Resolution,
    all_periods,
    choose_resolution,
)
from gdde_infer.models.outbreak.program.source import generate
from gdde_infer.models.outbreak.program.starts import (
    best_starts,
    constants,
    first_resolution,
    in_coordinates,
)
from gdde_infer.models.outbreak.results.estimates import as_fitted, delay_moments, parameters
from gdde_infer.models.outbreak.twin.chance.counted import counted_cells
from gdde_infer.models.problem import Outputs, Problem, Results
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import PriorCheck
from gdde_infer.sampling.reweighting import Accuracy
from gdde_infer.settings.priors import Prior

EDITED = "The templates were edited, so the Python model is no longer the program's twin."


class Outbreak(Problem):
    kind = Analysis.kind

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.source = analysis, generate(analysis)
        self.program, self.sampler = self.source.program, analysis.settings.sampler
        self.no_twin = EDITED if self.source.edited else ""
        model = analysis.model
        curves = {
            "chance_raw": model.stochastic,
            "smooth_raw": model.smooth,
            "walk_raw": model.walk,
        }
        self.latent = tuple(name for name, used in curves.items() if used)
        self._finer: Resolution | None = None
        self._adjustments_left, self._refits = 3, 0

    @cached_property
    def resolution(self) -> Resolution:
        return first_resolution(self.analysis)

    def data(self) -> Mapping[str, Any]:
        free = any(isinstance(prior, Prior) for prior in self.analysis.priors.values())
        if not (free or self.analysis.model.smooth):
            raise InputError(
                "Every parameter is fixed, so there is nothing to fit. Give one a prior."
            )
        return stan_data(self.analysis, self.resolution, constants(self.analysis))

    def check_priors(self, rng: np.random.Generator) -> PriorCheck:
        self._prior = prior_check(self.analysis, rng, predict=not self.no_twin)
        return self._prior

    def starts(self, model: StanModel, rng: np.random.Generator) -> list[Values]:
        starts = best_starts(self.analysis, self.source.coordinates, model, rng, self.carried)
        if self.no_twin or not can_swap(self.analysis):
            return starts
        # Random starts can all end on one side of a swap, so one more begins on the other.
        [peak] = model.climb(starts[:1])
        if not np.isfinite(peak.height):
            return starts
        other = mirrored(self.analysis, self.place(model, peak.values))
        moved = in_coordinates(self.analysis, self.source.coordinates, other)
        kept = {name: x for name, x in peak.values.items() if np.ndim(x)}
        return [peak.values, *starts[1:], {**moved, **kept}]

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

    def carried(self, point: Values) -> Values:
        if not (self.analysis.model.stochastic and self.resolution.grid):
            return point
        cells = counted_cells(self.analysis.model, all_periods(self.analysis), self.resolution.grid)
        fits = np.size(point.get("chance_raw", ())) == cells.chancy_cells
        return point if fits else {**point, "chance_raw": np.zeros(cells.chancy_cells)}

    def quoted(self, outputs: Outputs) -> Outputs:
        moments = delay_moments(as_fitted(self.analysis, parameters(self.analysis, outputs)))
        return moments | {name: outputs[name][:, -1] for name in outputs.keys() & {"log_ratio"}}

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
        from gdde_infer.models.outbreak.results.groups import outbreak_results  # slow to import

        found = outbreak_results(self.analysis, self.resolution, self._prior, model, outputs, rng)
        found.record["resolution"] = asdict(self.resolution) | {"refits": self._refits}
        if self.no_twin:
            remedy = "Refit with a smaller model.grid_step, and see that the estimates stay put."
            problem = f"The accuracy check does not apply. {EDITED}"
            found.findings.insert(0, Finding("note", "accuracy", problem, remedy))
        return found


as_problem = Outbreak
