"""The first lines of a table, with the kind of every field."""

from collections import Counter
from functools import cache
from typing import NamedTuple

from plbicl._io.read.grid import CellGrid, as_text
from plbicl._io.read.spellings import Kind, NumberParser

_MOST_LINES = 200
_FEWEST_LINES = 16
_ENOUGH_FIELDS = 10_000
_MOST_COMMENTS = 10_000


class Line(NamedTuple):
    """A parsed line. ``filled`` counts its non-empty fields."""

    number: int
    fields: list[str]
    kinds: list[Kind]
    filled: int
    is_comment: bool

    def count_of(self, columns: list[int], *kinds: Kind) -> int:
        return sum(self.kinds[j] in kinds for j in columns if j < len(self.kinds))


class Preview(NamedTuple):
    """The first non-empty lines."""

    lines: list[Line]

    @classmethod
    def of(cls, grid: CellGrid, numbers: NumberParser) -> "Preview":
        lines, kind, count, cells = [], cache(numbers.kind), 0, 0
        for number, row in grid.rows():
            fields = [cell if isinstance(cell, str) else as_text(cell) for cell in row]
            if filled := sum(map(bool, map(str.strip, fields))):
                is_comment = fields[0].startswith(grid.comments)
                lines.append(Line(number, fields, list(map(kind, fields)), filled, is_comment))
                count, cells = count + (not is_comment), cells + len(fields) * (not is_comment)
                enough = count >= (_FEWEST_LINES if cells >= _ENOUGH_FIELDS else _MOST_LINES)
                if enough or len(lines) >= _MOST_COMMENTS:
                    break
        return cls(lines)

    @property
    def plain(self) -> list[Line]:
        """The lines that are not comments, or all lines if every row name starts like one."""
        plain = [line for line in self.lines if not line.is_comment]
        rows = [line for line in self.lines if _has_values(line) and len(line.fields[0]) > 1]
        is_table = any(map(_has_values, plain)) or len(plain) > max(len(rows), 1)
        return plain if is_table else self.lines

    def width(self) -> int:
        """The table's width: the line length that accounts for the most fields."""
        weights: Counter[int] = Counter()
        for line in self.plain:
            weights[len(line.fields)] += len(line.fields)
        return weights.most_common(1)[0][0]


def _has_values(line: Line) -> bool:
    return Kind.NUMBER in line.kinds or Kind.WORD in line.kinds
