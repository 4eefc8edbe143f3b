"""The rows of a table as text, a batch at a time.

A record is one string, with a separator between its fields and no quotes. A separator that
belongs to a field is written as `INNER`. So string methods can count and cut a whole batch,
and a cell becomes a Python object only if it is a name.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

INNER = "\x1f"
BATCH_CHARACTERS = 2**20


class Batch(NamedTuple):
    """Records, and the number of the line on which each starts."""

    numbers: Sequence[int]
    records: list[str]

    def where(self, chosen: Sequence[bool]) -> "Batch":
        return Batch(list(compress(self.numbers, chosen)), list(compress(self.records, chosen)))

    def after(self, count: int) -> "Batch":
        return Batch(self.numbers[count:], self.records[count:])


@dataclass(frozen=True)
class Records:
    """The batches of a table, and the parts of its layout that its format fixes."""

    batches: Iterator[Batch]
    separator: str = "\t"
    unit: str = "line"
    padded: bool = False  # whether spaces around a field are only padding
    size: int = 0  # about how many characters there are
    on_disk: tuple[str, str] | None = None  # the path and the encoding of a plain text file
    decimal: str | None = None
    header: list[str] | None = None  # if the format keeps it apart, all records are data
    labels: int = 0  # the number of leading columns that are not data; the first has names

    def fields(self, record: str) -> list[str]:
        return self.restored(record.split(self.separator))

    def restored(self, fields: list[str]) -> list[str]:
        if INNER in "".join(fields):
            fields = [field.replace(INNER, self.separator) for field in fields]
        return [field.strip(" ") for field in fields] if self.padded else fields

    def is_empty(self, record: str) -> bool:
        return not record.strip(f"{self.separator} \t\u00a0")

    def is_comment(self, record: str) -> bool:
        return self.header is None and record.startswith(("#", "```"))

    def place(self, number: int) -> str:
        return f"{self.unit} {number}"


def as_record(fields: Sequence[str], separator: str = "\t") -> str:
    record = separator.join(fields)
    if record.count(separator) < len(fields):
        return record
    return separator.join([field.replace(separator, INNER) for field in fields])


def in_batches(numbered: Iterable[tuple[int, str]]) -> Iterator[Batch]:
    numbers, records, size = [], [], 0
    for number, record in numbered:
        numbers.append(number)
        records.append(record)
        size += len(record) + 1
        if size >= BATCH_CHARACTERS:
            yield Batch(numbers, records)
            numbers, records, size = [], [], 0
    yield Batch(numbers, records)
