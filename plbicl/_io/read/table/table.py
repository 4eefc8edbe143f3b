"""A table whose header is known: its columns, and its rows a batch at a time."""

from collections.abc import Iterator
from itertools import chain, repeat

from plbicl._io.read.log import ReadLog, counted, listed, quoted
from plbicl._io.read.records import Batch, Records
from plbicl._io.read.spellings import Kind, NumberParser, mostly_text
from plbicl._io.read.table.header import HeaderFinder
from plbicl._io.read.table.preview import Line, Preview


class Table:
    """A table's layout. ``rows`` are its first rows, and ``columns`` those not empty or dropped."""

    def __init__(self, records: Records, log: ReadLog, header: bool | None = None) -> None:
        self.records, self.log = records, log
        self.numbers = NumberParser(log, records)
        self.header, self.header_place = records.header, "the file"
        self.first_gap: int | None = None  # a line of bare separators, with rows below it
        preview = Preview.of(records, self.numbers)
        if not preview.lines:
            raise log.refusal("the table has no rows")
        start, self.width = 0, len(self.header or ())
        if self.header is None:
            start = self._take_header(preview, header)
        self.taken = preview.taken.after(start)
        below = [line for line in preview.plain if line.position >= start]
        self.rows: list[Line] = [line for line in below if len(line.fields) == self.width]
        if not any(line.position >= start for line in preview.lines):
            first = listed(self.header or ())
            raise log.refusal(f"the table has a header but no rows below it ({first})")
        used = [j for j in range(self.width) if self.name(j) or any(map(str.strip, self.fields(j)))]
        self._needed = max(used, default=0) + 1
        self.dropped = {j for name in log.options.drop_columns for j in self.find(name)}
        # An empty column within the table holds missing cells, but one at its edge is nothing.
        span = range(min(used, default=0), self._needed)
        self.margins = [j for j in range(self.width) if j not in span and j not in self.dropped]
        self.columns = [j for j in span if j not in self.dropped]
        if not self.columns:
            raise log.refusal("no column is left")

    def name(self, j: int) -> str:
        return self.header[j] if self.header else ""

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
        return mostly_text([row.kinds[j] for row in self.rows])

    def find(self, name: str) -> list[int]:
        """The columns of this name, or else the one of this number."""
        if found := [j for j, x in enumerate(self.header or ()) if x.strip() == name.strip()]:
            return found
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return [int(name) - 1]
        known = f"{listed(self.header)}, or " if self.header else ""
        raise self.log.refusal(
            f"there is no column {quoted(name)}; there are {known}numbers from 1 to {self.width}"
        )

    def batches(self) -> Iterator[Batch]:
        """All rows, each with as many fields as the table is wide. This can be called once."""
        separator, comments, gap = self.records.separator, 0, None
        for batch in chain([self.taken], self.records.batches):
            counts = set(map(str.count, batch.records, repeat(separator)))
            starts = {record[:1] for record in batch.records}
            if counts - {self.width - 1} or not starts.isdisjoint(["", *f"{separator}#` \t\u00a0"]):
                numbers, records = [], []
                for number, record in zip(*batch, strict=True):
                    if self.records.is_empty(record):
                        gap = gap or (number if separator in record or self.width == 1 else None)
                    elif self._is_comment(record):
                        comments += 1
                    else:
                        numbers.append(number)
                        records.append(self._fit_to_width(number, record))
                        self.first_gap = gap
                batch = Batch(numbers, records)
            elif batch.records:
                self.first_gap = gap
            if batch.records:
                yield batch
        if comments:
            self.log.note(f"passed over {counted(comments, 'comment')} among the rows")

    def _is_comment(self, record: str) -> bool:
        """Whether a record is a comment, and not a row of values whose name starts with #."""
        if not self.records.is_comment(record):
            return False
        first, *rest = self.records.fields(record)
        if len(rest) != self.width - 1:
            return True
        if self.numbers.kind(first) is not Kind.TEXT:  # #N/A
            return False
        return all(self.numbers.kind(field) is Kind.TEXT or not field.strip() for field in rest)

    def _fit_to_width(self, number: int, record: str) -> str:
        """Pad or trim a record to the table's width, if it differs only by empty fields."""
        separator = self.records.separator
        count = record.count(separator) + 1
        if count == self.width:
            return record
        if self._needed <= count < self.width:
            return record + separator * (self.width - count)
        # If rows may end in an empty cell, one more could as well be a name that was split.
        if count > self.width and self._needed < self.width:
            *fields, rest = record.split(separator, self._needed)
            if self.records.is_empty(rest):
                return self._fit_to_width(number, separator.join(fields))
        raise self._width_error(number, count)

    def _width_error(self, number: int, count: int) -> ValueError:
        way_out = "add the fields that it lacks, or delete it if it is a note"
        if count > self.width:
            way_out = "put quotes around any field that holds the separator"
        return self.log.refusal(
            f"{counted(count, 'field')}, but the table has {self.width}; {way_out}",
            self.records.place(number),
        )

    def _take_header(self, preview: Preview, declared: bool | None) -> int:
        """Set the width and the header, and return the position of the first row."""
        options = self.log.options
        top = HeaderFinder(preview, self.records, self.log)
        is_long = options.long or options.long_columns or options.presence
        line, is_header = top.find(options.header if declared is None else declared, not is_long)
        self.width = top.width
        if not is_header:
            return line.position
        names = line.fields
        while len(names) > self.width and not names[-1].strip():
            names = names[:-1]
        if len(names) == self.width - 1:
            # R writes nothing above the row names. But rows that end in a separator are longer too.
            names = ["", *names] if top.is_short(line) else [*names, ""]
        if len(names) != self.width:
            rows = (row for row in preview.plain if row.position > line.position)
            row = next((row for row in rows if len(row.fields) == self.width), None)
            if row is None:
                raise self._width_error(line.number, len(names))
            raise self.log.refusal(
                f"{counted(self.width, 'field')}, but the header in "
                f"{self.records.place(line.number)} has {len(names)}; correct one of them",
                self.records.place(row.number),
            )
        self.header, self.header_place = names, self.records.place(line.number)
        return line.position + 1
