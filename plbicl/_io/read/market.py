"""Matrix Market.

pandas reads the entries. SciPy's reader stops at the first character that it does not expect, so
it takes 1,5 for 1, and 1e+05 in a file of integers for 1.
"""

from typing import Any

import numpy as np
import pandas as pd

from plbicl._io.read.contents import Contents, as_sparse
from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog
from plbicl._io.read.sources import Source
from plbicl._io.read.spellings import EXACT
from plbicl._utils.types import Array

_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_LONGEST_LINE = 2**20
_R_MISSING = 1e308


def read_market(source: Source, log: ReadLog) -> Contents:
    words, sizes, header_lines = _header(source, log)
    layout, field, symmetry = words
    (m, n), sign, is_array = sizes[:2], _MIRROR[symmetry], layout == "array"
    log.note(f"Matrix Market, {' '.join(words)}")
    check_shape(log, (m, n), None if is_array else sizes[2] * (1 + abs(sign)))
    if sign and m != n:
        raise log.refusal(f"a {symmetry} matrix must be square, not {m} × {n}")
    if is_array:
        count = n * (n + sign) // 2 if sign else m * n
        (values,) = _entries(source, header_lines, count, [np.float64], log)
        if not sign:
            return Contents(values.reshape(n, m).T.copy())
        square, (j, i) = np.zeros((n, n)), np.triu_indices(n, k=int(sign < 0))
        square[j, i], square[i, j] = sign * values, values
        return Contents(square)
    types = [np.int64, np.int64, np.float64][: 2 if field == "pattern" else 3]
    i, j, *rest = _entries(source, header_lines, sizes[2], types, log)
    values = rest[0] if rest else np.ones(len(i))
    if (outside := (i < 1) | (i > m) | (j < 1) | (j > n)).any():
        k = outside.argmax()
        raise log.refusal(
            f"entry {k + 1} is at row {i[k]}, column {j[k]}, but these go from 1 to {m} and to {n}"
        )
    if sign:
        off = i != j
        i, j, values = np.r_[i, j[off]], np.r_[j, i[off]], np.r_[values, sign * values[off]]
    return Contents(as_sparse(values, (i - 1, j - 1), (m, n), log.options.repeats, log))


def _header(source: Source, log: ReadLog) -> tuple[list[str], list[int], int]:
    """Read the banner's last three words and the sizes, and count the lines that they take."""
    source.file.seek(0)
    words = source.file.readline(_LONGEST_LINE).decode("latin-1").lower().split()[2:]
    layout, field, symmetry = words if len(words) == 3 else ("", "", "")
    if layout not in ("coordinate", "array") or field not in _FIELDS or symmetry not in _MIRROR:
        raise log.refusal(
            f"a Matrix Market file of the kind {' '.join(words)[:60]!r} is not read; it must be "
            "a matrix of real numbers or a pattern",
            "line 1",
        )
    number, sizes = 1, list[bytes]()
    while not sizes and (line := source.file.readline(_LONGEST_LINE)):
        number, sizes = number + 1, line.partition(b"%")[0].split()
    if len(sizes) != (2 if layout == "array" else 3) or not all(map(bytes.isdigit, sizes)):
        wanted = "rows and columns" if layout == "array" else "rows, columns and entries"
        raise log.refusal(f"this must give the numbers of {wanted}", f"line {number}")
    return words, list(map(int, sizes)), number


def _entries(source: Source, skip: int, count: int, types: list[Any], log: ReadLog) -> list[Array]:
    """The columns of the entries that follow the header."""
    start = source.file.tell()
    try:
        table = pd.read_csv(
            source.file,
            sep=r"\s+",
            header=None,
            comment="%",
            nrows=count + 1,
            dtype=dict(enumerate(types)),
            na_values=["NA", "NaN", "nan"],
            keep_default_na=False,
            encoding="latin-1",
            **EXACT,
        )
    except pd.errors.EmptyDataError:
        table = pd.DataFrame({j: np.empty(0, kind) for j, kind in enumerate(types)})
    except (ValueError, OverflowError):
        table = pd.DataFrame()
    if table.shape[1] != len(types):
        source.file.seek(start)
        raise _first_fault(source, skip, types, log)
    if len(table) != count:
        found = "more" if len(table) > count else f"{len(table):,}"
        raise log.refusal(f"the header promises {count:,} entries, but there are {found}")
    if (is_na := table[len(types) - 1] == _R_MISSING).any():
        table[len(types) - 1] = table[len(types) - 1].mask(is_na)
        log.note("1e308 is missing, since R writes NA so")
    return [column.to_numpy() for _, column in table.items()]


def _first_fault(source: Source, skip: int, types: list[Any], log: ReadLog) -> ValueError:
    wanted = ("one number", "a row and a column", "a row, a column and a number")[len(types) - 1]
    for number, line in enumerate(source.file, skip + 1):
        fields = line.partition(b"%")[0].replace(b"NA", b"nan").decode("latin-1").split()
        try:
            for kind, field in zip(types, fields, strict=True) if fields else ():
                kind(field)
        except (ValueError, OverflowError):
            return log.refusal(f"{' '.join(fields)[:60]!r} is not {wanted}", f"line {number}")
    return log.refusal(f"some entry is not {wanted}")
