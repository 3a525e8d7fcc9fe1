"""The observations as understood, as CSV."""

import csv
import io
import math

from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.keys.vocabulary import EXPOSURE_BOUNDS
from gdde_infer.models.outbreak.twin.model import Pairs


def observations_csv(analysis: Analysis) -> str:
    """One row for each period, then one for each pair. Equivalent tables give the same text.

    `start` and `end` are days from time zero. A pair's times are days from its EL, but
    for `infector_onset`, which is EL in days from time zero.
    """
    counts, pairs, clock, rows = analysis.counts, analysis.pairs, analysis.clock, []
    if counts is not None:
        names = ["kind", "date" if clock.dated else "time", "start", "end", "cases"]
        labels = clock.labels(counts.start, counts.end)
        for label, *numbers in zip(labels, counts.start, counts.end, counts.value, strict=True):
            rows.append(dict(zip(names, ["count", label, *map(_text, numbers)], strict=True)))
        if counts.low is not None and counts.high is not None:
            for row, low, high in zip(rows, counts.low, counts.high, strict=True):
                if not math.isnan(low):
                    row.update(cases="censored", low=_text(low), high=_text(high))
    if (imported := analysis.imported) is not None:
        labels, value = clock.labels(imported.start, imported.end), imported.value
        for label, *numbers in zip(labels, imported.start, imported.end, value, strict=True):
            rows.append(dict(zip(names, ["imported", label, *map(_text, numbers)], strict=True)))
    if pairs is not None:
        rows += _pairs(pairs, analysis.pair_source == "outbreak")
    out = io.StringIO()
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(out, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue()


def _pairs(pairs: Pairs, from_outbreak: bool) -> list[dict[str, str]]:
    times = {"SL": pairs.sl, "SR": pairs.sr, "EL": pairs.el, "ER": pairs.er}
    columns = {name: (time - pairs.el).round(9).tolist() for name, time in times.items()}
    if pairs.until is not None:
        columns["until"] = (pairs.until - pairs.el).round(9).tolist()
    if from_outbreak and pairs.offset is not None:
        columns["infector_onset"] = (pairs.el + pairs.offset).round(9).tolist()
    if pairs.exposure is not None:
        for name, time in zip(EXPOSURE_BOUNDS, pairs.exposure, strict=True):
            columns[name.replace("_", "_exposure_")] = (time - pairs.el).round(9).tolist()
    ordered = sorted(zip(*columns.values(), strict=True), key=_missing_last)
    rows = (dict(zip(columns, x, strict=True)) for x in ordered)
    return [{"kind": "pair"} | {k: _text(row[k]) for k in sorted(row)} for row in rows]


def _missing_last(values: tuple[float, ...]) -> list[float]:
    return [math.inf if math.isnan(x) else x for x in values]


def _text(value: float) -> str:
    return "NA" if math.isnan(value) else f"{value + 0.0:.12g}"
