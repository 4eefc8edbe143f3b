"""Refuse, before it is made, a matrix that would take more than half of the memory."""

from plbicl._io.read.log import ReadLog
from plbicl._utils.validation import memory_bytes

_BYTES_PER_CELL = 8
_BYTES_PER_STORED_CELL = 24  # its row, its column and its value
_BYTES_PER_ITEM = 64  # a name, a label and a few sums


def check_bytes(log: ReadLog, size: float, what: str) -> None:
    if size > (limit := memory_bytes() / 2):
        raise log.refusal(
            f"{what} would take {size / 1e9:,.1f} GB, but the limit is half of this machine's "
            f"memory, {limit / 1e9:,.1f} GB; check the file, or take a part of it"
        )


def check_shape(log: ReadLog, shape: tuple[int, ...], stored: int | None = None) -> None:
    """Check a dense matrix, or a sparse one with this many stored cells."""
    if len(shape) != 2:
        raise log.refusal(f"the array has shape {shape}, but a matrix has two dimensions")
    m, n = map(int, shape)  # NumPy's integers would overflow
    if m <= 0 or n <= 0:
        raise log.refusal(f"the matrix is empty: it has {m} rows and {n} columns")
    cells = _BYTES_PER_CELL * m * n if stored is None else _BYTES_PER_STORED_CELL * int(stored)
    what = f"a matrix of {m:,} rows and {n:,} columns"
    what += "" if stored is None else f" that stores {stored:,} cells"
    check_bytes(log, cells + _BYTES_PER_ITEM * (m + n), what)
