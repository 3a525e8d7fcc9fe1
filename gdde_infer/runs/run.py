"""A finished fit, in memory and as a folder."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from gdde_infer.errors import InputError
from gdde_infer.runs.files import (
    FORECAST,
    FORMAT_VERSION,
    MARKER,
    RUN,
    has_own_forecast,
    read_record,
)
from gdde_infer.runs.folders import Place, recover
from gdde_infer.runs.groups import as_netcdf, read_groups, to_arviz
from gdde_infer.sampling.findings import Finding, Verdict


@dataclass(frozen=True, eq=False, repr=False)
class SavedRun:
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

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Any others that the run's folder has, by file name."""
        return {}

    def to_arviz(self) -> Any:
        """An InferenceData under ArviZ 0.x, and a DataTree from 1.0."""
        return to_arviz(self.groups)

    def save(self, out: Place, *, force: bool = False) -> None:
        """Write the run's folder, whole or not at all."""
        with RUN.whole(out, force) as folder:
            (folder / "posterior.nc").write_bytes(as_netcdf(self.groups))
            self.summary.to_csv(folder / "summary.csv")
            for name, table in self.tables.items():
                table.to_csv(folder / name, index=False, lineterminator="\n")
            # The record has its own copy, since a file of this name may be anyone's.
            forecast = None
            if self.forecast is not None:
                forecast = self.forecast.to_csv(index=False, lineterminator="\n")
                (folder / FORECAST).write_text(forecast, encoding="utf-8")
            (folder / "model.stan").write_text(self.program, encoding="utf-8")
            text = json.dumps(self.record | {"forecast": forecast}, indent=1, allow_nan=False)
            (folder / MARKER).write_text(text + "\n", encoding="utf-8")


Saved = TypeVar("Saved", bound=SavedRun)


def read_summary(path: Path) -> pd.DataFrame:
    # As text first: a parameter may be called NA, and Python parses every digit of a number.
    text = pd.read_csv(path, index_col="parameter", dtype=str, na_filter=False)
    return text.replace("", "nan").astype(float)


def read_run(folder: Place, cls: type[Saved], whole: bool = True) -> Saved:
    """Format 1 has its forecast in forecast.csv alone, and saves every variable of its groups."""
    folder = Path(folder)
    if not (path := folder / MARKER).is_file():
        recover(folder)  # a writer may have been killed as it replaced the run
    if not path.is_file():
        raise InputError(f"{folder} holds no {MARKER}. Give the folder that `gdde fit --out` made.")
    try:
        record = read_record(folder)
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {record['format_version']}, from a later release. "
                "Upgrade gdde-infer to open it."
            )
        if missing := {"verdict", "findings", "analysis", "engine"} - record.keys():
            raise KeyError(min(missing))
        forecast = None
        if "forecast" not in record and has_own_forecast(folder, record):
            forecast = pd.read_csv(path := folder / FORECAST)
        elif text := record.pop("forecast", None):
            forecast = pd.read_csv(io.StringIO(text))
        path = folder / "summary.csv"
        summary = read_summary(path)
        path = folder / "model.stan"
        program = path.read_text(encoding="utf-8")
        path = folder / "posterior.nc"
        return cls(summary, read_groups(path, whole), program, record, forecast)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is missing or damaged ({error}). Restore it, or fit again."
        ) from None
