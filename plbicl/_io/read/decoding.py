"""From bytes to text."""

import codecs
import io
import re
from collections.abc import Callable
from typing import TextIO, TypeVar

from plbicl._io.read.log import ReadLog
from plbicl._io.read.sources import Source

T = TypeVar("T")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What Cyrillic, Greek, East Asian and Polish text look like in Windows-1252.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[£¥³¹¼½¾][a-z]")


def decoded(source: Source, log: ReadLog, read: Callable[[TextIO], T]) -> T:
    """Read the text as its mark or the user says; else as UTF-8, and failing that as Windows."""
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
    for mark, encoding in _MARKS:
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
