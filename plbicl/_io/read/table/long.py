"""A table with a line for each cell of the matrix."""

import re
import unicodedata
from array import array

import numpy as np
import pandas as pd

from plbicl._io.read.account import Account, counted, shown
from plbicl._io.read.contents import Contents
from plbicl._io.read.limits import Forecast
from plbicl._io.read.records import Batch
from plbicl._io.read.repeats import as_sparse
from plbicl._io.read.table.cells import Cutter
from plbicl._io.read.table.table import Table
from plbicl._utils.types import Floats, Unstored

_COUNTS = re.compile(r"(?i)n|freq|frequency|(.*[_ .])?(counts?|abundance|reads|umis?|weight)")
_RATINGS = re.compile(r"(?i)(.*[_ .])?(ratings?|stars|score|vote|grade|answer|response)")


class _Names:
    """Numbers the names of one side in their order of appearance."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.codes = array("i")

    def add(self, fields: list[str]) -> None:
        codes, names = pd.factorize(np.array(fields, object))
        places = [self.places.setdefault(name.strip(), len(self.places)) for name in names]
        self.codes.frombytes(np.array(places, np.intc)[codes].tobytes())


def read_long(table: Table, columns: list[int]) -> Contents:
    account, keys, valued = table.account, columns[:2], columns[2:]
    cutter, forecast = Cutter(table, valued, None), Forecast(account, table.records.size)
    sides, cells = (_Names(), _Names()), array("d")
    for batch in table.batches():
        forecast.add(batch, 32)
        cutter.check_margins(batch)
        for j, side in zip(keys, sides, strict=True):
            side.add(fields := cutter.text(batch, j))
            if "" in side.places:
                raise _nameless(table, batch, j, fields)
        cells.frombytes((cutter.values(batch) if valued else np.ones(len(batch.records))).tobytes())
    if not cells:
        raise account.refusal("the table has no rows")
    values, names = np.frombuffer(cells), [list(side.places) for side in sides]
    account.note("a long table" + " without a header" * (not table.header))
    for side_name, found, j in zip(("row", "column"), names, keys, strict=True):
        account.note_names(side_name, found, f"column {table.title(j)}")
        _doubt_twins(found, side_name, account)
    account.note(f"values from column {table.title(valued[0])}" if valued else "1 where present")
    if aside := [j for j in range(table.width) if j not in columns and j not in table.margins]:
        account.note(f"set aside {counted(len(aside), 'column')} ({table.titles(aside)})")
    rows, across = (np.frombuffer(side.codes, np.intc) for side in sides)
    rule = account.options.repeats or (None if valued else "max")
    matrix = as_sparse(values, (rows, across), (len(names[0]), len(names[1])), rule, account, names)
    if not valued or account.options.unstored:
        return Contents(matrix, names[0], names[1])
    complete = matrix.nnz == len(names[0]) * len(names[1])
    return Contents(matrix, names[0], names[1], _absent(table, valued[0], values, complete))


def _nameless(table: Table, batch: Batch, j: int, fields: list[str]) -> ValueError:
    number = next(x for x, field in zip(batch.numbers, fields, strict=True) if not field.strip())
    return table.account.refusal(
        f"column {table.title(j)} is empty, but each line of a long table must name its row and "
        "its column; fill it in, or delete the line",
        table.records.place(number),
    )


def _doubt_twins(names: list[str], side: str, account: Account) -> None:
    """One name typed in two ways splits its line in two."""
    seen: dict[str, str] = {}
    for name in names:
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            account.doubt(
                f"{shown(twin)} and {shown(name)} are typed differently, and became two {side}s; "
                "if they are one, spell them alike"
            )
            return


def _absent(table: Table, j: int, values: Floats, complete: bool) -> Unstored:
    """What a pair means that is not listed. A table that lists zeros does not leave them out."""
    heading, lists_zeros = table.name(j).strip(), not values.all()
    if _RATINGS.fullmatch(heading):
        return "missing"
    if complete or (_COUNTS.fullmatch(heading) and not lists_zeros):
        return "zero"
    meaning: Unstored = "missing" if lists_zeros else "zero"
    flag = table.account.flag
    table.account.doubt(
        f"pairs that are not listed{f' under {shown(heading)}' * bool(heading)} were taken to be "
        f"{meaning}; say {flag('unstored', 'zero')} if they are zero, as counts are, or "
        f"{flag('unstored', 'missing')} if they are unknown, as ratings are"
    )
    return meaning
