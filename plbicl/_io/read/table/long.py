"""Recognising and reading a long table, which has a line for each cell of the matrix."""

import re
import unicodedata
from array import array
from typing import Any

import numpy as np
import pandas as pd

from plbicl._io.read.contents import Contents, as_sparse
from plbicl._io.read.grid import as_text
from plbicl._io.read.log import ReadLog, counted, quoted
from plbicl._io.read.spellings import Kind
from plbicl._io.read.table import ids
from plbicl._io.read.table.advice import values_of
from plbicl._io.read.table.table import Table, text_of
from plbicl._utils.types import Floats, Unstored

_WIDEST = 6
_COUNTS = re.compile(r"(?i)n|freq|frequency|(.*[_ .])?(counts?|abundance|reads|umis?|weight)")
_RATINGS = re.compile(r"(?i)(.*[_ .])?(ratings?|stars|score|vote|grade|answer|response)")


class _NameCodes:
    """Integer codes for the names on one axis, in their order of appearance."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.codes = array("i")

    def add(self, column: pd.Series) -> None:
        codes, names = pd.factorize(column, use_na_sentinel=False)
        places = [self.places.setdefault(as_text(x).strip(), len(self.places)) for x in names]
        self.codes.frombytes(np.array(places, np.intc)[codes].tobytes())


def read_long(table: Table, columns: list[int]) -> Contents:
    log, keys, valued = table.log, columns[:2], columns[2:]
    sides, cells = (_NameCodes(), _NameCodes()), array("d")
    if log.options.network:
        sides[1].places = sides[0].places
    for block in table.blocks(valued, keys):
        for j, side in zip(keys, sides, strict=True):
            side.add(block[j])
            if "" in side.places:
                raise log.refusal(
                    f"column {table.title(j)} is empty, but each line of a long table must name "
                    "its row and its column; fill it in, also where cells were merged",
                    table.grid.place((text_of(block[j]).str.strip() == "").idxmax()),
                )
        found = values_of(table, block, valued, None) if valued else np.ones(len(block))
        cells.frombytes(found.tobytes())
    values, names = np.frombuffer(cells), [list(side.places) for side in sides]
    log.note("a long table" + " without a header" * (not table.header))
    for side_name, side_names, j in zip(("row", "column"), names, keys, strict=True):
        log.note_names(side_name, side_names, f"column {table.title(j)}")
        _warn_of_similar_names(side_names, side_name, log)
    log.note(f"values from column {table.title(valued[0])}" if valued else "1 where present")
    if aside := [j for j in range(table.width) if j not in columns and j not in table.margins]:
        log.note(f"set aside {counted(len(aside), 'column')} ({table.titles(aside)})")
    rows, across = (np.frombuffer(side.codes, np.intc) for side in sides)
    if not table.header and all(map(_starts_with_size, names, (rows, across))):
        log.warn(
            f"{table.grid.place(table.body.start)} was read as a cell, but may give the matrix's "
            f"shape; if so, say {log.flag('skip', table.body.start)}"
        )
    rule = log.options.repeats or (None if valued else "max")
    matrix = as_sparse(values, (rows, across), (len(names[0]), len(names[1])), rule, log, names)
    contents = Contents(matrix, names[0], names[1])
    if valued and not (log.options.unstored or log.options.network):
        complete = matrix.nnz == len(names[0]) * len(names[1])
        contents = contents._replace(unstored=_unstored_meaning(table, valued[0], values, complete))
    others = [name for name in log.options.to_drop("column") if not table.matches(name)]
    contents = contents.without_named("row", log.options.to_drop("row"), log)
    return contents.without_named("column", others, log)


def _starts_with_size(names: list[str], codes: Any) -> bool:
    """Whether the first name is the number of rows or columns, which count from 0 or from 1."""
    if len(codes) < 8 or not all(name.isdecimal() and len(name) < 19 for name in names):
        return False
    numbers = np.array(list(map(int, names)))[codes]
    size, rest = numbers[0], numbers[1:]
    return bool(size - rest.max() in (0, 1) and rest[0] <= 1 < size and rest.min() <= 1)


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
    if options.long is False or table.grid.is_matrix:
        return None
    if options.long_columns:
        return _checked(table, [table.find(name) for name in options.long_columns])
    columns = table.columns
    first = columns[0]
    if table.header and not table.name(first).strip() and ids.are_whole(table.fields(first)):
        columns = columns[1:]  # the line numbers that R and pandas write
    is_edge_list = options.network and len(columns) <= 3 < len(table.rows)
    is_edge_list |= options.network and len(columns) > 1 and all(map(table.is_text, columns[:2]))
    declared = options.long or options.presence or is_edge_list
    if not declared and (options.row_names is not None or not 2 <= len(columns) <= _WIDEST):
        return None
    texts = [j for j in columns if table.is_text(j)]
    if len(texts) == 1 and texts[0] in columns[:2]:  # many ids may be numbers, but not all
        texts = [
            j for j in columns[:2] if 2 * table.count(j, Kind.TEXT) > table.count(j, Kind.NUMBER)
        ]
    keys = texts if len(texts) == 2 and not is_edge_list else columns[:2]
    chosen = keys + [j for j in columns if j not in keys and j not in texts][:1]
    if declared:
        return _checked(table, chosen)
    if len(chosen) < 3 and texts:
        return None
    if table.grid.labels > 1 and len(columns) > 3:  # the levels of an index name the rows
        return None
    if not all(j in texts or ids.are_whole(table.fields(j)) for j in keys):
        return None
    top = table.top(keys)
    rows, others = (text_of(top[j]).tolist() for j in keys)
    lines, repeating = len(rows), [len(set(side)) < len(side) for side in (rows, others)]
    if len(columns) == 3 and texts == keys and (repeating[0] or (repeating[1] and lines >= 10_000)):
        return chosen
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


def _checked(table: Table, columns: list[int]) -> list[int]:
    log = table.log
    needed = 2 if log.options.presence or (log.options.network and len(columns) == 2) else 3
    if len(set(columns[:needed])) < needed:
        raise log.refusal(
            "a long table needs a column for the row, one for the column and one of numbers; name "
            f"them with {log.flag('long_columns')}, or say {log.flag('presence', True)} "
            "for 1 wherever a pair is listed"
        )
    return columns[:needed]
