"""A forecast in the quantile format of the hubverse's forecast hubs."""

import numpy as np
import pandas as pd

from gdde_infer.arrays import Array
from gdde_infer.tables.cells import spreadsheet_safe

FILE = "forecast_hubverse.csv"
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
# The columns of our own tables.
SHOWN = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


def hubverse_table(ends: np.ndarray, draws: Array, target: str, location: str) -> pd.DataFrame:
    """`ends` are the last days of the last period with data, then of each column of `draws`."""
    return pd.DataFrame(
        {
            "reference_date": ends[0],
            "target": target,
            "horizon": np.repeat(np.arange(1, len(ends)), len(LEVELS)),
            "location": spreadsheet_safe(location),
            "target_end_date": np.repeat(ends[1:], len(LEVELS)),
            "output_type": "quantile",
            "output_type_id": np.tile(LEVELS, len(ends) - 1),
            "value": np.quantile(draws, LEVELS, axis=0, method="nearest")
            .T.ravel()
            .astype(np.int64),
        }
    )
