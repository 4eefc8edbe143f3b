"""The file argument and the reading flags, for every command that reads a matrix."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from plbicl import LabelledSparse

Data: TypeAlias = "pd.DataFrame | LabelledSparse | xr.DataArray"

FILE_HELP = "a table or a matrix file, a 10x folder, a Zarr store, or - for standard input"
_SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_SEVERAL: dict[str, Any] = {"action": "extend", "nargs": "+"}
_FLAGS: dict[str, dict[str, Any]] = {
    "separator": {"metavar": "SEP", "help": "comma, semicolon, tab, space, or one sign"},
    "decimal": {"metavar": "MARK", "choices": (".", ","), "help": "the decimal mark, . or ,"},
    "encoding": {"metavar": "NAME", "help": "such as cp1250 or shift-jis"},
    "skip": {"metavar": "N", "type": int, "help": "pass over N lines at the top"},
    "header": {**_SWITCH, "help": "whether the first line holds names"},
    "row_names": {**_SWITCH, "help": "whether the first column holds names"},
    "missing": {**_SEVERAL, "metavar": "TEXT", "help": "more marks of a missing cell, as -999"},
    "drop_rows": {**_SEVERAL, "metavar": "NAME", "help": "leave these rows out"},
    "drop_columns": {**_SEVERAL, "metavar": "NAME", "help": "leave these out; or numbers from 1"},
    "long": {**_SWITCH, "help": "whether each line is a row's name, a column's name and a value"},
    "long_columns": {"nargs": "+", "metavar": "NAME", "help": "the columns that hold those three"},
    "presence": {"action": "store_const", "const": True, "help": "1 for each pair that is listed"},
    "repeats": {"metavar": "RULE", "help": "for a repeated pair: sum, mean, max, first or last"},
    "unstored": {
        "choices": ("zero", "missing"),
        "help": "what the cells are that a long table or a sparse file leaves out",
    },
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "variable": {
        "metavar": "NAME",
        "help": "the matrix in a .mat, .npz, .h5ad, netCDF or Zarr file",
    },
}
OPTIONS = tuple(_FLAGS)


def add_reading_options(parser: Any) -> None:
    group = parser.add_argument_group(
        "reading the file", "Mostly found from the file. A message says when one is needed."
    )
    for name, settings in _FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def read_matrix(arguments: argparse.Namespace) -> Data:
    """The matrix, whose names are text or positions."""
    import pandas as pd

    from plbicl import LabelledSparse
    from plbicl._io.read import api

    where, account = _account(arguments.file, {name: getattr(arguments, name) for name in OPTIONS})
    X = api.read_matrix(where, account)
    if isinstance(X, pd.DataFrame):  # netCDF may name lines by dates or by numbers
        X.index, X.columns = (x if isinstance(x, pd.RangeIndex) else x.astype(str) for x in X.axes)
    elif not isinstance(X, LabelledSparse):  # and so may Zarr
        X = X.assign_coords({name: index.astype(str) for name, index in X.indexes.items()})
    return X


def read_variables(path: Path, sheet: str | None = None) -> "pd.DataFrame":
    """Outside variables, indexed by the names in the first column. Text columns stay text."""
    from plbicl._io.read import api

    try:
        return api.read_variables(*_account(path, {"sheet": sheet}))
    except ValueError as error:
        if " --" not in str(error):
            raise
        raise ValueError(f"{error}. Those flags serve only the matrix, so edit this file") from None


def is_chunked(X: Data) -> bool:
    from plbicl._matrix.chunks import dask_array

    return dask_array(X) is not None


def what_was_read(data: Data) -> str:
    """One line on what either function above returned, which starts with "read"."""
    return str(data.attrs["read"])


def _account(path: Path, options: dict[str, Any]) -> tuple[Any, Any]:
    """What to open, and the account to give of it."""
    from plbicl._io.read.log import ReadLog
    from plbicl._io.read.options import ReadOptions

    piped = str(path) == "-"
    name = "standard input" if piped else str(path)
    return sys.stdin.buffer if piped else path, ReadLog(name, ReadOptions.checked(**options), True)
