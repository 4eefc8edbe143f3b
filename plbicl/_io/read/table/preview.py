"""The first lines of a table, with the kind of every field."""

from collections import Counter
from functools import cache
from typing import NamedTuple

from plbicl._io.read.records import Batch, Records
from plbicl._io.read.spellings import Kind, NumberParser

_MOST_LINES = 200
_FEWEST_LINES = 16
_ENOUGH_FIELDS = 10_000
_MOST_COMMENTS = 10_000


class Line(NamedTuple):
    """A parsed line. ``position`` indexes the records, and ``filled`` counts non-empty fields."""

    position: int
    number: int
    fields: list[str]
    kinds: list[Kind]
    filled: int
    is_comment: bool

    def count_of(self, columns: list[int], *kinds: Kind) -> int:
        return sum(self.kinds[j] in kinds for j in columns if j < len(self.kinds))


class Preview(NamedTuple):
    """The first non-empty lines, and all the records that were consumed to get them."""

    lines: list[Line]
    taken: Batch

    @classmethod
    def of(cls, records: Records, numbers: NumberParser) -> "Preview":
        lines: list[Line] = []
        taken_numbers: list[int] = []
        taken: list[str] = []
        kind, count, cells = cache(numbers.kind), 0, 0
        for batch in records.batches:
            start = len(taken)
            if not any(batch.records):  # a file may hold nothing but line ends
                continue
            taken_numbers += batch.numbers
            taken += batch.records
            for position, record in enumerate(batch.records, start):
                if records.is_empty(record):
                    continue
                fields, is_comment = records.fields(record), records.is_comment(record)
                filled = sum(map(bool, map(str.strip, fields)))
                if not filled:  # as with nothing but a line end in quotes
                    continue
                kinds = list(map(kind, fields))
                lines.append(
                    Line(position, taken_numbers[position], fields, kinds, filled, is_comment)
                )
                count, cells = count + (not is_comment), cells + len(fields)
                enough = count >= (_FEWEST_LINES if cells >= _ENOUGH_FIELDS else _MOST_LINES)
                if enough or len(lines) >= _MOST_COMMENTS:
                    return cls(lines, Batch(taken_numbers, taken))
        return cls(lines, Batch(taken_numbers, taken))

    @property
    def plain(self) -> list[Line]:
        """The lines that are not comments, or all lines if every row name starts like one."""
        plain = [line for line in self.lines if not line.is_comment]
        return plain if any(_has_values(line) for line in plain) else self.lines

    def width(self) -> int:
        """The table's width: the line length that accounts for the most fields."""
        weights: Counter[int] = Counter()
        for line in self.plain:
            weights[len(line.fields)] += len(line.fields)
        return weights.most_common(1)[0][0]


def _has_values(line: Line) -> bool:
    return Kind.NUMBER in line.kinds or Kind.WORD in line.kinds
