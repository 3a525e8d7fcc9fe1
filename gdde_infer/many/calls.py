"""The Python calls behind `gdde calibrate`, `gdde compare` and `gdde batch`."""

import os
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from gdde_infer.errors import InputError
from gdde_infer.many.batch import Batch, run_batch
from gdde_infer.many.calibration import Calibration, run_calibration
from gdde_infer.many.comparison import Comparison, run_comparison
from gdde_infer.many.outcome import safe_csv
from gdde_infer.models.calls import Source, as_analysis
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.observations.load import split_analysis
from gdde_infer.models.outbreak.simulating import simulate
from gdde_infer.runs.folders import check_destination, whole_folder
from gdde_infer.runs.run import Run, load_run
from gdde_infer.settings.analysis_file import Overrides, load_settings

Place = str | PathLike[str]
_CALIBRATION = (
    ".gdde-calibration",
    "calibration.csv",
    "replicates.csv",
    "calibration.html",
    "figures/ranks.p??",
)
_COMPARISON = (
    ".gdde-comparison",
    "comparison.csv",
    "comparison.html",
    "figures/posteriors.p??",
    "figures/scores.p??",
)


def calibrate(
    analysis: Source,
    *,
    replicates: int = 200,
    set: Overrides = (),
    out: Place | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Calibration:
    """Draw from the priors, simulate data like the analysis's own, fit them, and rank the truth."""
    design = _design(analysis, set)
    if out is not None:
        check_destination(Path(out), _CALIBRATION, force, _CALIBRATION[0])
    result = run_calibration(design, replicates, workers, scheduler, progress)
    if out is not None:
        from gdde_infer.many.pages import write_calibration

        with whole_folder(Path(out), _CALIBRATION, force, _CALIBRATION[0]) as folder:
            for name, table in (("calibration", result.table), ("replicates", result.replicates)):
                (folder / f"{name}.csv").write_text(safe_csv(table), encoding="utf-8")
            write_calibration(result, folder)
    return result


def compare(
    runs: Sequence[Run | Place] | Mapping[str, Run | Place],
    *,
    out: Place | None = None,
    force: bool = False,
) -> Comparison:
    """Rank runs on the same data by PSIS-LOO. A mapping gives them their names."""
    named = runs if isinstance(runs, Mapping) else dict(zip(_names(runs), runs, strict=True))
    if out is not None:
        check_destination(Path(out), _COMPARISON, force, _COMPARISON[0])
    result = run_comparison({n: r if isinstance(r, Run) else load_run(r) for n, r in named.items()})
    if out is not None:
        from gdde_infer.many.pages import write_comparison

        with whole_folder(Path(out), _COMPARISON, force, _COMPARISON[0]) as folder:
            (folder / "comparison.csv").write_text(safe_csv(result.table), encoding="utf-8")
            write_comparison(result, folder)
    return result


def batch(
    analysis: Place | Mapping[str, Any],
    by: str,
    *,
    out: Place,
    set: Overrides = (),
    cases: pd.DataFrame | None = None,
    serial_intervals: pd.DataFrame | None = None,
    reports: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Batch:
    """Fit each value of the column `by` apart. Groups already fitted in `out` are kept."""
    from gdde_infer.many.pages import write_index
    from gdde_infer.report.run_report import write_report

    groups = split_analysis(analysis, by, set=set, cases=cases, serial_intervals=serial_intervals)
    reporter = write_report if reports else None
    result = run_batch(groups, Path(out), reporter, workers, scheduler, force, progress)
    write_index(result, Path(out), load_settings(analysis, set).model.title or f"Fits by {by}")
    return result


def _design(source: Source, set: Overrides) -> Analysis:
    """The analysis's own data or, where it names none, a data set that its [simulate] makes."""
    if not isinstance(source, Analysis):
        settings = load_settings(source, set)
        tables = [table for table in (settings.cases, settings.serial_intervals) if table]
        if settings.simulate and not any(table.file for table in tables):
            made = simulate(source, set=set)
            return as_analysis(source, set, made.cases, made.serial_intervals)
    return as_analysis(source, set)


def _names(runs: Sequence[Run | Place]) -> list[str]:
    """Folders' own names, or their paths where those are not enough to tell them apart."""
    if isinstance(runs, str | PathLike | Run):
        raise InputError("Give a list of two runs or more.")
    paths = [f"run {k + 1}" if isinstance(r, Run) else os.fspath(r) for k, r in enumerate(runs)]
    short = [os.path.basename(os.path.abspath(path)) for path in paths]
    return short if len({*short}) == len(short) else paths
