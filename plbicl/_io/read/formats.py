"""The table of formats. A file is known by its first bytes, since its name often misleads."""

import re
import zipfile
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple, NoReturn

from plbicl._io.read import arrays, expression, frames, hdf5, matlab, netcdf, tenx, workbook
from plbicl._io.read import zarr_store as zarr
from plbicl._io.read.delimited import TextGrid
from plbicl._io.read.log import ReadLog
from plbicl._io.read.options import ARRAY, EDITS, TABLE, TEXT
from plbicl._io.read.separators import SPLIT_COLUMNS
from plbicl._io.read.sources import Source


class Format(NamedTuple):
    """``read`` gives `Contents`, a `CellGrid`, or an array that stays on disk."""

    name: str
    matches: Callable[[Source], Any]
    read: Callable[[Source, ReadLog], Any]
    options: tuple[str, ...]


def _bytes(pattern: bytes) -> Callable[[Source], Any]:
    return lambda source: re.match(pattern, source.start(512), re.DOTALL)


def _text(pattern: str) -> Callable[[Source], Any]:
    return lambda source: re.match(pattern, "\n".join(_top(source, 500)))


def _top(source: Source, count: int) -> list[str]:
    return [line[:1000].rstrip("\r\n") for line in islice(source.lines(), count)]


def _is_xlsx(source: Source) -> bool:
    is_zip = source.start(4) == b"PK\x03\x04"
    return is_zip and "[Content_Types].xml" in zipfile.ZipFile(source.file).namelist()


def _is_cluto(source: Source) -> bool:
    """Three sizes, and then rows of unequal length that hold pairs of a column and a value."""
    first, *rows = [line.split() for line in _top(source, 20)] or [[]]
    pairs = all(len(row) % 2 == 0 and "".join(row[::2] or "0").isdecimal() for row in rows)
    widths = {len(row) for row in rows if 0 < len(" ".join(row)) < 990}
    return len(first) == 3 and "".join(first).isdecimal() and pairs and len(widths) != 1 < len(rows)


def _is_fixed_width(source: Source) -> bool:
    """Lines of one length that end in a run of digits, which is too long to be one number."""
    lines = _top(source, 5)
    runs = all(re.fullmatch(r"[^\t;]*(?<![\d.,])\d{16,}\s*", line) for line in lines)
    return runs and len(set(map(len, lines))) == 1 and not source.log.options.separator


def _unread(name: str, matches: Callable[[Source], Any], way_out: str) -> Format:
    def refuse(source: Source, log: ReadLog) -> NoReturn:
        raise log.refusal(f"this looks like {name}, which is not read; {way_out}")

    return Format(name, matches, refuse, (*TABLE, *TEXT, "sheet", "variable"))


_SHEET, _VARIABLE = (*TABLE, "sheet", "skip", "header"), (*ARRAY, "variable")
_LISTED = (*EDITS, "encoding", "unstored", "repeats")
_GCT = (*EDITS, "encoding", "decimal")
_MARKET = _bytes(rb"(?i)(\xef\xbb\xbf)?%*matrixmarket")
_ARFF = _text(r"(?i)(?>(%.*+|\s)*)@relation\s")
_PAIR = r"([ \t]+(qid|\d+):[-+\d.eE]+)"
# The groups are atomic, and not possessive, which Python before 3.11.5 matches wrongly.
_LIBSVM = _text(rf"(?>(#.*\n|[-+\d.]* *\n)*)[-+\d.,e]*({_PAIR}{{8}}|(?>{_PAIR}+)[ \t]*(#|\n|$))")
FORMATS = (
    Format("a Zarr store", zarr.is_store, zarr.read_store, ("variable",)),
    Format("a 10x folder", lambda source: source.folder, tenx.read_folder, ARRAY),
    Format("a Matrix Market file", _MARKET, tenx.read_matrix, ARRAY),
    Format("a .npy file", _bytes(rb"\x93NUMPY"), arrays.read_npy, ARRAY),
    Format("a workbook", _is_xlsx, workbook.read_xlsx, _SHEET),
    Format("a workbook with no password", _bytes(rb"\xd0\xcf\x11\xe0"), workbook.read_xls, _SHEET),
    Format("a .npz file", _bytes(rb"PK\x03\x04"), arrays.read_npz, _VARIABLE),
    Format("a MATLAB file", _bytes(rb"MATLAB 5"), matlab.read_mat, _VARIABLE),
    Format("a MATLAB file", _bytes(rb"MATLAB 7\.3"), matlab.read_mat73, _VARIABLE),
    Format("an HDF5 file", _bytes(rb"\x89HDF"), hdf5.read_hdf5, _VARIABLE),
    Format("a netCDF file", _bytes(rb"CDF[\x01\x02]"), netcdf.read_netcdf, _VARIABLE),
    Format("a Parquet file", _bytes(rb"PAR1\x15"), frames.read_parquet, TABLE),
    _unread("netCDF's variant CDF-5", _bytes(rb"CDF\x05"), "convert it with nccopy -k nc4"),
    _unread("R's own format", _bytes(rb"RDX[23]\n|X\n\0\0\0"), "use write.csv, or Matrix::writeMM"),
    _unread("a tar archive", _bytes(rb".{256}\0ustar[\0 ]"), "unpack it, and name one file"),
    Format("a BIOM file", _text(r'\s*\{\s*"\w+"\s*:'), arrays.read_biom, _LISTED),
    Format("a GCT file", _text(r"#1\.[23][ \t,;]*\n"), expression.read_gct, _GCT),
    Format("a GEO file", _text(r"(?i)\^[a-z]+ ?=|!series_"), expression.read_geo, (*TABLE, *TEXT)),
    Format("an ARFF file", _ARFF, frames.read_arff, (*TABLE, "encoding")),
    Format("a libsvm file", _LIBSVM, arrays.read_libsvm, _LISTED),
    _unread("a sparse matrix of CLUTO's", _is_cluto, "save it as Matrix Market or a long table"),
    _unread("fixed-width text", _is_fixed_width, SPLIT_COLUMNS),
    Format("a text file", lambda source: True, TextGrid, (*TABLE, *TEXT)),
)


def read_source(source: Source, log: ReadLog) -> Any:
    found = next(entry for entry in FORMATS if entry.matches(source))
    log.allow(found.name, *found.options)
    if not source.folder:
        source.file.seek(0)
    with log.reporting_damage(found.name):
        return found.read(source, log)
