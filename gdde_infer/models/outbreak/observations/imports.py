"""Counts of imported cases, as infections by day."""

import math
from dataclasses import replace

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.twin.model import Counts, Model
from gdde_infer.notes import Notes, counted

USUAL = 14  # days over which the rate is averaged, to carry it past either end


def with_imports(model: Model, imported: Counts, delay: float, notes: Notes) -> Model:
    """Each is taken to have been infected `delay` days before it was counted."""
    if not imported.known.any():
        raise InputError("cases.imported_column has no count. Fill it in, or remove the setting.")
    lengths, share = imported.end - imported.start, model.completeness(imported)
    known = imported.known & (share > 0.5 * share.max())
    middles = (imported.start + imported.end) / 2
    rates = np.mean(imported.bounds, axis=0) / share / lengths
    rates = np.interp(middles, middles[known], rates[known])
    if missing := np.sum(~imported.known):
        notes.say(f"The imports of {counted(missing, 'period')} are unknown, and are interpolated.")
    times = np.append(imported.start[0], imported.end)
    so_far, span = np.append(0, np.cumsum(rates * lengths)), min(USUAL, np.ptp(times))
    first, last = np.diff(np.interp([[0, span], [-span, 0]] + times[[0, -1], None], times, so_far))
    # One more day holds the rate that goes on.
    edges = delay + np.arange(max(math.ceil(times[-1] - delay), 0) + 2.0)
    total = np.interp(edges, times, so_far) + last / span * np.maximum(edges - times[-1], 0)
    if model.under_way:
        total += first / span * np.minimum(edges - times[0], 0)
    total[0] = min(total[0], 0)  # any that were infected before time zero are put at it
    return replace(model, imports=tuple(np.diff(total).round(9).tolist()))
