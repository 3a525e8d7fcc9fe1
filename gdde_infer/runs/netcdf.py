"""Groups of draws in a netCDF file."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.runs.folders import write_whole

if TYPE_CHECKING:
    import xarray

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_OF_THE_FORMAT = re.compile(r"CLASS$|NAME$|(REFERENCE|DIMENSION)_LIST$|_Netcdf4")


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
