"""A small table of outside variables, such as each row's party, in which text is data too."""

import re

import pandas as pd

from plbicl._io.read.grid import CellGrid
from plbicl._io.read.log import ReadLog
from plbicl._io.read.spellings import UNKNOWN, Kind
from plbicl._io.read.table.advice import values_of
from plbicl._io.read.table.table import Table, text_of


def variables_of(grid: CellGrid, log: ReadLog) -> pd.DataFrame:
    table = Table(grid, log, header=True)
    first, *others = table.columns
    if not others:
        raise log.refusal("the table has only one column; it needs the names, and then variables")
    cells = pd.concat(table.blocks([], table.columns))
    texts = {j: text_of(cells[j]).str.strip() for j in others}
    numeric = [j for j in others if j not in grid.text_columns and _holds_numbers(table, texts[j])]
    columns = {j: [None if x in UNKNOWN else x for x in texts[j]] for j in others}
    columns |= dict(zip(numeric, values_of(table, cells, numeric, first).T, strict=True))
    names = pd.Index(text_of(cells[first]).tolist(), name=table.name(first) or None)
    log.note_names("row", names, f"column {table.title(first)}")
    return pd.DataFrame(columns, names).set_axis(list(map(table.name, others)), axis=1)


def _holds_numbers(table: Table, column: pd.Series) -> bool:
    """Whether all known fields are numbers. Codes with leading zeros count as text."""
    fields = set(column)
    kinds = set(map(table.numbers.kind, fields)) - {Kind.MISSING}
    return kinds == {Kind.NUMBER} and not any(re.match(r"0\d", field) for field in fields)
