"""NumPy and netCDF files, and finding the matrix and its names among several named arrays."""

import math
import re
import zipfile
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from plbicl._io.read.contents import Contents
from plbicl._io.read.limits import check_bytes, check_shape
from plbicl._io.read.log import ReadLog, listed, quoted
from plbicl._io.read.sources import Source

_SIDES = {
    "row": re.compile(r"(?i)row|^r_?names|^index$"),
    "column": re.compile(r"(?i)col|^c_?names"),
}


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


def choose(shapes: Mapping[str, tuple[int, ...]], log: ReadLog) -> str:
    """Choose the requested variable, or else the only matrix among these numeric arrays."""
    flat = [name for name, shape in shapes.items() if len(shape) == 2]
    matrices = [name for name in flat if min(shapes[name]) > 1] or flat
    name = log.options.variable
    if name is None and len(matrices) == 1:
        name = matrices[0]
    if name is not None and name in shapes:
        log.note(f"variable {quoted(name)}")
        return name
    found = [f"{quoted(x)} ({' × '.join(map(str, shapes[x]))})" for x in matrices or shapes]
    holds = f"the file holds {', '.join(found[:8]) or 'no numbers'}{', ...' * (len(found) > 8)}"
    if not matrices:
        raise log.refusal(f"there is no matrix: {holds}")
    lacks = f"there is no matrix {quoted(name)}: " if name is not None else ""
    raise log.refusal(f"{lacks}{holds}; name one with {log.flag('variable')}")


def with_names(
    values: Any,
    lengths: Mapping[str, int],
    load: Callable[[str], list[str] | None],
    log: ReadLog,
) -> Contents:
    """Name each axis by the one text array of its length. ``load`` gives None for other data."""
    texts = {x: text for x in lengths if lengths[x] in values.shape and (text := load(x))}
    sides = []
    for (side, hint), length in zip(_SIDES.items(), values.shape, strict=True):
        found = [name for name, text in texts.items() if len(text) == length]
        if len(found) > 1 or values.shape[0] == values.shape[1]:
            hinted = list(filter(hint.search, found))
            if len(hinted) != 1 and found:
                log.note(f"unclear whether {listed(found)} may name the {side}s")
            found = hinted
        sides.append(texts[found[0]] if len(found) == 1 else None)
        log.note_names(side, sides[-1], quoted(found[0]) if found else "")
    return Contents(values, sides[0], sides[1])


def checked(values: Any, log: ReadLog) -> Any:
    """Check that a matrix holds real numbers and, if it is sparse, has valid indices."""
    if values.dtype.kind not in "biuf":
        raise log.refusal(f"the matrix must hold real numbers, but its type is {values.dtype}")
    if not sparse.issparse(values):
        return np.asarray(values, values.dtype.newbyteorder("="))
    if values.format in ("csr", "csc", "bsr"):
        values.check_format(full_check=True)
    return values
