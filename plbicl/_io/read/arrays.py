"""NumPy's files, and netCDF."""

import math
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from plbicl._io.read.contents import Contents
from plbicl._io.read.limits import check_bytes, check_shape
from plbicl._io.read.log import ReadLog, quoted
from plbicl._io.read.named_arrays import checked, choose, with_names
from plbicl._io.read.sources import Source


def read_npy(source: Source, log: ReadLog) -> Contents:
    log.forbid("a .npy file", "variable")
    shape, dtype = _npy_header(source.file)
    checked(np.empty(0, dtype), log)
    check_shape(log, shape)
    source.file.seek(0)
    log.note("a NumPy array, without names")
    return Contents(checked(npy.read_array(source.file, allow_pickle=False), log))


def read_npz(source: Source, log: ReadLog) -> Contents:
    headers = {}
    with zipfile.ZipFile(source.file) as archive:
        for name in archive.namelist():
            with archive.open(name) as file:
                headers[name.removesuffix(".npy")] = _npy_header(file)
    claimed = sum(math.prod(shape) * dtype.itemsize for shape, dtype in headers.values())
    check_bytes(log, claimed, "the arrays")
    source.file.seek(0)
    with np.load(source.file, allow_pickle=False) as arrays:
        if {"format", "shape", "data"} <= headers.keys():
            log.forbid("a sparse .npz file", "variable")
            check_shape(log, tuple(arrays["shape"]), math.prod(headers["data"][0]))
            source.file.seek(0)
            log.note("a SciPy sparse matrix, without names")
            return Contents(checked(sparse.load_npz(source.file), log))
        name = choose({x: h[0] for x, h in headers.items() if h[1].kind in "biufc"}, log)
        check_shape(log, headers[name][0])
        if pickled := [x for x, (_, dtype) in headers.items() if dtype.hasobject]:
            log.note(f"passed over {quoted(pickled[0])}, since loading objects could run code")
        texts = {x: s[0] for x, (s, dtype) in headers.items() if len(s) == 1 and dtype.kind in "US"}
        return with_names(checked(arrays[name], log), texts, lambda x: as_text(arrays[x]), log)


def read_netcdf(source: Source, log: ReadLog) -> Contents:
    import xarray as xr

    engine = "scipy" if source.start(3) == b"CDF" else "h5netcdf"
    options: dict[str, Any] = {"phony_dims": "access"} if engine == "h5netcdf" else {}
    with xr.open_dataset(source.file, engine=engine, decode_timedelta=False, **options) as data:
        arrays = {str(x): array for x, array in data.items() if array.dtype.kind in "biufc"}
        # A single time or level is no dimension of the matrix.
        arrays |= {x: array.squeeze() for x, array in arrays.items() if array.ndim > 2}
        array = arrays[choose({x: array.shape for x, array in arrays.items()}, log)]
        check_shape(log, array.shape)
        sides = []
        for side, dim in zip(("row", "column"), array.dims, strict=True):
            names: Any = array.indexes.get(dim)
            if names is not None and isinstance(names[0], bytes):
                names = as_text(names)
            log.note_names(side, names, quoted(str(dim)))
            sides.append(names)
        return Contents(checked(array.to_numpy(), log), *sides)


def as_text(names: Any) -> list[str]:
    return [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in names]


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    return shape, dtype
