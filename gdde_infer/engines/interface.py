"""What both engines take and give."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gdde_infer.engines.program import Program
from gdde_infer.errors import InputError

Progress = Callable[[int, int, int], None]
"""Called as (chain, done, total): chains count from 0, and iterations include warm-up."""


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True, eq=False)
class Sampling:
    """Settings of one run of NUTS. They mean the same on both engines.

    `inits` is unconstrained, chains x dimension; None draws starts from (-2, 2). `inv_metric` is
    a dense matrix, of which "diag_e" uses the diagonal. With `adapt_metric` False, a warm-up of
    any length tunes the step size alone. Stan needs 150 warm-up iterations to estimate a metric,
    so a shorter warm-up always keeps the given one. With no warm-up, `step_size` is used as it is.
    `cores` (None: all) never changes the draws.
    """

    chains: int = 4
    draws: int = 1000
    warmup: int = 1000
    seed: int = 1
    inits: np.ndarray | None = None
    inv_metric: np.ndarray | None = None
    metric: Literal["dense_e", "diag_e"] = "diag_e"
    adapt_metric: bool = True
    step_size: float | None = None
    adapt_delta: float = 0.8
    max_treedepth: int = 10
    cores: int | None = None

    def __post_init__(self) -> None:
        rules = {
            "chains": (self.chains >= 1, "at least 1"),
            "draws": (self.draws >= 1, "at least 1"),
            "warmup": (self.warmup >= 0, "at least 0"),
            "seed": (0 <= self.seed < 2**32, f"from 0 to {2**32 - 1}"),
            "metric": (self.metric in ("dense_e", "diag_e"), "dense_e or diag_e"),
            "step_size": (self.step_size is None or 0 < self.step_size < np.inf, "positive"),
            "adapt_delta": (0 < self.adapt_delta < 1, "between 0 and 1"),
            "max_treedepth": (self.max_treedepth >= 1, "at least 1"),
            "cores": (self.cores is None or self.cores >= 1, "at least 1"),
        }
        for name, (holds, rule) in rules.items():
            if not holds:
                raise InputError(f"{name} must be {rule}, not {getattr(self, name)!r}.")

    @property
    def parallel_chains(self) -> int:
        return min(self.chains, self.cores or usable_cores())

    @property
    def refresh(self) -> int:
        """Iterations between reports of progress."""
        return max(1, (self.warmup + self.draws) // 25)

    def checked_inits(self, dimension: int) -> np.ndarray:
        inits = np.ascontiguousarray(self.inits, dtype=float)
        if inits.shape != (self.chains, dimension) or not np.isfinite(inits).all():
            raise InputError(f"inits must be finite, with shape ({self.chains}, {dimension}).")
        return inits

    def checked_metric(self, dimension: int) -> np.ndarray:
        """The inverse metric as Stan takes it: exactly symmetric, or a diagonal."""
        matrix = np.asarray(self.inv_metric, dtype=float)
        if matrix.shape != (dimension, dimension) or not np.isfinite(matrix).all():
            raise InputError(f"inv_metric must be finite, with shape ({dimension}, {dimension}).")
        matrix = (matrix + matrix.T) / 2
        try:
            np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise InputError("inv_metric must be positive definite.") from None
        return matrix if self.metric == "dense_e" else matrix.diagonal().copy()


@dataclass(frozen=True, eq=False)
class Draws:
    """What a run gave after warm-up."""

    variables: dict[str, np.ndarray]  # (chains, draws, ...), all floats; empty ones are left out
    stats: dict[str, np.ndarray]  # (chains, draws), under ArviZ's names
    inv_metric: np.ndarray  # (chains, dimension, dimension), for either kind of metric


class StanModel(ABC):
    """A program with its data. Use one from one thread at a time."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of unconstrained coordinates."""

    @property
    @abstractmethod
    def parameter_names(self) -> tuple[str, ...]:
        """The variables of the parameters block that are not empty, in order."""

    @property
    @abstractmethod
    def in_process(self) -> "StanModel":
        """The same model on the embedded engine, whose `log_density` starts no process.

        Where that engine cannot load the program, this is the model itself.
        """

    @abstractmethod
    def log_density(self, q: ArrayLike) -> tuple[float, np.ndarray]:
        """Value and gradient at unconstrained q, with the Jacobian; (-inf, NaNs) if undefined."""

    def require_density(self, q: ArrayLike) -> None:
        """Raise an EngineError with Stan's reason and line if no chain could start at q."""
        inits = np.asarray(q, dtype=float)[None]
        self.sample(Sampling(chains=1, draws=1, warmup=0, inits=inits, max_treedepth=1))

    @abstractmethod
    def unconstrain(self, values: Mapping[str, Any]) -> np.ndarray:
        """The q of the given parameters. Other names in `values` are ignored."""

    @abstractmethod
    def evaluate(self, q: ArrayLike) -> dict[str, np.ndarray]:
        """Parameters, transformed parameters and generated quantities at q.

        Leading axes of q, as in an array of points, lead in each result.
        """

    @abstractmethod
    def sample(self, sampling: Sampling, progress: Progress | None = None) -> Draws:
        """Run NUTS. `progress` is called on the caller's thread."""


class Engine(ABC):
    """Turns a program and its data into a model."""

    name: str
    version: str

    @abstractmethod
    def load(self, program: Program, data: Mapping[str, Any]) -> StanModel:
        """Compile `program`, or take it from the cache, and bind `data`."""
