"""The choice of a reader, by the first bytes of a file, since file names often mislead."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from plbicl._io.read import arrays, delimited, gct, hdf5, market, matlab, parquet, tenx, workbook
from plbicl._io.read.contents import Contents
from plbicl._io.read.log import ReadLog
from plbicl._io.read.options import TABLE, TEXT
from plbicl._io.read.records import Records
from plbicl._io.read.sources import Source, decoded, members, opened, unpacked

T = TypeVar("T")

_BINARY: tuple[tuple[bytes, str, Callable[[Source, ReadLog], Contents]], ...] = (
    (b"\x93NUMPY", "a .npy file", arrays.read_npy),
    (b"PK\x03\x04", "a .npz file", arrays.read_npz),
    (b"MATLAB 5", "a MATLAB file", matlab.read_mat),
    (b"MATLAB 7.3", "a MATLAB file", matlab.read_mat73),
    (b"\x89HDF", "an HDF5 file", hdf5.read_hdf5),
    (b"CDF\x01", "a netCDF file", arrays.read_netcdf),
    (b"CDF\x02", "a netCDF file", arrays.read_netcdf),
)
_FROM_R = (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0")


def read_any(where: Any, log: ReadLog, make: Callable[[Records, ReadLog], Contents]) -> Contents:
    path = Path(where) if isinstance(where, str | os.PathLike) else None
    if path and path.is_dir():
        path = where = tenx.matrix_in(path, log)
    with opened(where, log) as source:
        start = source.start(64)
        if market.is_market(start):
            contents = market.read_market(source, log)
            return tenx.with_names(contents, path, log) if path else contents
        for mark, what, reader in _BINARY:
            if start.startswith(mark) and not _is_xlsx(source):
                log.allow(what, "variable", "unstored")
                with unpacked(source, log) as plain, log.reporting_damage(what):
                    return reader(plain, log)
        return read_table(source, log, make)


def read_table(source: Source, log: ReadLog, make: Callable[[Records, ReadLog], T]) -> T:
    start = source.start(8)
    if start.startswith(_FROM_R):
        raise log.refusal("R's own format is not read; use write.csv, or Matrix::writeMM")
    options: tuple[str, ...]
    if start.startswith(b"PAR1\x15"):
        what, options, records_of = "a Parquet file", (), parquet.records_of
    elif _is_xlsx(source):
        what, options, records_of = "a workbook", ("sheet", "skip", "header"), workbook.from_xlsx
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        what, options, records_of = "a workbook", ("sheet", "skip", "header"), workbook.from_xls
    else:
        log.allow("a text file", *TABLE, *TEXT)
        return decoded(source, log, lambda file: make(_text(file, source, log), log))
    log.allow(what, *TABLE, *options)
    with unpacked(source, log) as plain:
        return make(records_of(plain, log), log)


def _text(file: Any, source: Source, log: ReadLog) -> Records:
    records = delimited.records_of(file, log, source)
    return gct.without_preamble(records, log)


def _is_xlsx(source: Source) -> bool:
    return source.start(4) == b"PK\x03\x04" and "[Content_Types].xml" in members(source)
