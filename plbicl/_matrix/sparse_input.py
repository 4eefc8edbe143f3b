"""Turn any sparse container into sorted CSR without duplicates, leaving it untouched."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._matrix.layouts import Sparse
from plbicl._utils.types import Array, Unstored
from plbicl._utils.warnings import warn


def from_scipy(X: Any, unstored: Unstored, warn: Callable[[str], None] = warn) -> Sparse:
    csr = _sorted_csr(X)
    if unstored == "missing":
        _warn_of_unclear_entries(X, csr, warn)
    return Sparse(csr, unstored)


def is_sparse_frame(frame: pd.DataFrame) -> bool:
    """Whether every column is sparse and numeric, and all leave out zeros or all NaN."""
    types = set(frame.dtypes)
    if not all(isinstance(t, pd.SparseDtype) and t.kind in "biuf" for t in types):
        return False
    fills = [t.fill_value for t in types]
    return all(map(pd.isna, fills)) or all(not pd.isna(f) and f == 0 for f in fills)


def from_sparse_frame(frame: pd.DataFrame, unstored: Unstored | None) -> Sparse:
    columns = [column.array for _, column in frame.items()]
    indptr = np.cumsum([0] + [column.npoints for column in columns])
    csc = sparse.csc_array(
        (
            np.concatenate([column.sp_values for column in columns]),
            np.concatenate([column.sp_index.indices for column in columns]),
            indptr.astype(sparse.get_index_dtype(maxval=indptr[-1])),
        ),
        shape=frame.shape,
    )
    return from_scipy(csc, unstored or ("missing" if pd.isna(columns[0].fill_value) else "zero"))


def _sorted_csr(X: Any) -> sparse.csr_array:
    if X.format == "dok":
        # SciPy's own conversion spends some 100 bytes a cell on Python objects.
        keys = np.fromiter(chain.from_iterable(X.keys()), np.int32, 2 * X.nnz)
        values = np.fromiter(X.values(), X.dtype, X.nnz)
        keys = np.ascontiguousarray(keys.reshape(-1, 2).T)
        return sparse.coo_array((values, tuple(keys)), shape=X.shape).tocsr()
    if X.format == "coo":
        return sparse.coo_array((_widened(X.data), (X.row, X.col)), shape=X.shape).tocsr()
    if X.format in ("csr", "csc", "bsr"):
        # Build a new array, because SciPy trusts the cached flags of an existing one.
        X = getattr(sparse, f"{X.format}_array")((X.data, X.indices, X.indptr), shape=X.shape)
        try:
            X.check_format(full_check=True)
        except ValueError as error:
            raise ValueError(f"X is not a valid sparse matrix: {error}") from None
    csr = sparse.csr_array(X.tocsr())
    if not csr.has_canonical_format:
        if X.format in ("csr", "bsr"):  # these may share their arrays with the input
            csr = csr.copy()
        csr.data = _widened(csr.data)
        csr.sum_duplicates()
    return csr


def _widened(values: Array) -> Array:
    """Integers as floats, so that summing duplicate entries cannot overflow."""
    return values.astype(np.float64) if values.dtype.kind in "iu" else values


def _warn_of_unclear_entries(X: Any, csr: sparse.csr_array, warn: Callable[[str], None]) -> None:
    if X.format in ("coo", "csr", "csc") and csr.nnz < X.nnz:
        warn(
            f"X repeats cells ({X.nnz} entries for {csr.nnz} cells), and the repeats were "
            "added up, as SciPy does; if they are repeated ratings, average them first"
        )
    padded = X.format == "dia" or (X.format == "bsr" and X.blocksize != (1, 1))
    if padded and np.count_nonzero(csr.data) < X.nnz:
        reading = "observed" if csr.nnz == X.nnz else "missing"
        warn(
            f"the {X.format.upper()} format cannot tell an observed zero from padding, and "
            f"its zeros were read as {reading}; build X as COO or CSR to say which they are"
        )
