"""The rows of a run's tables, as text."""

from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from gdde_infer.report.draws import pooled, true_value
from gdde_infer.report.page import number
from gdde_infer.report.style import meaning
from gdde_infer.runs.run import Run
from gdde_infer.settings.priors import Prior

MOST_ROWS = 300


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    words: int = 1  # the leading columns that hold text
    left_out: int = 0


def summary_table(run: Run) -> Table:
    shown = run.summary.iloc[:MOST_ROWS]
    truths = [true_value(run, str(row)) for row in shown.index]
    known = any(truth is not None for truth in truths)
    rows = []
    for (name, row), truth in zip(shown.iterrows(), truths, strict=True):
        label = str(name)
        if run.analysis and meaning(label):
            label = Markup('{} <span class="meaning">{}</span>').format(label, meaning(label))
        if row["sd"] == 0:
            priors = run.analysis.priors if run.analysis else {}
            kind = "fixed" if isinstance(priors.get(str(name)), float | int) else "constant"
            cells = [number(row["median"]), kind, *[""] * 6]
        else:
            cells = [
                *(number(row[column]) for column in ("median", "q025", "q975", "mean", "sd")),
                *(_marked(f"{row[c]:,.0f}", row[c] >= 400) for c in ("ess_bulk", "ess_tail")),
                _marked(f"{row['r_hat']:.3f}", row["r_hat"] < 1.01),
            ]
        rows.append([label, *cells, *[number(truth)] * known])
    header = ["Quantity", "Median", "2.5%", "97.5%", "Mean", "SD", "Bulk ESS", "Tail ESS", "R-hat"]
    return Table(header + ["True"] * known, rows, left_out=len(run.summary) - len(shown))


def prior_table(run: Run) -> Table:
    """Defaults included, which the settings do not show."""
    rows = [
        [name, str(prior), *map(number, prior.quantile([0.5, 0.025, 0.975]))]
        if isinstance(prior, Prior)
        else [name, f"fixed at {prior:g}", "", "", ""]
        for name, prior in (run.analysis.priors if run.analysis else {}).items()
    ]
    return Table(["Parameter", "Prior", "Median", "2.5%", "97.5%"], rows, words=2)


def forecast_table(run: Run) -> Table | None:
    if run.forecast is None:
        return None
    shown = run.forecast.iloc[:MOST_ROWS]
    columns = [f"cases_{level}" for level in ("median", "q025", "q25", "q75", "q975")]
    rows = [
        [when if isinstance(when, str) else f"{when:.10g}", *(f"{count:,.0f}" for count in counts)]
        for when, counts in zip(shown.iloc[:, 0], shown[columns].to_numpy(), strict=True)
    ]
    first = "Period starting" if shown.columns[0] == "date" else "Period ending (day)"
    header = [first, "Median count", "2.5%", "25%", "75%", "97.5%"]
    return Table(header, rows, left_out=len(run.forecast) - len(shown))


def count_coverage(run: Run) -> tuple[int, int] | None:
    """How many counts lie in their 95% prediction intervals, and how many there are."""
    cases = pooled(run, "posterior_predictive", "cases")
    if run.analysis is None or run.analysis.counts is None or cases is None:
        return None
    counts = run.analysis.counts
    low, high = np.quantile(cases, [0.025, 0.975], axis=0, method="nearest")
    return int(np.sum((low <= counts.value) & (counts.value <= high))), int(counts.observed.sum())


def record_facts(run: Run) -> list[tuple[str, str]]:
    record = run.record
    sampler = record["sampler"]
    facts = [
        ("Engine", record["engine"]),
        ("Seed", str(sampler["seed"])),
        ("Draws", f"{sampler['chains']} \N{MULTIPLICATION SIGN} {sampler['draws']:,}"),
    ]
    for k, attempt in enumerate(sampler["attempts"]):
        keys = ("warmup", "adapt_delta", "max_treedepth", "thin", "divergences")
        text = ", ".join(f"{key} {attempt[key]}" for key in keys if key in attempt)
        facts.append(("Sampler" if len(sampler["attempts"]) == 1 else f"Attempt {k + 1}", text))
    if grid := record.get("resolution", {}).get("grid"):
        facts.append(("Grid step", f"{grid['step']:.4g} d"))
    seconds = record["seconds"]
    return [
        *facts,
        ("Time", f"{seconds['sampling']:.1f} s sampling, {seconds['total']:.1f} s in all"),
        ("Versions", ", ".join(f"{name} {value}" for name, value in record["versions"].items())),
    ]


def _marked(text: str, good: bool) -> str:
    return text if good else Markup("<mark>{}</mark>").format(text.replace("nan", "none"))
