"""What `fit` asks of a kind of model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import Program, StanModel, Values
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.modes import Mode, find_modes
from gdde_infer.sampling.priors import PriorCheck
from gdde_infer.sampling.reweighting import Accuracy
from gdde_infer.settings.common import SamplerSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


Outputs = Mapping[str, Array]  # the program's variables, each with a row for a draw


class Results(NamedTuple):
    summary: "pd.DataFrame"
    judged: "pd.DataFrame"  # the rows whose R-hat and ESS the verdict rests on
    groups: "dict[str, xr.Dataset]"
    record: dict[str, Any]  # for run.json; "analysis" is the analysis's `to_dict`, or None
    findings: list[Finding]
    forecast: "pd.DataFrame | None" = None


class Problem(ABC):
    """One fit of one model. The defaults suit a program with no twin in Python and no grid."""

    kind: ClassVar[str]
    program: Program
    sampler: SamplerSettings
    latent: tuple[str, ...] = ()  # parameters that nobody quotes, whose chains need only agree
    pilots: tuple[int, ...] = ()  # the lengths of short runs to `learn` from, at each mode
    acceptance: float | None = None  # the sampler's first adapt_delta, where the usual is too low
    no_twin = "This Stan program has no Python twin."  # or "", if it has one

    @abstractmethod
    def data(self) -> Mapping[str, Any]:
        """Stan's data. It is asked for again whenever `adjust` or `refine` changes it."""

    @abstractmethod
    def starts(self, model: StanModel, rng: np.random.Generator) -> list[Values]:
        """A few points to search for modes from, the most trusted first."""

    @abstractmethod
    def results(self, model: StanModel, outputs: Outputs, rng: np.random.Generator) -> Results: ...

    def check_priors(self, rng: np.random.Generator) -> PriorCheck | None:
        return None

    def modes(self, model: StanModel, starts: Sequence[Values]) -> list[Mode]:
        """Those that these starts lead to, the one with most mass first."""
        return find_modes(model, starts)

    def adjust(self, plausible: Callable[[], Outputs]) -> bool:
        """Suit the grid to some draws near the best mode. Whether that changed the data."""
        return False

    def learn(self, outputs: Outputs) -> bool:
        """Suit the coordinates and the grid to a pilot's draws. Whether that changed the data."""
        return False

    def carried(self, point: Values) -> Values:
        """A start for the present data, from a point that was found before they changed."""
        return point

    def quoted(self, outputs: Outputs) -> Outputs:
        """What must mix, besides the parameters."""
        return {}

    def accuracy(self, outputs: Outputs) -> Accuracy | None:
        """The draws' likelihood against an accurate one."""
        return None

    def refine(self) -> bool:
        """Take a finer grid, if the last `accuracy` calls for one. Whether it did."""
        return False

    def place(self, model: StanModel, point: Values) -> dict[str, float]:
        """The numbers by which a mode is known."""
        return {name: float(np.ravel(x)[0]) for name, x in point.items()}
