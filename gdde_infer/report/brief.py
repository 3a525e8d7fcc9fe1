"""A run in brief, for a terminal or a notebook: a few estimates in words, then a short table."""

import html

import pandas as pd

from gdde_infer.notes import counted
from gdde_infer.report.draws import element_of
from gdde_infer.report.view import View
from gdde_infer.sampling.findings import as_html, as_text

MOST_ROWS = 20
LONGEST_VECTOR = 8  # of a longer one, only the first few elements are shown
FIRST_FEW = 3
_FORMATS = {"ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}
# Many terminals and log files lack these.
_ASCII = str.maketrans({"\N{MINUS SIGN}": "-", "₀": "0", "β": "beta", "∞": "inf"})


def brief_text(view: View) -> str:
    (opening, estimates), (table, rest) = _words(view), _table(view)
    parts = [
        "\n".join([*opening, *(f"  {line}" for line in estimates)]).translate(_ASCII),
        "\n".join([table.to_string(index_names=False)] * bool(len(table)) + rest),
    ]
    return as_text("\n\n".join(filter(None, parts)), view.run.verdict, view.run.findings)


def brief_html(view: View) -> str:
    (opening, estimates), (table, rest) = _words(view), _table(view)
    above, below = (f"<p>{html.escape(' '.join(lines))}</p>" for lines in (opening, rest))
    items = "".join(f"<li>{html.escape(line)}</li>" for line in estimates)
    body = f"{above}<ul>{items}</ul>{table.to_html(index_names=False)}{below}"
    return as_html(body, view.run.verdict, view.run.findings)


def _words(view: View) -> tuple[list[str], list[str]]:
    """What to read first, and the estimates."""
    if view.run.verdict == "failed":
        return ["This fit failed. Do not quote its numbers: they only show what went wrong."], []
    estimates = [
        f"{topic}: {text.removesuffix('.')}. {hedge}" if hedge else f"{topic}: {text}"
        for topic, text, hedge in view.leading()
    ]
    opening = ["Posterior medians, with 95% intervals in brackets:"] * bool(estimates)
    if view.run.verdict == "warning":
        doubts = ["Read the warnings below before you quote the estimates.", *view.caveats()]
        opening.insert(0, " ".join(doubts))
    return opening, estimates


def _table(view: View) -> tuple[pd.DataFrame, list[str]]:
    """The rows that are shown, and where to find any others."""
    summary, rows = view.run.summary, view.distinct
    vectors: dict[str, list[str]] = {}
    for row in rows:
        vectors.setdefault(element_of(row)[0], []).append(row)
    # The row that a finding about the sampler names must not be the one that is left out.
    r_hat = summary["r_hat"][rows]
    wanted = list(r_hat[r_hat >= 1.01].nlargest(1).index)
    for elements in sorted(vectors.values(), key=len):
        wanted += elements if len(elements) <= LONGEST_VECTOR else elements[:FIRST_FEW]
    shown = summary[summary.index.isin([*dict.fromkeys(wanted)][:MOST_ROWS])]
    table = shown.apply(lambda column: column.map(_FORMATS.get(column.name, "{:.4g}").format))
    more = len(summary) - len(shown)
    why = " (fixed, or repeating another)" * (len(shown) == len(rows))
    rest = [f"summary.csv has {counted(more, 'more row')}{why}."] * bool(more)
    return table.replace("nan", ""), rest
