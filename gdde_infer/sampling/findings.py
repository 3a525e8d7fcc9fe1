"""What a check found, and the verdict that a set of findings adds up to."""

import html
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["ok", "warning", "failed"]
SAMPLER_CHECKS = ("r_hat", "ess_bulk", "ess_tail", "divergences", "tree_depth", "e_bfmi")


@dataclass(frozen=True)
class Finding:
    """A note leaves the verdict as it is. `check` is a stable name for programs to test."""

    level: Literal["note", "warning", "failed"]
    check: str
    problem: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.level.capitalize()}: {self.problem} {self.remedy}".rstrip()


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    levels = {finding.level for finding in findings}
    return "failed" if "failed" in levels else "warning" if "warning" in levels else "ok"


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda f: ("failed", "warning", "note").index(f.level))


def as_text(table: str, verdict: Verdict, findings: Iterable[Finding]) -> str:
    return "\n".join([table, "", f"Verdict: {verdict}", *map(str, findings)])


def as_html(table: str, verdict: Verdict, findings: Iterable[Finding]) -> str:
    """For a notebook. `table` is HTML already."""
    items = "".join(f"<li>{html.escape(str(finding))}</li>" for finding in findings)
    return f"<p><b>Verdict: {html.escape(verdict)}</b></p><ul>{items}</ul>{table}"
