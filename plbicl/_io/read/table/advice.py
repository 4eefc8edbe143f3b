"""What to say of text that stands where numbers should be. Each way out covers all such text."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from plbicl._io.read.log import counted, listed, quoted
from plbicl._io.read.spellings import UNKNOWN, VALUES, BadCells, Kind, is_number, is_value
from plbicl._io.read.table.table import Table, text_of
from plbicl._utils.types import Floats, Integers

_MOST_MARKS, _MOST_WORDS, _MOST_LABEL_ROWS = 3, 20, 50
_FLAGGED = re.compile(r"[-+]?\d[\d.,]*( +[A-Za-z]{1,3}| *\*+)")  # as 60.2 b
# As 12%, $5, (3.5) or <0.01. To set a column of these aside would be to lose data.
_WITH_UNIT = re.compile(r"\s*[^\w\s]{0,2} ?\d[\d.,]* ?[^\w\s]{0,2}\s*")
_HAS_DIGIT = re.compile(r"(?!#).*\d")  # a mistyped number is not missing, but #DIV/0! may be


def values_of(table: Table, block: pd.DataFrame, numeric: list[int], named: int | None) -> Floats:
    """Parse some columns of a block, or refuse its first faulty cell."""
    try:
        return table.numbers.parse(block[numeric])
    except BadCells as bad:
        rows, columns, texts = bad.args
    first = next((k for k, text in enumerate(texts) if _FLAGGED.fullmatch(text)), 0)
    labels = _label_rows(table, block, numeric, rows, texts)
    names = None if named is None else text_of(block[named])
    if labels:
        first, cause = 0, "is not a number; if this holds labels and not data, delete it"
        if names is not None:
            flag = table.log.flag("drop_rows", list(dict.fromkeys(names.iloc[labels])))
            what = counted(len(labels), "row")
            cause = f"is not a number; to leave out {what} of labels, say {flag}"
    elif is_number(texts[first]):
        cause = table.numbers.mark_error(texts[first])
    elif _FLAGGED.fullmatch(texts[first]):
        cause = "is a number with a flag or a unit after it; remove these from the file"
    else:
        faulty = [numeric[k] for k in np.unique(columns)]
        cells = (x for j in faulty[:200] for x in text_of(block[j].iloc[:1000]).unique())
        drop = faulty if 2 * len(faulty) <= len(numeric) else []
        ways = _ways_out(table, texts, cells, drop, _MOST_MARKS)
        cause = f"is not a number; {'; or '.join(['correct it', *ways])}"
    where = "" if names is None else f"row {quoted(names.iloc[rows[first]])}, "
    raise table.log.refusal(
        f"{quoted(texts[first])} at {where}column {table.title(numeric[columns[first]])} {cause}",
        table.grid.place(block.index[rows[first]]),
    )


def _label_rows(
    table: Table, block: pd.DataFrame, numeric: list[int], rows: Integers, texts: list[str]
) -> list[int]:
    """The faulty rows, if the first is among rows of labels: of words that no other row has."""
    counts = np.bincount(rows)
    is_label = 2 * counts > max(len(numeric), 2)
    last = np.flatnonzero(is_label[:_MOST_LABEL_ROWS]).max(initial=0)
    is_label[:last] |= counts[:last] > 0  # such as a row of visits, of which only some are text
    inside = {text for text, i in zip(texts, rows, strict=True) if is_label[i]}
    shared = any(text in inside for text, i in zip(texts, rows, strict=True) if not is_label[i])
    if (
        not is_label[rows[0]]
        or shared
        or 2 * is_label.sum() > len(block)
        or all(map(is_number, inside))
    ):
        return []
    return list(map(int, np.flatnonzero(is_label)))


def _ways_out(
    table: Table, texts: Iterable[str], cells: Iterable[str], drop: list[int], most_marks: int
) -> list[str]:
    """The options that deal with all these texts, which stand among these cells."""
    log, ways = table.log, []
    faults = list(dict.fromkeys(text.strip() for text in texts))
    if 0 < len(faults) <= most_marks and not any(map(_HAS_DIGIT.match, faults)):
        marks = f"{listed(faults)} mark{'s' * (len(faults) == 1)} a missing cell"
        ways.append(f"if {marks}, say {log.flag('missing', faults)}")
    # Beside other words, "none" and "no" are answers too.
    known = {*UNKNOWN, *log.options.missing, *log.options.recode}
    words = [x for x in dict.fromkeys([*faults, *map(str.strip, cells)]) if x not in known]
    words = [x for x in words if not is_number(x)]
    if faults and 0 < len(words) <= _MOST_WORDS and all(map(str.isprintable, words)):
        ways.append(f"to code the words, say {log.recode_flag(words)} with a number for each N")
    if drop:
        flag = log.flag("drop_columns", list(map(table.key, drop)))
        ways.append(f"to leave out {'these columns' if drop[1:] else 'the column'}, say {flag}")
    return ways


def has_units(table: Table, j: int) -> bool:
    texts = [row.fields[j] for row in table.rows if row.kinds[j] is Kind.TEXT]
    with_units = [x for x in texts if _WITH_UNIT.fullmatch(x) or _FLAGGED.fullmatch(x)]
    return 2 * len(with_units) > len(texts)


def check_text_columns(table: Table, aside: list[int], numeric: list[int]) -> None:
    """Warn if the columns that were set aside seem to be data, and refuse if they are all."""
    log = table.log
    mixed = [j for j in aside if j not in table.grid.text_columns and table.count(j, *VALUES)]
    if table.grid.is_matrix or (numeric and not mixed and len(aside) <= max(len(numeric), 2)):
        return
    # The answers to a survey are the words that several columns share.
    seen = Counter(x for j in aside for x in set(table.fields(j)))
    coded = mixed if len(aside) <= len(numeric) else aside
    coded = [j for j in coded if all(seen[x] > 1 for x in table.fields(j))] or mixed or coded
    cells = [x for j in coded for x in table.fields(j)]
    texts = [x for x in dict.fromkeys(cells) if table.numbers.kind(x) is Kind.TEXT]
    are_most = len(aside) > max(len(numeric), 2)
    drop = (aside if are_most else mixed) if numeric else []
    # Several words that outnumber the values are codes, and with no value nothing would be left.
    ways = _ways_out(table, texts, cells, drop, most_marks=any(map(is_value, cells)))
    if are_most:
        how = "plbicl discover" if log.as_flags else "text='keep'"
        ways.append(f"to treat the words as categorical, use {how}")
    if numeric:
        what = f"{len(aside)} of {len(aside) + len(numeric)} columns hold text and were set aside"
        if not are_most:
            others = f", as do {table.titles(mixed[1:])}" * (len(mixed) > 1)
            what = f"column {table.title(mixed[0])} was set aside, but holds values too{others}"
        return log.warn(f"{what}; {'; or '.join(ways)}")
    if len(table.columns) == 2:
        ways = [f"if each row is a pair of names, say {log.flag('presence', True)}"]
    if len(table.columns) == 1 and table.grid.separator:
        ways = [f"if it is split wrongly, name the separator with {log.flag('separator')}"]
    first = listed(table.rows[0].fields if table.rows else [])
    raise log.refusal(
        f"no column holds numbers in the table ({'; '.join(log.notes)}) whose first row is "
        f"{first}{'; ' * bool(ways)}{'; or '.join(ways)}"
    )
