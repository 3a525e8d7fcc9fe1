"""The results of many fits. Each has a table, findings and a verdict."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gdde_infer.models.kinds import AnyAnalysis
from gdde_infer.models.runs import Run
from gdde_infer.sampling.findings import Finding, Verdict, as_html, as_text, verdict_of

LEVEL = 0.05  # the chance that a correct program leaves the bands, for any quantity at all
HIGH_K = 0.7
_SHOWN = {"index": False, "na_rep": "", "float_format": "{:.4g}".format}


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    table: pd.DataFrame
    findings: list[Finding]

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings)

    def __repr__(self) -> str:
        return as_text(self.table.to_string(**_SHOWN), self.verdict, self.findings)

    def _repr_html_(self) -> str:
        return as_html(self.table.to_html(**_SHOWN), self.verdict, self.findings)


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Outcome):
    """`table` has a row for each group, and `summary` one for each group and parameter."""

    summary: pd.DataFrame
    problems: dict[str, list[Finding]]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Outcome):
    """`table` has mean scores, `scores` a row for each forecast count, and `fits` for each fit."""

    scores: pd.DataFrame
    fits: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Outcome):
    """`table` has a row for each quantity, and `replicates` one for each fit, failed or not."""

    replicates: pd.DataFrame
    analysis: AnyAnalysis

    def ranks(self, quantity: str) -> np.ndarray:
        return self.replicates[f"rank_{quantity}"].dropna().to_numpy()

    @property
    def level(self) -> float:
        """Of each quantity's own band, by Bonferroni's rule."""
        return LEVEL / max(len(self.table), 1)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Outcome):
    """`table` ranks the runs on each kind of data, and on all; differences are from the best."""

    runs: dict[str, Run]
    left_out: str = "observation"  # or "group"
