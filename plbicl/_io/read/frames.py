"""Tables whose columns have types: Parquet, ARFF, and any other that a library gives as a frame."""

import re
from collections.abc import Iterator

import pandas as pd

from plbicl._io.read.grid import Body, CellGrid, Row, as_text
from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog
from plbicl._io.read.sources import Source

_DATE_TYPE = re.compile(r"""(?i)^(\s*@attribute\s+('[^']*'|"[^"]*"|\S+))\s+date\b.*""")


class FrameGrid(CellGrid):
    """A frame, with its index in front unless that only counts the rows."""

    comments, is_typed = (), True

    def __init__(self, frame: pd.DataFrame) -> None:
        index = frame.index
        counts = index.dtype.kind == "i" and index.equals(pd.RangeIndex(len(frame)))
        if index.name is not None or not counts:
            self.labels = index.nlevels
        self.header = [as_text(name) for name in index.names[: self.labels]] + [
            "/".join(map(as_text, x)) if isinstance(x, tuple) else as_text(x) for x in frame.columns
        ]
        frame = frame.set_axis(range(self.labels, len(self.header)), axis=1)
        if self.labels:
            frame = frame.rename_axis(range(self.labels)).reset_index()
        self.frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
        others = [j for j, kind in enumerate(frame.dtypes) if kind.kind not in "biuf"]
        # Beside columns that are stored as numbers, digits that are stored as text are codes.
        has_numbers = len(others) < frame.shape[1]
        codes = [j for j in others if has_numbers and _are_digits(frame[j].iloc[:200].dropna())]
        self.text_columns = frozenset([*range(self.labels), *codes])

    def rows(self) -> Iterator[Row]:
        step = 10_000 // self.frame.shape[1] + 16
        for start in range(0, len(self.frame), step):
            part = self.frame.iloc[start : start + step].to_numpy(object)
            yield from enumerate(part.tolist(), start + 1)

    def blocks(self, body: Body, texts: list[int]) -> Iterator[pd.DataFrame]:
        yield self.frame


def _are_digits(column: pd.Series) -> bool:
    return len(column) > 0 and all(isinstance(x, str) and x.isdecimal() for x in column)


def read_parquet(source: Source, log: ReadLog) -> CellGrid:
    stated = log.library("pyarrow.parquet", "a Parquet file").read_metadata(source.file)
    check_shape(log, (stated.num_rows, stated.num_columns))
    log.note("Parquet")
    return FrameGrid(pd.read_parquet(source.file, engine="pyarrow"))


def read_arff(source: Source, log: ReadLog) -> CellGrid:
    """SciPy's reader is not used, since it takes neither sparse rows nor strings."""
    arff = log.library("arff", "an ARFF file", "liac-arff")
    lines = (_DATE_TYPE.sub(r"\1 string", line) for line in source.lines())  # it knows no dates
    found = arff.load(lines, return_type=arff.DENSE_GEN)
    names = [name for name, _ in found["attributes"]]
    check_shape(log, (sum(1 for _ in source.lines()), len(names)))
    log.note("ARFF")
    return FrameGrid(pd.DataFrame(found["data"], columns=names))
