"""MATLAB's files: up to version 7, and version 7.3, which is HDF5."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from plbicl._io.read.arrays import checked, choose, has_matrix, with_names
from plbicl._io.read.contents import Contents
from plbicl._io.read.grid import as_text
from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog
from plbicl._io.read.sources import Source

_NUMERIC = ("double", "single", "float", "int", "uint", "logical", "sparse")


def read_mat(source: Source, log: ReadLog) -> Contents:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        if name in fields:
            return fields[name]
        return loadmat(source.file, variable_names=[name], spmatrix=False)[name]

    def names(name: str) -> list[str] | None:
        cells = load(name).ravel()
        if cells.dtype.kind == "U":  # the rows of a character matrix are padded
            return [text.rstrip(" ") for text in cells.tolist()]
        is_text = all(cell.dtype.kind == "U" and cell.size <= 1 for cell in cells)
        return ["".join(cell.ravel().tolist()) for cell in cells] if is_text else None

    found = {name: (shape, kind) for name, shape, kind in whosmat(source.file)}
    fields: dict[str, Any] = {}
    if _needs_structs(found.values(), log):
        for name in [x for x in found if found[x] == ((1, 1), "struct")]:
            struct = load(name)[0, 0]
            fields |= {f"{name}.{field}": struct[field] for field in struct.dtype.names or ()}
    for name, x in fields.items():
        found[name] = x.shape, {"U": "char", "O": "cell"}.get(x.dtype.kind, x.dtype.name)
    name = choose({x: s for x, (s, kind) in found.items() if kind.startswith(_NUMERIC)}, log)
    shape, kind = found[name]
    # The list calls a sparse matrix of truth values logical, and does not count what it stores.
    check_shape(log, shape, 0 if kind in ("sparse", "logical") or name in fields else None)
    lists = {x: max(s) for x, (s, k) in found.items() if k == "char" or (k == "cell" and 1 in s)}
    return with_names(checked(load(name), log), lists, names, log)


def read_mat73(source: Source, log: ReadLog) -> Contents:
    import h5py

    def names(name: str) -> list[str] | None:
        if _kind(items[name]) == "char":
            return [_text(row).rstrip(" ") for row in items[name][()].T]
        cells = [file[reference] for reference in items[name][()].ravel()]
        if any(_kind(cell) != "char" for cell in cells):
            return None
        return ["" if "MATLAB_empty" in cell.attrs else _text(cell[()]) for cell in cells]

    with h5py.File(source.file) as file:
        items = dict(file)
        if _needs_structs(((_shape(item), _kind(item)) for item in items.values()), log):
            for name in [x for x in items if _kind(items[x]) == "struct"]:
                items |= {f"{name}.{field}": item for field, item in items[name].items()}
        found = {name: (_shape(item), _kind(item)) for name, item in items.items()}
        name = choose({x: s for x, (s, kind) in found.items() if kind.startswith(_NUMERIC)}, log)
        item, shape = items[name], found[name][0]
        if "MATLAB_sparse" in item.attrs:
            check_shape(log, shape, len(item.get("data", ())))
            parts = (np.asarray(item.get(part, np.empty(0, int))) for part in ("data", "ir", "jc"))
            values = sparse.csc_array(tuple(parts), shape=shape)
        else:
            check_shape(log, shape)
            values = item[()].T
        lists = {x: max(s) for x, (s, kind) in found.items() if kind == "cell" and 1 in s}
        lists |= {x: s[0] for x, (s, kind) in found.items() if kind == "char" and len(s) == 2}
        return with_names(checked(values, log), lists, names, log)


def _needs_structs(found: Iterable[tuple[tuple[int, ...], str]], log: ReadLog) -> bool:
    """Whether to look at the fields of structs: if one is asked for, or no matrix is outside."""
    shapes = (shape for shape, kind in found if kind.startswith(_NUMERIC))
    return "." in (log.options.variable or "") or not has_matrix(shapes)


def _kind(item: Any) -> str:
    return as_text(item.attrs.get("MATLAB_class", ""))


def _shape(item: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
    return tuple(getattr(item, "shape", ())[::-1])  # MATLAB stores by column


def _text(characters: Any) -> str:
    return str(characters.astype("<u2").tobytes(), "utf-16-le")
