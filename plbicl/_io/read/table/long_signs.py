"""Whether a table is long, with a line for each cell, and which columns then say what."""

from plbicl._io.read.spellings import Kind
from plbicl._io.read.table import ids
from plbicl._io.read.table.table import Table

_WIDEST = 6
_MOST_LINES = 50_000


def long_columns(table: Table) -> list[int] | None:
    """The columns of the row, of the column and, unless presence is asked for, of the value."""
    account, options = table.account, table.account.options
    if options.long is False or table.records.labels > 1:
        return None
    if options.long_columns:
        return _checked(table, [table.find(name)[0] for name in options.long_columns])
    columns = table.columns
    first = columns[0]
    if table.header and not table.name(first).strip() and ids.are_whole(table.fields(first)):
        columns = columns[1:]  # the line numbers that R and pandas write
    told = options.long or options.presence
    if not told and (options.row_names is not None or not 2 <= len(columns) <= _WIDEST):
        return None
    texts = [j for j in columns if table.is_text(j)]
    if len(texts) == 1 and texts[0] in columns[:2]:  # many ids may be numbers, but not all
        texts = [
            j for j in columns[:2] if 2 * table.count(j, Kind.TEXT) > table.count(j, Kind.NUMBER)
        ]
    keys = texts if len(texts) == 2 else columns[:2]
    chosen = keys + [j for j in columns if j not in keys and j not in texts][:1]
    if told:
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
        f"{account.flag('long' if chosen[2:] else 'presence', True)} if it is, or "
        f"{account.flag('long', False)} if it is a matrix"
    )
    if repeating[0] and (named or (lines >= 30 and pairs >= 0.99 and 3 * fewest <= lines)):
        raise account.refusal(question)
    if len(columns) == 3 and all(repeating) and pairs >= 0.9:
        account.doubt(f"read as a matrix, but {question}")
    return None


def _keys(table: Table, keys: list[int]) -> tuple[list[str], list[str]]:
    """Two columns, over more lines than the sample, since a sorted one may repeat slowly."""
    rows = map(table.records.fields, table.taken.records[:_MOST_LINES])
    even = [row for row in rows if len(row) == table.width and "".join(row).strip()]
    return [row[keys[0]] for row in even], [row[keys[1]] for row in even]


def _checked(table: Table, columns: list[int]) -> list[int]:
    account = table.account
    needed = 2 if account.options.presence else 3
    if len(set(columns[:needed])) < needed:
        raise account.refusal(
            "a long table needs a column for the row, one for the column and one of numbers; name "
            f"them with {account.flag('long_columns')}, or say {account.flag('presence', True)} "
            "for 1 wherever a pair is listed"
        )
    return columns[:needed]
