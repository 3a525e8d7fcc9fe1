"""Every call into ArviZ, whose 0.23 and 1.x series differ."""

import functools
import tempfile
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from gdde_infer.errors import InputError
from gdde_infer.sampling.diagnostics import FLAT, psis, split_ess

if TYPE_CHECKING:
    import xarray


class Loo(NamedTuple):
    elpd: float
    se: float
    p: float
    pointwise: np.ndarray
    pareto_k: np.ndarray


def loo(log_lik: ArrayLike) -> Loo:
    """ArviZ's PSIS-LOO from pointwise log likelihoods, (chains, draws, observations)."""
    import xarray

    values = np.asarray(log_lik, dtype=float)
    if values.ndim != 3 or not values.size or not np.isfinite(values).all():
        raise InputError("LOO needs a finite log likelihood for every draw and observation.")
    if values.shape[1] < 4 or values[..., 0].size < 25:
        raise InputError("LOO needs at least 25 draws. Fit again with more.")
    likelihood = np.exp(values - values.max(axis=(0, 1)))
    within = np.log(likelihood.mean(axis=(0, 1))) + values.max(axis=(0, 1))
    # ArviZ fails where the largest ratios are tied, as for a count of 0 that is all but certain.
    worst = np.sort(values.reshape(-1, len(within)), axis=0)[:25]
    varies = (np.diff(worst, axis=0) > FLAT / 25).sum(axis=0) >= 5
    pointwise, pareto_k = np.empty(len(within)), np.empty(len(within))
    for i in np.flatnonzero(~varies):
        weights, pareto_k[i] = psis(-values[..., i])
        pointwise[i] = logsumexp(values[..., i], b=weights)
    if varies.any():
        sizes = [split_ess(likelihood[..., i]) for i in np.flatnonzero(varies)]
        # The tail's length grows as efficiency falls; keep it a tail.
        efficiency = max(float(np.mean(sizes)) / values[..., 0].size, 225 / values[..., 0].size)
        group = xarray.Dataset({"y": (("chain", "draw", "point"), values[..., varies])})
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the caller reports on pareto_k
            data = to_arviz({"posterior": group, "log_likelihood": group})
            result = _arviz().loo(data, pointwise=True, reff=min(efficiency, 1.0))
        pointwise[varies] = result.elpd_i if hasattr(result, "elpd_i") else result.loo_i
        pareto_k[varies] = np.where(np.isnan(result.pareto_k), np.inf, result.pareto_k)
    elpd = float(pointwise.sum())
    se = float(np.sqrt(len(pointwise) * pointwise.var()))
    return Loo(elpd, se, float(within.sum()) - elpd, pointwise, pareto_k)


def to_arviz(groups: Mapping[str, "xarray.Dataset"]) -> Any:
    """What the installed ArviZ works on: an InferenceData in 0.23, and a DataTree in 1.x."""
    import xarray

    if _arviz().__version__.startswith("0."):
        return _arviz().InferenceData(**groups)
    return xarray.DataTree.from_dict(dict(groups))


@functools.cache
def _arviz() -> Any:
    """ArviZ, without the notice of 0.23 or its stamp file, which fails in a read-only home."""
    from unittest import mock

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("platformdirs.user_cache_dir", return_value=folder),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        import arviz
    return arviz
