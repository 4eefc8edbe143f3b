"""Opening, decompressing and decoding a path or a stream, for readers that need to seek."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from itertools import filterfalse
from tempfile import TemporaryFile
from typing import Any

from charset_normalizer import from_bytes

from plbicl._io.read.limits import check_bytes
from plbicl._io.read.log import ReadLog, listed
from plbicl._utils.files import user_path

_BLOCK = 2**20
_MOST_LAYERS = 4
_LONGEST_LINE = 2**27
_FORECAST_AFTER = 2**27  # bytes to unpack before a file is refused for the rate at which it grows
_PACKERS = ((rb"\x1f\x8b", gzip.open), (rb"BZh\d1AY&SY", bz2.open), (rb"\xfd7zXZ\0", lzma.open))
# A table is not prose. Given a free choice, the library takes some ASCII tables for Chinese.
_NARROW, _WIDE = ["utf_8", "cp1252"], ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_GARBLED = re.compile(r"[^\0-\x7f]{3}|[£¥³¹¼½¾][a-z]")  # as other scripts look in Windows-1252


class Source(ExitStack):
    """A file or a folder. Its ``file`` and its ``text`` are made when they are first needed."""

    def __init__(self, where: Any, log: ReadLog) -> None:
        super().__init__()
        self.where, self.log, self.encoding = where, log, log.options.encoding
        is_path = isinstance(where, str | os.PathLike)
        self.path = user_path(where) if is_path else None
        self.folder = self.path if self.path and self.path.is_dir() else None

    @cached_property
    def file(self) -> Any:
        """The unpacked bytes."""
        file = self.enter_context(self.path.open("rb")) if self.path else self.where
        if isinstance(file.read(0), str):
            self.encoding = "utf_8"
        is_plain = isinstance(file, io.BufferedReader | io.BytesIO) and file.seekable()
        if not is_plain or file.tell():
            file = self._copy(file)
        for _ in range(_MOST_LAYERS):
            if not _start(file, 1):
                raise self.log.refusal("the file is empty")
            with self.log.reporting_damage("an archive"):
                if (inner := self._unpacked(file)) is None:
                    return file
            file = inner
        raise self.log.refusal("this is an archive of archives; unpack it")

    @cached_property
    def text(self) -> Any:
        """The text, as bytes in UTF-8."""
        check_bytes(self.log, size_of(self.file), "the text")
        if (encoding := self.encoding or self._find_encoding()) == "utf_8":
            return self.file
        self.file.seek(0)
        try:
            return self._copy(codecs.getreader(encoding)(self.file))
        except UnicodeError:
            raise self._not_text(encoding) from None

    def start(self, length: int) -> bytes:
        """The first bytes. This leaves the file at its start."""
        return _start(self.file, length)

    def block(self, offset: int, size: int) -> bytes:
        """Whole lines of the text, of about this size, from this byte on."""
        self.text.seek(offset)
        block: bytes = self.text.read(size) + self.text.readline(_LONGEST_LINE)
        if (place := block.find(b"\0")) >= 0:
            before = block[max(place - 20, 0) : place].decode(errors="replace")
            raise self.log.refusal(
                f"a NUL character follows {before!r}; remove it if the file is text, and if not, "
                "it is in no format that plbicl reads"
            )
        if len(block) == size + _LONGEST_LINE and not (block := block[: block.rfind(b"\r") + 1]):
            raise self.log.refusal(f"a line is past the limit of {_LONGEST_LINE:,} bytes")
        try:
            if not block.isascii():
                block.decode()
        except UnicodeError:
            raise self._not_text("UTF-8") from None
        return block

    def lines(self) -> Iterator[str]:
        offset = self.origin
        while block := self.block(offset, 2**16):
            offset += len(block)
            yield from map(bytes.decode, block.splitlines(keepends=True))

    @property
    def origin(self) -> int:
        """The place of the text's first byte, after any byte-order mark."""
        return 3 * (_start(self.text, 3) == codecs.BOM_UTF8)

    def _find_encoding(self) -> str:
        """Ask the library, showing it the first lines that are not ASCII."""
        sample, choices = self.start(2**16), _WIDE
        if b"\0" not in sample:
            blocks = iter(lambda: self.file.read(_BLOCK) + self.file.readline(_LONGEST_LINE), b"")
            sample, choices = next(filterfalse(bytes.isascii, blocks), sample), _NARROW
        found = from_bytes(sample, cp_isolation=choices, threshold=math.inf)
        best = min(found, key=lambda x: (x.encoding == "cp1252", x.chaos), default=None)
        if best is None:
            raise self._not_text("UTF-8 or Windows-1252")
        if best.encoding == "cp1252":
            way_out = f"name the encoding, as in {self.log.flag('encoding', 'cp1251')}"
            self.log.note(f"not UTF-8, so taken for Windows-1252 (else {way_out})")
            if _GARBLED.search(str(best)):
                self.log.warn(f"read as Windows-1252, names may be garbled; if so, {way_out}")
        return best.encoding

    def _not_text(self, encoding: str) -> ValueError:
        return self.log.refusal(
            f"this is not {encoding} text, nor another format that plbicl reads; if it is text, "
            f"name its encoding, as in {self.log.flag('encoding', 'cp1250')}"
        )

    def _copy(self, stream: Any, packed: Any = None) -> Any:
        """Copy a stream to a temporary file. Windows wraps that, so it is opened again."""
        number = self.enter_context(TemporaryFile()).fileno()  # noqa: SIM115
        copy = self.enter_context(open(number, "r+b", closefd=False))  # noqa: SIM115
        size = size_of(packed) if packed else 0
        while block := stream.read(_BLOCK):
            copy.write(block.encode() if isinstance(block, str) else block)
            check_bytes(self.log, copy.tell(), "the input so far")
            if packed and copy.tell() >= _FORECAST_AFTER:  # gzip records sizes only up to 4 GB
                whole = copy.tell() * size / packed.tell()
                check_bytes(self.log, whole, "unpacked at the rate of its start, the file")
        return copy

    def _unpacked(self, file: Any) -> Any:
        """The one file in an archive. None if this is no archive, or is a format of its own."""
        for mark, unpack in _PACKERS:
            if re.match(mark, _start(file, 10)):
                return self._copy(self.enter_context(unpack(file)), file)
        if _start(file, 4) != b"PK\x03\x04":
            return None
        archive = self.enter_context(zipfile.ZipFile(file))
        files = [f for f in archive.infolist() if not f.is_dir() and "__MACOSX" not in f.filename]
        check_bytes(self.log, sum(file.file_size for file in files), "unpacked, the archive")
        names = [file.filename for file in files]
        if "content.xml" in names or "xl/workbook.bin" in names:
            raise self.log.refusal("this kind of workbook is not read; save it as .xlsx or .csv")
        if "[Content_Types].xml" in names or all(name.endswith(".npy") for name in names):
            return None
        if len(files) > 1:
            raise self.log.refusal(f"the archive holds {listed(names)}; unpack it, and name one")
        return self._copy(archive.open(files[0]))


def size_of(file: Any) -> int:
    """The length of a file, which is left at its start."""
    size: int = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


def _start(file: Any, length: int) -> bytes:
    file.seek(0)
    start: bytes = file.read(length)
    file.seek(0)
    return start
