"""The rows of a run's tables, as text."""

from typing import NamedTuple

from markupsafe import Markup

from gdde_infer.report.page import number
from gdde_infer.report.view import View
from gdde_infer.settings.priors import Prior

MOST_ROWS = 300


class Rows(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    words: int = 1  # the leading columns that hold text
    left_out: int = 0


def summary_table(view: View) -> Rows:
    run, meaning = view.run, view.names.meaning
    shown = run.summary.iloc[:MOST_ROWS]
    truths = [view.true_value(str(row)) for row in shown.index]
    known = any(truth is not None for truth in truths)
    rows = []
    for (name, row), truth in zip(shown.iterrows(), truths, strict=True):
        label = str(name)
        if meaning(label):
            label = Markup('{} <span class="meaning">{}</span>').format(label, meaning(label))
        if row["sd"] == 0:
            kind = "fixed" if isinstance(view.priors.get(str(name)), float | int) else "constant"
            cells = [number(row["median"]), kind, *[""] * 6]
        else:
            cells = [
                *(number(row[column]) for column in ("median", "q025", "q975", "mean", "sd")),
                *(_marked(f"{row[c]:,.0f}", row[c] >= 400) for c in ("ess_bulk", "ess_tail")),
                _marked(f"{row['r_hat']:.3f}", row["r_hat"] < 1.01),
            ]
        rows.append([label, *cells, *[number(truth)] * known])
    header = ["Quantity", "Median", "2.5%", "97.5%", "Mean", "SD", "Bulk ESS", "Tail ESS", "R-hat"]
    return Rows(header + ["True"] * known, rows, left_out=len(run.summary) - len(shown))


def prior_table(view: View) -> Rows:
    """Defaults included, which the settings do not show."""
    rows = [
        [name, str(prior), *map(number, prior.quantile([0.5, 0.025, 0.975]))]
        if isinstance(prior, Prior)
        else [name, f"fixed at {prior:g}", "", "", ""]
        for name, prior in view.priors.items()
    ]
    return Rows(["Parameter", "Prior", "Median", "2.5%", "97.5%"], rows, words=2)


def _marked(text: str, good: bool) -> str:
    return text if good else Markup("<mark>{}</mark>").format(text.replace("nan", "none"))
