"""What the results of many fits have in common: a table, findings and a verdict."""

from dataclasses import dataclass

import pandas as pd

from gdde_infer.models.outbreak.observations.display import spreadsheet_safe
from gdde_infer.sampling.findings import Finding, Verdict, as_html, as_text, verdict_of


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    table: pd.DataFrame
    findings: list[Finding]

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, na_rep="", float_format="{:.4g}".format)
        return as_text(table, self.verdict, self.findings)

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, na_rep="", float_format="{:.4g}".format)
        return as_html(table, self.verdict, self.findings)


def safe_csv(table: pd.DataFrame) -> str:
    """No cell of it can become a formula."""
    safe = table.map(lambda cell: spreadsheet_safe(cell) if isinstance(cell, str) else cell)
    return safe.to_csv(index=False, lineterminator="\n")
