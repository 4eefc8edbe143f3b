"""The text formats of gene expression: GCT, and GEO's series matrices and SOFT files."""

import io
import re
from collections.abc import Iterator
from itertools import islice, takewhile

import pandas as pd

from plbicl._io.read.delimited import TextGrid
from plbicl._io.read.frames import FrameGrid
from plbicl._io.read.grid import CellGrid
from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog, counted, quoted
from plbicl._io.read.sources import Source
from plbicl._io.read.spellings import EXACT, UNKNOWN

_TABLE_BEGINS = re.compile(r"(?i)!(series_matrix|dataset|sample)_table_begin")


def read_gct(source: Source, log: ReadLog) -> CellGrid:
    first, second = (next(islice(source.lines(), i, None), "") for i in range(2))
    version, sizes = first[1:4], re.sub("[,;]", " ", second).split()
    if len(sizes) != (2 if version == "1.2" else 4) or not all(map(str.isdecimal, sizes)):
        raise log.refusal(f"GCT {version} needs its shape here, not {quoted(second)}", "line 2")
    m, n, row_labels, column_labels = [*map(int, sizes), 1, 0][:4]
    check_shape(log, (m, n))
    grid = TextGrid(source, log, skip=2)
    names = _take_header(grid, column_labels)
    if len(names) != 1 + row_labels + n:
        raise log.refusal(
            f"line 2 promises {counted(n, 'sample')}, but {len(names) - 1 - row_labels} are named; "
            "correct it",
            "line 3",
        )
    count = sum(bool(line.strip(" \t\r\n,;")) for line in islice(source.lines(), grid.skip, None))
    if count != m:
        raise log.refusal(f"line 2 promises {m} rows, but there are {count}; is it whole?")
    log.note(f"GCT {version}")
    if column_labels:
        log.note(f"set aside {counted(column_labels, 'line')} of labels")
    grid.comments, grid.text_columns = (), frozenset(range(1 + row_labels))
    return grid


def read_geo(source: Source, log: ReadLog) -> CellGrid:
    marks = ((i, _TABLE_BEGINS.match(line)) for i, line in enumerate(source.lines(), 1))
    number, mark = next((found for found in marks if found[1]), (0, None))
    if mark is None and all(x.isspace() or x[0] in "!^#" for x in source.lines()):
        raise log.refusal("this GEO file has no table; its data may be in supplementary files")
    if mark is None or log.options.skip:
        return TextGrid(source, log)
    log.note(f"GEO {mark[1].lower().replace('_', ' ')} table")
    if mark[1].lower() == "sample":
        return FrameGrid(pd.concat(dict(_samples(source.lines())), axis=1))
    grid = TextGrid(source, log, skip=number)
    names = _take_header(grid, 0)
    others = frozenset(j for j, name in enumerate(names) if not name.startswith("GSM"))
    grid.comments = ("!",)
    grid.text_columns = others if len(others) < len(names) else frozenset([0])
    return grid


def _take_header(grid: TextGrid, lines_below: int) -> list[str]:
    _, names = next(grid.rows(), (0, []))
    while names and not names[-1]:
        names.pop()
    grid.header, grid.labels, grid.is_matrix = names, 1, True
    grid.skip += 1 + lines_below
    return names


def _samples(lines: Iterator[str]) -> Iterator[tuple[str, pd.Series]]:
    """The name and the values of each sample in a family file."""
    name = ""
    for line in lines:
        if line.upper().startswith("^SAMPLE"):
            name = line.partition("=")[2].strip()
        elif _TABLE_BEGINS.match(line):
            text = io.StringIO("".join(takewhile(lambda x: not x.startswith("!"), lines)))
            gaps = {"keep_default_na": False, "na_values": {"VALUE": [*UNKNOWN, "null"]}}
            table = pd.read_csv(text, sep="\t", dtype={"ID_REF": str}, **gaps, **EXACT)
            yield name, table.set_index("ID_REF")["VALUE"]
