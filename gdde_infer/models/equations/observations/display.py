"""A design as tables that `read_design` would read back."""

import numpy as np
import pandas as pd

from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.observations.columns import as_written
from gdde_infer.models.equations.observations.design import Rows, previous_times


def dose_column(state: str) -> str:
    return f"dose into {state}"


def as_table(analysis: Analysis, rows: Rows) -> pd.DataFrame:
    """With times in the model's unit."""
    columns: dict[str, object] = {"time": rows.time}
    if not np.array_equal(rows.since, previous_times(rows.time)):
        columns = {"period start": rows.since} | columns
    for name, values in rows.observed.items():
        columns[name] = as_written(
            values, rows.sides[name], analysis.system.observations[name].family
        )
    columns |= {dose_column(state): amounts for state, amounts in rows.doses.items()}
    return pd.DataFrame(columns | rows.covariates)


def as_csv(table: pd.DataFrame) -> str:
    return table.to_csv(index=False, float_format="%.12g", lineterminator="\n")


def observations_csv(analysis: Analysis) -> str:
    design = analysis.design
    table = pd.concat([as_table(analysis, rows) for rows in design.tables])
    table = table.sort_values("time", kind="stable")
    if design.dated and "date" not in table:
        table.insert(0, "date", design.time_columns(table["time"].to_numpy())["date"])
    return as_csv(table)
