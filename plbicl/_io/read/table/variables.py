"""A small table of outside variables, such as each row's party, in which text is data too."""

import re

import numpy as np
import pandas as pd

from plbicl._io.read.log import ReadLog
from plbicl._io.read.records import Batch, Records
from plbicl._io.read.spellings import Kind
from plbicl._io.read.table.cells import BatchParser
from plbicl._io.read.table.table import Table

# Among words, "none" and "-" are levels like any other.
UNKNOWN = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL", "?")


def variables_of(records: Records, log: ReadLog) -> pd.DataFrame:
    table = Table(records, log, header=True)
    first, *others = table.columns
    if not others:
        raise log.refusal("the table has only one column; it needs the names, and then variables")
    batches = list(table.batches())
    rows = Batch([x for b in batches for x in b.numbers], [x for b in batches for x in b.records])
    if not rows.records:
        raise log.refusal("the table has no rows")
    parser = BatchParser(table, others, first)
    parser.check_margins(rows)
    texts = {j: [field.strip() for field in parser.text(rows, j)] for j in others}
    columns = {j: pd.Series([None if x in UNKNOWN else x for x in texts[j]]) for j in others}
    if numeric := [j for j in others if _holds_numbers(table, set(texts[j]))]:
        values = BatchParser(table, numeric, first).values(rows)
        columns |= dict(zip(numeric, map(pd.Series, np.transpose(values)), strict=True))
    names = parser.text(rows, first)
    log.note_names("row", names, f"column {table.title(first)}")
    return (
        pd.DataFrame(columns)
        .set_axis(pd.Index(names, name=table.name(first) or None))
        .set_axis([table.name(j) for j in others], axis=1)
    )


def _holds_numbers(table: Table, fields: set[str]) -> bool:
    """Whether all known fields are numbers. Codes with leading zeros count as text."""
    kinds = set(map(table.numbers.kind, fields)) - {Kind.MISSING}
    return kinds == {Kind.NUMBER} and not any(re.match(r"0\d", field) for field in fields)
