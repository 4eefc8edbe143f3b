"""The formats built on HDF5: AnnData's, 10x's and netCDF 4.

h5py reads the first two, since the anndata package would hold pandas below version 3.
"""

from typing import Any

from scipy import sparse

from plbicl._io.read.account import Account, listed, shown
from plbicl._io.read.arrays import as_text, read_netcdf
from plbicl._io.read.contents import Contents
from plbicl._io.read.limits import check_bytes, check_shape
from plbicl._io.read.named_arrays import checked
from plbicl._io.read.sources import Source
from plbicl._io.read.tenx import doubt_mixed_features


def read_hdf5(source: Source, account: Account) -> Contents:
    import h5py

    with h5py.File(source.file) as file:
        if "obs" in file and "var" in file and _is_frame(file["obs"]):
            return _read_anndata(file, account)
        groups = [group for group in file.values() if isinstance(group, h5py.Group)]
        if len(groups) == 1 and {"barcodes", "indptr", "shape"} <= groups[0].keys():
            return _read_10x(groups[0], account)
        for item in file.values():  # xarray loads coordinates as it opens a file
            if isinstance(item, h5py.Dataset) and item.ndim == 1:
                check_bytes(account, item.nbytes, f"the variable {shown(item.name[1:])}")
    return read_netcdf(source, account)


def _is_frame(item: Any) -> bool:
    return "_index" in item.attrs or bool(hasattr(item, "dtype") and item.dtype.names)


def _read_anndata(file: Any, account: Account) -> Contents:
    known = [name for name in ("X", "raw/X") if name in file]
    known += [f"layers/{name}" for name in file.get("layers", ())]
    asked = account.options.variable or "X"
    name = next((x for x in (asked, f"layers/{asked}", f"{asked}/X") if x in known), None)
    if name is None:
        raise account.refusal(
            f"there is no matrix {shown(asked)}: the file holds {listed(known) or 'none'}; name "
            f"one with {account.flag('variable')}"
        )
    others = [x for x in known if x != name]
    also = f" ({account.flag('variable')} takes {listed(others)})" * bool(others)
    account.note(f"AnnData's {name}{also}")
    item = file[name]
    if hasattr(item, "dtype"):
        check_shape(account, item.shape)
        values = checked(item[()], account)
    else:
        layout = as_text([item.attrs.get("encoding-type") or item.attrs["h5sparse_format"]])[0]
        shape = item.attrs["shape" if "shape" in item.attrs else "h5sparse_shape"]
        values = _compressed(item, layout[:3], tuple(shape), account)
    rows, columns = _index(file["obs"]), _index(file["raw/var" if name == "raw/X" else "var"])
    return _named(values, (rows, "obs"), (columns, "var"), account)


def _read_10x(group: Any, account: Account) -> Contents:
    account.forbid("a 10x file", "variable")
    account.note("10x HDF5")
    values = _compressed(group, "csc", tuple(group["shape"]), account)
    genes = "features/name" if "features" in group else "gene_names"
    doubt_mixed_features(as_text(group.get("features/feature_type", ())), account)
    return _named(values, (group[genes][()], genes), (group["barcodes"][()], "barcodes"), account)


def _compressed(group: Any, layout: str, shape: tuple[int, ...], account: Account) -> Any:
    parts = [group[part] for part in ("data", "indices", "indptr")]
    check_shape(account, shape, len(parts[0]))
    kind = {"csr": sparse.csr_array, "csc": sparse.csc_array}[layout]
    return checked(kind(tuple(part[()] for part in parts), shape=shape), account)


def _index(frame: Any) -> Any:
    if hasattr(frame, "dtype"):  # before anndata 0.7
        return frame[frame.dtype.names[0]]
    index = frame[frame.attrs["_index"]]
    if hasattr(index, "dtype"):
        return index[()]
    return index["values"][()] if "values" in index else index["categories"][()][index["codes"][()]]


def _named(
    values: Any, rows: tuple[Any, str], columns: tuple[Any, str], account: Account
) -> Contents:
    sides = []
    for side, (found, origin), length in zip(
        ("row", "column"), (rows, columns), values.shape, strict=True
    ):
        if len(found) != length:
            raise account.refusal(f"{origin} has {len(found):,} names for {length:,} {side}s")
        sides.append(as_text(found))
        account.note_names(side, sides[-1], origin)
    return Contents(values, sides[0], sides[1])
