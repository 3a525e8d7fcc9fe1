"""A declared model as `fit` sees it: a program on a grid, in coordinates that it learns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import StanModel, Values
from gdde_infer.errors import InputError
from gdde_infer.models.equations.analysis import Analysis, Draws
from gdde_infer.models.equations.program.data import stan_data
from gdde_infer.models.equations.program.pooling import first_coordinates
from gdde_infer.models.equations.program.ridge import Ridge
from gdde_infer.models.equations.program.search import first_resolution, search
from gdde_infer.models.equations.program.source import Source
from gdde_infer.models.equations.results.accuracy import check_accuracy
from gdde_infer.models.equations.results.priors import prior_check, what_was_learned
from gdde_infer.models.equations.results.shapes import TOLD, shape_findings, shape_tests
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.models.equations.twin.resolution import choose_resolution, cost
from gdde_infer.models.problem import Outputs, Problem, Results
from gdde_infer.sampling.modes import Mode
from gdde_infer.sampling.priors import PriorCheck
from gdde_infer.sampling.reweighting import Accuracy


class Equations(Problem):
    kind, no_twin, pilots = Analysis.kind, "", (80, 300)

    def __init__(self, analysis: Analysis) -> None:
        if not analysis.free:
            raise InputError(
                "Every parameter is fixed, so there is nothing to fit. Give one a prior."
            )
        self.analysis, self.sampler = analysis, analysis.settings.sampler
        self.source = Source(analysis)
        self.program = self.source.program
        self.ridge = self._last_ridge = first_coordinates(analysis)
        self._adjustments_left, self._refits = 3, 0
        self.whitened = False  # whether the coordinates are about independent, with SDs of 1
        self._pilot: dict[str, Array] = {}  # the draws of every pilot so far

    @cached_property
    def resolution(self) -> Resolution:
        return self._suited(first_resolution(self.analysis))

    def _suited(self, resolution: Resolution) -> Resolution:
        """Implicit steps are other code, where the rest of a resolution is data."""
        if resolution.implicit != self.source.implicit:
            self.source = Source(self.analysis, resolution.implicit)
            self.program = self.source.program
        return resolution

    def _change(self, resolution: Resolution, ridge: Ridge) -> None:
        self.resolution = self._suited(resolution)
        self._last_ridge, self.ridge = self.ridge, ridge

    def data(self) -> Mapping[str, Any]:
        resolution = self.resolution  # first, as it may change the source
        return stan_data(self.analysis, self.source, resolution, self.ridge)

    def _like(
        self, model: StanModel, analysis: Analysis, grid: Resolution, ridge: Ridge
    ) -> StanModel:
        """The same program and engine, with other data."""
        data = stan_data(analysis, self.source, grid, ridge)
        return load_model(model.engine, self.program, data, model.seed, model.cores)

    def _values(self, outputs: Outputs) -> dict[str, Array]:
        return self.ridge.values(outputs["raw"])

    def modes(self, model: StanModel, starts: Sequence[Values]) -> list[Mode]:
        found = super().modes(model, starts)
        if self.whitened and len(starts) == 1:  # which says more than the curvature at one point
            return [found[0]._replace(covariance=np.eye(self.ridge.size))]
        return found

    def check_priors(self, rng: np.random.Generator) -> PriorCheck:
        self._prior = prior_check(self.analysis, self.resolution, rng)
        return self._prior

    def starts(self, model: StanModel, rng: np.random.Generator) -> list[Values]:
        def model_for(part: Analysis) -> StanModel:
            whole = part is self.analysis
            return model if whole else self._like(model, part, self.resolution, self.ridge)

        self._search = search(self.analysis, self.resolution, model_for, rng)
        return [peak.point.values for peak in self._search.peaks[:6]]

    def adjust(self, plausible: Callable[[], Outputs]) -> bool:
        if not self._adjustments_left:
            return False
        before, needed = (
            self.resolution,
            choose_resolution(self.analysis, self._values(plausible())),
        )
        # Only a much finer grid can move the mode enough to change what is needed.
        much_finer = cost(self.analysis, needed) > 4 * cost(self.analysis, before)
        self._adjustments_left = self._adjustments_left - 1 if much_finer else 0
        self._change(needed, self.ridge)
        return needed != before

    def learn(self, outputs: Outputs) -> bool:
        values, resolution = self._values(outputs), self.resolution
        values = {n: np.concatenate([self._pilot.get(n, x[:0]), x]) for n, x in values.items()}
        self._pilot = values
        if (ridge := self._suited_to(values)) is self.ridge:
            return False
        if self.whitened:  # so these draws have reached the tails
            resolution = choose_resolution(self.analysis, values, earlier=resolution)
        self._change(resolution, ridge)
        self.whitened = True
        return True

    def _suited_to(self, draws: Draws) -> Ridge:
        return self.ridge.fitted(draws)

    def carried(self, point: Values) -> Values:
        return {"raw": self.ridge.raw(self._last_ridge.values(np.array([point["raw"]])))[0]}

    def quoted(self, outputs: Outputs) -> Outputs:
        return self._values(outputs)

    def accuracy(self, outputs: Outputs) -> Accuracy:
        terms = [outputs[x.log_lik] for x in self.source.series.values() if x.log_lik in outputs]
        total = np.hstack(terms).sum(axis=1)
        self._checked = check_accuracy(self.analysis, self.resolution, self._values(outputs), total)
        return self._checked.accuracy

    def refine(self) -> bool:
        if not (self._checked.finer and self.analysis.settings.model.refine):
            return False
        self._change(self._checked.finer, self.ridge)
        self._refits += 1
        return True

    def place(self, model: StanModel, point: Values) -> dict[str, float]:
        values = self._values({"raw": np.array([point["raw"]])})
        return {name: float(values[name][0]) for name in self.analysis.free}

    def results(self, model: StanModel, outputs: Outputs, rng: np.random.Generator) -> Results:
        from gdde_infer.models.equations.results.groups import equations_results  # slow to import

        analysis, grid, draws = self.analysis, self.resolution, self._values(outputs)
        found = equations_results(analysis, self.source, grid, self._prior, draws, outputs, rng)
        tests = shape_tests(analysis, self.ridge, grid, draws, partial(self._like, model, analysis))
        found.record["resolution"] = asdict(grid) | {"refits": self._refits}
        found.record.update(search=self._search.record(), solve=self._checked.record, shapes=tests)
        told = [name for name, loss in tests.items() if loss is not None and loss >= TOLD]
        found.findings.extend([*self._checked.findings, *what_was_learned(analysis, draws, told)])
        found.findings.extend([*self._search.findings(draws), *shape_findings(tests)])
        return found
