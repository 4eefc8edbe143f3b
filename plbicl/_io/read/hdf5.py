"""The formats built on HDF5: AnnData's, 10x's and netCDF 4.

h5py reads the first two, since the anndata package would hold pandas below version 3.
"""

from typing import Any

from scipy import sparse

from plbicl._io.read.arrays import as_text, checked, read_netcdf
from plbicl._io.read.contents import Contents
from plbicl._io.read.limits import check_bytes, check_shape
from plbicl._io.read.log import ReadLog, listed, quoted
from plbicl._io.read.sources import Source
from plbicl._io.read.tenx import warn_of_mixed_features


def read_hdf5(source: Source, log: ReadLog) -> Contents:
    import h5py

    with h5py.File(source.file) as file:
        if "obs" in file and "var" in file and _is_frame(file["obs"]):
            return _read_anndata(file, log)
        groups = [group for group in file.values() if isinstance(group, h5py.Group)]
        if len(groups) == 1 and {"barcodes", "indptr", "shape"} <= groups[0].keys():
            return _read_10x(groups[0], log)
        for item in file.values():  # xarray loads coordinates as it opens a file
            if isinstance(item, h5py.Dataset) and item.ndim == 1:
                check_bytes(log, item.nbytes, f"the variable {quoted(item.name[1:])}")
    return read_netcdf(source, log)


def _is_frame(item: Any) -> bool:
    return "_index" in item.attrs or bool(hasattr(item, "dtype") and item.dtype.names)


def _read_anndata(file: Any, log: ReadLog) -> Contents:
    known = [name for name in ("X", "raw/X") if name in file]
    known += [f"layers/{name}" for name in file.get("layers", ())]
    asked = log.options.variable or "X"
    name = next((x for x in (asked, f"layers/{asked}", f"{asked}/X") if x in known), None)
    if name is None:
        raise log.refusal(
            f"there is no matrix {quoted(asked)}: the file holds {listed(known) or 'none'}; name "
            f"one with {log.flag('variable')}"
        )
    others = [x for x in known if x != name]
    also = f" ({log.flag('variable')} takes {listed(others)})" * bool(others)
    log.note(f"AnnData's {name}{also}")
    item = file[name]
    if hasattr(item, "dtype"):
        check_shape(log, item.shape)
        values = checked(item[()], log)
    else:
        layout = as_text([item.attrs.get("encoding-type") or item.attrs["h5sparse_format"]])[0]
        shape = item.attrs["shape" if "shape" in item.attrs else "h5sparse_shape"]
        values = _compressed(item, layout[:3], tuple(shape), log)
    rows, columns = _index(file["obs"]), _index(file["raw/var" if name == "raw/X" else "var"])
    return _named(values, (rows, "obs"), (columns, "var"), log)


def _read_10x(group: Any, log: ReadLog) -> Contents:
    log.forbid("a 10x file", "variable")
    log.note("10x HDF5")
    values = _compressed(group, "csc", tuple(group["shape"]), log)
    genes = "features/name" if "features" in group else "gene_names"
    warn_of_mixed_features(as_text(group.get("features/feature_type", ())), log)
    return _named(values, (group[genes][()], genes), (group["barcodes"][()], "barcodes"), log)


def _compressed(group: Any, layout: str, shape: tuple[int, ...], log: ReadLog) -> Any:
    parts = [group[part] for part in ("data", "indices", "indptr")]
    check_shape(log, shape, len(parts[0]))
    kind = {"csr": sparse.csr_array, "csc": sparse.csc_array}[layout]
    return checked(kind(tuple(part[()] for part in parts), shape=shape), log)


def _index(frame: Any) -> Any:
    if hasattr(frame, "dtype"):  # before anndata 0.7
        return frame[frame.dtype.names[0]]
    index = frame[frame.attrs["_index"]]
    if hasattr(index, "dtype"):
        return index[()]
    return index["values"][()] if "values" in index else index["categories"][()][index["codes"][()]]


def _named(values: Any, rows: tuple[Any, str], columns: tuple[Any, str], log: ReadLog) -> Contents:
    sides = []
    for side, (found, origin), length in zip(
        ("row", "column"), (rows, columns), values.shape, strict=True
    ):
        if len(found) != length:
            raise log.refusal(f"{origin} has {len(found):,} names for {length:,} {side}s")
        sides.append(as_text(found))
        log.note_names(side, sides[-1], origin)
    return Contents(values, sides[0], sides[1])
