"""Opening, decompressing and decoding a path or a stream, for readers that need to seek."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryFile
from typing import Any, NamedTuple, TextIO, TypeVar

from plbicl._io.read.limits import check_bytes
from plbicl._io.read.log import ReadLog, listed

T = TypeVar("T")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What Cyrillic, Greek, East Asian and Polish text look like in Windows-1252.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[£¥³¹¼½¾][a-z]")
_BLOCK = 2**20
_FORECAST_AFTER = 2**28  # bytes to unpack before a file is refused for the rate at which it grows
_PACKERS = ((rb"\x1f\x8b", gzip.open), (rb"BZh\d1AY&SY", bz2.open), (rb"\xfd7zXZ\0", lzma.open))
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)


class Source(NamedTuple):
    """A binary file, its approximate unpacked size in bytes, and its encoding if known."""

    file: Any
    size: int
    packed: bool = False
    encoding: str | None = None
    path: str | None = None  # of a file on disk that holds just these bytes

    def start(self, length: int) -> bytes:
        """The first bytes. This leaves the file at its start."""
        self.file.seek(0)
        start: bytes = self.file.read(length)
        self.file.seek(0)
        return start


@contextmanager
def opened(where: Any, log: ReadLog) -> Iterator[Source]:
    with ExitStack() as stack:
        is_path = isinstance(where, str | os.PathLike)
        file = stack.enter_context(open(os.path.expanduser(where), "rb")) if is_path else where
        try:
            is_text = isinstance(file.read(0), str)
            path = os.path.abspath(file.name) if is_path else None
            if is_text or not _is_plain(file):
                file, path = _copied(file, stack.enter_context(TemporaryFile()), log), None
            source = Source(
                file, file.seek(0, os.SEEK_END), False, "utf-8" if is_text else None, path
            )
            yield _decompressed(source, stack, log)
        except _DAMAGE as error:
            raise log.refusal(f"the archive is damaged or cut short ({error})") from None


@contextmanager
def unpacked(source: Source, log: ReadLog) -> Iterator[Source]:
    """Decompress to a temporary file, for readers that seek, which is slow in a packed file."""
    source.file.seek(0)
    with ExitStack() as stack:
        if source.packed:
            copy = _copied(source.file, stack.enter_context(TemporaryFile()), log)
            source = Source(copy, copy.tell())
            copy.seek(0)
        yield source


def members(source: Source) -> list[str]:
    with zipfile.ZipFile(source.file) as archive:
        return archive.namelist()


def _is_plain(file: Any) -> bool:
    return isinstance(file, io.BufferedReader | io.BytesIO) and file.seekable() and not file.tell()


def _copied(stream: Any, copy: Any, log: ReadLog) -> Any:
    while block := stream.read(_BLOCK):
        copy.write(block.encode() if isinstance(block, str) else block)
        check_bytes(log, copy.tell(), "the input so far")
    return copy


def _decompressed(source: Source, stack: ExitStack, log: ReadLog) -> Source:
    for mark, unpack in _PACKERS:
        if re.match(mark, source.start(10)):
            file = stack.enter_context(unpack(source.file))
            source = Source(file, _unpacked_size(source, file, log), packed=True)
            break
    if source.start(4) == b"PK\x03\x04":
        source = _from_zip(source, stack, log)
    start = source.start(512)
    if not start:
        raise log.refusal("the file is empty")
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]:
        raise log.refusal("this is a tar archive; unpack it, and name a file or a 10x folder")
    return source


def _unpacked_size(packed: Source, file: Any, log: ReadLog) -> int:
    """Estimate the unpacked size from the start, since gzip records sizes only up to 4 GB."""
    while file.read(_BLOCK):
        size: int = file.tell() * packed.size // packed.file.tell()
        if file.tell() >= _FORECAST_AFTER:
            check_bytes(log, size, "unpacked at the rate of its start, the file")
            return size
        if packed.file.tell() > _BLOCK and size < 20 * packed.size:  # an ordinary rate
            return size
    return int(file.tell())


def _from_zip(source: Source, stack: ExitStack, log: ReadLog) -> Source:
    """The one file in the archive, or the archive itself if it is a format of its own."""
    archive = stack.enter_context(zipfile.ZipFile(source.file))
    files = [f for f in archive.infolist() if not f.is_dir() and "__MACOSX" not in f.filename]
    check_bytes(log, sum(file.file_size for file in files), "unpacked, the archive")
    names = [file.filename for file in files]
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise log.refusal("this kind of workbook is not read; save it as .xlsx or .csv")
    if "[Content_Types].xml" in names or all(name.endswith(".npy") for name in names):
        return source
    if len(files) > 1:
        raise log.refusal(f"the archive holds {listed(names)}; unpack it, and name one")
    with log.reporting_damage("a zip archive"):  # as with a password
        return Source(stack.enter_context(archive.open(files[0])), files[0].file_size, packed=True)


def decoded(source: Source, log: ReadLog, read: Callable[[TextIO], T]) -> T:
    """Read text in the given or marked encoding, or else try UTF-8 and then Windows-1252."""
    known = source.encoding or log.options.encoding or _detect_encoding(source.start(1024))
    notes, warnings = len(log.notes), len(log.warnings)
    for encoding in [known] if known else ["utf-8", "cp1252"]:
        del log.notes[notes:], log.warnings[warnings:]
        if encoding == "cp1252" and not known:
            _note_guessed_encoding(source, log)
        source.file.seek(0)
        file = io.TextIOWrapper(source.file, encoding, newline="")
        try:
            return read(file)
        except UnicodeError:
            continue
        finally:
            file.detach()  # or it would close the source
    raise log.refusal(
        f"this is not {known or 'UTF-8 or Windows-1252'} text, nor another format that plbicl "
        f"reads; if it is text, name its encoding, as in {log.flag('encoding', 'cp1250')}"
    )


def _detect_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each digit and separator.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 16 + 2 * min(even, odd) + 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _note_guessed_encoding(source: Source, log: ReadLog) -> None:
    log.note(f"not UTF-8, so taken for Windows-1252 (else say {log.flag('encoding')})")
    if odd := _NOT_WESTERN.search(source.start(2**20).decode("cp1252", "replace")):
        log.warn(
            f"read as Windows-1252, the text has {odd[0]!r}, so names may be garbled; name the "
            f"encoding, as in {log.flag('encoding', 'cp1251')}"
        )
