"""What each part of the study returns, and the look of its figures."""

from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours; each method has its own dashes too.
STYLES: dict[str, dict[str, Any]] = {
    "gamma": {"color": "#0072B2", "linewidth": 2.6, "label": "gamma"},
    "erlang": {"color": "#CC79A7", "linestyle": "-.", "label": "Erlang"},
    "fixed": {"color": "#E69F00", "linestyle": "--", "label": "fixed"},
    "smoothed": {"color": "black", "linestyle": ":", "label": "smoothed"},
}
COLOURS = ("#0072B2", "#D55E00", "#009E73")


@dataclass(frozen=True)
class Claim:
    claim: str
    measured: str
    holds: bool


Result = tuple[Figure, list[Claim]]


def panels(rows: int, columns: int, height: float = 3.0) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(10.5, height * rows + 0.4), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend(figure: Figure, ax: Any) -> None:
    """One legend above the figure, for the lines of these axes."""
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)


def table(claims: list[Claim]) -> str:
    rows = [f"| {c.claim} | {c.measured} | {'yes' if c.holds else 'NO'} |" for c in claims]
    return "\n".join(["| Claim | Measured | Holds |", "|---|---|---|", *rows])
