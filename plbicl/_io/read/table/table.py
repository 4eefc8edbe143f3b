"""A table whose header is known: its columns, and its rows a block at a time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile

import pandas as pd

from plbicl._io.read.grid import Body, CellGrid, as_text
from plbicl._io.read.limits import check_bytes
from plbicl._io.read.log import ReadLog, counted, listed, quoted
from plbicl._io.read.spellings import Kind, NumberParser, mostly_text
from plbicl._io.read.table.header import HeaderFinder
from plbicl._io.read.table.preview import Preview

TOP_ROWS = 50_000


class Table:
    """A table's layout. ``rows`` are its first rows, and ``columns`` those not empty or dropped."""

    def __init__(self, grid: CellGrid, log: ReadLog, header: bool | None = None) -> None:
        self.grid, self.log = grid, log
        self.numbers = NumberParser(log, grid.separator, grid.decimal, grid.is_typed)
        self.header, self.header_place = grid.header, "the file"
        preview = Preview.of(grid, self.numbers)
        if not preview.lines:
            raise log.refusal("the table has no rows")
        start, self.width = preview.lines[0].number, len(self.header or ())
        if self.header is None:
            start = self._take_header(preview, header)
        below = [line for line in preview.plain if line.number >= start]
        if not below:
            first = listed(self.header or ())
            raise log.refusal(f"the table has a header but no rows below it ({first})")
        self.rows = [line for line in below if len(line.fields) == self.width]
        unwanted = set(log.options.to_drop("row"))
        self.rows = [x for x in self.rows if x.fields[0].strip() not in unwanted] or self.rows
        used = [j for j in range(self.width) if self.name(j) or any(map(str.strip, self.fields(j)))]
        worded = frozenset(j for j in used if self.rows and self.rows[0].kinds[j] is Kind.TEXT)
        needed = max(used, default=0) + 1
        self.body = Body(grid, self.numbers, log, start, self.width, needed, worded)
        self.dropped = {j for name in log.options.to_drop("column") for j in self.matches(name)}
        # An empty column within the table holds missing cells, but one at its edge is nothing.
        span = range(min(used, default=0), self.body.needed)
        self.margins = [j for j in range(self.width) if j not in span and j not in self.dropped]
        self.columns = [j for j in span if j not in self.dropped and j < self.width]
        if not self.columns:
            raise log.refusal("no column is left")

    def name(self, j: int) -> str:
        return self.header[j] if self.header else ""

    def key(self, j: int) -> str | int:
        """What an option would call the column: its name, or its number if that is unclear."""
        return self.name(j) if self.name(j).strip() and self.matches(self.name(j)) == [j] else j + 1

    def title(self, j: int) -> str:
        """The column's name or number, for a message."""
        return quoted(self.name(j)) if self.name(j).strip() else str(j + 1)

    def titles(self, columns: list[int]) -> str:
        return listed(columns, show=self.title)

    def fields(self, j: int) -> list[str]:
        return [row.fields[j] for row in self.rows]

    def count(self, j: int, *kinds: Kind) -> int:
        return sum(row.kinds[j] in kinds for row in self.rows)

    def is_text(self, j: int) -> bool:
        if j in self.grid.text_columns or self.grid.is_matrix:
            return j in self.grid.text_columns
        kinds = [row.kinds[j] for row in self.rows]
        return Kind.TEXT in kinds if self.grid.is_typed else mostly_text(kinds)

    def matches(self, name: str) -> list[int]:
        """The columns of this name, or else the one of this number."""
        found = [j for j, x in enumerate(self.header or ()) if x.strip() == name.strip()]
        is_place = name.isdecimal() and 1 <= int(name[:20]) <= self.width
        return found or ([int(name) - 1] if is_place else [])

    def find(self, name: str) -> int:
        if found := self.matches(name):
            return found[0]
        known = f"{listed(self.header)}, or " if self.header else ""
        raise self.log.refusal(
            f"there is no column {quoted(name)}; there are {known}numbers from 1 to {self.width}"
        )

    def top(self, texts: list[int]) -> pd.DataFrame:
        """More rows than the preview has, since a sorted column may repeat only slowly."""
        return next(self.grid.blocks(replace(self.body), texts)).iloc[:TOP_ROWS]

    def blocks(self, numeric: list[int], texts: list[int]) -> Iterator[pd.DataFrame]:
        """All rows, indexed by line. Their memory is forecast from the first of them."""
        self.numbers.settle_decimal(row.fields[j] for row in self.rows for j in numeric)
        count = 0
        for block in self.grid.blocks(self.body, texts):
            count += len(block)
            size = count * (8 * len(numeric) + 32 * len(texts)) / self.grid.progress
            check_bytes(self.log, size, "at the rate of its first rows, the matrix")
            for j in self.margins:
                if len(found := text_of(block[j].dropna()).str.strip().loc[lambda x: x != ""]):
                    raise self.log.refusal(
                        f"{quoted(found.iloc[0])} stands in column {j + 1}, which has no name and "
                        "starts empty; write NA in its first row, or say "
                        f"{self.log.flag('drop_columns', [j + 1])}",
                        self.grid.place(found.index[0]),
                    )
            if len(block):
                yield block
        if not count:
            raise self.log.refusal("the table has no rows")
        if self.body.comments:
            self.log.note(f"passed over {counted(self.body.comments, 'comment')} among the rows")

    def _take_header(self, preview: Preview, declared: bool | None) -> int:
        """Set the width and the header, and return the line on which the rows start."""
        options = self.log.options
        top = HeaderFinder(preview, self.grid, self.log)
        self.width, declared = top.width, options.header if declared is None else declared
        if declared is not False and (levels := top.levels()):
            line, last = levels
        else:
            is_long = options.long or options.long_columns or options.presence
            is_long = is_long or (options.network and self.width <= 3)
            line, is_header = top.find(declared, not is_long)
            if not is_header:
                return line.number
            last = line
        names = line.fields
        while len(names) > self.width and not names[-1].strip():
            names = names[:-1]
        if len(names) == self.width - 1:
            # R writes nothing above the row names. But rows that end in a separator are longer too.
            names = ["", *names] if top.is_short(line) else [*names, ""]
        if len(names) != self.width:
            row = next((row for row in top.even if row.number > line.number), line)
            raise self.log.refusal(
                f"{counted(self.width, 'field')}, but the header in {self.grid.place(line.number)} "
                f"has {len(names)}; {self.grid.hint() or 'correct one of them'}",
                self.grid.place(row.number),
            )
        self.header, self.header_place = names, self.grid.place(line.number)
        following = dropwhile(
            lambda number: number <= last.number, (x for x, _ in self.grid.rows())
        )
        return next(following, last.number + 1)  # a name may hold a line end


def text_of(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.StringDtype):
        return column.fillna("") if column.hasnans else column
    return pd.Series([as_text(cell) for cell in column.tolist()], column.index, str)
