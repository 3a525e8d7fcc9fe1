"""Draws as the groups that ArviZ expects, in memory and in a netCDF file."""

import tempfile
import warnings
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError


def dataset(
    variables: Mapping[str, Array], chains: int, axes: Mapping[str, xr.Variable] | None = None
) -> xr.Dataset:
    """`variables` have their chains laid end to end. `axes` labels those that are vectors."""
    arrays, coords = {}, {}
    for name, values in variables.items():
        dims = [f"{name}_dim_{k}" for k in range(values.ndim - 1)]
        if axes and name in axes and len(dims) == 1:
            dims = list(map(str, axes[name].dims))
            coords[dims[0]] = axes[name].values
        draws = len(values) // chains
        arrays[name] = (["chain", "draw", *dims], values.reshape(chains, draws, *values.shape[1:]))
        coords |= {"chain": np.arange(chains), "draw": np.arange(draws)}
    return xr.Dataset(arrays, coords)


def as_netcdf(groups: Mapping[str, xr.Dataset]) -> memoryview:
    """In memory, since HDF5 does not survive a full disk gracefully."""
    return xr.DataTree.from_dict(dict(groups)).to_netcdf(engine="h5netcdf")


def read_groups(path: Path) -> dict[str, xr.Dataset]:
    """In memory, with the file closed."""
    try:
        # Opened here, since HDF5 would ask for a lock that some network disks refuse.
        with path.open("rb") as file, xr.open_datatree(file, engine="h5netcdf") as tree:
            return {name: node.to_dataset().load() for name, node in tree.children.items()}
    except (OSError, ValueError, LookupError, RuntimeError, AttributeError) as error:
        problem = "is damaged, or is not a netCDF file" if path.exists() else "is missing"
        raise InputError(f"{path} {problem}. Run the fit again.") from error


def to_arviz(groups: Mapping[str, Any]) -> Any:
    """What the installed ArviZ works on: an InferenceData in 0.23, and a DataTree in 1.x."""
    if not metadata.version("arviz").startswith("0."):
        return xr.DataTree.from_dict(dict(groups))
    # On import it announces 1.x, which is served above, and notes the day in the home folder,
    # which may be read-only.
    from unittest.mock import patch

    with tempfile.TemporaryDirectory() as day, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        with patch("platformdirs.user_cache_dir", return_value=day):
            import arviz
    return arviz.InferenceData(**groups)
