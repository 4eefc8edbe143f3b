"""The public `read`, and the readers behind it, which the command line shares."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from scipy import sparse

from plbicl._io.read import formats, zarr_store
from plbicl._io.read.log import ReadLog, counted
from plbicl._io.read.options import ReadOptions
from plbicl._io.read.sources import opened
from plbicl._io.read.table import matrix_of
from plbicl._io.read.table.variables import variables_of
from plbicl._matrix.labelled import LabelledSparse
from plbicl._utils.types import Unstored

if TYPE_CHECKING:
    import xarray as xr


def read(
    path: Any,
    *,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    header: bool | None = None,
    row_names: bool | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    drop_rows: str | Sequence[str] | None = None,
    drop_columns: str | int | Sequence[str | int] | None = None,
    long: bool | None = None,
    long_columns: Sequence[str | int] | None = None,
    presence: bool = False,
    repeats: Literal["sum", "mean", "max", "first", "last"] | None = None,
    unstored: Unstored | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    text: Literal["drop", "keep"] = "drop",
) -> "xr.DataArray | LabelledSparse | pd.DataFrame":
    r"""Read a matrix from a file, with its names as they were typed.

    The format is found from the contents: delimited text, Excel, Parquet, GCT, Matrix Market,
    10x, ``.h5ad``, ``.npy``, ``.npz``, ``.mat`` or netCDF, packed or not. Each option settles
    something that is otherwise taken from the file, and is refused where it has no effect.

    Parameters
    ----------
    path : path or open file
        A file, a 10x folder, or a Zarr store. The last stays on disk, as a Dask array.
    separator : str, optional
        One sign, or ``"comma"``, ``"semicolon"``, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark. The other may separate thousands.
    encoding : str, optional
        By default as the byte-order mark says, else UTF-8, else Windows-1252.
    skip : int, optional
        Pass over so many lines at the top.
    header, row_names : bool, optional
        Whether the table's first line, and its first column, hold names.
    missing : str, number or sequence, optional
        What marks a missing cell, besides the usual spellings.
    drop_rows, drop_columns : name or sequence, optional
        Lines of a table to leave out. A column may be given by its number, from 1.
    long : bool, optional
        Whether each line is one cell: its row, its column and its value.
    long_columns : sequence, optional
        The columns that hold these three, by name or by number from 1.
    presence : bool, default False
        Give 1 to each pair that a long table lists. It then needs no values.
    repeats : {"sum", "mean", "max", "first", "last"}, optional
        What to make of a cell that is listed more than once. By default it is refused.
    unstored : {"zero", "missing"}, optional
        What the cells are that a long table or a sparse file leaves out.
    sheet : str, optional
        The sheet of a workbook; by default the first that shows a table.
    variable : str, optional
        The matrix to take from a file that holds several.
    text : {"drop", "keep"}, default "drop"
        Whether to set a table's text columns aside, or to keep them beside the numeric ones.

    Returns
    -------
    xarray.DataArray, LabelledSparse or pandas.DataFrame
        The second for a long table or a sparse file, and the third for any other table if
        ``text="keep"``. Each has one line in ``attrs["read"]`` that says how the file was read.

    Raises
    ------
    ValueError
        If the file is damaged, too large for memory, or open to two readings of which neither
        is the likelier. The message has the line, and the option that settles it.

    Warns
    -----
    BiclusteringWarning
        If the likelier of two readings was taken.

    Examples
    --------
    >>> import io, plbicl
    >>> X = plbicl.read(io.StringIO("site;oak;ash;soil\n007;1,5;NA;clay\nNA;0;2;sand"))
    >>> X.to_pandas()
    column  oak  ash
    row
    007     1.5  NaN
    NA      0.0  2.0
    >>> X.attrs["read"]
    "read 2 × 2 cells (25.00% missing) from the input: ...; set aside 1 text column ('soil')"
    """
    options = ReadOptions.checked(**{k: value for k, value in locals().items() if k != "path"})
    X = read_matrix(path, ReadLog(_name_of(path), options))
    if not isinstance(X, pd.DataFrame) or X.attrs.pop("keeps_text", False):
        return X
    import xarray as xr  # slow to import, and the command does not need it

    sides = {"row": X.index, "column": X.columns}
    names = {
        k: index.rename(k) for k, index in sides.items() if not isinstance(index, pd.RangeIndex)
    }
    values = X.to_numpy()
    values.flags.writeable = True  # pandas lends it read-only, but the frame ends here
    return xr.DataArray(values, names, tuple(sides), attrs=X.attrs)


def read_matrix(where: Any, log: ReadLog) -> "pd.DataFrame | LabelledSparse | xr.DataArray":
    if isinstance(where, str | os.PathLike) and zarr_store.is_store(Path(where)):
        return zarr_store.read_store(Path(where), log)
    contents = formats.read_any(where, log, matrix_of)
    if sparse.issparse(contents.values):
        contents = contents._replace(unstored=log.options.unstored or contents.unstored)
        other = "zero" if contents.unstored == "missing" else "missing"
        way_out = "" if log.options.unstored else f" (else say {log.flag('unstored', other)})"
        log.note(f"absent cells are {contents.unstored}{way_out}")
    elif log.options.unstored:
        raise log.refusal(
            f"{log.flag('unstored')} does not apply to a matrix that lists all of its cells; "
            "leave it out"
        )
    X, (m, n) = contents.labelled(), contents.values.shape
    X.attrs["read"] = log.close(f"{m} × {n} cells ({contents.describe()})")
    return X


def read_variables(where: Any, log: ReadLog) -> pd.DataFrame:
    """Read a table of outside variables: names first, then columns of numbers or of text."""
    with opened(where, log) as source:
        table = formats.read_table(source, log, variables_of)
    table.attrs["read"] = log.close(
        f"{counted(table.shape[1], 'variable')} of {counted(len(table), 'name')}"
    )
    return table


def _name_of(path: Any) -> str:
    if isinstance(path, str | os.PathLike):
        return os.fsdecode(path)
    if not hasattr(path, "read"):
        raise TypeError(f"path must be a path or an open file, not {type(path).__name__}")
    name = getattr(path, "name", None)
    return name if isinstance(name, str) else "the input"
