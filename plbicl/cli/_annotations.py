"""``--row-annotations`` and ``--column-annotations``: outside variables for the pictures."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from plbicl._utils.warnings import warn
from plbicl.cli import _input

if TYPE_CHECKING:
    import pandas as pd

    from plbicl._analysis.sides import AxisName, Lines

Tables: TypeAlias = "dict[AxisName, pd.DataFrame]"

_NOUNS: "dict[AxisName, str]" = {"rows": "row", "columns": "column"}


def add_options(parser: Any) -> None:
    for noun in _NOUNS.values():
        parser.add_argument(
            f"--{noun}-annotations",
            nargs="+",
            metavar=("TABLE", "VARIABLE"),
            help=f"draw these outside variables of the {noun}s beside the heatmap and by "
            f"cluster; the table has the {noun} names first (default: all but text that "
            "hardly repeats); for one sheet of a workbook, write FILE:SHEET",
        )


def given(arguments: argparse.Namespace) -> "dict[AxisName, list[str]]":
    """The file and the variables, for each side that has them."""
    options = {axis: vars(arguments).get(f"{noun}_annotations") for axis, noun in _NOUNS.items()}
    return {axis: words for axis, words in options.items() if words}


def source(table: str) -> tuple[Path, str | None]:
    """The file, and the sheet if the table is given as WORKBOOK:SHEET."""
    file, _, sheet = table.rpartition(":")
    if not Path(table).exists() and Path(file).is_file():
        return Path(file), sheet
    return Path(table), None


def read(arguments: argparse.Namespace, X: Any) -> Tables:
    """Tables with a line for each of X's. Their faults show here, and not after a long fit."""
    if not (options := given(arguments)):
        return {}
    from plbicl._analysis.sides import Lines
    from plbicl._matrix.containers import names_of
    from plbicl._matrix.names import Positions
    from plbicl._plot.variables import variables

    tables, both = {}, names_of(X)
    for axis, (file, *wanted) in options.items():
        names, named = getattr(both, axis), not isinstance(both, Positions)
        lines = Lines("the matrix", _NOUNS[axis], names.astype(str), named)
        table = _choose(_match(_input.read_variables(*source(file)), lines, file), wanted, file)
        variables(table, file)
        tables[axis] = table.set_axis(names)
        arguments.log.read(
            f"read {', '.join(map(repr, table))} for the {axis} from {file}, matched by "
            + ("name" if named else "position")
        )
    return tables


def _match(table: "pd.DataFrame", lines: "Lines", file: str) -> "pd.DataFrame":
    """In the matrix's order. Lines that the table lacks are unknown, unless it lacks all."""
    import pandas as pd

    from plbicl._analysis.sides import match_lines

    lacking = ~lines.names.isin(table.index) & lines.named
    if lacking.all():
        raise ValueError(
            f"{file} has none of the {lines.noun} names, such as {lines.names[0]!r}, in its first "
            f"column, which begins with {table.index[0]!r}; put the names there"
        )
    if lacking.any():
        absent = lines.names[lacking]
        warn(
            f"{file} lacks {len(absent)} of the {lines.noun}s, such as {absent[0]!r}; the "
            "pictures show them as unknown"
        )
        table = pd.concat([table, pd.DataFrame(index=absent.unique())])
    return table.iloc[match_lines(lines, table.index if lines.named else None, len(table), file)]


def _choose(table: "pd.DataFrame", wanted: list[str], file: str) -> "pd.DataFrame":
    from plbicl._io.read.log import listed
    from plbicl._plot.variables import MOST_VARIABLES

    choice = f"after the file, name up to {MOST_VARIABLES} of {listed(list(table), 20)}"
    if unknown := [name for name in wanted if name not in table]:
        raise ValueError(f"{file} has no variable {unknown[0]!r}; {choice}")
    chosen = wanted or [name for name, column in table.items() if _says_something(column)]
    if not 1 <= len(chosen) <= MOST_VARIABLES:
        raise ValueError(f"{file} has {len(chosen)} variables to draw; {choice}")
    return table[chosen]


def _says_something(column: "pd.Series") -> bool:
    """Text that hardly repeats, such as surnames or barcodes, makes no groups."""
    known = column.count()
    return bool(known and (column.dtype.kind != "O" or 2 * column.nunique() <= known))
