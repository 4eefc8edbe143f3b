"""Splitting a batch of rows into names and numbers."""

from operator import itemgetter

from plbicl._io.read.log import quoted
from plbicl._io.read.records import Batch
from plbicl._io.read.spellings import BadCell, is_value
from plbicl._io.read.table.table import Table
from plbicl._utils.types import Floats


class BatchParser:
    """Parses the ``numeric`` columns as values, and the others as text."""

    def __init__(self, table: Table, numeric: list[int], names: int | None) -> None:
        self.table, self.numeric, self.names = table, numeric, names
        self.separator = table.records.separator

    def text(self, batch: Batch, j: int) -> list[str]:
        separator, rest = self.separator, self.table.width - j
        if j < rest:
            fields = [record.split(separator, j + 1)[j] for record in batch.records]
        else:
            fields = [record.rsplit(separator, rest)[-rest] for record in batch.records]
        return self.table.records.restored(fields)

    def values(self, batch: Batch) -> Floats:
        count = len(self.numeric)
        try:
            values = self.table.numbers.parse(self._joined(batch), len(batch.records) * count)
        except BadCell as bad:
            position, field, cause = bad.args
            i, k = divmod(position, count)
            raise self._refusal(batch, i, k, field, cause) from None
        return values.reshape(-1, count)

    def check_margins(self, batch: Batch) -> None:
        """Check that the edge columns which were empty in the preview stay empty."""
        for j in self.table.margins:
            fields = self.text(batch, j)
            if "".join(fields).strip():
                i = next(i for i, field in enumerate(fields) if field.strip())
                raise self.table.log.refusal(
                    f"{quoted(fields[i])} stands in column {j + 1}, which has no name and starts "
                    f"empty; write NA in its first row, or say "
                    f"{self.table.log.flag('drop_columns', j + 1)}",
                    self.table.records.place(batch.numbers[i]),
                )

    def _joined(self, batch: Batch) -> str:
        separator, width, records = self.separator, self.table.width, batch.records
        before, after = self.numeric[0], width - 1 - self.numeric[-1]
        # Values that stand side by side stay one string, which is many times faster.
        if before + after + len(self.numeric) == width:
            if before:
                records = [record.split(separator, before)[-1] for record in records]
            if after:
                records = [record.rsplit(separator, after)[0] for record in records]
            return separator.join(records)
        take = itemgetter(*self.numeric)
        return separator.join([separator.join(take(x.split(separator))) for x in records])

    def _refusal(self, batch: Batch, i: int, k: int, field: str, cause: str) -> ValueError:
        table, j = self.table, self.numeric[k]
        flag, fields = table.log.flag, table.records.fields(batch.records[i])
        where = f"column {table.title(j)}"
        if self.names is not None:
            where = f"row {quoted(fields[self.names])}, {where}"
        if cause.startswith("is not a number;"):
            is_near_top = bool(table.rows) and batch.numbers[i] <= table.rows[0].number + 1
            has_values = any(is_value(fields[j]) for j in self.numeric)
            if not has_values and (len(self.numeric) > 1 or is_near_top):
                cause += f". If the {table.records.unit} is not data, delete it"
                if self.names is not None:
                    cause += f" or say {flag('drop_rows', fields[self.names])}"
                if is_near_top:
                    cause += f"; if it is the header, say {flag('skip', batch.numbers[i] - 1)}"
            else:
                column = table.name(j) if table.name(j).strip() else j + 1
                cause += f", or if the column is not data, {flag('drop_columns', column)}"
        return table.log.refusal(
            f"{quoted(field)} at {where} {cause}", table.records.place(batch.numbers[i])
        )
