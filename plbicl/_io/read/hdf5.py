"""The formats built on HDF5: AnnData's, 10x's, BIOM 2, loom and netCDF 4.

h5py reads all but the last. The anndata package would hold pandas below version 3, and the others'
packages would do no more than the few lines here.
"""

from typing import Any

import numpy as np
from scipy import sparse

from plbicl._io.read.arrays import checked, named
from plbicl._io.read.contents import Contents
from plbicl._io.read.grid import as_text
from plbicl._io.read.limits import check_bytes, check_shape
from plbicl._io.read.log import ReadLog, listed, quoted
from plbicl._io.read.netcdf import read_netcdf
from plbicl._io.read.sources import Source
from plbicl._io.read.tenx import warn_of_mixed_features

_LOOM_NAMES = {"row": ("Gene", "var_names", "Accession"), "col": ("CellID", "obs_names")}


def read_hdf5(source: Source, log: ReadLog) -> Contents:
    import h5py

    with h5py.File(source.file) as file:
        if "obs" in file and "var" in file and _is_frame(file["obs"]):
            name = anndata_matrix(file, log)
            return named(_matrix(file[name], log), *anndata_names(file, name), log)
        if "observation/matrix" in file:
            log.forbid("a BIOM file", "variable")
            log.note("BIOM 2")
            values = _compressed(file["observation/matrix"], "csr", file.attrs["shape"], log)
            rows, columns = ((file[x][()], x) for x in ("observation/ids", "sample/ids"))
            return named(values, rows, columns, log)
        if {"matrix", "row_attrs", "col_attrs"} <= file.keys():
            return _read_loom(file, log)
        if "0/DATA/0/matrix" in file:
            raise log.refusal("GCTX is not read; convert it to GCT, as cmapPy's gctx2gct does")
        paths: list[str] = []
        file.visit(paths.append)
        groups = [path for path in paths if isinstance(file[path], h5py.Group)]
        if genomes := [x for x in groups if {"barcodes", "indptr", "shape"} <= file[x].keys()]:
            return _read_10x(file, genomes, log)
        for item in map(file.get, paths):  # xarray loads coordinates as it opens a file
            if isinstance(item, h5py.Dataset) and item.ndim == 1:
                check_bytes(log, item.nbytes, f"the variable {quoted(item.name[1:])}")
    return read_netcdf(source, log, groups)


def anndata_matrix(root: Any, log: ReadLog) -> str:
    """The path of the matrix that was asked for, in an HDF5 file or a Zarr store."""
    return _layer(root, [name for name in ("X", "raw/X") if name in root], "AnnData's", log)


def anndata_names(root: Any, matrix: str) -> tuple[tuple[Any, str], tuple[Any, str]]:
    var = "raw/var" if matrix == "raw/X" else "var"
    return (_index(root["obs"]), "obs"), (_index(root[var]), var)


def _layer(root: Any, known: list[str], what: str, log: ReadLog) -> str:
    asked = log.options.variable or next((name for name in known if name != "raw/X"), "X")
    known = known + [f"layers/{name}" for name in root.get("layers", ())]
    name = next((x for x in (asked, f"layers/{asked}", f"{asked}/X") if x in known), None)
    if name is None:
        raise log.refusal(
            f"there is no matrix {quoted(asked)}: the file holds {listed(known) or 'none'}; name "
            f"one with {log.flag('variable')}"
        )
    others = [x for x in known if x != name]
    log.note(f"{what} {name}" + f" ({log.flag('variable')} takes {listed(others)})" * bool(others))
    return name


def _read_loom(file: Any, log: ReadLog) -> Contents:
    sides = []
    for side, usual in _LOOM_NAMES.items():
        path = next((x for x in (f"{side}_attrs/{name}" for name in usual) if x in file), "")
        sides.append((file[path][()] if path else None, path))
    return named(
        _matrix(file[_layer(file, ["matrix"], "loom's", log)], log), sides[0], sides[1], log
    )


def _read_10x(file: Any, genomes: list[str], log: ReadLog) -> Contents:
    if not log.options.variable and len(genomes) > 1:
        choice = log.flag("variable", genomes[0])
        raise log.refusal(f"the file holds the genomes {listed(genomes)}; name one, as in {choice}")
    group = file[_layer(file, genomes, "10x's", log)]
    values = _compressed(group, "csc", group["shape"], log)
    genes = "features/name" if "features" in group else "gene_names"
    warn_of_mixed_features(list(map(as_text, group.get("features/feature_type", ()))), log)
    return named(values, (group[genes][()], genes), (group["barcodes"][()], "barcodes"), log)


def _matrix(item: Any, log: ReadLog) -> Any:
    if hasattr(item, "dtype"):
        check_shape(log, item.shape)
        return checked(item[()], log)
    layout = as_text(item.attrs.get("encoding-type") or item.attrs["h5sparse_format"])
    shape = item.attrs["shape" if "shape" in item.attrs else "h5sparse_shape"]
    return _compressed(item, layout[:3], shape, log)


def _compressed(group: Any, layout: str, shape: Any, log: ReadLog) -> Any:
    parts = [group[part] for part in ("data", "indices", "indptr")]
    check_shape(log, tuple(shape), len(parts[0]))
    kind = {"csr": sparse.csr_array, "csc": sparse.csc_array}[layout]
    return checked(kind(tuple(part[()] for part in parts), shape=tuple(shape)), log)


def _is_frame(item: Any) -> bool:
    return "_index" in item.attrs or bool(hasattr(item, "dtype") and item.dtype.names)


def _index(frame: Any) -> Any:
    if hasattr(frame, "dtype"):  # before anndata 0.7
        return frame[frame.dtype.names[0]]
    index = frame[frame.attrs["_index"]]
    if hasattr(index, "dtype"):
        return index[...]
    if "values" in index:
        return index["values"][...]
    return np.array([*index["categories"][...], ""], object)[index["codes"][...]]  # -1 is missing
