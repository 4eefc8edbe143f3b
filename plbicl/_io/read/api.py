"""The public `read`, and the readers behind it, which the command line shares."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from scipy import sparse

from plbicl._io.read import checks
from plbicl._io.read.contents import Contents
from plbicl._io.read.formats import read_source
from plbicl._io.read.frames import FrameGrid
from plbicl._io.read.grid import CellGrid
from plbicl._io.read.log import ReadLog, counted
from plbicl._io.read.options import ReadOptions
from plbicl._io.read.sources import Source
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
    recode: Mapping[Any, float | None] | None = None,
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
    network: bool = False,
) -> "xr.DataArray | LabelledSparse | pd.DataFrame":
    r"""Read a matrix from a file, with its names as they were typed.

    The format is found from the contents: delimited text, Excel, Parquet, ARFF, GCT, GEO, libsvm,
    Matrix Market, 10x, ``.h5ad``, loom, BIOM, ``.npy``, ``.npz``, ``.mat`` or netCDF, packed or
    not. Each option settles something that is otherwise taken from the file, and is refused where
    it has no effect.

    Parameters
    ----------
    path : path or open file
        A file, a 10x folder, or a Zarr store. The last stays on disk, as a Dask array.
    separator : str, optional
        One sign, or ``"comma"``, ``"semicolon"``, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark. The other may separate thousands.
    encoding : str, optional
        Needed only if the text is neither Unicode nor Windows-1252.
    skip : int, optional
        Pass over so many lines at the top.
    header, row_names : bool, optional
        Whether the table's first line, and its first column, hold names.
    missing : str, number or sequence, optional
        What marks a missing cell, besides the usual spellings.
    recode : dict, optional
        The number for each word or code, such as ``{"Agree": 4, 6: 0, "": 0}``. The empty text
        stands for blank cells, and None makes a cell missing.
    drop_rows, drop_columns : name or sequence, optional
        What to leave out. A column may be given by its number, from 1, and ``":sums"`` stands
        for all rows or columns that are sums of others.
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
    network : bool, default False
        Take a long table for an edge list: its values are optional, pairs that it does not list are
        zero, and both sides get the names of all the nodes, in one order.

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
        If the likelier of two readings was taken, or the matrix seems to hold more than data.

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
    try:
        values.flags.writeable = True  # pandas lends it read-only, but the frame ends here
    except ValueError:  # the memory is Arrow's
        values = values.copy()
    return xr.DataArray(values, names, tuple(sides), attrs=X.attrs)


def read_matrix(where: Any, log: ReadLog) -> "pd.DataFrame | LabelledSparse | xr.DataArray":
    with Source(where, log) as source:
        found = read_source(source, log)
        if not isinstance(found, CellGrid | Contents):
            return found  # it stays on disk, so nothing can be checked
        contents = matrix_of(found, log) if isinstance(found, CellGrid) else _edited(found, log)
    contents = checks.checked_matrix(contents, log)
    if sparse.issparse(contents.values):
        contents = contents._replace(unstored=log.options.unstored or contents.unstored)
        other = "zero" if contents.unstored == "missing" else "missing"
        way_out = "" if log.options.unstored else f" (else say {log.flag('unstored', other)})"
        log.note(f"absent cells are {contents.unstored}{way_out}")
    X, (m, n) = contents.labelled(), contents.values.shape
    X.attrs["read"] = log.close(f"{m} × {n} cells ({contents.describe()})")
    return X


def _edited(contents: Contents, log: ReadLog) -> Contents:
    """Apply to an array the options that a table heeds while it is read."""
    options, is_sparse = log.options, sparse.issparse(contents.values)
    if not is_sparse and (options.long or options.long_columns or options.presence):
        names = range(1, contents.values.shape[1] + 1)
        frame = pd.DataFrame(
            contents.values, None, names if contents.columns is None else contents.columns
        )
        return matrix_of(FrameGrid(frame), log)
    if is_sparse:
        log.forbid("a sparse file", "long", "long_columns", "presence")
    else:
        log.forbid("a matrix that lists all of its cells", "repeats", "unstored")
    for side in ("row", "column"):
        contents = contents.without_named(side, options.to_drop(side), log)
    return contents.with_codes(log)


def read_variables(where: Any, log: ReadLog) -> pd.DataFrame:
    """Read a table of outside variables: names first, then columns of numbers or of text."""
    with Source(where, log) as source:
        if not isinstance(grid := read_source(source, log), CellGrid):
            raise log.refusal("this is a matrix, but variables must come as a table")
        table = variables_of(grid, log)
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
