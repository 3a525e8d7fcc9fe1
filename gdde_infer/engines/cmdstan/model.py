"""The cmdstan engine.

cmdstanpy finds CmdStan, builds the program and composes the sampler's command lines. We start
those ourselves, since its own runner can neither be stopped nor report progress to a callback.
"""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gdde_infer.engines.cmdstan import builds
from gdde_infer.engines.cmdstan.chains import adapted_metric, failure, read_csv, run_chains
from gdde_infer.engines.cmdstan.installation import Installation
from gdde_infer.engines.cmdstan.processes import Children, exit_on_sigterm
from gdde_infer.engines.embedded.outline import parameters_only
from gdde_infer.engines.formats import Columns, as_points, make_draws, to_json
from gdde_infer.engines.interface import Draws, Engine, Progress, Sampling, StanModel
from gdde_infer.engines.program import Program
from gdde_infer.errors import EngineError

_FIGURES = 14  # of each draw; more than this takes much longer to write and to parse
# Errors in the program or its data, as opposed to a point outside the density's domain.
_MISTAKE = re.compile("out of range|must match in size|processing stage=")


class CmdStanEngine(Engine):
    name = "cmdstan"

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self.version = installation.version

    def load(self, program: Program, data: Mapping[str, Any]) -> StanModel:
        data_json = to_json(data)
        return CmdStanModel(builds.executable(self._installation, program), program, data_json)


class CmdStanModel(StanModel):
    def __init__(self, executable: Path, program: Program, data_json: str) -> None:
        self._executable, self._program, self._data_json = str(executable), program, data_json

    @cached_property
    def in_process(self) -> StanModel:
        from gdde_infer.engines.embedded.model import EmbeddedModel

        try:
            return EmbeddedModel(self._program, self._data_json)
        except EngineError:
            return self

    @cached_property
    def _coordinates(self) -> StanModel:
        """Maps q to the parameters, for which CmdStan has no method."""
        from gdde_infer.engines.embedded.model import EmbeddedModel

        if vars(self).get("in_process", self) is not self:
            return self.in_process
        head = Program(parameters_only(self._program.code), self._program.origins)
        return EmbeddedModel(head, self._data_json)

    @property
    def dimension(self) -> int:
        return self._coordinates.dimension

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self._coordinates.parameter_names

    def unconstrain(self, values: Mapping[str, Any]) -> np.ndarray:
        return self._coordinates.unconstrain(values)

    def log_density(self, q: ArrayLike) -> tuple[float, np.ndarray]:
        point = as_points(q, self.dimension)
        with self._workspace() as children:
            (children.scratch / "q.json").write_text(to_json({"params_r": point}))
            method = ["log_prob", "unconstrained_params=q.json", "jacobian=1"]
            status, output = children.run(self._command(*method))
            if not status:
                row = read_csv(children.scratch / "out.csv", 1)[1][0]
                if row[0] > -np.inf:
                    return float(row[0]), row[1:]
            elif status < 0 or "Exception" not in output or _MISTAKE.search(output):
                raise failure(self._program, "The log density", status, output)
        return -np.inf, np.full(self.dimension, np.nan)

    def evaluate(self, q: ArrayLike) -> dict[str, np.ndarray]:
        if self.in_process is not self:
            return self.in_process.evaluate(q)
        points = as_points(q, self.dimension)
        rows = []
        with self._workspace() as children:
            for point in points.reshape(-1, self.dimension):
                (children.scratch / "init.json").write_text(self._init_json(point))
                method = ["sample", "num_samples=1", "algorithm=fixed_param", "init=init.json"]
                status, output = children.run(self._command(*method))
                if status:
                    raise failure(self._program, "The evaluation", status, output)
                names, table, _ = read_csv(children.scratch / "out.csv", 1)
                rows.append(table[0])
        values = Columns(names).split(np.reshape(rows, (*points.shape[:-1], -1)))
        return {name: value for name, value in values.items() if not name.endswith("__")}

    def sample(self, sampling: Sampling, progress: Progress | None = None) -> Draws:
        with self._workspace() as children:
            files = [children.scratch / f"chain-{c}.csv" for c in range(sampling.chains)]
            commands = self._chain_commands(sampling, files)
            run_chains(children, commands, sampling.parallel_chains, self._program, progress)
            names, tables, comments = zip(
                *(read_csv(file, sampling.draws) for file in files), strict=True
            )
        values = Columns(names[0]).split(np.stack(tables))
        stats = {name: values.pop(name) for name in list(values) if name.endswith("__")}
        if "energy__" not in stats:
            raise EngineError("The Stan program has no parameters to sample.")
        return make_draws(values, stats, np.stack([self._metric(c, sampling) for c in comments]))

    def _chain_commands(self, sampling: Sampling, files: list[Path]) -> list[list[str]]:
        from cmdstanpy.cmdstan_args import CmdStanArgs, SamplerArgs

        folder = files[0].parent
        inits = metric_file = None
        if sampling.inits is not None:
            inits = [str(file.with_suffix(".json")) for file in files]
            for name, q in zip(inits, sampling.checked_inits(self.dimension), strict=True):
                Path(name).write_text(self._init_json(q))
        if sampling.inv_metric is not None:
            metric_file = str(folder / "metric.json")
            matrix = sampling.checked_metric(self.dimension)
            Path(metric_file).write_text(to_json({"inv_metric": matrix}))
        adaptation: dict[str, Any] = {"adapt_engaged": sampling.warmup > 0}
        if sampling.warmup:
            adaptation["adapt_delta"] = sampling.adapt_delta
            if not sampling.adapt_metric or sampling.warmup < 150:
                # A first window of no length never ends, so no estimate replaces the metric.
                adaptation |= {"adapt_init_phase": 0, "adapt_metric_window": 0}
                adaptation |= {"adapt_step_size": 0}
        arguments = CmdStanArgs(
            "model",
            self._executable,
            chain_ids=list(range(1, sampling.chains + 1)),
            method_args=SamplerArgs(
                iter_warmup=int(sampling.warmup),
                iter_sampling=int(sampling.draws),
                max_treedepth=int(sampling.max_treedepth),
                metric_type=sampling.metric,
                metric_file=metric_file,
                step_size=float(sampling.step_size or 1),
                **adaptation,
            ),
            data=str(folder / "data.json"),
            seed=int(sampling.seed),
            inits=inits,
            sig_figs=_FIGURES,
            refresh=int(sampling.refresh),
        )
        return [arguments.compose_command(chain, file.name) for chain, file in enumerate(files)]

    def _metric(self, comments: list[str], sampling: Sampling) -> np.ndarray:
        if (reported := adapted_metric(comments)) is not None:
            return reported
        if sampling.inv_metric is not None:
            return sampling.checked_metric(self.dimension)
        return np.eye(self.dimension)

    def _init_json(self, q: np.ndarray) -> str:
        values = self._coordinates.evaluate(q)
        return to_json({name: values[name] for name in self.parameter_names})

    def _command(self, *method: str) -> list[str]:
        files = ["data", "file=data.json", "output", "file=out.csv", "sig_figs=17"]
        return [self._executable, *method, *files, "random", "seed=1"]

    @contextmanager
    def _workspace(self) -> Iterator[Children]:
        """A temporary folder that holds the data, in which to run the executable."""
        try:
            with exit_on_sigterm(), Children(Path(tempfile.mkdtemp(prefix="gdde-"))) as children:
                (children.scratch / "data.json").write_text(self._data_json)
                yield children
        except OSError as error:
            raise EngineError(
                f"Cannot run CmdStan: {error}. It needs room in the temporary folder (TMPDIR), "
                "and leave to run programs from the cache (GDDE_CACHE_DIR)."
            ) from None
