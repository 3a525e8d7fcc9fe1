"""The summary table of a set of draws."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from gdde_infer.arrays import Array
from gdde_infer.sampling.diagnostics import convergence

COLUMNS = ["mean", "sd", "q025", "median", "q975", "ess_bulk", "ess_tail", "r_hat"]


def summarise(variables: Mapping[str, Array], chains: int) -> pd.DataFrame:
    """A row for each element of variables whose chains lie end to end. Elements count from 1."""
    rows = {}
    for name, values in variables.items():
        for index in np.ndindex(values.shape[1:]):
            label = f"{name}[{','.join(str(k + 1) for k in index)}]" if index else name
            rows[label] = _row(values[(..., *index)].astype(float).reshape(chains, -1))
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("parameter")


def rows_of(summary: pd.DataFrame, names: Iterable[str]) -> np.ndarray:
    return summary.index.str.replace(r"\[.*", "", regex=True).isin(names)


def _row(values: Array) -> list[float]:
    if not np.isfinite(values).all():
        return [np.nan] * len(COLUMNS)
    if np.ptp(values) == 0:  # a fixed value has no Monte Carlo error to diagnose
        return [values.flat[0], 0.0, *[values.flat[0]] * 3, *[np.nan] * 3]
    quantiles = np.quantile(values, [0.025, 0.5, 0.975])
    return [values.mean(), values.std(ddof=1), *quantiles, *convergence(values)]
