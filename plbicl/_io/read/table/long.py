"""Recognising and reading a long table, which has a line for each cell of the matrix."""

import re
import unicodedata
from array import array

import numpy as np
import pandas as pd

from plbicl._io.read.contents import Contents, as_sparse
from plbicl._io.read.limits import MemoryForecast
from plbicl._io.read.log import ReadLog, counted, quoted
from plbicl._io.read.records import Batch
from plbicl._io.read.spellings import Kind
from plbicl._io.read.table import ids
from plbicl._io.read.table.cells import BatchParser
from plbicl._io.read.table.table import Table
from plbicl._utils.types import Floats, Unstored

_WIDEST = 6
_MOST_LINES = 50_000
_COUNTS = re.compile(r"(?i)n|freq|frequency|(.*[_ .])?(counts?|abundance|reads|umis?|weight)")
_RATINGS = re.compile(r"(?i)(.*[_ .])?(ratings?|stars|score|vote|grade|answer|response)")


class _NameCodes:
    """Integer codes for the names on one axis, in their order of appearance."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.codes = array("i")

    def add(self, fields: list[str]) -> None:
        codes, names = pd.factorize(np.array(fields, object))
        places = [self.places.setdefault(name.strip(), len(self.places)) for name in names]
        self.codes.frombytes(np.array(places, np.intc)[codes].tobytes())


def read_long(table: Table, columns: list[int]) -> Contents:
    log, keys, valued = table.log, columns[:2], columns[2:]
    parser, forecast = BatchParser(table, valued, None), MemoryForecast(log, table.records.size)
    sides, cells = (_NameCodes(), _NameCodes()), array("d")
    for batch in table.batches():
        forecast.add(batch, 32)
        parser.check_margins(batch)
        for j, side in zip(keys, sides, strict=True):
            side.add(fields := parser.text(batch, j))
            if "" in side.places:
                raise _empty_name_error(table, batch, j, fields)
        cells.frombytes((parser.values(batch) if valued else np.ones(len(batch.records))).tobytes())
    if not cells:
        raise log.refusal("the table has no rows")
    values, names = np.frombuffer(cells), [list(side.places) for side in sides]
    log.note("a long table" + " without a header" * (not table.header))
    for side_name, found, j in zip(("row", "column"), names, keys, strict=True):
        log.note_names(side_name, found, f"column {table.title(j)}")
        _warn_of_similar_names(found, side_name, log)
    log.note(f"values from column {table.title(valued[0])}" if valued else "1 where present")
    if aside := [j for j in range(table.width) if j not in columns and j not in table.margins]:
        log.note(f"set aside {counted(len(aside), 'column')} ({table.titles(aside)})")
    rows, across = (np.frombuffer(side.codes, np.intc) for side in sides)
    rule = log.options.repeats or (None if valued else "max")
    matrix = as_sparse(values, (rows, across), (len(names[0]), len(names[1])), rule, log, names)
    if not valued or log.options.unstored:
        return Contents(matrix, names[0], names[1])
    complete = matrix.nnz == len(names[0]) * len(names[1])
    return Contents(
        matrix, names[0], names[1], _unstored_meaning(table, valued[0], values, complete)
    )


def _empty_name_error(table: Table, batch: Batch, j: int, fields: list[str]) -> ValueError:
    number = next(x for x, field in zip(batch.numbers, fields, strict=True) if not field.strip())
    return table.log.refusal(
        f"column {table.title(j)} is empty, but each line of a long table must name its row and "
        "its column; fill it in, or delete the line",
        table.records.place(number),
    )


def _warn_of_similar_names(names: list[str], side: str, log: ReadLog) -> None:
    """Warn if two names differ only in spelling, which would split one item in two."""
    seen: dict[str, str] = {}
    for name in names:
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            log.warn(
                f"{quoted(twin)} and {quoted(name)} are typed differently, and became two {side}s; "
                "if they are one, spell them alike"
            )
            return


def _unstored_meaning(table: Table, j: int, values: Floats, complete: bool) -> Unstored:
    """Infer what unlisted pairs mean. If the table lists zeros, they are missing."""
    heading, lists_zeros = table.name(j).strip(), not values.all()
    if _RATINGS.fullmatch(heading):
        return "missing"
    if complete or (_COUNTS.fullmatch(heading) and not lists_zeros):
        return "zero"
    meaning: Unstored = "missing" if lists_zeros else "zero"
    flag = table.log.flag
    table.log.warn(
        f"pairs that are not listed{f' under {quoted(heading)}' * bool(heading)} were taken to be "
        f"{meaning}; say {flag('unstored', 'zero')} if they are zero, as counts are, or "
        f"{flag('unstored', 'missing')} if they are unknown, as ratings are"
    )
    return meaning


def long_columns(table: Table) -> list[int] | None:
    """The columns of row names, column names and any values; None if the table is not long."""
    log, options = table.log, table.log.options
    if options.long is False or table.records.labels > 1:
        return None
    if options.long_columns:
        return _checked(table, [table.find(name)[0] for name in options.long_columns])
    columns = table.columns
    first = columns[0]
    if table.header and not table.name(first).strip() and ids.are_whole(table.fields(first)):
        columns = columns[1:]  # the line numbers that R and pandas write
    declared = options.long or options.presence
    if not declared and (options.row_names is not None or not 2 <= len(columns) <= _WIDEST):
        return None
    texts = [j for j in columns if table.is_text(j)]
    if len(texts) == 1 and texts[0] in columns[:2]:  # many ids may be numbers, but not all
        texts = [
            j for j in columns[:2] if 2 * table.count(j, Kind.TEXT) > table.count(j, Kind.NUMBER)
        ]
    keys = texts if len(texts) == 2 else columns[:2]
    chosen = keys + [j for j in columns if j not in keys and j not in texts][:1]
    if declared:
        return _checked(table, chosen)
    if len(chosen) < 3 and texts:
        return None
    rows, others = _keys(table, keys)
    lines, repeating = len(rows), [len(set(side)) < len(side) for side in (rows, others)]
    if len(columns) == 3 and texts == keys and (repeating[0] or (repeating[1] and lines >= 10_000)):
        return chosen
    if not all(
        j in texts or ids.are_whole(side) for j, side in zip(keys, (rows, others), strict=True)
    ):
        return None
    pairs = len(set(zip(rows, others, strict=True))) / max(lines, 1)
    named = all(ids.is_id_word(table.name(j)) for j in keys)
    fewest = min(len(set(rows)), len(set(others)))
    question = (
        f"this may be a long table, in which columns {table.title(keys[0])} and "
        f"{table.title(keys[1])} name a row and a column; say "
        f"{log.flag('long' if chosen[2:] else 'presence', True)} if it is, or "
        f"{log.flag('long', False)} if it is a matrix"
    )
    if repeating[0] and (named or (lines >= 30 and pairs >= 0.99 and 3 * fewest <= lines)):
        raise log.refusal(question)
    if len(columns) == 3 and all(repeating) and pairs >= 0.9:
        log.warn(f"read as a matrix, but {question}")
    return None


def _keys(table: Table, keys: list[int]) -> tuple[list[str], list[str]]:
    """Read two columns beyond the preview, since a sorted column may repeat only slowly."""
    rows = map(table.records.fields, table.taken.records[:_MOST_LINES])
    even = [row for row in rows if len(row) == table.width and "".join(row).strip()]
    return [row[keys[0]] for row in even], [row[keys[1]] for row in even]


def _checked(table: Table, columns: list[int]) -> list[int]:
    log = table.log
    needed = 2 if log.options.presence else 3
    if len(set(columns[:needed])) < needed:
        raise log.refusal(
            "a long table needs a column for the row, one for the column and one of numbers; name "
            f"them with {log.flag('long_columns')}, or say {log.flag('presence', True)} "
            "for 1 wherever a pair is listed"
        )
    return columns[:needed]
