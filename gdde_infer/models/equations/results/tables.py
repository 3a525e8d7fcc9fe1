"""The tables of states and of the groups' values in a run's folder."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gdde_infer.models.equations.analysis import Analysis, each_of
from gdde_infer.runs.quantiles import SHOWN


def tables(analysis: Analysis, groups: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    design, bands, found = analysis.design, groups["predictions"], {}
    place = design.time_columns(bands["time"].to_numpy())
    if design.labels:
        place = design.group_columns(bands["group_at_time"].to_numpy()) | place
    found["states.csv"] = [
        pd.DataFrame({"state": name, **place, **dict(zip(SHOWN, levels, strict=True))})
        for name, levels in zip(analysis.system.states, bands["states"].to_numpy(), strict=True)
    ]
    found["groups.csv"] = [
        pd.DataFrame(
            {
                "parameter": name,
                **design.group_columns(np.arange(design.size)),
                **dict(zip(SHOWN, np.quantile(each, list(SHOWN.values()), (0, 1)), strict=True)),
            }
        )
        for name in analysis.individual
        if (each := groups["posterior"].get(each_of(name))) is not None
    ]
    return {name: pd.concat(parts, ignore_index=True) for name, parts in found.items() if parts}
