"""Save and load fits as netCDF files of draws, with the specification as JSON and no code."""

from __future__ import annotations

from collections.abc import Callable
from datetime import timezone, tzinfo
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from impactzoo._version import __version__
from impactzoo.data.errors import DataError
from impactzoo.data.files import FilePath, atomic_path, check_readable
from impactzoo.data.specs import Spec, from_json, to_json

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 2

_FORMAT = "impactzoo_format_version"
_LIBRARY = "impactzoo_library_version"
_SPEC = "impactzoo_spec"
_TIME_UNIT = "impactzoo_time_unit"
_TIME_ZONE = "impactzoo_time_zone"


def save_fit(path: FilePath, spec: Spec, idata: xr.DataTree) -> None:
    """Write a fit atomically. Zoned times are stored as UTC and the zone's name."""
    tree = _map_variables(idata, _encode)
    tree.attrs |= {_FORMAT: FORMAT_VERSION, _LIBRARY: __version__, _SPEC: to_json(spec)}
    with atomic_path(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")


def read_fit(path: FilePath) -> tuple[Spec, xr.DataTree, int]:
    """Read what `save_fit` wrote, wholly into memory, with the number of its format."""
    path = check_readable(path)
    tree = _read(path)
    version, library, text = (tree.attrs.pop(key, None) for key in (_FORMAT, _LIBRARY, _SPEC))
    if not (isinstance(version, Integral) and isinstance(text, str)):
        raise DataError(f"{path} is not an impactzoo fit. Give a file written by fit.save().")
    check_format(path, version, f"impactzoo {library}")
    return from_json(text), _map_variables(tree, _decode), int(version)


def check_format(path: Path, version: object, writer: str) -> None:
    if not isinstance(version, Integral) or int(version) > FORMAT_VERSION:
        raise DataError(
            f"{path} has format {version}, from {writer}, but impactzoo {__version__} reads "
            f"formats up to {FORMAT_VERSION}. Upgrade impactzoo."
        )


def _read(path: Path) -> xr.DataTree:
    import xarray as xr

    times = xr.coders.CFDatetimeCoder(time_unit="s")  # Refined to what the stored values need.
    try:
        with xr.open_datatree(
            path, engine="h5netcdf", decode_times=times, phony_dims="sort"
        ) as tree:
            return tree.load()
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, AttributeError) as error:
        raise DataError(
            f"{path} is damaged or is not an impactzoo fit. Give a file written by fit.save()."
        ) from error


def _map_variables(tree: xr.DataTree, convert: Callable[[xr.Variable], xr.Variable]) -> xr.DataTree:
    """Return a new tree with `convert` applied to every variable and coordinate."""
    import xarray as xr

    groups = {}
    for relative_path, node in tree.subtree_with_keys:
        group = node.to_dataset(inherit=False)
        groups[relative_path] = xr.Dataset(
            {name: convert(array.variable) for name, array in group.data_vars.items()},
            {name: convert(array.variable) for name, array in group.coords.items()},
            dict(group.attrs),
        )
    return xr.DataTree.from_dict(groups)


def _encode(variable: xr.Variable) -> xr.Variable:
    import xarray as xr

    attributes = dict(variable.attrs)
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        times = pd.DatetimeIndex(variable.data)
        values = times.tz_convert(None).to_numpy()
        attributes |= {_TIME_ZONE: zone_name(times.tz), _TIME_UNIT: times.unit}
    else:
        values = variable.values
    if values.dtype == object and values.size == 0:
        values = values.astype(str)  # With no items to go by, xarray would store floats.
    # HDF5 checks its own structure, but notices damaged numbers only if they have a checksum.
    checksum = values.ndim > 0 and values.size > 0 and values.dtype.kind in "biufM"
    return xr.Variable(variable.dims, values, attributes, {"fletcher32": True} if checksum else {})


def _decode(variable: xr.Variable) -> xr.Variable:
    import xarray as xr

    values, attributes = variable.values, dict(variable.attrs)
    if _TIME_ZONE in attributes:
        times = pd.DatetimeIndex(values, tz="UTC").as_unit(attributes.pop(_TIME_UNIT))
        values = times.tz_convert(attributes.pop(_TIME_ZONE))
    return xr.Variable(variable.dims, values, attributes)


def zone_name(zone: tzinfo) -> str:
    """Return a name that pandas parses back to the zone: "Europe/Paris", "UTC" or "UTC+01:00"."""
    if (offset := zone.utcoffset(None)) is not None and not hasattr(zone, "key"):
        return str(timezone(offset))
    if file := getattr(zone, "_filename", None):  # dateutil's zones know only their file.
        return "dateutil/" + file.rpartition("zoneinfo/")[2]
    return str(zone)
