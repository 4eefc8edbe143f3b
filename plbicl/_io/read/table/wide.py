"""Reading a wide table, which has a line for each row of the matrix."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from plbicl._io.read.checks import LONG_WIDEST
from plbicl._io.read.contents import Contents
from plbicl._io.read.log import counted, listed, quoted
from plbicl._io.read.spellings import UNKNOWN, Kind
from plbicl._io.read.table import ids
from plbicl._io.read.table.advice import check_text_columns, has_units, values_of
from plbicl._io.read.table.table import TOP_ROWS, Table, text_of
from plbicl._utils.types import Floats

_MOST_PEERS = 50


def read_wide(table: Table) -> Contents:
    log = table.log
    for name in log.options.to_drop("column"):
        table.find(name)
    named = _names_column(table)
    labels = [j for j in table.columns if j == named or (named == 0 and j < table.grid.labels)]
    others = [j for j in table.columns if j not in labels]
    aside, last = list[int](), 0
    if log.options.text == "keep" and not table.grid.is_matrix:
        # A column that starts without numbers may turn out to be text.
        doubtful = [
            j for j in others if table.count(j, Kind.TEXT) or not table.count(j, Kind.NUMBER)
        ]
        top = pd.concat(_blocks(table, sorted({*others} - {*doubtful}), named, labels + doubtful))
        values, names, last = _with_text(table, top, others, named), [top[labels]], top.index[-1]
    else:
        aside = [j for j in others if table.is_text(j) and not has_units(table, j)]
        others = sorted({*others} - {*aside})
        check_text_columns(table, aside, others)
        blocks = _blocks(table, others, named, labels)
        top = next(blocks)
        values, names, last = _without_text(table, chain([top], blocks), others, named, labels)
    rows = _row_names(table, pd.concat(names)) if labels else None
    columns = list(map(table.name, others)) if table.header else None
    if isinstance(values, pd.DataFrame):
        values.index = pd.RangeIndex(len(values)) if rows is None else rows
        values.columns = pd.Index(columns) if columns else pd.RangeIndex(len(others))
    _report(table, rows, columns, labels, aside)
    if (table.body.gap or last) < last and named is None:
        log.warn(
            f"{table.grid.place(table.body.gap or 0)} is empty and was passed over, which moves "
            "the rows below it; write NA in it if it is a row"
        )
    has_blanks = any(not row.fields[j].strip() for row in table.rows for j in others)
    shown = table.columns[:LONG_WIDEST]
    top = top.iloc[:TOP_ROWS][shown].set_axis(list(map(table.key, shown)), axis=1)
    return Contents(values, rows, columns, "zero", has_blanks, top, [j + 1 for j in others])


def _blocks(
    table: Table, numeric: list[int], named: int | None, texts: list[int]
) -> Iterator[pd.DataFrame]:
    """The blocks, without the rows that are to be dropped."""
    log, is_empty = table.log, True
    unwanted, found = set(log.options.to_drop("row")), set[str]()
    if unwanted and named is None:
        raise log.refusal(f"{log.flag('drop_rows')} takes names, but the rows have none")
    for block in table.blocks(numeric, texts):
        if unwanted:
            names = text_of(block[named]).str.strip()
            block, found = block[~names.isin(unwanted)], found | unwanted.intersection(names)
        if len(block):
            is_empty = False
            yield block
    if unwanted - found:
        raise log.refusal(f"there is no row {listed(sorted(unwanted - found))} to drop")
    if is_empty:
        raise log.refusal("no row is left")


def _without_text(
    table: Table,
    blocks: Iterator[pd.DataFrame],
    numeric: list[int],
    named: int | None,
    labels: list[int],
) -> tuple[Floats, list[pd.DataFrame], int]:
    """The values, the labels and the last line. The matrix grows in place, and is held once."""
    values, names, count = np.empty(0), [], 0
    for block in blocks:
        part = values_of(table, block, numeric, named)
        names.append(block[labels])
        start, count = count, count + len(part)
        shape = int(1.05 * count / table.grid.progress), len(numeric)
        if not start and table.grid.progress == 1:
            values = part
            continue
        if not start:
            values = np.empty(shape)
        elif count > len(values):
            values.resize(shape, refcheck=False)
        values[start:count] = part
    return values[:count], names, block.index[-1]


def _with_text(
    table: Table, cells: pd.DataFrame, others: list[int], named: int | None
) -> pd.DataFrame:
    """Read every column. One with any text is text, unless most of its cells are numbers."""
    if not others:
        raise table.log.refusal("the table has no cells")
    texts, unknown, worded = {}, [*UNKNOWN, *table.log.options.missing], {}
    for j in (j for j in others if cells[j].dtype.kind not in "biuf"):
        column = text_of(cells[j]).str.strip()
        kinds = column.map({x: table.numbers.kind(x) for x in column.unique()}).tolist()
        is_category = isinstance(cells[j].dtype, pd.CategoricalDtype)
        column = cells[j] if is_category else column.mask(column.isin(unknown))
        if j in table.grid.text_columns or kinds.count(Kind.TEXT) > kinds.count(Kind.NUMBER):
            texts[j] = column
        elif Kind.WORD in kinds and not table.log.options.recode:
            worded[j] = column
    # Where "yea" is an answer beside "abstain", it must not become 1 in a column without that.
    answers = {x for column in texts.values() for x in column.dropna().unique()}
    columns = texts | {j: x for j, x in worded.items() if x.isin(answers).any()}
    numeric = [j for j in others if j not in columns]
    if columns:
        table.log.note(f"kept {counted(len(columns), 'text column')}")
    values = dict(zip(numeric, values_of(table, cells, numeric, named).T, strict=True))
    return pd.DataFrame(columns | values, cells.index)[others]


def _row_names(table: Table, labels: pd.DataFrame) -> pd.Index:
    """The names as text, with several levels joined. A typed index of one level is kept."""
    first, *others = (column for _, column in labels.items())
    if table.grid.is_typed and first.name < table.grid.labels and not others:
        return pd.Index(first.array)
    return pd.Index(sum(("/" + text_of(column) for column in others), text_of(first)).array)


def _report(
    table: Table,
    rows: pd.Index | None,
    columns: list[str] | None,
    labels: list[int],
    aside: list[int],
) -> None:
    log = table.log
    log.note_names("column", columns, table.header_place)
    log.note_names("row", rows, f"column {table.titles(labels)}")
    if aside:
        which = "number " * (not table.header) + table.titles(aside)
        log.note(f"set aside {counted(len(aside), 'text column')} ({which})")
    if table.dropped:
        log.note(f"dropped {counted(len(table.dropped), 'column')}")
    if unwanted := log.options.to_drop("row"):
        log.note(f"dropped the rows {listed(unwanted)}")


def _names_column(table: Table) -> int | None:
    declared, first = table.log.options.row_names, table.columns[0]
    if declared is not None:
        return first if declared else None
    if (table.grid.labels and first == 0) or _holds_names(table, first):
        return first
    others = (j for j in table.columns[1:] if table.is_text(j))
    return next((j for j in others if ids.are_distinct(table.fields(j))), None)


def _holds_names(table: Table, j: int) -> bool:
    fields, heading = table.fields(j), table.name(j)
    texts, numbers = table.count(j, Kind.TEXT), table.count(j, Kind.NUMBER)
    if table.header and (not heading.strip() or ids.is_id_word(heading)):
        whole = ids.are_whole(row.fields[j] for row in table.rows if row.kinds[j] is Kind.NUMBER)
        whole = whole or (not heading.strip() and ids.are_levels(fields))
        # R's header is one short, but so is one that has lost a name.
        if texts or not numbers or (whole and (heading.strip() or ids.are_distinct(fields))):
            return True
        if len(fields) > 5 and len(set(fields)) == 1:  # the checks warn of a constant column
            return False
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
