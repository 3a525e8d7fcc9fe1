"""What both engines take and give.

Places are named by their parameters' values. Unconstrained positions only come out, since the
engines' versions of Stan transform some types differently.
"""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import stanio

from gdde_infer.arrays import Array
from gdde_infer.errors import EngineError
from gdde_infer.notes import Notes

_PLACE = re.compile(r"'[^'\n]*', line (\d+), column \d+(?: to (?:line \d+, )?column \d+)?")
# stanc quotes the program between rules, numbered by the generated lines.
_EXCERPT = re.compile(r"^ *-{20,}\n.*?^ *-{20,}\n+", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Program:
    """Stan code; `origins[i]` is the "file:line" that gave line i + 1, or "" if none did."""

    code: str
    origins: tuple[str, ...] = ()

    @classmethod
    def of(cls, lines: Sequence[tuple[str, str]]) -> "Program":
        """From each line's text and origin."""
        return cls("".join(f"{code}\n" for code, _ in lines), tuple(origin for _, origin in lines))

    def origin(self, line: int) -> str:
        known = self.origins[line - 1] if 1 <= line <= len(self.origins) else ""
        return known or f"line {line} of the Stan program"

    def error(self, what: str, message: str, lines: Sequence[int] = ()) -> EngineError:
        """Stan's `message` in terms of the origins, quoting the lines it names, or else `lines`."""
        named = [int(line) for line in _PLACE.findall(message)]
        message = _PLACE.sub(lambda m: self.origin(int(m[1])), _EXCERPT.sub("", message))
        source = self.code.split("\n")
        quotes = [
            f"  {self.origin(line)}: {source[line - 1].strip()}"
            for line in dict.fromkeys(named or lines)
            if 1 <= line <= len(source)
        ]
        return EngineError("\n".join([f"{what}: {message.strip()}", *quotes]))


Values = Mapping[str, Any]  # of the parameters block; the engine chooses any that are missing
STATS = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "treedepth__": ("tree_depth", np.int64),
    "n_leapfrog__": ("n_steps", np.int64),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}
# Two entries that the data may have beside the program's own, to keep a large fit in bounds.
CHAIN_BYTES = "gdde_chain_bytes"  # about what a running chain holds
DRAW_SIZE = "gdde_draw_size"  # about how many numbers are kept for a draw
SCALAR_LOOPS = "gdde_scalar_loops"  # and a third, which says that its time goes in long loops
MOST_CHAIN_BYTES = 1_400_000_000  # for all the chains that run at once
MOST_KEPT = 65_000_000  # numbers, over all the draws


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, eq=False)
class Sampling:
    """One run of NUTS, with a chain for each of `inits`.

    `inv_metric` is a matrix; without one, Stan's default diagonal is used. A warm-up of under 150
    iterations keeps the metric and tunes the step size alone, and none keeps both.
    """

    inits: Sequence[Values]
    draws: int = 1000
    warmup: int = 1000
    inv_metric: Array | None = None
    step_size: float = 1.0
    adapt_delta: float = 0.8
    max_treedepth: int = 10

    @classmethod
    def still(cls, points: Sequence[Values]) -> "Sampling":
        """One step too short to move, which reports on each point."""
        return cls(points, draws=1, warmup=0, step_size=1e-300, max_treedepth=1)

    @property
    def metric(self) -> dict[str, Any]:
        """As both libraries take it. Stan refuses a dense metric of one number under 1e-8."""
        if (m := self.inv_metric) is None or np.count_nonzero(m) == len(m):
            return {"metric": "diag_e", "inv_metric": None if m is None else np.diag(m).copy()}
        return {"metric": "dense_e", "inv_metric": (m + m.T) / 2}

    @property
    def refresh(self) -> int:
        """Iterations between reports of progress."""
        return min(1 + (self.warmup + self.draws) // 50, 20)


class Draws(NamedTuple):
    """What a run gave after warm-up."""

    variables: dict[str, Array]  # (chains, draws, ...), all floats; empty ones are left out
    stats: dict[str, np.ndarray]  # (chains, draws), under ArviZ's names
    position: Callable[[int, int], Array]  # of a chain's draw


class Point(NamedTuple):
    values: Values
    height: float = -np.inf  # the log density with its Jacobian
    position: Array = np.empty(0)
    gradient: Array = np.empty(0)


@dataclass(eq=False, repr=False)
class StanModel(ABC):
    """A program with its data. One seed serves every run, as transformed data may draw from it."""

    engine: ClassVar[str]
    program: Program
    data: Mapping[str, np.ndarray]
    seed: int
    cores: int
    version: str = field(init=False)
    parameter_names: tuple[str, ...] = field(init=False)
    notes: Notes = field(default_factory=Notes)  # what the user should know of how it is run

    thin: int = 1  # iterations for each draw that `sample` gives
    well_scaled: bool = False  # whether `climb` can do with a short memory and few steps

    @abstractmethod
    def __post_init__(self) -> None:
        """Compile or build the program."""

    def release(self) -> None:
        """Free what can be made again, should it be needed."""
        vars(self).pop("data_json", None)

    @property
    def chains_at_once(self) -> int:
        return max(1, int(MOST_CHAIN_BYTES // max(float(self.data.get(CHAIN_BYTES, 0)), 1)))

    @cached_property
    def data_json(self) -> str:
        return stanio.dump_stan_json(self.data)

    @abstractmethod
    def sample(self, sampling: Sampling, label: str | None = None) -> Draws:
        """With a `label`, each chain's progress is shown on standard error."""

    @abstractmethod
    def evaluate(self, points: Sequence[Values]) -> dict[str, Array]:
        """Every variable, with a row for each point; else an error with Stan's reason and line."""

    @abstractmethod
    def visit(self, points: Sequence[Values]) -> list[Point]:
        """The height is -inf where no chain could start."""

    @abstractmethod
    def climb(self, starts: Sequence[Values]) -> list[Point]:
        """The local peak that each start leads to."""

    @abstractmethod
    def bend(self, peak: Point, axes: Array) -> Array:
        """A row for each column a of `axes`: the gradient at peak - a, less that at peak + a."""

    @abstractmethod
    def near(
        self, peak: Point, covariance: Array, rng: np.random.Generator, n: int
    ) -> list[Values]:
        """Plausible points, where the posterior is roughly normal about `peak`."""

    @abstractmethod
    def scatter(self, start: Values, rng: np.random.Generator, n: int) -> list[Values]:
        """Points well apart, some of them poor, around what is known of a start."""


def flat(variables: Mapping[str, Array]) -> dict[str, Array]:
    """Chains laid end to end."""
    return {
        name: values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
        for name, values in variables.items()
    }
