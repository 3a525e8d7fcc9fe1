"""An outbreak's analysis as it could have been made at a past date."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.models.history import History
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.observations.load import assemble, by_group, read
from gdde_infer.models.outbreak.program.resolution import all_periods
from gdde_infer.models.outbreak.twin.model import Pairs
from gdde_infer.notes import Notes
from gdde_infer.settings.analysis_file import Document, changed
from gdde_infer.tables.clock import on_axis
from gdde_infer.tables.table import Table

DAYS = 14  # ahead, where the file asks for no forecast


def histories(
    document: Document, frames: Mapping[str, Any], by: str | None
) -> dict[str, History | InputError]:
    if by is None:
        settings, tables, notes = read(document, frames)
        return {"all": _history(assemble(settings, tables, notes), tables)}
    return {
        label: found if isinstance(found, InputError) else _history(found, tables)
        for label, found, tables in by_group(document, frames, by)
    }


def _history(whole: Analysis, tables: dict[str, Table]) -> History:
    if (counts := whole.counts) is None:
        raise InputError("A backtest forecasts counts, but there are none. Add [cases].")
    value = np.where(whole.model.is_complete(counts), counts.value, np.nan)
    prevalence = whole.model.event == "prevalence"
    exposure = np.ones(len(counts)) if prevalence else counts.end - counts.start
    days = whole.settings.forecast.days or DAYS
    until = partial(_until, whole, tables, days)
    return History(whole.clock, counts.start, counts.end, value, exposure, days, until)


def _until(
    whole: Analysis, tables: dict[str, Table], days: float, last: int
) -> tuple[Analysis, Array, Array]:
    """Everything that rests on the counts, such as the start, is worked out again without them."""
    assert whole.counts is not None
    clock, start, end = whole.clock, whole.counts.start[last], whole.counts.end[last]
    steps = whole.settings.transmission.steps[: sum(time < end for time in whole.model.steps)]
    # By now the counts up to then are complete, and nobody then knew of the later steps.
    changes = {"forecast.days": days, "late_reports": None, "transmission.steps": [*steps]}
    zero = on_axis(clock.zero, clock.dated, "")
    # A row's time may mark either end of its period.
    for time in (end - clock.dated, max(start, end - 1)):
        moment = clock.instant(time).item()
        settings = changed(
            whole.settings, changes | {"cases.end": moment.date() if clock.dated else moment}
        )
        cut = assemble(changed(settings, {"serial_intervals": None}), tables, Notes())
        assert cut.counts is not None
        shift = on_axis(cut.clock.zero, clock.dated, "") - zero
        if cut.counts.end[-1] + shift < end + 1e-6:
            break
    else:
        raise InputError("The table cannot be cut off there. Choose other dates with --at.")
    if whole.pairs is not None:
        pairs, kept = _pairs_by(whole.pairs, end, shift)
        rows = tuple(np.compress(kept, whole.pair_rows).tolist())
        cut = replace(cut, settings=settings, pairs=pairs, pair_rows=rows) if kept.any() else cut
    ahead = all_periods(cut).part(slice(len(cut.counts or ()), None))
    return cut, ahead.start + shift, ahead.end + shift


def _pairs_by(pairs: Pairs, end: float, shift: float) -> tuple[Pairs, np.ndarray]:
    """Those that had been seen. Pairs with no dates are taken to have been known all along."""
    if pairs.offset is None:
        return pairs, np.ones(len(pairs), bool)
    until = min(end - pairs.offset, np.inf if pairs.until is None else pairs.until)
    kept = np.maximum(pairs.er, pairs.sr) <= end - pairs.offset + 1e-9
    el, er, sl, sr = (times[kept] for times in (pairs.el, pairs.er, pairs.sl, pairs.sr))
    exposure = None if pairs.exposure is None else pairs.exposure[:, kept]
    return Pairs(el, er, sl, sr, float(until), float(pairs.offset - shift), exposure), kept
