"""The cells of a table, before it is known which of them are names, and which are data."""

import datetime
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from plbicl._io.read.log import ReadLog, counted
from plbicl._io.read.spellings import Kind, NumberParser

Row: TypeAlias = tuple[int, list[Any]]  # the number of its line, and its cells


class CellGrid:
    """A source of rows. The attributes are the parts of the layout that a format may fix."""

    unit = "row"
    separator = ""
    decimal: str | None = None
    comments: tuple[str, ...] = ("#", "%", "!", "```")
    header: list[str] | None = None  # if the format keeps it apart, all rows are data
    labels = 0  # the number of leading columns that together name the rows
    text_columns: frozenset[int] = frozenset()
    is_matrix = False  # whether all other columns hold values, whatever they look like
    is_typed = False  # whether an empty cell comes as NaN
    progress = 1.0  # the share of the table that `blocks` has given

    def rows(self) -> Iterator[Row]:
        """The rows from the top. Their cells are text or numbers."""
        raise NotImplementedError

    def blocks(self, body: "Body", texts: list[int]) -> Iterator[pd.DataFrame]:
        """The body, indexed by line. Of text, the columns ``texts`` are kept as they were typed."""
        rows = dict(body.regular(row for row in self.rows() if row[0] >= body.start))
        frame = pd.DataFrame(list(rows.values()), list(rows), range(body.width), object)
        yield frame

    def place(self, number: int) -> str:
        return f"{self.unit} {number}"

    def hint(self) -> str:
        """What else may have made the rows uneven."""
        return ""


@dataclass
class Body:
    """The rows from line ``start`` on. Fields after the first ``needed`` are empty or absent."""

    grid: CellGrid
    numbers: NumberParser
    log: ReadLog
    start: int
    width: int
    needed: int
    worded: frozenset[int]  # the columns that start with text
    comments: int = 0  # how many were passed over
    gap: int | None = None  # the first line of bare separators

    def regular(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Pass over comments and empty rows, and refuse a row of another width."""
        for number, cells in rows:
            if _is_empty(cells):
                self.gap = self.gap or (number if len(cells) > 1 or self.width == 1 else None)
            elif self._is_comment(cells):
                self.comments += 1
            elif len(cells) == self.width:
                yield number, cells
            elif self.needed <= len(cells) < self.width:
                yield number, cells + [""] * (self.width - len(cells))
            # If rows may end in an empty cell, one more could as well be a name that was split.
            elif self.needed < self.width < len(cells) and _is_empty(cells[self.needed :]):
                yield number, cells[: self.width]
            else:
                way_out = "add the fields that it lacks, or delete it if it is a note"
                if len(cells) > self.width:
                    way_out = "put quotes around any field that holds the separator"
                raise self.log.refusal(
                    f"{counted(len(cells), 'field')}, but the table has {self.width}; "
                    f"{self.grid.hint() or way_out}",
                    self.grid.place(number),
                )

    def _is_comment(self, cells: list[Any]) -> bool:
        """Whether a row is a comment, and not a row of values whose name starts like one."""
        if not str(cells[0]).startswith(self.grid.comments):
            return False
        is_bare = 0 not in self.worded and cells[0].split(" ")[0] in self.grid.comments
        if is_bare or len(cells) != self.width:
            return True
        first, *rest = (self.numbers.kind(str(x)) for x in cells if str(x).strip())
        return first is Kind.TEXT and all(kind is Kind.TEXT for kind in rest)


def _is_empty(cells: list[Any]) -> bool:
    return not any(str(cell).strip() for cell in cells)


def as_text(cell: Any) -> str:
    """Write a typed cell as a person would."""
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | datetime.date):
        return str(cell).removesuffix(".0").removesuffix(" 00:00:00")
    return str(cell)
