"""What the report asks of a kind of model.

A view also words the end of every fit, so it imports matplotlib only once it draws.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from gdde_infer.report.draws import element_of
from gdde_infer.report.page import FRAME, number
from gdde_infer.runs.run import SavedRun
from gdde_infer.settings.priors import Prior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_LEADING = 6
MOST_PAIRED = 5
MOST_PANELS = 16


class Names(NamedTuple):
    """What a kind calls its quantities. An unknown name stands for itself."""

    quantities: Mapping[str, tuple[str, str, str]] = {}  # symbol, what it is, unit
    numbered: Mapping[str, str] = {}  # a pattern, and what it is
    headlines: Mapping[str, float | None] = {}  # and a level to mark

    def label(self, name: str) -> str:
        from gdde_infer.report.style import plain

        symbol, _, unit = self.quantities.get(name, ("", "", ""))
        return plain(symbol or name) + (f" ({unit})" if unit else "")

    def meaning(self, name: str) -> str:
        for pattern, text in self.numbered.items():
            if match := re.fullmatch(pattern, name):
                return text.format(match[1])
        _, text, unit = self.quantities.get(name, ("", "", ""))
        return text + (f" ({unit})" if unit else "")


class Statement(NamedTuple):
    topic: str
    text: str
    hedge: str = ""

    @property
    def has_interval(self) -> bool:
        """One that has none tells only of fixed values."""
        return bool(re.search(r"\(.+ to .+\)", self.text))


class View:
    """How a run is shown. The defaults need nothing but its summary and draws."""

    template: ClassVar[Path] = FRAME / "run.html.j2"  # or one that extends it
    names: ClassVar[Names] = Names()
    # Findings that bear on every estimate, whichever parameter they name.
    hedges: ClassVar[dict[str, str]] = {
        "grid approximation": "Numerical error moves these estimates.",
        "modes": "The posterior has more than one mode, which a median and an interval hide.",
        "r_hat ess_bulk ess_tail divergences e_bfmi": (
            "The sampler had trouble, so another run may give different numbers."
        ),
    }

    def __init__(self, run: SavedRun, analysis: Any) -> None:
        self.run, self.analysis = run, analysis
        self.title = "Fit of a Stan program"
        self.priors: Mapping[str, Prior | float] = {}
        self.truth: Mapping[str, Any] = {}
        self.varying = [str(row) for row in run.summary.index[run.summary["sd"] > 0]]

    @property
    def free(self) -> list[str]:
        """The rows that have a prior or, where the priors are not known, all that vary."""
        priors = self.priors
        return [row for row in self.varying if not priors or isinstance(priors.get(row), Prior)]

    @property
    def distinct(self) -> list[str]:
        """The rows that are neither fixed nor a copy of an earlier one."""
        summary = self.run.summary
        numbers = summary[["mean", "sd", "q025", "median", "q975"]].map("{:.10g}".format)
        copied = numbers.duplicated() & summary["sd"].notna()
        return [str(row) for row in summary.index[(summary["sd"] != 0) & ~copied]]

    @property
    def paired(self) -> list[str]:
        """The few that the joint posterior has room for."""
        return self.free[:MOST_PAIRED]

    @property
    def diagnosed(self) -> list[str]:
        """The free parameters and the worst row of all; of too many, those that mixed worst."""
        r_hat = self.run.summary["r_hat"][self.varying].fillna(np.inf)
        rows = {*self.free, *r_hat[r_hat >= 1.01].nlargest(1).index}
        worst = r_hat[r_hat.index.isin(rows)].nlargest(MOST_PANELS).index
        return [row for row in self.varying if row in worst]

    def true_value(self, row: str) -> float | None:
        name, index = element_of(row)
        truth = self.truth.get(name)
        fits = truth is not None and np.shape(truth) == self.run.posterior[name].shape[2:]
        return float(np.asarray(truth)[index]) if fits else None

    def caveats(self) -> list[str]:
        checks = {finding.check for finding in self.run.findings if finding.level != "note"}
        return [text for names, text in self.hedges.items() if checks.intersection(names.split())]

    def statements(self) -> list[Statement]:
        """The estimates in words. Without any, the first few free rows are listed."""
        return []

    def leading(self) -> list[Statement]:
        """The few estimates with which the terminal's summary begins."""
        if statements := self.statements():
            return [one for one in statements if one.has_interval][:MOST_LEADING]
        distinct = set(self.distinct)
        scalars_first = sorted(self.free, key=lambda row: "[" in row)
        return self.listed([row for row in scalars_first if row in distinct][:MOST_LEADING])

    def listed(self, rows: list[str]) -> list[Statement]:
        """Rows of the summary, for want of better words."""
        levels = self.run.summary.loc[rows, ["median", "q025", "q975"]].map(number)
        return [
            Statement(row, f"{median} ({low} to {high})")
            for row, median, low, high in levels.itertuples()
        ]

    def assumptions(self) -> list[str]:
        return []

    def observations(self) -> dict[str, np.ndarray]:
        """What two runs must share for their scores to be compared."""
        observed: Mapping[Any, Any] = self.run.groups.get("observed_data", {})
        return {str(name): values.to_numpy() for name, values in observed.items()}

    def figures(self) -> "dict[str, Figure]":
        from gdde_infer.report.posterior_plots import draw_pairs
        from gdde_infer.report.style import COLUMN, new_figure

        if not self.paired:
            return {}
        draw_pairs(figure := new_figure(COLUMN, 5.1, arrange=False), self, "Posterior")
        return {"main": figure}
