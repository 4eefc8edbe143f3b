"""The records of a Parquet file. Arrow writes each number with the digits that restore it."""

from collections.abc import Iterator
from typing import Any

from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog, quoted
from plbicl._io.read.records import INNER, Batch, Records
from plbicl._io.read.sources import Source

_WHAT = "a Parquet file"
_BATCH_CELLS = 2**20


def records_of(source: Source, log: ReadLog) -> Records:
    with log.reporting_damage(_WHAT):
        file = log.library("pyarrow.parquet", _WHAT).ParquetFile(source.file)
        names = file.schema_arrow.names
        check_shape(log, (file.metadata.num_rows, len(names)))
        # pandas stores its index last, and a plain count of the rows not at all.
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        order = [names.index(name) for name in index if isinstance(name, str)]
        labels = len(order)
        order += sorted(set(range(len(names))) - set(order))
    log.note("Parquet")
    header = ["" if names[j].startswith("__index_level_") else names[j] for j in order]
    has_floats = any(
        str(kind).startswith(("double", "float", "half", "decimal"))
        for kind in file.schema_arrow.types
    )
    if has_floats:
        log.forbid("a Parquet file that stores fractions as numbers", "decimal")
    return Records(
        _batches(file, order, log),
        unit="row",
        decimal="." if has_floats else None,
        header=header,
        labels=min(labels, 1),
    )


def _batches(file: Any, order: list[int], log: ReadLog) -> Iterator[Batch]:
    import pyarrow.compute as pc

    done = 0
    with log.reporting_damage(_WHAT):
        for batch in file.iter_batches(max(_BATCH_CELLS // len(order), 256)):
            columns = [_as_text(batch.column(j), batch.schema.names[j], log) for j in order]
            records = pc.binary_join_element_wise(*columns, "\t").to_pylist()
            yield Batch(range(done + 1, done + 1 + len(records)), records)
            done += len(records)


def _as_text(column: Any, name: str, log: ReadLog) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_nested(column.type) or pa.types.is_duration(column.type):
        raise log.refusal(f"column {quoted(name)} is of type {column.type}; leave it out")
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float64())  # the digits of a float32 would restore only that
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return text.fill_null("NA")
    return pc.replace_substring(text, "\t", INNER).fill_null("")
