"""Extract the cells and the names from each kind of input container."""

import math
import os
import sys
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._matrix.chunks import dask_array
from plbicl._matrix.labelled import LabelledSparse, is_anndata, is_data_array
from plbicl._matrix.layouts import Dense, Layout
from plbicl._matrix.names import Names, Positions, quote
from plbicl._matrix.sparse_input import from_scipy, from_sparse_frame, is_sparse_frame
from plbicl._utils.types import Array, Booleans, Floats, Unstored
from plbicl._utils.warnings import entry_point

NUMERIC_KINDS = "biuf"
_TABLES = pd.DataFrame, LabelledSparse


def unwrap(X: Any, unstored: Unstored | None) -> tuple[Layout, Names]:
    """The cells of X, without a copy where that is possible, and its names."""
    if dask_array(X) is not None:
        raise ValueError(
            f"{entry_point()} does not take a Dask array here, and would have to gather it; only "
            "the data of fit, discover, predict, memberships, markers, coarsen and plot can be "
            "one. If it fits in memory, or a part does, pass its .compute()"
        )
    if "dask.dataframe" in sys.modules and isinstance(X, sys.modules["dask.dataframe"].DataFrame):
        raise ValueError(
            f"{entry_point()} would have to gather a Dask DataFrame; pass its .compute() if it "
            "fits in memory, or give fit its .to_dask_array(lengths=True)"
        )
    values = X
    if is_anndata(X):
        if (values := X.X) is None:
            raise ValueError("this AnnData has no X; set it to one of its layers")
    elif not (isinstance(X, _TABLES) or is_data_array(X) or sparse.issparse(X)):
        X = values = _as_array(X)
    check_shape(X.shape)
    names = names_of(X)
    if isinstance(X, pd.DataFrame):
        cells = from_sparse_frame(X, unstored) if is_sparse_frame(X) else _from_frame(X, names)
        return cells, names
    if isinstance(X, LabelledSparse):
        values, unstored = X.values, unstored or X.unstored
    elif is_data_array(X):
        values = X.to_numpy()
    elif hasattr(values, "to_memory"):  # the sparse X of an AnnData that is backed by a file
        values = values.to_memory()
    if not sparse.issparse(values):
        return _from_array(values, names), names
    if values.dtype.kind not in NUMERIC_KINDS:
        raise TypeError(f"X must hold real numbers, but its type is {values.dtype}")
    return from_scipy(values, unstored or "zero"), names


def names_of(X: Any) -> Names:
    """The row and column names of X, found without reading its cells."""
    if isinstance(X, pd.DataFrame):
        return Names(X.index, X.columns)
    if isinstance(X, LabelledSparse):
        return _names_or_positions(X.row_names, X.column_names)
    if is_data_array(X):
        return _names_or_positions(*(X.get_index(dim) for dim in X.dims))
    return Names(X.obs_names, X.var_names) if is_anndata(X) else Positions.of(X.shape)


def named_like(X: Any, values: Any) -> Any:
    """Give these values the names of X. Sparse values must leave out the missing cells."""
    if is_data_array(X):
        return X.copy(data=values)
    if not (isinstance(X, _TABLES) or is_anndata(X)):
        return values
    if sparse.issparse(values):
        return LabelledSparse(values, *names_of(X), "missing")
    return pd.DataFrame(values, *names_of(X), copy=False)


def _names_or_positions(rows: pd.Index, columns: pd.Index) -> Names:
    counted = all(
        isinstance(names, pd.RangeIndex) and names.equals(pd.RangeIndex(len(names)))
        for names in (rows, columns)
    )
    return Positions(rows, columns) if counted else Names(rows, columns)


def _as_array(X: Any) -> Any:
    if isinstance(X, np.ndarray):
        return X
    try:
        # Unlike asarray, this keeps the masks of a list of masked rows.
        array = np.ma.asarray(X)
    except ValueError:
        raise ValueError(
            "X must be a matrix, but its rows differ in length; fill the gaps with NaN"
        ) from None
    if array.ndim == 0:
        raise TypeError(
            f"X must be an array, a DataFrame, a DataArray, an AnnData or a sparse matrix, "
            f"not {type(X).__name__}"
            + "; plbicl.read makes one from a file"
            * isinstance(X, str | os.PathLike)
        )
    # One string in a list turns all its numbers into text, which would hide the bad cell.
    return np.ma.asarray(X, dtype=object) if array.dtype.kind in "US" else array


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        way_out = "reshape it" if len(shape) < 2 else "take one slice of it, or reshape it"
        raise ValueError(
            f"X must be 2-D, but is {len(shape)}-D with shape {shape}; "
            f"{way_out} to rows and columns"
        )
    if 0 in shape:
        raise ValueError(f"X is empty: it has {shape[0]} rows and {shape[1]} columns")
    if max(shape) >= 2**30:
        raise ValueError(f"X has shape {shape}, but the limit is 2**30 rows or columns")


def _from_array(X: Any, names: Names) -> Dense:
    cells = Dense.of(X)
    if cells.values.dtype.kind in NUMERIC_KINDS:
        return cells
    if cells.values.dtype.kind not in "OUST":
        raise TypeError(f"X must hold real numbers, but its type is {cells.values.dtype}")
    return Dense(_objects_as_floats(cells.values, names, cells.mask))


def _from_frame(frame: pd.DataFrame, names: Names) -> Dense:
    types = frame.dtypes.tolist()
    if len(set(types)) == 1 and isinstance(types[0], np.dtype) and types[0].kind in "biufO":
        return _from_array(frame.to_numpy(), names)
    values = np.empty(frame.shape, order="F")
    others = []
    for j, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in NUMERIC_KINDS:
            values[:, j] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            others.append(j)
    if others:
        objects = frame.iloc[:, others].astype(object).to_numpy()
        values[:, others] = _objects_as_floats(objects, Names(names.rows, names.columns[others]))
    return Dense(values)


def _objects_as_floats(objects: Array, names: Names, mask: Booleans | None = None) -> Floats:
    """Convert Python objects to floats, or name the first one that is not a number."""
    floats = np.full(objects.shape, np.nan)
    numeral = None
    for (i, j), value in np.ndenumerate(objects):
        if value is None or value is pd.NA or (mask is not None and mask[i, j]):
            continue
        if isinstance(value, float | Real | Decimal | np.bool_):
            floats[i, j] = _as_float(value)
        elif _is_numeral(value):
            # One word in a file turns its whole column into text, so keep looking for that word.
            numeral = numeral or (i, j)
        else:
            what = "the text" if isinstance(value, str | bytes) else type(value).__name__
            raise ValueError(
                f"X must hold numbers, but has {what} {quote(value)} at {names.cell(i, j)}; "
                "recode it, mark it as missing with NaN, or leave that column out"
            )
    if numeral:
        raise ValueError(
            f"X must hold numbers, but has the text {quote(objects[numeral])} at "
            f"{names.cell(*numeral)}; convert X with .astype(float)"
        )
    return floats


def _as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _is_numeral(value: Any) -> bool:
    if not isinstance(value, str | bytes):
        return False
    try:
        float(value)
    except ValueError:
        return False
    return True
