"""Turning the cells of a table into a matrix.

The first lines form a `preview`, from which `header`, `wide` and `long` infer the layout. Every
later line must then follow that layout.
"""

from plbicl._io.read.contents import Contents
from plbicl._io.read.grid import CellGrid
from plbicl._io.read.log import ReadLog
from plbicl._io.read.options import LONG
from plbicl._io.read.table.long import long_columns, read_long
from plbicl._io.read.table.table import Table
from plbicl._io.read.table.wide import read_wide


def matrix_of(grid: CellGrid, log: ReadLog) -> Contents:
    table = Table(grid, log)
    if columns := long_columns(table):
        log.forbid("a long table", "row_names")
        return read_long(table, columns)
    log.forbid(f"a table that is not long (see {log.flag('long', True)})", *LONG)
    return read_wide(table)
