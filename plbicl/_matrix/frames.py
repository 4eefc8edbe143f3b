"""Convert the frames and columns of polars, Arrow and their kin to pandas, and frames back."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from plbicl._utils.types import Integers


def is_foreign(X: Any) -> bool:
    """Whether this is a frame or a column of a library other than pandas."""
    # All such types offer Arrow's interface, so nothing else pays for importing narwhals.
    offered = "__arrow_c_stream__", "__arrow_c_array__", "collect_schema"
    if isinstance(X, pd.DataFrame | pd.Series) or not any(hasattr(type(X), x) for x in offered):
        return False
    if _is_arrow(X):
        return True
    import narwhals as nw

    found = nw.from_native(X, pass_through=True, allow_series=True)
    if isinstance(found, nw.LazyFrame):
        raise TypeError(f"this {type(X).__name__} has not been computed yet; collect it first")
    return isinstance(found, nw.DataFrame | nw.Series)


def as_pandas(X: Any) -> Any:
    """A foreign frame as a DataFrame, a foreign column as a Series, and all else as it is."""
    if not is_foreign(X):
        return X
    import narwhals as nw

    if _is_arrow(X):  # only Arrow itself restores the index of a table that came from pandas
        return _without_decimals(X.to_pandas(date_as_object=False))
    found = nw.from_native(X, allow_series=True)
    if isinstance(found, nw.Series):
        return pd.Series(_values(found), name=found.name or None)
    columns = {column.name: _values(column) for column in found.iter_columns()}
    return pd.DataFrame(columns, pd.RangeIndex(len(found)))


def has_row_names(frame: pd.DataFrame | pd.Series) -> bool:
    """Whether a foreign frame brought an index with it."""
    return not isinstance(frame.index, pd.RangeIndex)


def frame_like(X: Any, frame: pd.DataFrame) -> Any:
    """The frame in the library that X is from, with nulls for NaN."""
    if _is_arrow(X):
        return type(X).from_pandas(frame, preserve_index=has_row_names(as_pandas(X)))
    import narwhals as nw

    columns = {name: column.to_numpy() for name, column in frame.items()}
    made = nw.from_dict(columns, backend=nw.get_native_namespace(X))
    return made.select(nw.all().fill_nan(None)).to_native()


def take_cells(X: Any, rows: Integers, columns: Integers) -> Any:
    """These rows and columns of a foreign frame, in its own library."""
    if _is_arrow(X):  # whose index is stored as further columns
        return frame_like(X, as_pandas(X).iloc[rows, columns])
    return X[rows.tolist(), columns.tolist()]


def _is_arrow(X: Any) -> bool:
    if (arrow := sys.modules.get("pyarrow")) is None:
        return False
    return isinstance(X, arrow.Table | arrow.RecordBatch | arrow.Array | arrow.ChunkedArray)


def _without_decimals(converted: Any) -> Any:
    """Decimals as floats, since objects would be taken for the levels of a factor."""
    if isinstance(converted, pd.Series):
        is_decimal = pd.api.types.infer_dtype(converted) == "decimal"
        return converted.astype(float) if is_decimal else converted
    for j in np.flatnonzero(converted.dtypes == "object"):
        converted.isetitem(j, _without_decimals(converted.iloc[:, j]))
    return converted


def _values(column: Any) -> Any:
    """The values of a narwhals column. Its own ``to_pandas`` would need pyarrow."""
    import narwhals as nw

    kind = column.dtype
    if kind in (nw.Decimal, nw.Int128, nw.UInt128):
        return column.cast(nw.Float64).to_numpy()
    if kind == nw.Enum:
        return pd.Categorical(column.to_list(), kind.categories)
    if kind == nw.Datetime:  # as the clock shows it
        return column.dt.replace_time_zone(None).to_numpy()
    return pd.Series(column.to_list(), dtype=object) if kind.is_nested() else column.to_numpy()
