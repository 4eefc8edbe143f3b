"""Choose the layout and type that the search reads, from the values alone.

Since the container plays no part, the same numbers always take the same path.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from plbicl._matrix.layouts import Dense, Layout, Sparse, cells_except
from plbicl._matrix.summary import MatrixSummary
from plbicl._utils.types import Floats, Unstored

# What a stored cell costs in float64 CSR and its transpose, with 32-bit indices.
SPARSE_CELL_BYTES = 24
INT32_MAX = np.iinfo(np.int32).max

# The type in which the search sums a row or column, by the bytes in one value.
SUM_TYPES: dict[int, type[Any]] = {1: np.int16, 2: np.int32, 8: np.float64}


def pack(source: Layout, summary: MatrixSummary) -> Layout:
    """The same cells, contiguous and without loss, in the layout and type that suit them."""
    dtype = np.dtype(_narrowest_type(source.shape, summary))
    missing_code = int(np.iinfo(dtype.name).min) if dtype.kind == "i" and summary.missing else None
    cells = summary.observed + summary.missing
    unstored: Unstored = "zero" if summary.zeros >= summary.missing else "missing"
    stored = cells - max(summary.zeros, summary.missing)
    if 2 * dtype.itemsize * cells <= SPARSE_CELL_BYTES * stored:
        return pack_dense(source, dtype, missing_code)
    return pack_sparse(source, dtype, missing_code, unstored, stored)


def pack_dense(source: Layout, dtype: DTypeLike, missing_code: int | None) -> Dense:
    if isinstance(source, Dense) and source.mask is None and source.values.dtype == dtype:
        return Dense(np.require(source.values, requirements=("C", "A")), source.missing_code)
    values = np.empty(source.shape, dtype)
    for band in source.full_bands():
        values[band.rows[:, 0]] = _mark_missing(band.values, missing_code)
    return Dense(values, missing_code)


def pack_sparse(
    source: Layout, dtype: DTypeLike, missing_code: int | None, unstored: Unstored, stored: int
) -> Sparse:
    index_type = np.int32 if stored <= INT32_MAX else np.int64
    values, indices = np.empty(stored, dtype), np.empty(stored, index_type)
    lengths = np.zeros(source.shape[0] + 1, np.int64)
    start = 0
    # A full pass is made only if the source stores at least half of its cells anyway.
    for kept in cells_except(source, unstored):
        stop = start + len(kept.values)
        values[start:stop] = _mark_missing(kept.values, missing_code)
        indices[start:stop] = kept.columns
        np.add.at(lengths[1:], kept.rows, 1)
        start = stop
    indptr = np.cumsum(lengths, dtype=index_type)
    return Sparse(csr_array((values, indices, indptr), shape=source.shape), unstored, missing_code)


def _narrowest_type(shape: tuple[int, int], summary: MatrixSummary) -> DTypeLike:
    # Centring moves a value at most by the range of the data. Missing cells are counted too.
    largest_sum = max(1, summary.magnitude, summary.high - summary.low) * max(shape)
    for name in ("int8", "int16") if summary.whole else ():
        sum_type = SUM_TYPES[np.dtype(name).itemsize]
        if summary.magnitude <= np.iinfo(name).max and largest_sum <= np.iinfo(sum_type).max:
            return name
    return "float64"


def _mark_missing(values: Floats, missing_code: int | None) -> Floats:
    return values if missing_code is None else np.where(np.isnan(values), missing_code, values)
