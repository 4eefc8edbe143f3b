"""A table with a line for each row of the matrix."""

import re
from array import array

import numpy as np
import pandas as pd

from plbicl._io.read.account import counted, listed, shown
from plbicl._io.read.contents import Contents
from plbicl._io.read.limits import Forecast
from plbicl._io.read.spellings import VALUES, Kind
from plbicl._io.read.table.bulk import read_whole
from plbicl._io.read.table.cells import Cutter
from plbicl._io.read.table.row_names import names_column
from plbicl._io.read.table.strays import doubt_strays
from plbicl._io.read.table.table import Table
from plbicl._utils.types import Floats

# As 12%, $5, (3.5) or <0.01. To set a column of these aside would be to lose data.
_DECORATED = re.compile(r"\s*[^\w\s]{0,2} ?\d[\d.,]* ?[^\w\s]{0,2}\s*")


def read_wide(table: Table) -> Contents:
    named = names_column(table)
    numeric, aside = _sorted_columns(table, named)
    values, names = _rows(table, numeric, named)
    contents = Contents(values, names, [table.header[j] for j in numeric] if table.header else None)
    _report(table, contents, named, aside)
    doubt_strays(contents, table.account)
    return contents


def _rows(table: Table, numeric: list[int], named: int | None) -> tuple[Floats, pd.Index | None]:
    account = table.account
    cutter, forecast = Cutter(table, numeric, named), Forecast(account, table.records.size)
    unwanted, dropped = {name.strip() for name in account.options.drop_rows}, set()
    if unwanted and named is None:
        raise account.refusal(f"{account.flag('drop_rows')} takes names, but the rows have none")
    names: list[str] = []
    cells = array("d")  # grows in place, so the matrix is never held twice
    for count, batch in enumerate(table.batches()):
        forecast.add(batch, 8 * len(numeric) + 64)
        cutter.check_margins(batch)
        if named is not None:
            found = cutter.text(batch, named)
            if unwanted:
                dropped |= unwanted.intersection(map(str.strip, found))
                batch = batch.where([name.strip() not in unwanted for name in found])
                found = cutter.text(batch, named)
            names += found
        if batch.records:
            cells.frombytes(cutter.values(batch).tobytes())
        if count == 0 and not unwanted and (whole := read_whole(table, batch, numeric, named)):
            return whole
    if unwanted - dropped:
        raise account.refusal(f"there is no row {listed(sorted(unwanted - dropped))} to drop")
    if not cells:
        raise account.refusal("the table has no rows")
    return np.frombuffer(cells).reshape(-1, len(numeric)), None if named is None else pd.Index(
        names
    )


def _sorted_columns(table: Table, named: int | None) -> tuple[list[int], list[int]]:
    """The columns of values, and those to set aside."""
    others = [j for j in table.columns if j != named]
    if table.records.labels > 1:  # all others are values, whatever they look like
        aside = [j for j in others if j < table.records.labels]
    else:
        aside = [j for j in others if table.is_text(j) and not _is_decorated(table, j)]
    numeric = sorted(set(others) - set(aside))
    if not numeric:
        flag = table.account.flag
        row = table.rows[0].fields if table.rows else []
        split = f"; if it is split wrongly, {flag('separator')}" * (table.records.unit == "line")
        raise table.account.refusal(
            f"no column holds numbers in the table ({'; '.join(table.account.notes)}) whose first "
            f"row is {listed(row)}. If each row is a pair of names, say "
            f"{flag('presence', True)}{split}"
        )
    return numeric, aside


def _is_decorated(table: Table, j: int) -> bool:
    texts = [row.fields[j] for row in table.rows if row.kinds[j] is Kind.TEXT]
    return 2 * sum(bool(_DECORATED.fullmatch(text)) for text in texts) > len(texts)


def _report(table: Table, contents: Contents, named: int | None, aside: list[int]) -> None:
    account, flag = table.account, table.account.flag
    account.note_names("column", contents.columns, table.header_place)
    account.note_names(
        "row", contents.rows, "" if named is None else f"column {table.title(named)}"
    )
    if aside:
        which = "number " * (not table.header) + table.titles(aside)
        account.note(f"set aside {counted(len(aside), 'text column')} ({which})")
    if table.dropped:
        account.note(f"dropped {counted(len(table.dropped), 'column')}")
    if account.options.drop_rows:
        account.note(f"dropped the rows {listed(account.options.drop_rows)}")
    for j in aside:
        if j >= table.records.labels and table.count(j, *VALUES):
            text = next(row.fields[j] for row in table.rows if row.kinds[j] is Kind.TEXT)
            account.doubt(
                f"column {table.title(j)} was set aside, but holds values too; if {shown(text)} "
                f"marks a missing cell, say {flag('missing', text)}, and if the column is not "
                f"data, {flag('drop_columns', table.name(j) or j + 1)}"
            )
            break
    if table.first_gap and named is None:
        account.doubt(
            f"{table.records.place(table.first_gap)} is empty and was passed over, which moves "
            "the rows below it; write NA in it if it is a row"
        )
