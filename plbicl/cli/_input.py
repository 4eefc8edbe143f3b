"""Reading the matrix, and the annotations that the pictures show beside it."""

import argparse
from pathlib import Path
from typing import Any

from plbicl._io import command
from plbicl._utils.files import user_path
from plbicl.cli._options import READING, SIDES


def read_file(arguments: argparse.Namespace) -> Any:
    options = {name: getattr(arguments, name) for name in READING}
    given = vars(arguments)
    if (
        given.get("text")
        or given.get("column_families")
        or command.may_hold_text(given.get("family"))
    ):
        options["text"] = "keep"
    options["network"] = bool(given.get("network") or given.get("direction"))
    X = command.read_matrix(arguments.file, options)
    arguments.log.read(X.attrs["read"])
    return X


def read_in_memory(arguments: argparse.Namespace, name: str) -> Any:
    if command.is_chunked(X := read_file(arguments)):
        raise ValueError(
            f"plbicl {name} needs the matrix in memory, and does not gather a Zarr store; save "
            "it, or a part of it, as netCDF or .npy"
        )
    return X


def read_annotations(arguments: argparse.Namespace, X: Any) -> dict[Any, Any]:
    """A table for each annotated axis. They are checked now, and not after a long fit."""
    tables = {}
    for axis, (file, *wanted) in _annotation_options(arguments).items():
        from plbicl import _plot  # Matplotlib is slow to import

        table = command.read_variables(*_file_and_sheet(file))
        table, named = command.match_variables(table, X, SIDES[axis], file)
        tables[axis] = command.choose_variables(table, wanted, _plot.MOST_VARIABLES, file)
        _plot.as_variables(tables[axis], file)
        arguments.log.read(
            f"read {', '.join(map(repr, tables[axis]))} for the {axis} from {file}, matched by "
            + ("name" if named else "position")
        )
    return tables


def input_files(arguments: argparse.Namespace) -> list[Path]:
    """The files that a fit reads, which its output must not overwrite."""
    tables = [_file_and_sheet(file)[0] for file, *_ in _annotation_options(arguments).values()]
    if tables and arguments.out is None:
        raise ValueError("annotations show only in the pictures, so they need --out DIR")
    return [arguments.file, *tables]


def _annotation_options(arguments: argparse.Namespace) -> dict[str, list[str]]:
    """The file and the names of the variables, for each axis that has annotations."""
    options = {axis: getattr(arguments, f"{noun}_annotations") for axis, noun in SIDES.items()}
    return {axis: words for axis, words in options.items() if words}


def _file_and_sheet(table: str) -> tuple[Path, str | None]:
    """The file, and the sheet if the table is given as WORKBOOK:SHEET."""
    file, _, sheet = table.rpartition(":")
    if not user_path(table).exists() and user_path(file).is_file():
        return user_path(file), sheet
    return user_path(table), None
