"""Take the cells and the names out of whatever holds them."""

import os
import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._matrix.chunks import dask_array
from plbicl._matrix.labelled import LabelledSparse, is_anndata
from plbicl._matrix.layouts import Dense, Layout, Sparse
from plbicl._matrix.names import Names, Positions
from plbicl._matrix.objects import objects_as_floats
from plbicl._matrix.sparse_input import from_scipy, from_sparse_frame, is_sparse_frame
from plbicl._utils.types import Unstored
from plbicl._utils.warnings import entry_point

NUMERIC_KINDS = "biuf"


def unwrap(X: Any, unstored: Unstored | None) -> tuple[Layout, Names]:
    """The cells of X, without a copy where that is possible, and its names."""
    if dask_array(X) is not None:
        raise ValueError(
            f"{entry_point()} does not take a Dask array here, and would have to gather it; only "
            "the data of fit, predict, memberships and plot can be one. If it fits in memory, or a "
            "part does, pass its .compute()"
        )
    if "dask.dataframe" in sys.modules and isinstance(X, sys.modules["dask.dataframe"].DataFrame):
        raise ValueError(
            f"{entry_point()} would have to gather a Dask DataFrame; pass its .compute() if it "
            "fits in memory, or give fit its .to_dask_array(lengths=True)"
        )
    if isinstance(X, pd.DataFrame):
        check_shape(X.shape)
        names = Names(X.index, X.columns)
        if is_sparse_frame(X):
            return from_sparse_frame(X, unstored), names
        return _from_frame(X, names), names
    if isinstance(X, LabelledSparse):
        check_shape(X.shape)
        names = _names_or_positions(X.row_names, X.column_names)
        return _from_sparse(X.values, unstored or X.unstored), names
    if _is_data_array(X):
        check_shape(X.shape)
        names = names_of(X)
        return _from_array(X.to_numpy(), names), names
    if is_anndata(X):
        return _from_anndata(X, unstored)
    if not sparse.issparse(X):
        X = _as_array(X)
    check_shape(X.shape)
    names = Positions.of(X.shape)
    if sparse.issparse(X):
        return _from_sparse(X, unstored), names
    return _from_array(X, names), names


def names_of(X: Any) -> Names:
    """Without reading the cells of a Dask array."""
    if _is_data_array(X):
        return _names_or_positions(*(X.get_index(dim) for dim in X.dims))
    if is_anndata(X):
        return Names(X.obs_names, X.var_names)
    return unwrap(X, None)[1] if dask_array(X) is None else Positions.of(X.shape)


def named_like(X: Any, values: Any) -> Any:
    """Values for the cells of X, with its names. Those of a sparse X leave out missing cells."""
    if _is_data_array(X):
        return X.copy(data=values)
    if isinstance(X, pd.DataFrame):
        names = X.index, X.columns
    elif isinstance(X, LabelledSparse):
        names = X.row_names, X.column_names
    elif is_anndata(X):
        names = X.obs_names, X.var_names
    else:
        return values
    if sparse.issparse(values):
        return LabelledSparse(values, *names, "missing")
    return pd.DataFrame(values, *names, copy=False)


def _is_data_array(X: Any) -> bool:
    # X cannot be one unless xarray, which is slow to import, is loaded already.
    return "xarray" in sys.modules and isinstance(X, sys.modules["xarray"].DataArray)


def _names_or_positions(rows: pd.Index, columns: pd.Index) -> Names:
    counted = all(
        isinstance(names, pd.RangeIndex) and names.equals(pd.RangeIndex(len(names)))
        for names in (rows, columns)
    )
    return Positions(rows, columns) if counted else Names(rows, columns)


def _from_anndata(X: Any, unstored: Unstored | None) -> tuple[Layout, Names]:
    values, names = X.X, Names(X.obs_names, X.var_names)
    if values is None:
        raise ValueError("this AnnData has no X; set it to one of its layers")
    check_shape(X.shape)
    if hasattr(values, "to_memory"):  # sparse, and backed by a file
        values = values.to_memory()
    if sparse.issparse(values):
        return _from_sparse(values, unstored), names
    return _from_array(values, names), names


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
    # One word in a list turns every number in it to text, which would hide the word.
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


def _from_sparse(X: Any, unstored: Unstored | None) -> Sparse:
    if X.dtype.kind not in NUMERIC_KINDS:
        raise TypeError(f"X must hold real numbers, but its type is {X.dtype}")
    return from_scipy(X, unstored or "zero")


def _from_array(X: Any, names: Names) -> Dense:
    values = np.asarray(X)
    mask = None if np.ma.getmask(X) is np.ma.nomask else np.ma.getmaskarray(X)
    if values.dtype.kind in NUMERIC_KINDS:
        return Dense(values, mask=mask)
    if values.dtype.kind not in "OUST":
        raise TypeError(f"X must hold real numbers, but its type is {values.dtype}")
    return Dense(objects_as_floats(values, names, mask))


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
        values[:, others] = objects_as_floats(objects, Names(names.rows, names.columns[others]))
    return Dense(values)
