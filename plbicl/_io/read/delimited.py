"""Delimited text. pandas parses it, a block of lines at a time.

pandas fills short rows in silence and cannot name a line. So a block that is not plainly regular is
first split by the `csv` module, checked line by line, and written again.
"""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from plbicl._io.read import separators
from plbicl._io.read.grid import Body, CellGrid, Row
from plbicl._io.read.log import ReadLog
from plbicl._io.read.sources import Source, size_of
from plbicl._io.read.spellings import EXACT

BLOCK, _LARGEST_BLOCK = 2**22, 2**26  # bytes
_COLUMNS_PER_BLOCK = 128
_THREADS = min(os.cpu_count() or 1, 4)
_EXCEL_HINT = re.compile(r'"?sep=([\t;,| ])"?[\t;,]*[\r\n]+')
_REST_OF_ROW = re.compile(rb'[^"]*"(?>(?:[^"\r\n]|"[^"]*")*)(?:\r\n?|\n|\Z)')
_QUOTE, _LINE_END = b'"\n'


class TextGrid(CellGrid):
    """The lines of a text, after the first ``skip``."""

    unit = "line"

    def __init__(self, source: Source, log: ReadLog, skip: int = 0, separator: str = "") -> None:
        self.source, self.log, self.skip = source, log, skip or log.options.skip or 0
        separator = separator or log.options.separator or ""
        if hint := _EXCEL_HINT.fullmatch(next(self._lines(), "")):
            self.skip, separator = self.skip + 1, separator or hint[1]
        self.sample = separators.first_lines(self._lines(), self.comments)
        separator = separator or separators.guess(self.sample)
        log.note(f"separated by {separators.NAMES.get(separator, repr(separator))}")
        self.padded = separators.is_padded(self.sample, separator)
        self.separator, self._has_colons = separator.replace("::", "\t"), separator == "::"

    def rows(self) -> Iterator[Row]:
        return self._split(self._lines(), self.skip + 1)

    def hint(self) -> str:
        is_aligned = self.separator == " " and len(set(map(len, self.sample))) == 1
        return f"if the file is fixed-width, {separators.SPLIT_COLUMNS}" * is_aligned

    def blocks(self, body: Body, texts: list[int]) -> Iterator[pd.DataFrame]:
        above = islice(self.source.lines(), body.start - 1)
        offset = self.source.origin + sum(len(line.encode()) for line in above)
        number, size, done = body.start, size_of(self.source.text) - offset, 0
        blocks = self._blocks(offset, body.width)
        with ThreadPoolExecutor(_THREADS) as pool:
            tasks = ((x, pool.submit(self._if_regular, x, body, texts)) for x in blocks)
            ahead = list(islice(tasks, _THREADS))
            while ahead:
                block, task = ahead.pop(0)
                frame = task.result()
                ahead += islice(tasks, 1)
                if frame is None:
                    lines = block.splitlines(keepends=True)
                    frame = self._line_by_line(map(bytes.decode, lines), number, body, texts)
                    number += len(lines)
                else:
                    frame.index += number
                    number += len(frame)
                done += len(block)
                self.progress = done / size
                yield frame

    def _lines(self) -> Iterator[str]:
        return islice(self.source.lines(), self.skip, None)

    def _blocks(self, offset: int, width: int) -> Iterator[bytes]:
        """Blocks of whole rows. They grow with the width, since pandas pays for each column."""
        size = min(BLOCK * (1 + width // _COLUMNS_PER_BLOCK), _LARGEST_BLOCK)
        while block := self.source.block(offset, size):
            if _QUOTE in block and np.count_nonzero(np.frombuffer(block, "u1") == _QUOTE) % 2:
                more = self.source.block(offset + len(block), csv.field_size_limit())
                block += rest[0] if (rest := _REST_OF_ROW.match(more)) else b""
            offset += len(block)
            yield block

    def _split(self, lines: Iterable[str], start: int) -> Iterator[Row]:
        numbered, separator = enumerate(lines, start), self.separator
        for number, line in numbered:
            line = line.replace("::", "\t") if self._has_colons else line
            if separator == " ":  # a tab separates too, unless it is in quotes
                parts = line.split('"')
                parts[::2] = [part.replace("\t", " ") for part in parts[::2]]
                line = '"'.join(parts)
            cells = line.rstrip("\r\n").split(separator)
            if '"' in line:
                is_comment = line.startswith(self.comments)  # whose quotes need not be closed
                record = chain([line], () if is_comment else (x for _, x in numbered))
                spaced = separator == " " or f'{separator} "' in line or line.startswith(' "')
                try:
                    cells = next(
                        csv.reader(
                            record, delimiter=separator, skipinitialspace=spaced, strict=True
                        )
                    )
                except csv.Error as error:
                    if not is_comment:
                        raise self._quote_error(line, number, error) from None
                if separator == " " and not cells[-1] and line.rstrip("\r\n").endswith(" "):
                    cells.pop()
            elif separator == " ":
                cells = list(filter(None, cells))
            yield number, [cell.strip(" ") for cell in cells] if self.padded else cells

    def _quote_error(self, line: str, number: int, error: csv.Error) -> ValueError:
        other = ", not with a backslash (in R, say qmethod = 'double')" * ('\\"' in line)
        return self.log.refusal(
            f"a quotation mark here is not closed where its field ends ({error}); write a "
            f'" inside quotes as ""{other}',
            self.place(number),
        )

    def _line_by_line(
        self, lines: Iterable[str], start: int, body: Body, texts: list[int]
    ) -> pd.DataFrame:
        text, numbers = io.StringIO(newline=""), []
        writer = csv.writer(text, delimiter="\t", quoting=csv.QUOTE_ALL)
        for number, cells in body.regular(self._split(lines, start)):
            writer.writerow(cells)
            numbers.append(number)
        if not numbers:
            return pd.DataFrame(columns=range(body.width))
        return _parsed(text.getvalue().encode(), "\t", body, texts)[0].set_axis(numbers)

    def _if_regular(self, block: bytes, body: Body, texts: list[int]) -> pd.DataFrame | None:
        """The rows, if each line is one, of the table's width. This runs on several threads."""
        if block.startswith(codecs.BOM_UTF8):  # pandas would drop it, but only at a seam
            return None
        separator = self.separator.encode()
        block = block.replace(b"::", b"\t") if self._has_colons else block
        block = block if block.endswith(b"\n") else block + b"\n"
        text, gaps = np.frombuffer(block, np.uint8), b" \t" if separator == b" " else separator
        ends = np.flatnonzero(text == _LINE_END)
        quotes = np.flatnonzero(text == _QUOTE) if _QUOTE in block else ends[:0]
        beside = np.r_[text[quotes[::2] - 1], text[quotes[1::2] + 1]]
        if not np.isin(beside, list(gaps + b'"\r\n')).all() or self._has_other_lines(block, ends):
            return None
        try:
            frame, may_be_short = _parsed(block, self.separator, body, texts)
        except (ValueError, KeyError):
            return None
        if frame.shape != (len(ends), body.width):
            return None
        if may_be_short:  # pandas has refused any long row, so the count of all fields tells
            stops = (text == gaps[0]) | (text == gaps[-1]) | (text == _LINE_END)
            if separator == b" ":
                stops |= text == ord("\r")
                stops = np.r_[False, stops[1:] & ~stops[:-1]]
            if len(quotes):
                stops = quotes.searchsorted(np.flatnonzero(stops)) % 2 == 0
            if np.count_nonzero(stops) != frame.size:
                return None
        if self.padded:
            frame[texts] = frame[texts].apply(lambda column: column.str.strip(" "))
        return frame

    def _has_other_lines(self, block: bytes, ends: Any) -> bool:
        """Whether some line may be empty or a comment."""
        blank = f'{self.separator} \t\r\n"\u00a0'.encode()
        marks = tuple(mark.encode() for mark in self.comments)
        text, starts = np.frombuffer(block, np.uint8), np.r_[0, ends[:-1] + 1]
        firsts = text[starts + (text[starts] == _QUOTE)]
        odd = np.isin(firsts, list(blank + b"".join(marks)))
        lines = (block[i:j].lstrip(blank) for i, j in zip(starts[odd], ends[odd], strict=True))
        return any(not line or line.startswith(marks) for line in lines)


def _parsed(
    block: bytes, separator: str, body: Body, texts: list[int]
) -> tuple[pd.DataFrame, bool]:
    """The block as pandas reads it, and whether the last column has gaps."""

    def read(**more: Any) -> pd.DataFrame:
        sep, file = r"\s+" if separator == " " else separator, io.BytesIO(block)
        return pd.read_csv(
            file, sep=sep, header=None, skip_blank_lines=False, low_memory=False, **more
        )

    frame = read(
        dtype={j: str for j in texts if j not in body.worded} or None,  # any dtype slows pandas
        decimal=body.numbers.decimal or "\x01",  # until it is known, marked numbers stay text
        na_values=body.numbers.missing,
        keep_default_na=False,
        **EXACT,
    )
    last = frame.iloc[:, -1]
    has_gaps = last.hasnans or (last.dtype.kind == "O" and bool((last == "").any()))
    # A name may be NA, or a number.
    if lost := [j for j in texts if frame[j].hasnans or not is_string_dtype(frame[j])]:
        frame[sorted(lost)] = read(usecols=lost, dtype=str, na_filter=False)
    return frame, has_gaps
