"""Reading a wide table, which has a line for each row of the matrix."""

import re
from array import array
from typing import Any

import numpy as np
import pandas as pd

from plbicl._io.read.contents import Contents
from plbicl._io.read.limits import MemoryForecast
from plbicl._io.read.log import ReadLog, counted, listed, quoted
from plbicl._io.read.records import Batch
from plbicl._io.read.spellings import VALUES, Kind
from plbicl._io.read.table import ids
from plbicl._io.read.table.bulk import read_whole
from plbicl._io.read.table.cells import BatchParser
from plbicl._io.read.table.table import Table
from plbicl._io.read.table.variables import UNKNOWN
from plbicl._utils.types import Floats

_MARGIN = re.compile(r"(?i)(grand |row |column )?(totals?|sum|mean|average):?")
_ANNOTATION = re.compile(r"(?i)id|index|unnamed: 0|.*[_ ]id|start|end|length|timestamp")
_MOST_PEERS = 50
# As 12%, $5, (3.5) or <0.01. To set a column of these aside would be to lose data.
_WITH_UNIT = re.compile(r"\s*[^\w\s]{0,2} ?\d[\d.,]* ?[^\w\s]{0,2}\s*")


def read_wide(table: Table) -> Contents:
    named = _names_column(table)
    if table.log.options.text == "keep":
        return _with_text(table, named)
    numeric, aside = _classify_columns(table, named)
    values, names = _rows(table, numeric, named)
    contents = Contents(values, names, [table.header[j] for j in numeric] if table.header else None)
    _report(table, contents, named, aside)
    _warn_of_strays(contents, table.log)
    return contents


def _with_text(table: Table, named: int | None) -> Contents:
    """Read every column. One with any text is text, unless most of its cells are numbers."""
    log, batches = table.log, list(table.batches())
    rows = Batch([x for b in batches for x in b.numbers], [x for b in batches for x in b.records])
    others = [j for j in table.columns if j != named and j >= table.records.labels]
    parser = BatchParser(table, others, named)
    parser.check_margins(rows)
    if log.options.drop_rows:
        names = [] if named is None else [name.strip() for name in parser.text(rows, named)]
        if absent := sorted(set(log.options.drop_rows) - set(names)):
            raise log.refusal(f"there is no row {listed(absent)} to drop")
        rows = rows.where([name not in log.options.drop_rows for name in names])
    if not rows.records or not others:
        raise log.refusal("the table has no cells")
    cells = np.array([table.records.fields(record) for record in rows.records], object)
    columns: dict[int, Any] = {}
    for j in others:
        column = pd.Series(cells[:, j]).str.strip()
        kinds = column.map({x: table.numbers.kind(x) for x in column.unique()}).tolist()
        if kinds.count(Kind.TEXT) > kinds.count(Kind.NUMBER):
            columns[j] = column.mask(column.isin([*UNKNOWN, *log.options.missing]))
    numeric = [j for j in others if j not in columns]
    values = BatchParser(table, numeric, named).values(rows) if numeric else cells[:, :0]
    frame = pd.DataFrame(columns | dict(zip(numeric, values.T, strict=True)))[others]
    index = None if named is None else pd.Index(cells[:, named].tolist())
    frame.index = frame.index if index is None else index
    frame.columns = (
        pd.Index(map(table.name, others)) if table.header else pd.RangeIndex(len(others))
    )
    contents = Contents(frame, index, frame.columns if table.header else None)
    _report(table, contents, named, [])
    if columns:
        log.note(f"kept {counted(len(columns), 'text column')}")
    if numeric:
        headings = [table.name(j) for j in numeric] if table.header else None
        _warn_of_strays(Contents(values, index, headings), log)
    return contents


def _rows(table: Table, numeric: list[int], named: int | None) -> tuple[Floats, pd.Index | None]:
    log = table.log
    parser, forecast = BatchParser(table, numeric, named), MemoryForecast(log, table.records.size)
    unwanted, dropped = {name.strip() for name in log.options.drop_rows}, set()
    if unwanted and named is None:
        raise log.refusal(f"{log.flag('drop_rows')} takes names, but the rows have none")
    names: list[str] = []
    cells = array("d")  # grows in place, so the matrix is never held twice
    for count, batch in enumerate(table.batches()):
        forecast.add(batch, 8 * len(numeric) + 64)
        parser.check_margins(batch)
        if named is not None:
            found = parser.text(batch, named)
            if unwanted:
                dropped |= unwanted.intersection(map(str.strip, found))
                batch = batch.where([name.strip() not in unwanted for name in found])
                found = parser.text(batch, named)
            names += found
        if batch.records:
            cells.frombytes(parser.values(batch).tobytes())
        if count == 0 and not unwanted and (whole := read_whole(table, batch, numeric, named)):
            return whole
    if unwanted - dropped:
        raise log.refusal(f"there is no row {listed(sorted(unwanted - dropped))} to drop")
    if not cells:
        raise log.refusal("the table has no rows")
    index = None if named is None else pd.Index(names)
    return np.frombuffer(cells).reshape(-1, len(numeric)), index


def _classify_columns(table: Table, named: int | None) -> tuple[list[int], list[int]]:
    """Split the columns into those of values and those of text, which are set aside."""
    others = [j for j in table.columns if j != named]
    if table.records.labels > 1:  # all others are values, whatever they look like
        aside = [j for j in others if j < table.records.labels]
    else:
        aside = [j for j in others if table.is_text(j) and not _has_units(table, j)]
    numeric = sorted(set(others) - set(aside))
    if not numeric:
        flag = table.log.flag
        row = table.rows[0].fields if table.rows else []
        split = f"; if it is split wrongly, {flag('separator')}" * (table.records.unit == "line")
        raise table.log.refusal(
            f"no column holds numbers in the table ({'; '.join(table.log.notes)}) whose first "
            f"row is {listed(row)}. If each row is a pair of names, say "
            f"{flag('presence', True)}{split}"
        )
    return numeric, aside


def _has_units(table: Table, j: int) -> bool:
    texts = [row.fields[j] for row in table.rows if row.kinds[j] is Kind.TEXT]
    return 2 * sum(bool(_WITH_UNIT.fullmatch(text)) for text in texts) > len(texts)


def _report(table: Table, contents: Contents, named: int | None, aside: list[int]) -> None:
    log, flag = table.log, table.log.flag
    log.note_names("column", contents.columns, table.header_place)
    log.note_names("row", contents.rows, "" if named is None else f"column {table.title(named)}")
    if aside:
        which = "number " * (not table.header) + table.titles(aside)
        log.note(f"set aside {counted(len(aside), 'text column')} ({which})")
    if table.dropped:
        log.note(f"dropped {counted(len(table.dropped), 'column')}")
    if log.options.drop_rows:
        log.note(f"dropped the rows {listed(log.options.drop_rows)}")
    for j in aside:
        if j >= table.records.labels and table.count(j, *VALUES):
            text = next(row.fields[j] for row in table.rows if row.kinds[j] is Kind.TEXT)
            log.warn(
                f"column {table.title(j)} was set aside, but holds values too; if {quoted(text)} "
                f"marks a missing cell, say {flag('missing', text)}, and if the column is not "
                f"data, {flag('drop_columns', table.name(j) or j + 1)}"
            )
            break
    if table.first_gap and named is None:
        log.warn(
            f"{table.records.place(table.first_gap)} is empty and was passed over, which moves "
            "the rows below it; write NA in it if it is a row"
        )


def _names_column(table: Table) -> int | None:
    declared, first = table.log.options.row_names, table.columns[0]
    if declared is not None:
        return first if declared else None
    if (table.records.labels and first == 0) or _holds_names(table, first):
        return first
    others = (j for j in table.columns[1:] if table.is_text(j))
    return next((j for j in others if ids.are_distinct(table.fields(j))), None)


def _holds_names(table: Table, j: int) -> bool:
    fields, heading = table.fields(j), table.name(j)
    texts, numbers = table.count(j, Kind.TEXT), table.count(j, Kind.NUMBER)
    if table.header and (not heading.strip() or ids.is_id_word(heading)):
        whole = ids.are_whole(row.fields[j] for row in table.rows if row.kinds[j] is Kind.NUMBER)
        # R's header is one short, but so is one that has lost a name.
        if texts or not numbers or (whole and (heading.strip() or ids.are_distinct(fields))):
            return True
        guess = ids.Guess(names=not heading.strip() or ids.are_distinct(fields), sure=False)
    elif table.is_text(j):
        # A few values that come again and again, such as parties, name groups and not rows.
        return len(fields) < 12 or 4 * len(set(fields)) > len(fields)
    elif texts:
        is_likely = ids.are_distinct(fields) and 4 * texts >= numbers
        guess = ids.Guess(names=is_likely or not numbers, sure=is_likely or not numbers)
        if not guess.names:
            return False  # and the text is refused when it is met
    else:
        peers = [table.fields(k) for k in table.columns[1:_MOST_PEERS] if not table.is_text(k)]
        guess = ids.judge(fields, peers, expected=bool(table.header))
    if not guess.sure or (texts and numbers >= texts):
        flag = table.log.flag
        table.log.warn(
            f"column {table.title(j)} holds numbers that may be ids ({quoted(fields[0])}, ...), "
            f"and was taken for {'row names' if guess.names else 'data'}; say "
            f"{flag('row_names', True)} if it holds names, or {flag('row_names', False)} if it "
            "holds data"
        )
    return guess.names


def _warn_of_strays(contents: Contents, log: ReadLog) -> None:
    """Warn of numbers that were read as data but may be totals, ids or comments."""
    values = contents.values
    for side, names, items in (
        ("row", contents.rows, values),
        ("column", contents.columns, values.T),
    ):
        name = None if names is None else names[-1]
        if _MARGIN.fullmatch((name or "").strip()) or _ends_in_totals(items):
            way_out = f"say {log.flag(f'drop_{side}s', name)}" if name else "delete it"
            log.warn(
                f"the last {side}{f', {quoted(name)},' if name else ''} looks like a summary of "
                f"the others, and was read as data; if it is not, {way_out}"
            )
    if found := [name for name in contents.columns or () if _ANNOTATION.fullmatch(name.strip())]:
        log.warn(
            f"the numbers under {listed(found)} were read as data; if they are not, say "
            f"{log.flag('drop_columns', found[0])}{' and so on' * (len(found) > 1)}"
        )
    rows = pd.Index([], str) if contents.rows is None else contents.rows
    marked = rows[rows.str.startswith("#")]
    if 0 < 2 * len(marked) < len(rows):
        log.warn(
            f"{quoted(marked[0])} starts as a comment does, but has values, and was read as a row; "
            f"if it is not, say {log.flag('drop_rows', marked[0])}"
        )


def _ends_in_totals(rows: Floats) -> bool:
    """Whether the last row is the sum of the others, in too many columns for chance."""
    part = rows[:, : max(10**5 // len(rows), 3)]
    with np.errstate(all="ignore"):
        agree = np.isclose(np.nansum(part[:-1], axis=0), part[-1], rtol=1e-6, atol=0)
    if not agree.all():
        return False
    terms = np.count_nonzero(np.nan_to_num(part[:-1]), axis=0)
    return bool(np.count_nonzero(terms > 1) >= 2 and terms.sum() >= 8)
