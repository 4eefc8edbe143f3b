"""The fast path for a large file whose rows are all regular.

Each block of bytes is checked with NumPy, its text is overwritten with zeros, and pandas parses it
as one column. Little of this holds the GIL, so blocks are read in parallel. At the first
irregularity the fast path gives up, and the caller reads the file in batches.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import BinaryIO

import numpy as np
import pandas as pd

from plbicl._io.read.limits import fits
from plbicl._io.read.records import INNER, Batch
from plbicl._io.read.table.table import Table
from plbicl._utils.types import Array, Floats, Integers

SMALLEST = 2**22  # bytes
BLOCK = 2**21
_LONGEST_REST = 2**27
_MOST_THREADS = 4
_LINE_END, _QUOTE, _ZERO = b'\n"0'

_Rows = tuple[Floats, pd.Index | None]


def read_whole(table: Table, first: Batch, numeric: list[int], named: int | None) -> _Rows | None:
    """Read all values and row names. The ``first`` batch has fixed the number format."""
    records = table.records
    if not records.on_disk or records.size < SMALLEST or records.padded:
        return None
    rows = records.size * len(first.records) / sum(len(record) + 1 for record in first.records)
    if not fits(rows * (8 * table.width + 64)):
        return None
    (path, encoding), threads = records.on_disk, min(os.cpu_count() or 1, _MOST_THREADS)
    values, names, done = np.empty((int(1.1 * rows), len(numeric))), [], 0
    # Once it has freed this much at once, glibc keeps each block's memory for the next.
    np.empty(15 * BLOCK, np.uint8)
    with open(path, "rb") as file, ThreadPoolExecutor(threads) as pool:
        # Both routes must count the same lines at the top.
        if any(b"\r" in file.readline().removesuffix(b"\r\n") for _ in range(first.numbers[0] - 1)):
            return None
        blocks = _blocks(file, 2 * BLOCK // max(threads, 2))  # more threads take no more memory
        while some := list(islice(blocks, 2 * threads)):
            for found in pool.map(lambda x: _rows(x, table, numeric, named, encoding), some):
                if found is None or not fits(values.nbytes):
                    return None
                start, done = done, done + len(found[0])
                if done > len(values):
                    values.resize((int(1.2 * done), len(numeric)), refcheck=False)
                values[start:done] = found[0]
                names.append(found[1])
    values.resize((done, len(numeric)), refcheck=False)
    return values, None if names[0] is None else names[0].append(names[1:])


def _blocks(file: BinaryIO, size: int) -> Iterator[bytes]:
    while block := file.read(size):
        yield block + file.readline(_LONGEST_REST)


def _rows(
    block: bytes, table: Table, numeric: list[int], named: int | None, encoding: str
) -> _Rows | None:
    separator = table.records.separator
    block = block.replace(b"\r\n", b"\n") if b"\r" in block else block
    if any(sign in block for sign in b"\r\0" + INNER.encode() + b"\t" * (separator == " ")):
        return None
    # With a line end in front, every field lies between two marks.
    text = np.frombuffer(bytearray().join([b"\n", block.strip(b"\n"), b"\n"]), np.uint8)
    marks = _marks(text, ord(separator), table.width, b'"' in block)
    if marks is None:
        return None
    names, starts = None, text[marks[: -1 : table.width] + 1]
    for j in set(range(table.width)).difference(numeric):
        before, after = marks[j : -1 : table.width], marks[j + 1 :: table.width]
        places = _spans(before + 1, after + 1)
        text[after] = _LINE_END
        try:
            fields = text[places].tobytes().decode(encoding).replace('"', "")
        except UnicodeError:
            return None
        if "\ufeff" in fields or (j in table.margins and fields.strip()):
            return None
        if j == named:
            names = pd.Index(fields.split("\n")[:-1])
        text[places] = _ZERO
        text[after] = ord(separator)
    text[marks[:: table.width]] = ord(separator)
    found = table.numbers.parse_plain(text[1:-1].data, len(marks) - 1)
    if found is None:
        return None
    values = found.reshape(-1, table.width).take(numeric, axis=1)
    may_be_no_row = np.isin(starts, list(f'{separator}#`" \t\n'.encode())) | (starts > 127)
    return None if np.isnan(values[may_be_no_row]).all(axis=1).any() else (values, names)


def _marks(text: Array, separator: int, width: int, has_quotes: bool) -> Integers | None:
    """The positions of separators and line ends, or None unless each line has ``width`` fields."""
    is_end = text == _LINE_END
    marks = np.flatnonzero(is_end | (text == separator))
    if has_quotes:
        quotes = np.flatnonzero(text == _QUOTE)
        if len(quotes) % 2:
            return None
        before, after = marks.searchsorted(quotes[::2]) - 1, marks.searchsorted(quotes[1::2])
        if (marks[before] + 1 != quotes[::2]).any() or (marks[after] - 1 != quotes[1::2]).any():
            return None
        if len(inside := _spans(before + 1, after)):
            marks = np.delete(marks, inside)
    lines = np.count_nonzero(is_end) - 1
    if len(marks) - 1 != lines * width or not is_end[marks[::width]].all():
        return None
    return None if separator == ord(" ") and (np.diff(marks) == 1).any() else marks


def _spans(starts: Integers, stops: Integers) -> Integers:
    """All positions from each start to before its stop."""
    lengths = stops - starts
    return np.asarray(np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum()))
