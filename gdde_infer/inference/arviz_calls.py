"""Everything that depends on ArviZ, whose 0.23 and 1.x series differ.

Importing ArviZ takes longer than a fit. So the estimators that every fit needs are computed here
from their papers, and tests hold them equal to ArviZ's; only `loo` and `to_arviz` import it.
"""

import functools
import io
import re
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, ndtri

from gdde_infer.errors import InputError
from gdde_infer.inference.folders import write_whole

if TYPE_CHECKING:
    import xarray

# Log ratios that span less than this are equal for every purpose, and have no tail to fit.
_FLAT = 1e-8
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_OF_THE_FORMAT = re.compile(r"CLASS$|NAME$|(REFERENCE|DIMENSION)_LIST$|_Netcdf4")


class Loo(NamedTuple):
    elpd: float
    se: float
    p: float
    pointwise: np.ndarray
    pareto_k: np.ndarray


def convergence(draws: ArrayLike) -> tuple[float, float, float]:
    """Bulk ESS, tail ESS and R-hat of (chains, draws), after Vehtari et al. (2021).

    All are NaN for draws that are constant, not finite, or under 4 to a chain. A single chain
    has an R-hat too, from its two halves.
    """
    x = np.atleast_2d(np.asarray(draws, dtype=float))
    if x.shape[1] < 4 or not np.isfinite(x).all() or x.min() == x.max():
        return np.nan, np.nan, np.nan
    halves = _halves(x)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves)))
    tail = min(_ess(1.0 * (halves <= edge)) for edge in np.quantile(x, [0.05, 0.95]))
    return _ess(scores), tail, float(np.fmax(_r_hat(scores), _r_hat(folded)))


def bfmi(energy: ArrayLike) -> np.ndarray:
    """E-BFMI of each chain of (chains, draws)."""
    e = np.atleast_2d(np.asarray(energy, dtype=float))
    if e.shape[1] < 2:
        return np.full(len(e), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.mean(np.diff(e) ** 2, axis=1) / e.var(axis=1, ddof=1)


def psis(log_ratios: ArrayLike) -> tuple[np.ndarray, float]:
    """Pareto-smoothed weights, shaped as given and summing to 1, and k (Vehtari et al. 2024).

    k is 0 where the largest ratios are all but equal, so that the weights are plainly bounded.
    It is infinite where no tail can be fitted: too few draws carry weight, or a ratio is NaN or
    +inf (the weights are then NaN). A ratio of -inf is a weight of 0.
    """
    ratios = np.asarray(log_ratios, dtype=float)
    if not np.isfinite(ratios.max()):
        return np.full(ratios.shape, np.nan), np.inf
    weights = np.exp(ratios - ratios.max()).ravel()
    length = int(np.ceil(min(weights.size / 5, 3 * np.sqrt(weights.size))))
    order = np.argsort(weights)
    cutoff = max(weights[order[max(-length - 1, -weights.size)]], np.finfo(float).tiny)
    tail = order[weights[order] > cutoff]
    if 1 - cutoff < _FLAT:
        k = 0.0
    elif len(tail) < 5:
        k = 0.0 if length >= 5 and cutoff > 0.5 else np.inf  # ties at the top, or too few draws
    else:
        k, scale = _pareto_fit(weights[tail] - cutoff)
        if np.isfinite(k):
            log_survival = np.log1p(-(np.arange(len(tail)) + 0.5) / len(tail))
            excess = np.expm1(-k * log_survival) / k if k else -log_survival
            weights[tail] = np.minimum(cutoff + scale * excess, 1)
    return (weights / weights.sum()).reshape(ratios.shape), k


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
    varies = (np.diff(worst, axis=0) > _FLAT / 25).sum(axis=0) >= 5
    pointwise, pareto_k = np.empty(len(within)), np.empty(len(within))
    for i in np.flatnonzero(~varies):
        weights, pareto_k[i] = psis(-values[..., i])
        pointwise[i] = logsumexp(values[..., i], b=weights)
    if varies.any():
        sizes = [_ess(_halves(likelihood[..., i])) for i in np.flatnonzero(varies)]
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


def write_groups(path: str | Path, groups: Mapping[str, "xarray.Dataset"]) -> None:
    """Write a netCDF file that `arviz.from_netcdf` opens in either series.

    The file is laid out with h5py, since xarray's own writer takes half as long as a fit.
    """
    import h5py

    # In memory first: HDF5 does not survive a full disk gracefully.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        for name, dataset in groups.items():
            _write_group(file.create_group(name, track_order=True), dataset)
    write_whole(path, buffer.getvalue())


def read_groups(path: str | Path) -> dict[str, "xarray.Dataset"]:
    """The groups of a netCDF file such as `write_groups` makes, in memory, with the file closed."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            return {name: _read_group(group) for name, group in file.items()}
    except (OSError, ValueError, LookupError, RuntimeError, AttributeError) as error:
        problem = "is damaged, or is not a netCDF file" if Path(path).exists() else "is missing"
        raise InputError(f"{path} {problem}. Run the fit again.") from error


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


def _write_group(group: Any, dataset: "xarray.Dataset") -> None:
    """netCDF-4 is HDF5 in which every axis is attached to a dimension scale."""
    import h5py
    from xarray import conventions

    variables, attributes = conventions.cf_encoder(
        *conventions.encode_dataset_coordinates(dataset.drop_encoding())
    )
    group.attrs.update(attributes)
    stored = {}
    for name, variable in variables.items():
        values = variable.values
        if values.dtype.kind in "UOT":
            values = values.astype(object).astype(h5py.string_dtype())
        stored[name] = group.create_dataset(name, data=values)
        # NaN is stored as itself, and needs no fill value to stand for it.
        stored[name].attrs.update({k: v for k, v in variable.attrs.items() if k != "_FillValue"})
    for name, size in dataset.sizes.items():
        if name not in stored:
            stored[name] = group.create_dataset(name, (size,), "f4")
        stored[name].make_scale(name if name in variables else f"{_BARE_DIMENSION}{size:10}")
    for name, variable in variables.items():
        for axis, dimension in enumerate(() if name in dataset.sizes else variable.dims):
            h5py.h5ds.attach_scale(stored[name].id, stored[dimension].id, axis)


def _read_group(group: Any) -> "xarray.Dataset":
    import xarray

    def attributes(item: Any) -> dict[str, Any]:
        found = {name: item.attrs[name] for name in item.attrs if not _OF_THE_FORMAT.match(name)}
        found = {name: v[0] if np.shape(v) == (1,) else v for name, v in found.items()}
        return {name: v.decode() if isinstance(v, bytes) else v for name, v in found.items()}

    items = dict(group.items())
    scales = {item.id: name for name, item in items.items() if item.is_scale}
    variables = {}
    for name, item in items.items():
        if not item.is_scale:
            dimensions = [scales[axis[0].id] for axis in item.dims]
        elif item.attrs["NAME"].startswith(_BARE_DIMENSION.encode()):
            continue
        else:
            dimensions = [name]
        values = np.asarray(item.asstr()[()], str) if item.dtype.kind == "O" else item[()]
        variables[name] = xarray.Variable(dimensions, values, attributes(item))
    raw = xarray.Dataset(variables, attrs=attributes(group))
    return xarray.decode_cf(raw, decode_timedelta=False).load()


def _halves(x: np.ndarray) -> np.ndarray:
    half = x.shape[1] // 2
    return np.concatenate([x[:, :half], x[:, -half:]])


def _normal_scores(x: np.ndarray) -> np.ndarray:
    """Blom's scores of the pooled ranks; ties share their mean rank."""
    _, which, counts = np.unique(x.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (x.size + 1 / 4))[which].reshape(x.shape)


def _r_hat(x: np.ndarray) -> float:
    with np.errstate(invalid="ignore", divide="ignore"):
        between = x.mean(axis=1).var(ddof=1) / x.var(axis=1, ddof=1).mean()
    return float(np.sqrt(between + 1 - 1 / x.shape[1]))


def _ess(x: np.ndarray) -> float:
    """Effective size of split chains, by Geyer's initial monotone sequence."""
    if x.min() == x.max():
        return float(x.size)
    n = x.shape[1]
    power = np.abs(np.fft.rfft(x - x.mean(axis=1, keepdims=True), 2 * n)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:n] / n
    total = covariance[0] + x.mean(axis=1).var(ddof=1)
    rho = 1 - (covariance[0] * n / (n - 1) - covariance) / total
    rho[0] = 1
    pairs = rho[: 2 * max(1, (n - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    # Half of the first pair left out lowers the variance for antithetic chains.
    rest = rho[2 * last] if pairs[last] >= 0 else max(rho[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(x.size / max(time, 1 / np.log10(x.size)))


def _pareto_fit(excess: np.ndarray) -> tuple[float, float]:
    """Shape and scale of sorted excesses (Zhang and Stephens 2009), the shape drawn toward 1/2."""
    n = len(excess)
    count = 30 + int(np.sqrt(n))
    spread = 1 - np.sqrt(count / (np.arange(count) + 0.5))
    with np.errstate(all="ignore"):
        grid = 1 / excess[-1] + spread / (3 * excess[int(n / 4 + 0.5) - 1])
        shapes = np.log1p(-np.outer(grid, excess)).mean(axis=1)
        profile = np.nan_to_num(n * (np.log(-grid / shapes) - shapes - 1), nan=-np.inf)
        theta = np.average(grid, weights=np.exp(profile - profile.max()))
        shape = np.log1p(-theta * excess).mean()
    if not np.isfinite(shape):
        return np.inf, np.nan
    return float((n * shape + 5) / (n + 10)), float(-shape / theta)
