"""What the results of many fits have in common: a table, findings and a verdict."""

import html
from dataclasses import dataclass

import pandas as pd

from gdde_infer.inference.findings import Finding, Verdict, verdict_of
from gdde_infer.inputs import spreadsheet_safe


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    table: pd.DataFrame
    findings: list[Finding]

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, na_rep="", float_format="{:.4g}".format)
        return "\n".join([table, "", f"Verdict: {self.verdict}", *map(str, self.findings)])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(str(finding))}</li>" for finding in self.findings)
        table = self.table.to_html(index=False, na_rep="", float_format="{:.4g}".format)
        return f"<p><b>Verdict: {self.verdict}</b></p><ul>{items}</ul>{table}"


def safe_csv(table: pd.DataFrame) -> str:
    """No cell of it can become a formula."""
    safe = table.map(lambda cell: spreadsheet_safe(cell) if isinstance(cell, str) else cell)
    return safe.to_csv(index=False, lineterminator="\n")
