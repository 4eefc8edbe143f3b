"""The table of formats. A file is known by its first bytes, since its name often misleads."""

import re
import zipfile
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple, NoReturn

from plbicl._io.read import arrays, expression, frames, hdf5, market, matlab, netcdf, tenx, workbook
from plbicl._io.read import zarr_store as zarr
from plbicl._io.read.delimited import TextGrid
from plbicl._io.read.log import ReadLog
from plbicl._io.read.options import ARRAY, EDITS, TABLE, TEXT
from plbicl._io.read.separators import FIXED_WIDTH
from plbicl._io.read.sources import Source


class Format(NamedTuple):
    """``read`` gives `Contents`, a `Grid`, or an array that stays on disk."""

    name: str
    matches: Callable[[Source], Any]
    read: Callable[[Source, ReadLog], Any]
    options: tuple[str, ...] | None = None  # None if the format is only named, and refused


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


def _refuse(cause: str) -> Callable[[Source, ReadLog], NoReturn]:
    def read(source: Source, log: ReadLog) -> NoReturn:
        raise log.refusal(cause)

    return read


_SHEET = (*TABLE, "sheet", "skip", "header")
_SPARSE = (*ARRAY, "repeats")
_TEXT_MATRIX = (*EDITS, "encoding", "decimal")
_JSON = (*EDITS, "encoding", "unstored", "repeats")
FORMATS = (
    Format(
        "a Zarr store",
        lambda x: x.folder and zarr.is_store(x.folder),
        zarr.read_store,
        ("variable",),
    ),
    Format("a 10x folder", lambda source: source.folder, tenx.read_folder, _SPARSE),
    Format(
        "a Matrix Market file",
        _bytes(rb"(?i)(\xef\xbb\xbf)?%*matrixmarket"),
        tenx.read_matrix,
        _SPARSE,
    ),
    Format("a .npy file", _bytes(rb"\x93NUMPY"), arrays.read_npy, ARRAY),
    Format("a workbook", _is_xlsx, workbook.read_xlsx, _SHEET),
    Format(
        "a workbook without a password", _bytes(rb"\xd0\xcf\x11\xe0"), workbook.read_xls, _SHEET
    ),
    Format("a .npz file", _bytes(rb"PK\x03\x04"), arrays.read_npz, (*ARRAY, "variable")),
    Format("a MATLAB file", _bytes(rb"MATLAB 5"), matlab.read_mat, (*ARRAY, "variable")),
    Format("a MATLAB file", _bytes(rb"MATLAB 7\.3"), matlab.read_mat73, (*ARRAY, "variable")),
    Format("an HDF5 file", _bytes(rb"\x89HDF"), hdf5.read_hdf5, (*ARRAY, "variable")),
    Format("a netCDF file", _bytes(rb"CDF[\x01\x02]"), netcdf.read_netcdf, (*ARRAY, "variable")),
    Format("a Parquet file", _bytes(rb"PAR1\x15"), frames.read_parquet, TABLE),
    Format(
        "CDF-5",
        _bytes(rb"CDF\x05"),
        _refuse("netCDF's variant CDF-5 is not read; convert it with nccopy -k nc4"),
    ),
    Format(
        "R data",
        _bytes(rb"RDX[23]\n|X\n\0\0\0"),
        _refuse("R's own format is not read; use write.csv, or Matrix::writeMM"),
    ),
    Format(
        "tar",
        _bytes(rb".{256}\0ustar[\0 ]"),
        _refuse("this is a tar archive; unpack it, and name a file or a 10x folder"),
    ),
    Format("a BIOM file", _text(r'\s*\{\s*"\w+"\s*:'), arrays.read_biom, _JSON),
    Format("a GCT file", _text(r"#1\.[23][ \t,;]*\n"), expression.read_gct, _TEXT_MATRIX),
    Format("a GEO file", _text(r"(?i)\^[a-z]+ ?=|!series_"), expression.read_geo, (*TABLE, *TEXT)),
    Format(
        "an ARFF file", _text(r"(?i)(%.*+|\s)*+@relation\s"), frames.read_arff, (*TABLE, "encoding")
    ),
    Format(
        "a libsvm file",
        _text(r"(#.*\n|[-+\d.]* *\n)*+[-+\d.,e]*[ \t]+(qid|\d+):[-+\d.e]+(?![^\s#])"),
        arrays.read_libsvm,
        _JSON,
    ),
    Format(
        "CLUTO",
        _is_cluto,
        _refuse(
            "this looks like a sparse matrix of CLUTO's, which is not read; save it as Matrix Market, or as a long table"
        ),
    ),
    Format("fixed-width text", _is_fixed_width, _refuse(FIXED_WIDTH)),
    Format("a text file", lambda source: True, TextGrid, (*TABLE, *TEXT)),
)


def read_source(source: Source, log: ReadLog) -> Any:
    found = next(entry for entry in FORMATS if entry.matches(source))
    if found.options:
        log.allow(found.name, *found.options)
    if not source.folder:
        source.file.seek(0)
    with log.reporting_damage(found.name):
        return found.read(source, log)
