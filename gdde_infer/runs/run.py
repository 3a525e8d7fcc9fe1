"""A finished fit, in memory and as a folder."""

import json
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.runs.folders import check_destination, whole_folder
from gdde_infer.runs.groups import read_groups, write_groups
from gdde_infer.sampling.diagnostics import to_arviz
from gdde_infer.sampling.findings import Finding, Verdict, as_html, as_text

FORMAT_VERSION = 1
MARKER = "run.json"
# An earlier run's report goes with it, so that no page describes draws that are gone.
OWNED = (
    MARKER,
    "posterior.nc",
    "summary.csv",
    "model.stan",
    "forecast.csv",
    "report.html",
    "figures/*.png",
    "figures/*.pdf",
)


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The result of a fit. It holds all that its report needs."""

    summary: pd.DataFrame
    groups: dict[str, xr.Dataset]
    program: str
    record: dict[str, Any]
    forecast: pd.DataFrame | None = None

    @property
    def verdict(self) -> Verdict:
        return self.record["verdict"]

    @property
    def findings(self) -> list[Finding]:
        return [Finding(**finding) for finding in self.record["findings"]]

    @property
    def posterior(self) -> xr.Dataset:
        return self.groups["posterior"]

    @cached_property
    def analysis(self) -> Analysis | None:
        """None for a Stan program of the user's own."""
        saved = self.record["analysis"]
        return None if saved is None else Analysis.from_dict(saved)

    def to_arviz(self) -> Any:
        """An InferenceData under ArviZ 0.x, and a DataTree from 1.0."""
        return to_arviz(self.groups)

    def save(self, out: str | PathLike[str], *, force: bool = False) -> None:
        """Write the run's folder, whole or not at all."""
        with whole_folder(Path(out), OWNED, marker=MARKER, force=force) as folder:
            write_groups(folder / "posterior.nc", self.groups)
            self.summary.to_csv(folder / "summary.csv")
            if self.forecast is not None:
                self.forecast.to_csv(folder / "forecast.csv", index=False)
            (folder / "model.stan").write_text(self.program, encoding="utf-8")
            text = json.dumps(self.record, indent=1, allow_nan=False)
            (folder / MARKER).write_text(text + "\n", encoding="utf-8")

    def __repr__(self) -> str:
        table = self._table().to_string(index_names=False)
        return as_text(table, self.verdict, self.findings)

    def _repr_html_(self) -> str:
        return as_html(self._table().to_html(index_names=False), self.verdict, self.findings)

    def _table(self) -> pd.DataFrame:
        formats = {"ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}
        return self.summary.apply(
            lambda column: column.map(formats.get(column.name, "{:.4g}").format)
        ).replace("nan", "")


def check_run_destination(out: str | PathLike[str], force: bool) -> None:
    check_destination(Path(out), OWNED, marker=MARKER, force=force)


def read_summary(path: Path) -> pd.DataFrame:
    # As text first: a parameter may be called NA, and Python parses every digit of a number.
    text = pd.read_csv(path, index_col="parameter", dtype=str, na_filter=False)
    return text.replace("", "nan").astype(float)


def load_run(folder: str | PathLike[str]) -> Run:
    """Open a run that `gdde fit` or `Run.save` wrote, in this release or an earlier one."""
    folder = Path(folder)
    path = folder / MARKER
    if not path.is_file():
        raise InputError(f"{folder} holds no {MARKER}. Give the folder that `gdde fit --out` made.")
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {record['format_version']}, from a later release. "
                "Upgrade gdde-infer to open it."
            )
        if missing := {"verdict", "findings", "analysis", "engine"} - record.keys():
            raise KeyError(min(missing))
        path = folder / "summary.csv"
        summary = read_summary(path)
        path = folder / "model.stan"
        program = path.read_text(encoding="utf-8")
        path = folder / "forecast.csv"
        forecast = pd.read_csv(path) if path.exists() else None
        path = folder / "posterior.nc"
        return Run(summary, read_groups(path), program, record, forecast)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is missing or damaged ({error}). Restore it, or fit again."
        ) from None
