"""Intervals that are negative, or far from the rest."""

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.outbreak.keys.sections import IntervalSettings
from gdde_infer.models.outbreak.twin.model import Model, Pairs
from gdde_infer.notes import Notes, counted, listed
from gdde_infer.tables.table import Table

_SEPIR = 'model.structure = "sepir"'


def possible(
    table: Table, windows: Array, model: Model, settings: IntervalSettings, notes: Notes
) -> np.ndarray:
    """Which pairs the model can produce."""
    el, er, sl, sr = windows
    if model.presymptomatic:
        _doubt_roles(table, sl + sr < el + er, notes)
        return np.ones(len(table), dtype=bool)
    instant = (el == er) & (sl == sr) & (sl == el)
    keep = (sr > el) | (instant & (model.structure == "sir"))
    bad = np.flatnonzero(~keep).tolist()
    if not bad:
        return keep
    what = "negative or exactly zero" if instant[bad].any() else "negative"
    if settings.negative == "error" or not keep.any():
        remedy = (
            f"If people do, set {_SEPIR}, which fits every pair. Otherwise correct the rows, or "
            'set serial_intervals.negative = "condition" to fit the other pairs, which overstates '
            "the mean interval."
            if keep.any()
            else "No pair is possible: check that infector and infectee are not swapped. If they "
            f"are not, set {_SEPIR}."
        )
        raise table.error(
            f"the interval is {what} in {counted(len(bad), 'pair')}. That is impossible in this "
            f"model, where no one transmits before their own onset. {remedy}",
            bad,
            most=100,
        )
    notes.warn(
        f"{table.name}: {len(bad):,} of {len(table):,} pairs have a {what} interval, which this "
        f"model cannot produce, and were excluded ({table.rows_at(bad)}). "
        "The fit is conditional on the rest, so it overstates the mean interval. To fit every "
        f"pair, set {_SEPIR}."
    )
    return keep


def _doubt_roles(table: Table, negative: np.ndarray, notes: Notes) -> None:
    # Infection comes after the infector's own, so about half at most can be negative.
    if negative.mean() > 0.5:
        notes.warn(
            f"{table.name}: {negative.sum():,} of {len(table):,} intervals are negative, and the "
            "model expects fewer. Check that infector and infectee are not swapped; see "
            "serial_intervals.infector_column and infectee_column."
        )


def point_out_outliers(pairs: Pairs, rows: tuple[int, ...], name: str, notes: Notes) -> None:
    # Even an exponential interval passes 8 times its upper quartile only once in 65,000.
    lengths = pairs.midpoint
    typical = max(float(np.quantile(np.abs(lengths), 0.75, method="lower")), 1.0)
    far = np.flatnonzero(np.maximum(pairs.sl - pairs.er, pairs.el - pairs.sr) > 8 * typical)
    if len(far):
        which = listed(dict.fromkeys(f"{lengths[k]:.4g} days (row {rows[k]})" for k in far))
        cause = "swapped onsets" if lengths[far].max() < 0 else "a missed generation"
        notes.warn(
            f"{name}: an outlier, {which}, where three quarters of the intervals are at most "
            f"{counted(round(typical, 1), 'day')}{' either way' * bool(lengths.min() < 0)}. It is "
            f"kept and can dominate the fit, so check it for a slip or {cause}."
        )
