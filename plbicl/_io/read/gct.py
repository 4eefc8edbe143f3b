"""GCT 1.2 and 1.3: delimited text below a version and a shape, with labels along two edges."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog, counted
from plbicl._io.read.records import Batch, Records, in_batches


def without_preamble(records: Records, log: ReadLog) -> Records:
    """Strip the preamble of a GCT file. The records of any other file are left unchanged."""
    first = next(records.batches, Batch([], []))
    version = first.records and re.fullmatch(r"#(1\.[23])[\s,;]*", first.records[0])
    if not version:
        return replace(records, batches=chain([first], records.batches))
    log.allow("a GCT file", "encoding", "decimal", "missing", "drop_rows", "drop_columns")
    lines = chain.from_iterable(zip(*b, strict=True) for b in chain([first], records.batches))
    _, counts, header = (next(lines, (0, ""))[1] for _ in range(3))
    sizes = counts.replace(records.separator, " ").split()
    if len(sizes) != (2 if version[1] == "1.2" else 4) or not all(map(str.isdecimal, sizes)):
        raise log.refusal(f"GCT {version[1]} needs its shape here, not {counts!r}", "line 2")
    m, n, row_labels, column_labels = [*map(int, sizes), 1, 0][:4]
    check_shape(log, (m, n))
    names = records.fields(header.rstrip(records.separator))
    if len(names) != 1 + row_labels + n:
        raise log.refusal(
            f"line 2 promises {counted(n, 'sample')}, but {len(names) - 1 - row_labels} are named; "
            "correct it",
            "line 3",
        )
    log.note(f"GCT {version[1]}")
    if column_labels:
        log.note(f"set aside {counted(column_labels, 'line')} of labels")

    def rows() -> Iterator[tuple[int, str]]:
        count = -column_labels
        for number, record in lines:
            count += not records.is_empty(record)
            if count > 0:
                yield number, record
        if count != m:
            raise log.refusal(f"line 2 promises {m} rows, but there are {count}; is it whole?")

    return replace(
        records, batches=in_batches(rows()), on_disk=None, header=names, labels=1 + row_labels
    )
