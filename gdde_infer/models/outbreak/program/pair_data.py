"""The serial intervals' part of the data block."""

import math
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.limits import at_most, blocks
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.keys.limits import WINDOWS
from gdde_infer.models.outbreak.program.footprint import MOST_PAIR_CELLS, has_many_pairs
from gdde_infer.models.outbreak.program.resolution import Resolution
from gdde_infer.models.outbreak.program.source import keeps_pair_sums
from gdde_infer.models.outbreak.twin.generation import split_rule
from gdde_infer.models.outbreak.twin.realised.course import pair_overlap
from gdde_infer.models.outbreak.twin.realised.exposure import Exposed
from gdde_infer.models.outbreak.twin.realised.lags import Lags
from gdde_infer.models.outbreak.twin.realised.layout import Layout, Regions
from gdde_infer.models.outbreak.twin.renewal import Grid
from gdde_infer.models.outbreak.twin.windows import (
    EvenSpacing,
    PairRule,
    Spacing,
    gauss_rule,
    pair_kinds,
    pair_rule,
    spline_matrix,
)

MOST_WEIGHTS = 20_000_000


def pools_pairs(analysis: Analysis) -> bool:
    """Whether Stan is given a single pair, whose weights and log likelihood are those of all."""
    return has_many_pairs(analysis) and keeps_pair_sums(analysis)


def pair_knots(analysis: Analysis, spacing: Spacing | EvenSpacing) -> tuple[PairRule, Array]:
    kinds = pair_kinds(analysis.intrinsic_pairs)
    if len(kinds.limits) > WINDOWS:
        raise _crowded(len(kinds.limits))
    rule = pair_rule(kinds, spacing)
    return rule, spacing.knots(*rule.times[[0, -1]])


def pair_data(analysis: Analysis, resolution: Resolution) -> dict[str, Any]:
    spacing, pooled = resolution.spacing, pools_pairs(analysis)
    assert spacing is not None
    rule, knots = pair_knots(analysis, spacing)
    count, terms = len(rule.window), len(knots) + rule.windows
    if (1 if pooled else count) * terms + len(rule.points) * len(knots) > MOST_WEIGHTS:
        raise _crowded(rule.windows)
    if pooled:
        often, kind_of = np.bincount(rule.kind_of), np.zeros(1, int)
        parts = [often[some] @ _weights(rule, knots, some) for some in blocks(count, terms)]
        weights = np.sum(parts, axis=0, keepdims=True)
    else:
        weights, kind_of = _weights(rule, knots, slice(None)), rule.kind_of
    data = {
        "n_knots": len(knots),
        "knots": knots,
        "kinds": len(weights),
        "pair_weights": weights,
        "n_pairs": len(kind_of),
        "kind_of": kind_of + 1,
    }
    if rule.windows:
        data |= {
            "n_windows": rule.windows,
            "n_points": len(rule.points),
            "point_spline": spline_matrix(knots, rule.points),
            "window_first": rule.first + 1,
            "window_point": rule.point + 1,
            "window_log_weight": rule.log_weight,
        }
    if isinstance(spacing, EvenSpacing):
        data |= _signed_data(spacing, knots)
    elif analysis.model.latent:
        data |= _latent_data(spacing, knots, resolution.latent_shape)
    if resolution.pair_cells:
        data |= _realised_data(analysis.layout(resolution.pair_cells), resolution.grid, pooled)
    return data


def _crowded(windows: int) -> InputError:
    return InputError(
        f"The serial intervals have {windows:,} different windows, too many to fit. "
        "Round the onset times to whole days, so that equal windows are counted once."
    )


def _weights(rule: PairRule, knots: Array, kinds: slice) -> Array:
    """For each of some kinds, the weight of each of `interval_terms` in its log likelihood."""
    window, seen = rule.window[kinds], rule.seen[kinds]
    weights, exact = np.zeros((len(window), len(knots) + rule.windows)), window < 0
    weights[exact, : len(knots)] = spline_matrix(knots, rule.exact_times[kinds][exact])
    weights[~exact, len(knots) + window[~exact]] += 1
    weights[seen >= 0, len(knots) + seen[seen >= 0]] -= 1
    return weights


def _latent_data(spacing: Spacing, knots: Array, latent_shape: float) -> dict[str, Any]:
    part, rest, log_weight = split_rule(1.3 * spacing.ratio, latent_shape)
    rest_knots = spacing.knots(min(spacing.scale, knots[-1]) * 1e-4, knots[-1])
    return {
        "n_splits": len(part),
        "split": np.column_stack([part, log_weight]),
        "n_rest": len(rest_knots),
        "rest_knots": rest_knots,
        "rest_spline": spline_matrix(rest_knots, np.outer(knots, rest).ravel()),
    }


def _signed_data(spacing: EvenSpacing, knots: Array) -> dict[str, Any]:
    first, last = (round(x / spacing.scale) for x in knots[[0, -1]])
    reach = math.ceil(spacing.reach / spacing.scale)
    return {
        "knot_step": spacing.scale,
        "first_knot": first,
        "cells_before": max(reach, reach // 2 - first),
        "cells_after": last + 1,
        "cells_incubating": max(reach, reach // 2 + last),
        "knot_nodes": 3,
        "knot_rule": gauss_rule(3),
    }


def _realised_data(where: Layout, grid: Grid | None, pooled: bool) -> dict[str, Any]:
    remedy = "Look for a pair or a date of exposure that is far from the rest, or fit fewer pairs."
    at_most(where.size, 4 * MOST_PAIR_CELLS, "Cells on which the pairs are weighed", remedy)
    lags, totals = where.lags, where.totals
    term, weight = (np.arange(len(totals))[None], totals) if pooled else (where.term, where.weight)
    data = {
        "pair_step": float(lags.step),
        "pair_nodes": 4,
        "pair_rule": gauss_rule(4),
        "lead": lags.lead,
        "lags_after": lags.after,
        "onset_memory": lags.onset_memory,
        "before_onset": lags.before_onset,
        "latent_at": _by_column(lags.latent_at),
        "realised_uses": term.size,
        "realised_weight": weight.ravel(),
        "realised_term": term.ravel() + 1,
        "realised_first": term.shape[1] * np.arange(len(term) + 1) + 1,
        "realised_total": totals,
    }
    if where.regions and grid:
        data |= _region_data(where.regions, lags, grid)
    if where.exposed:
        data |= _exposure_data(where.exposed, lags, where.regions)
    return data


def _region_data(regions: Regions, lags: Lags, grid: Grid) -> dict[str, Any]:
    overlap = pair_overlap(grid, lags.step, regions.cells)
    rows = len(regions.onsets) if regions.dated else 1
    return {
        "pair_cells": regions.cells,
        "pair_overlaps": overlap.nnz,
        "pair_overlap_share": overlap.data,
        "pair_overlap_cell": overlap.indices + 1,
        "pair_overlap_first": overlap.indptr + 1,
        "onsets": len(regions.onsets),
        "lengths": len(regions.lengths),
        "rising_at": _by_column(regions.rising_at(lags)),
        "contact_at": _by_column(regions.contact_at(lags)),
        "seen_at": _by_column(regions.seen_at(lags)),
        "last_share": float(regions.last_share),
        "onset_at": _by_column(regions.onset_at(lags)),
        "in_time": regions.in_time,
        "regions": len(regions.first) - 1,
        "region_first": regions.first + 1,
        "region_place": regions.row + rows * regions.column + 1,
        "region_length": regions.column + 1,
        "spans": len(regions.span_first) - 1,
        "span_first": regions.span_first + 1,
        "span_onset": regions.span_row + 1,
    }


def _exposure_data(exposed: Exposed, lags: Lags, regions: Regions | None) -> dict[str, Any]:
    data = {
        "cases_exposed": len(exposed.length),
        "infector_window": exposed.infector_window,
        "infectee_window": exposed.infectee_window,
        "exposed_onset_at": _by_column(exposed.onset_at(lags)),
        "exposure_kinds": exposed.terms,
        "exposure_first": exposed.first + 1,
    }
    if regions and regions.dated:
        data["exposed_infection_at"] = _by_column(exposed.infection_at(lags, regions.cells))
        data["exposed_contact_at"] = _by_column(exposed.contact_at(lags, regions.cells))
    return data


def _by_column(places: np.ndarray) -> np.ndarray:
    return places.ravel(order="F") + 1
