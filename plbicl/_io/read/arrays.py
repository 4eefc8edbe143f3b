"""NumPy, libsvm and BIOM 1 files, and finding the matrix and its names among several arrays."""

import json
import math
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from plbicl._io.read.contents import Contents, as_sparse
from plbicl._io.read.grid import as_text
from plbicl._io.read.limits import check_bytes, check_shape
from plbicl._io.read.log import ReadLog, listed, quoted
from plbicl._io.read.sources import Source

_SIDES = {
    "row": re.compile(r"(?i)row|^r_?names|^index$"),
    "column": re.compile(r"(?i)col|^c_?names"),
}


def read_npy(source: Source, log: ReadLog) -> Contents:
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
        values = checked(arrays[name], log)
        return with_names(values, texts, lambda x: list(map(as_text, arrays[x])), log)


def read_libsvm(source: Source, log: ReadLog) -> Contents:
    from sklearn.datasets import load_svmlight_file

    source.text.seek(source.origin)
    values = load_svmlight_file(source.text, multilabel=True)[0]
    check_shape(log, values.shape, values.nnz)
    log.note("libsvm, without names; set aside the label that starts each line")
    return Contents(sparse.csr_array(values))


def read_biom(source: Source, log: ReadLog) -> Contents:
    table = json.loads("".join(source.lines()))
    if not {"rows", "columns", "matrix_type", "data"} <= table.keys():
        raise log.refusal("of JSON files, only BIOM tables are read; save the matrix as CSV")
    log.note("BIOM 1")
    rows, columns = ([item["id"] for item in table[side]] for side in ("rows", "columns"))
    values, shape = np.array(table["data"], float), (len(rows), len(columns))
    if table["matrix_type"] == "sparse":
        i, j, cells = values.T if len(values) else np.empty((3, 0))
        check_shape(log, shape, len(cells))
        if (i % 1).any() or (j % 1).any():
            raise log.refusal("some cell's row or column is not a whole number")
        values = as_sparse(cells, (i.astype(int), j.astype(int)), shape, log.options.repeats, log)
    else:
        check_shape(log, values.shape)
    return named(values, (rows, "the ids"), (columns, "the ids"), log)


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    return shape, dtype


def has_matrix(shapes: Iterable[tuple[int, ...]]) -> bool:
    return any(len(shape) == 2 and min(shape) > 1 for shape in shapes)


def choose(shapes: Mapping[str, tuple[int, ...]], log: ReadLog) -> str:
    """Choose the requested variable, or else the only matrix among these numeric arrays."""
    matrices = [name for name, shape in shapes.items() if has_matrix([shape])]
    matrices = matrices or [name for name, shape in shapes.items() if len(shape) == 2]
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
        sides.append((texts[found[0]], quoted(found[0])) if len(found) == 1 else (None, ""))
    return named(values, sides[0], sides[1], log)


def named(values: Any, rows: tuple[Any, str], columns: tuple[Any, str], log: ReadLog) -> Contents:
    """Name a matrix. Each side comes as its names or None, and where they were found."""
    sides = []
    for side, (found, origin), length in zip(_SIDES, (rows, columns), values.shape, strict=True):
        if found is not None and len(found) != length:
            raise log.refusal(f"{origin} has {len(found):,} names for {length:,} {side}s")
        sides.append(None if found is None else list(map(as_text, found)))
        log.note_names(side, sides[-1], origin)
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
