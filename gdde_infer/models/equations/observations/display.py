"""A design as tables that `read_design` would read back."""

import numpy as np
import pandas as pd

from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.observations.columns import as_written
from gdde_infer.models.equations.observations.design import Rows, previous_times


def dose_column(state: str) -> str:
    return f"dose into {state}"


def group_heading(analysis: Analysis) -> str:
    """One that no name in the equations could be taken for."""
    system = analysis.system
    taken = {
        name.lower()
        for name in (*system.given, *system.covariates, *system.states, *system.definitions)
    }
    return "group label" if "group" in taken else "group"


def as_table(analysis: Analysis, rows: Rows) -> pd.DataFrame:
    """With times in the model's unit."""
    columns: dict[str, object] = {"time": rows.time}
    totalled = any(map(analysis.system.is_totalled, rows.observed))
    if totalled and not np.array_equal(rows.since, previous_times(rows.time, rows.group)):
        columns = {"period start": rows.since} | columns
    for name, values in rows.observed.items():
        columns[name] = as_written(
            values, rows.sides[name], analysis.system.observations[name].family
        )
    columns |= {dose_column(state): amounts for state, amounts in rows.doses.items()}
    groups = {
        group_heading(analysis): x for x in analysis.design.group_columns(rows.group).values()
    }
    return pd.DataFrame(groups | columns | rows.covariates)


def as_csv(table: pd.DataFrame) -> str:
    return table.to_csv(index=False, float_format="%.12g", lineterminator="\n")


def observations_csv(analysis: Analysis) -> str:
    design = analysis.design
    table = pd.concat([as_table(analysis, rows) for rows in design.tables])
    group = np.concatenate([rows.group for rows in design.tables])
    table = table.iloc[np.lexsort((table["time"], group))]
    if design.dated and "date" not in table:
        table.insert(0, "date", design.time_columns(table["time"].to_numpy())["date"])
    return as_csv(table)
