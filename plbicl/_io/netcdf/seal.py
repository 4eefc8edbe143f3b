"""Checks of a saved file's bytes before HDF5 parses them, since damage can make it loop for ever.

The seal is a line with the checksum of all that precedes it. It follows the end of the HDF5 data,
where other readers do not look. HDF5 drops it when another program edits the file.
"""

import hashlib
from mmap import mmap

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MISMATCH = "its contents do not match their checksum"
_HEAP = b"GCOL\x01\0\0\0"
_HEADER = 16  # bytes, of a heap and of each object in it; the last eight hold a length


def sealed(content: bytes) -> bytes:
    return content + _seal(content)


def find_damage(content: mmap) -> str | None:
    """What is wrong with the bytes of an HDF5 file, if anything."""
    # The superblock says where the data end, at a place that depends on its version.
    end = _number(content, 40 if content[8:9] == b"\0" else 28)
    if not len(SIGNATURE) < end <= len(content):
        return "it is shorter than its header says"
    if end < len(content):
        with memoryview(content)[:end] as data:
            seal = _seal(data)
        return None if content[end : end + len(seal) + 1] == seal else MISMATCH
    start = -1
    while (start := content.find(_HEAP, start + 1)) >= 0:
        if not _is_whole_heap(content, start):
            return "the part that holds its text is broken"
    return None


def _seal(content: bytes | memoryview) -> bytes:
    return f"\nplbicl sha256 {hashlib.sha256(content).hexdigest()}\n".encode()


def _is_whole_heap(content: mmap, start: int) -> bool:
    """Whether the objects of a global heap fill it. HDF5 never gets past one of length 0."""
    place, end = start + _HEADER, start + _number(content, start + 8)
    while place + _HEADER <= end <= len(content):
        length = _number(content, place + 8)
        if content[place : place + 2] == b"\0\0":  # the free space, which comes last
            return place + length == end
        place += _HEADER + length + -length % 8
    return place <= end <= len(content)


def _number(content: mmap, place: int) -> int:
    return int.from_bytes(content[place : place + 8], "little")
