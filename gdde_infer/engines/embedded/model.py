"""The embedded engine: stanli runs the program in this process, with no C++ build."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gdde_infer.engines.cmdstan.processes import exit_on_sigterm
from gdde_infer.engines.embedded import stanli_calls
from gdde_infer.engines.embedded.locate import NO_REASON, failing_lines
from gdde_infer.engines.embedded.stanli_calls import Native
from gdde_infer.engines.formats import as_points, make_draws, to_json
from gdde_infer.engines.interface import Draws, Engine, Progress, Sampling, StanModel
from gdde_infer.engines.program import Program
from gdde_infer.errors import EngineError

# The longest warm-up in which Stan leaves the metric alone; stanli has no setting for that.
_STEP_SIZE_ONLY = 149


class EmbeddedEngine(Engine):
    name = "embedded"
    version = stanli_calls.VERSION

    def load(self, program: Program, data: Mapping[str, Any]) -> StanModel:
        return EmbeddedModel(program, to_json(data))


class EmbeddedModel(StanModel):
    def __init__(self, program: Program, data_json: str) -> None:
        self._program, self._data_json = program, data_json
        self._empty: dict[str, list[float]] = {}
        try:
            compiled = stanli_calls.compile_cached(program.code)
        except RuntimeError as error:
            raise program.error("The Stan program does not compile", str(error)) from None
        try:
            self._native = Native(compiled, data_json)
        except RuntimeError as error:
            what = "The embedded engine cannot load the Stan program with its data"
            raise self._error(what, str(error), lambda native: None) from None

    @property
    def dimension(self) -> int:
        return self._native.dimension

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self._native.parameters.variables

    @property
    def in_process(self) -> StanModel:
        return self

    def log_density(self, q: ArrayLike) -> tuple[float, np.ndarray]:
        return self._native.log_density(as_points(q, self._native.dimension))

    def unconstrain(self, values: Mapping[str, Any]) -> np.ndarray:
        given = {name: values[name] for name in self.parameter_names if name in values}
        while True:
            try:
                return self._native.unconstrain(to_json(given | self._empty))
            except RuntimeError as error:
                # stanli wants values for empty parameters too, and names them only here.
                name = str(error).partition("no starting value for parameter ")[2]
                if not name or name in self._empty or name in self.parameter_names:
                    raise EngineError(f"These values do not suit the program: {error}") from None
                self._empty[name] = []

    def evaluate(self, q: ArrayLike) -> dict[str, np.ndarray]:
        points = as_points(q, self.dimension)
        table = np.empty((*points.shape[:-1], self._native.columns.count))
        for index in np.ndindex(points.shape[:-1]):
            row = self._native.row(points[index])
            if row is None:
                raise self._failure_at(points[index])
            table[index] = row
        return self._native.columns.split(table)

    def sample(self, sampling: Sampling, progress: Progress | None = None) -> Draws:
        if not self.dimension:
            raise EngineError("The Stan program has no parameters to sample.")
        try:
            with exit_on_sigterm():
                run = self._run(sampling, progress)
        except RuntimeError as error:
            brief = replace(sampling, warmup=0, draws=1, max_treedepth=1, cores=1)
            raise self._error("Sampling failed", str(error), lambda n: n.sample(brief)) from None
        return make_draws(self._native.columns.split(run.table), run.stats, run.inv_metric)

    def _run(self, sampling: Sampling, progress: Progress | None) -> stanli_calls.Run:
        """One run, after as many short warm-ups as it takes to keep a metric fixed."""
        total, spent = sampling.warmup + sampling.draws, 0

        def overall(chain: int, done: int, _: int) -> None:
            assert progress
            progress(chain, spent + done, total)

        report = overall if progress else None
        while not sampling.adapt_metric and sampling.warmup > _STEP_SIZE_ONLY:
            length = min(_STEP_SIZE_ONLY, sampling.warmup - _STEP_SIZE_ONLY)
            seed = int(np.random.SeedSequence([sampling.seed, spent]).generate_state(1)[0])
            stage = replace(sampling, warmup=length - 1, draws=1, seed=seed)
            positions = self._native.sample(stage, report).positions
            sampling = replace(sampling, warmup=sampling.warmup - length, inits=positions[:, -1])
            spent += length
        return self._native.sample(sampling, report)

    def _failure_at(self, q: np.ndarray) -> EngineError:
        """stanli gives a reason only when a chain cannot start, so ask it to start one at q."""
        what = "The Stan program cannot be evaluated at this point"
        if np.isfinite(q).all() and q.size:
            start = Sampling(chains=1, draws=1, warmup=0, inits=q[None], max_treedepth=1)
            try:
                self._native.sample(start)
            except RuntimeError as error:
                return self._error(what, str(error), lambda native: native.sample(start))

        def write_row(native: Native) -> None:
            if native.row(q) is None:
                raise RuntimeError(NO_REASON)

        return self._error(what, NO_REASON, write_row)

    def _error(self, what: str, message: str, act: Callable[[Native], object]) -> EngineError:
        def attempt(code: str) -> None:
            act(Native(stanli_calls.compile_code(code), self._data_json))

        return self._program.error(
            what, message, failing_lines(self._program.code, message, attempt)
        )
