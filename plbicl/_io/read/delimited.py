"""The records of delimited text."""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import TextIO

from plbicl._io.read import separators
from plbicl._io.read.limits import check_bytes
from plbicl._io.read.log import ReadLog
from plbicl._io.read.records import BATCH_CHARACTERS, INNER, Batch, Records, as_record
from plbicl._io.read.sources import Source

_LONGEST_LINE = 2**27
_EXCEL_HINT = re.compile(r'"?sep=([\t;,| ])"?[\t;,]*(\r\n|\r|\n)')


def records_of(file: TextIO, log: ReadLog, source: Source) -> Records:
    number, separator = 1, log.options.separator
    while number <= (log.options.skip or 0) and file.readline(_LONGEST_LINE):
        number += 1
    blocks = _blocks(file, log)
    first = next(blocks, "").removeprefix("\ufeff")
    if hint := _EXCEL_HINT.match(first):
        first, number, separator = first[hint.end() :], number + 1, separator or hint[1]
    is_plain = source.path and codecs.lookup(file.encoding).name in ("utf-8", "cp1252")
    on_disk = (str(source.path), file.encoding) if is_plain else None
    blocks, lines = chain([first], blocks), separators.first_lines(first)
    if not separator and lines and all(re.match(r"\d+::\d+::", line) for line in lines):
        log.note("separated by '::'")  # as MovieLens is
        blocks, separator = (block.replace("::", "\t") for block in blocks), "\t"
        on_disk = None
    else:
        separator = separator or separators.guess(lines)
        log.note(f"separated by {separators.NAMES.get(separator, repr(separator))}")
    padded = separator != " " and separators.is_padded(lines, separator)
    batches = _batches(blocks, number, separator, log)
    return Records(batches, separator, padded=padded, size=source.size, on_disk=on_disk)


def _blocks(file: TextIO, log: ReadLog) -> Iterator[str]:
    """Yield blocks of whole lines, each about the size of a batch."""
    total = 0
    while block := file.read(BATCH_CHARACTERS):
        _refuse_controls(block, log)
        rest = file.readline(_LONGEST_LINE)
        _refuse_controls(rest, log)
        if len(rest) == _LONGEST_LINE:
            raise log.refusal(f"a line is past the limit of {_LONGEST_LINE:,} characters")
        total += len(block) + len(rest)
        check_bytes(log, total, "the text so far")
        yield block + rest


def _refuse_controls(text: str, log: ReadLog) -> None:
    for character, name in (("\0", "a NUL"), (INNER, "a unit separator (0x1F)")):
        if (place := text.find(character)) >= 0:
            raise log.refusal(
                f"{name} character follows {text[max(place - 20, 0) : place]!r}; remove it if the "
                "file is text, and if not, it is in no format that plbicl reads"
            )


def _batches(blocks: Iterator[str], number: int, separator: str, log: ReadLog) -> Iterator[Batch]:
    for block in blocks:
        plain = _without_quotes(block, separator)
        if plain is None:
            batch, number = _by_csv_module(block, blocks, number, separator, log)
        else:
            records = plain.split("\n")
            if not records[-1]:
                records.pop()
            if separator == " ":
                records = list(map(_single_spaced, records))
            batch = Batch(range(number, number + len(records)), records)
            number += len(records)
        yield batch


def _single_spaced(line: str) -> str:
    line = line.replace("\t", " ").strip(" ")
    return " ".join(filter(None, line.split(" "))) if "  " in line else line


def _without_quotes(block: str, separator: str) -> str | None:
    """Remove the quotes, or return None unless each pair holds one field on one line."""
    if "\r" in block:
        block = block.replace("\r\n", "\n").replace("\r", "\n")
    if '"' not in block:
        return block
    parts = block.split('"')
    quoted = parts[1::2]
    inside, outside = '"'.join(quoted), "\n" + '"'.join(parts[::2]).replace(separator, "\n") + "\n"
    if len(parts) % 2 == 0 or "\n" in inside:
        return None
    if not outside.count('\n"') == outside.count('"\n') == len(quoted):
        return None
    if separator == " " and ("" in quoted or "\t" in inside):  # these would pass for spaces
        return None
    if separator in inside:
        parts[1::2] = inside.replace(separator, INNER).split('"')
    return "".join(parts)


def _by_csv_module(
    block: str, blocks: Iterator[str], number: int, separator: str, log: ReadLog
) -> tuple[Batch, int]:
    """Parse a block with `csv`. Return its records and the number of the next line."""
    lines = deque(io.StringIO(block, newline=""))
    numbers, records, line = [], [], ""

    def run_on() -> Iterator[str]:
        """The lines of one record, which may reach into the next block."""
        nonlocal line, number
        yield line
        while True:
            if not lines:
                lines.extend(io.StringIO(next(blocks, ""), newline=""))
            if not lines:
                return
            line, number = lines.popleft(), number + 1
            yield line

    while lines:
        line = lines.popleft()
        numbers.append(number)
        is_comment = line.startswith("#")  # whose quotes need not be closed
        spaced = separator == " " or f'{separator} "' in line or line.startswith(' "')
        try:
            if '"' not in line:
                record = line.rstrip("\r\n")
                record = _single_spaced(record) if separator == " " else record
            else:
                fields = next(
                    csv.reader(
                        [line] if is_comment else run_on(),
                        delimiter=separator,
                        skipinitialspace=spaced,
                        strict=True,
                    )
                )
                if separator == " " and line.rstrip("\r\n").endswith(" "):
                    fields.pop()
                record = as_record(fields, separator)
        except csv.Error as error:
            if not is_comment:
                raise log.refusal(
                    f"a quotation mark here is not closed where its field ends ({error}); "
                    'write a " inside quotes as ""',
                    f"line {numbers[-1]}",
                ) from None
            record = line.rstrip("\r\n")
        records.append(record)
        number += 1
    return Batch(numbers, records), number
