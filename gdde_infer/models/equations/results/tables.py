"""The table of states in a run's folder."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.runs.quantiles import SHOWN


def tables(analysis: Analysis, groups: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    states = groups["predictions"]["states"]
    times = analysis.design.time_columns(states["time"].to_numpy())
    parts = [
        pd.DataFrame({"state": name, **times, **dict(zip(SHOWN, levels, strict=True))})
        for name, levels in zip(analysis.system.states, states.to_numpy(), strict=True)
    ]
    return {"states.csv": pd.concat(parts, ignore_index=True)} if parts else {}
