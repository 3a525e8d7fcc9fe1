"""The Python calls behind `gdde fit`, `gdde stan` and `gdde prior`."""

import sys
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from gdde_infer.engines import progress_bars
from gdde_infer.errors import InputError
from gdde_infer.models.fitting import EDITED, fit_analysis
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.checks.priors import PriorCheck, prior_check
from gdde_infer.models.outbreak.observations.load import load_analysis
from gdde_infer.models.outbreak.program.source import generate
from gdde_infer.runs.run import Run, check_run_destination
from gdde_infer.sampling.retries import no_bars
from gdde_infer.settings.analysis_file import Overrides

Source = Analysis | str | PathLike[str] | Mapping[str, Any]


def fit(
    analysis: Source,
    *,
    set: Overrides = (),
    cases: pd.DataFrame | None = None,
    serial_intervals: pd.DataFrame | None = None,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    progress: bool = True,
) -> Run:
    """Fit an analysis: a file, a dict laid out like one, or the result of `load_analysis`.

    DataFrames take the place of its files. With `out`, the run is saved there too.
    """
    analysis = as_analysis(analysis, set, cases, serial_intervals)
    if out is not None:
        check_run_destination(out, force)
    run = fit_analysis(
        analysis,
        bars=progress_bars if progress else no_bars,
        warn=lambda finding: print(finding, file=sys.stderr) if progress else None,
    )
    if out is not None:
        run.save(out, force=force)
    return run


def stan_program(analysis: Source, *, set: Overrides = ()) -> str:
    """The Stan program that `fit` would run."""
    return generate(as_analysis(analysis, set)).code


def check_priors(analysis: Source, *, set: Overrides = ()) -> PriorCheck:
    """Simulate data from the priors, and compare them with the real data."""
    analysis = as_analysis(analysis, set)
    if generate(analysis).edited:
        raise InputError(f"The prior predictive check does not apply. {EDITED}")
    # The same stream as a fit's own check.
    return prior_check(analysis, np.random.default_rng(analysis.settings.sampler.seed).spawn(1)[0])


def as_analysis(
    source: Source,
    set: Overrides = (),
    cases: pd.DataFrame | None = None,
    serial_intervals: pd.DataFrame | None = None,
) -> Analysis:
    if not isinstance(source, Analysis):
        return load_analysis(source, set=set, cases=cases, serial_intervals=serial_intervals)
    if set or cases is not None or serial_intervals is not None:
        raise InputError(
            "This analysis is loaded already. Give settings and tables to load_analysis."
        )
    return source
