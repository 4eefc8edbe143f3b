"""MATLAB's files: up to version 7, and version 7.3, which is HDF5."""

from typing import Any

import numpy as np
from scipy import sparse

from plbicl._io.read.arrays import as_text, checked, choose, with_names
from plbicl._io.read.contents import Contents
from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog
from plbicl._io.read.sources import Source

_NUMERIC = ("double", "single", "int", "uint", "logical", "sparse")


def read_mat(source: Source, log: ReadLog) -> Contents:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        return loadmat(source.file, variable_names=[name], spmatrix=False)[name]

    def names(name: str) -> list[str] | None:
        cells = load(name).ravel()
        if cells.dtype.kind == "U":  # the rows of a character matrix are padded
            return [text.rstrip(" ") for text in cells.tolist()]
        is_text = all(cell.dtype.kind == "U" and cell.size <= 1 for cell in cells)
        return ["".join(cell.ravel().tolist()) for cell in cells] if is_text else None

    found = {name: (shape, kind) for name, shape, kind in whosmat(source.file)}
    name = choose({x: s for x, (s, kind) in found.items() if kind.startswith(_NUMERIC)}, log)
    shape, kind = found[name]
    # The list calls a sparse matrix of truth values logical, and does not count what it stores.
    check_shape(log, shape, 0 if kind in ("sparse", "logical") else None)
    lists = {x: max(s) for x, (s, k) in found.items() if k == "char" or (k == "cell" and 1 in s)}
    return with_names(checked(load(name), log), lists, names, log)


def read_mat73(source: Source, log: ReadLog) -> Contents:
    import h5py

    with h5py.File(source.file) as file:
        shapes = {x: _shape(item) for x, item in file.items() if _kind(item).startswith(_NUMERIC)}
        name = choose(shapes, log)
        item, shape = file[name], shapes[name]
        if "MATLAB_sparse" in item.attrs:
            check_shape(log, shape, len(item.get("data", ())))
            parts = (np.asarray(item.get(part, np.empty(0, int))) for part in ("data", "ir", "jc"))
            values = sparse.csc_array(tuple(parts), shape=shape)
        else:
            check_shape(log, shape)
            values = item[()].T

        def names(name: str) -> list[str] | None:
            cells = [file[reference] for reference in file[name][()].ravel()]
            return list(map(_text, cells)) if all(_kind(x) == "char" for x in cells) else None

        lists = {x: c.size for x, c in file.items() if _kind(c) == "cell" and 1 in c.shape}
        return with_names(checked(values, log), lists, names, log)


def _kind(item: Any) -> str:
    return as_text([item.attrs.get("MATLAB_class", "")])[0]


def _shape(item: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
    return tuple(item.shape[::-1])  # MATLAB stores by column


def _text(item: Any) -> str:
    return (
        "" if "MATLAB_empty" in item.attrs else str(item[()].astype("<u2").tobytes(), "utf-16-le")
    )
