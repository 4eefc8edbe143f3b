"""netCDF 3 and 4, and plain arrays in HDF5."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from plbicl._io.read.arrays import checked, choose, has_matrix
from plbicl._io.read.contents import Contents
from plbicl._io.read.grid import as_text
from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog, counted, quoted
from plbicl._io.read.sources import Source

# What a cell that was never written holds. Bytes have no default, says the netCDF guide.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1}
_DEFAULT_FILLS |= {"i8": -(2**63) + 2, "u8": 2**64 - 2, "f4": 15 * 2**119, "f8": 15 * 2**119}


def read_netcdf(source: Source, log: ReadLog, groups: Sequence[str] = ()) -> Contents:
    import xarray as xr

    arrays = _variables(source, "")
    if "/" in (log.options.variable or "") or not has_matrix(x.shape for x in arrays.values()):
        for group in groups:
            arrays |= _variables(source, group)
    stored = arrays[choose({x: array.shape for x, array in arrays.items()}, log)]
    check_shape(log, stored.shape)
    data = xr.decode_cf(stored.load().to_dataset(), decode_times=False, decode_timedelta=False)
    with suppress(ValueError, ImportError):  # a calendar without leap years keeps its numbers
        data = xr.decode_cf(data, decode_timedelta=False)
    values, sides = checked(data[stored.name].to_numpy(), log), []
    if (invalid := _invalid(stored, values)).any():
        values = np.where(invalid, np.nan, values)
        log.note(f"{counted(invalid.sum(), 'cell')} unwritten or out of range, and so missing")
    for side, dim in zip(("row", "column"), stored.dims, strict=True):
        names: Any = data.indexes.get(dim)
        if names is not None and isinstance(names[0], bytes):
            names = list(map(as_text, names))
        log.note_names(side, names, quoted(str(dim)))
        sides.append(names)
    return Contents(values, sides[0], sides[1], has_blanks=False)


def _variables(source: Source, group: str) -> dict[str, Any]:
    """The numeric variables, as they are stored. Dates, coordinates and bounds are left out."""
    import xarray as xr

    options: dict[str, Any] = {"engine": "h5netcdf", "phony_dims": "access", "group": group or None}
    options = {"engine": "scipy"} if source.start(3) == b"CDF" else options
    data = xr.open_dataset(source.file, mask_and_scale=False, decode_times=False, **options)
    source.enter_context(data)
    bounds = {
        str(x.attrs.get(k)) for x in data.variables.values() for k in ("bounds", "climatology")
    }
    return {
        # A single time or level is no dimension of the matrix.
        f"{group}/{name}".lstrip("/"): array.squeeze() if array.ndim > 2 else array
        for name, array in data.items()
        if array.dtype.kind in "biufc"
        and name not in bounds
        and " since " not in str(array.attrs.get("units"))
    }


def _invalid(stored: Any, values: Any) -> Any:
    """Which cells hold the default fill value, or lie outside the valid range."""
    raw, attrs = stored.to_numpy(), stored.attrs
    invalid = np.zeros(raw.shape, bool)
    fill = _DEFAULT_FILLS.get(raw.dtype.str[1:])
    if fill and "_FillValue" not in attrs and not stored.dims[0].startswith("phony_dim"):
        invalid |= raw == raw.dtype.type(fill)
    limits = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
    for limit, beyond in zip(map(np.asarray, limits), (np.less, np.greater), strict=False):
        if "_Unsigned" in attrs and limit.dtype.kind == "i":
            invalid |= beyond(*(x.astype(f"u{raw.itemsize}") for x in (raw, limit)))
        elif limit.dtype.kind in "iuf":  # a fraction is a limit of unpacked values
            is_unpacked = limit.dtype.kind == "f" and raw.dtype.kind != "f"
            invalid |= beyond(values if is_unpacked else raw, limit)
    return invalid
