"""Zarr stores, which are opened as Dask arrays and stay on disk."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plbicl._io.read.arrays import choose, named
from plbicl._io.read.hdf5 import anndata_matrix, anndata_names
from plbicl._io.read.log import ReadLog, counted, listed
from plbicl._io.read.sources import Source
from plbicl._utils.dask.connection import NEEDS_DASK

if TYPE_CHECKING:
    import xarray as xr

_MARKS = ("zarr.json", ".zarray", ".zgroup")
_CODES = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_CHUNK_SIZE = "64MiB"  # the store's own chunks are joined up to this


def is_store(source: Source) -> bool:
    return source.folder is not None and _has_mark(source.folder)


def _has_mark(path: Path) -> bool:
    return any((path / name).is_file() for name in _MARKS)


def read_store(source: Source, log: ReadLog) -> "xr.DataArray":
    try:
        import dask.array
        import zarr
    except ImportError:
        raise log.refusal(f"a Zarr store {NEEDS_DASK}") from None
    import xarray as xr

    path = (source.folder or Path()).resolve()  # workers may have another current folder
    with dask.config.set({"array.chunk-size": _CHUNK_SIZE}):
        stored, names = zarr.open(str(path), mode="r"), None
        if not isinstance(stored, zarr.Group):
            log.allow("a Zarr array")
        elif stored.attrs.get("encoding-type") == "anndata":
            if isinstance(stored[name := anndata_matrix(stored, log)], zarr.Group):
                raise log.refusal(
                    "this store holds a sparse AnnData; in Python, open it with anndata so that "
                    "its X is a Dask array, and give that to plbicl.fit"
                )
            stored, names = stored[name], named(stored[name], *anndata_names(stored, name), log)
        else:
            name = choose({k: array.shape for k, array in stored.arrays()}, log)
            path, stored = path / name, stored[name]
        X = _labelled(path, stored) if stored.ndim == 2 else None
        dtype = (stored if X is None else X).dtype  # xarray decodes dates
        if stored.ndim != 2 or dtype.kind not in "biuf":
            raise log.refusal(
                f"the matrix must have two dimensions and real numbers, but has the shape "
                f"{stored.shape} and the type {dtype}"
            )
        if X is None:
            X = xr.DataArray(dask.array.from_zarr(stored, chunks="auto"), dims=("row", "column"))
            if codes := [code for code in _CODES if code in stored.attrs]:
                log.warn(
                    f"the cells are taken as they are stored, without {listed(codes)}, which "
                    "only apply to an array with named dimensions in a group"
                )
        elif X.encoding.get("_FillValue") == 0:
            log.warn(
                "the array's fill value is 0, so its zeros are read as missing cells; if they "
                "are data, give plbicl.fit the array from dask.array.from_zarr"
            )
    if names:
        X = X.assign_coords(row=names.rows, column=names.columns)
    else:
        for side, dimension in zip(("row", "column"), X.dims, strict=True):
            log.note_names(side, X.indexes.get(dimension), f"the coordinate {dimension!r}")
    chunks = counted(X.data.npartitions, "chunk")
    X.attrs = {"read": log.close("{} × {} cells (left on disk, in {})".format(*X.shape, chunks))}
    return X


def _labelled(path: Path, stored: Any) -> "xr.DataArray | None":
    """Open an array that xarray wrote, with its names and missing cells. Others give None."""
    import xarray as xr
    import zarr

    dimensions = getattr(getattr(stored, "metadata", None), "dimension_names", None)
    dimensions = dimensions or stored.attrs.get("_ARRAY_DIMENSIONS")
    if not (dimensions and _has_mark(path.parent)):
        return None
    # Dask cannot choose chunks for a variable of text, even for one that nobody asks for.
    names = set(zarr.open_group(str(path.parent), mode="r").array_keys())
    others = list(names - {path.name, *dimensions})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*consolidated")
        data = xr.open_zarr(
            str(path.parent), chunks="auto", decode_timedelta=False, drop_variables=others
        )
    X: xr.DataArray = data[path.name]
    return X
