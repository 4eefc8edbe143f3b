"""A 10x folder: a Matrix Market file of genes × cells, with their names in two files beside it."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from plbicl._io.read.contents import Contents
from plbicl._io.read.log import ReadLog, listed
from plbicl._io.read.market import read_market
from plbicl._io.read.sources import Source

# GEO puts the sample's name in front.
_MATRIX = re.compile(r"(.*)matrix\.mtx(\.gz)?")


def read_folder(source: Source, log: ReadLog) -> Contents:
    folder = source.folder or Path()
    found = sorted(path.name for path in folder.iterdir() if _MATRIX.fullmatch(path.name))
    if len(found) != 1:
        raise log.refusal(
            f"the folder holds {listed(found)}; name one"
            if found
            else "this is a folder, but has no matrix.mtx as a 10x folder does; name a file"
        )
    return read_matrix(source.enter_context(Source(folder / found[0], log)), log)


def read_matrix(source: Source, log: ReadLog) -> Contents:
    """Read a Matrix Market file, with the names from the files beside it, if there are any."""
    contents, matrix = read_market(source, log), source.path or Path()
    if not (name := _MATRIX.fullmatch(matrix.name)):
        return contents
    m, n = contents.values.shape
    rows = columns = None
    if genes := _beside(matrix, name[1], "features", "genes"):
        lines = _lines(genes, m, "rows", log)
        rows = [fields[min(1, len(fields) - 1)] for fields in lines]  # the symbol follows the id
        warn_of_mixed_features([fields[2] for fields in lines if len(fields) > 2], log)
    if barcodes := _beside(matrix, name[1], "barcodes"):
        columns = [fields[0] for fields in _lines(barcodes, n, "columns", log)]
    log.note_names("row", rows, genes.name if genes else "")
    log.note_names("column", columns, barcodes.name if barcodes else "")
    return contents._replace(rows=rows, columns=columns)


def warn_of_mixed_features(types: Sequence[str], log: ReadLog) -> None:
    if len(counts := Counter(types)) > 1:
        mix = ", ".join(f"{count} of {kind!r}" for kind, count in counts.most_common(4))
        log.warn(f"the rows are features of several types ({mix}), and all were read")


def _beside(matrix: Path, prefix: str, *stems: str) -> Path | None:
    paths = (matrix.with_name(f"{prefix}{s}.tsv{end}") for s in stems for end in ("", ".gz"))
    return next(filter(Path.exists, paths), None)


def _lines(path: Path, count: int, noun: str, log: ReadLog) -> list[list[str]]:
    own = ReadLog(str(path), log.options, log.as_flags, warnings=log.warnings)
    with Source(path, own) as source:
        lines = re.split(r"\r\n|\r|\n", "".join(source.lines()).rstrip("\r\n"))
    if len(lines) != count:
        raise own.refusal(
            f"there are {len(lines):,} names, but the matrix has {count:,} {noun}; the file must "
            "have a line for each, and no header"
        )
    return [line.split("\t") for line in lines]
