"""The observations as understood, as CSV."""

import csv
import io
import math

from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.twin.observations import Counts, Pairs
from gdde_infer.tables import cells
from gdde_infer.tables.clock import Clock


def spreadsheet_safe(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. A plain number stays a number."""
    risky = text.lstrip()[:1] in tuple("=+-@\uff1d\uff0b\uff0d\uff20") or text[:1] in ("\t", "\r")
    return f"'{text}" if risky and cells.number(text, ".") is None else text


def observations_csv(analysis: Analysis) -> str:
    """One row for each period, then one for each pair. Equivalent tables give the same text.

    `start` and `end` are days from time zero. A pair's times are days from its EL.
    """
    rows = []
    if analysis.counts is not None:
        rows += _periods(analysis.counts, analysis.clock)
    if analysis.pairs is not None:
        rows += _pairs(analysis.pairs)
    out = io.StringIO()
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(out, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue()


def _periods(counts: Counts, clock: Clock) -> list[dict[str, str]]:
    labels = clock.labels(counts.start, counts.end)
    return [
        {
            "kind": "count",
            "date" if clock.dated else "time": label,
            "start": _text(start),
            "end": _text(end),
            "cases": _text(value),
        }
        for label, start, end, value in zip(
            labels, counts.start, counts.end, counts.value, strict=True
        )
    ]


def _pairs(pairs: Pairs) -> list[dict[str, str]]:
    times = {"SL": pairs.sl, "SR": pairs.sr, "EL": pairs.el, "ER": pairs.er}
    columns = {name: (time - pairs.el).round(9).tolist() for name, time in times.items()}
    if pairs.until is not None:
        columns["until"] = (pairs.until - pairs.el).round(9).tolist()
    rows = (dict(zip(columns, x, strict=True)) for x in sorted(zip(*columns.values(), strict=True)))
    return [{"kind": "pair"} | {k: _text(row[k]) for k in sorted(row)} for row in rows]


def _text(value: float) -> str:
    return "NA" if math.isnan(value) else f"{value + 0.0:.12g}"
