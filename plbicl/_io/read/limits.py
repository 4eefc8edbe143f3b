"""Refuse, before it is made, a matrix that would take more than half of the memory."""

from plbicl._io.read.account import Account
from plbicl._io.read.records import Batch
from plbicl._utils.validation import memory_bytes

_BYTES_A_CELL = 8
_BYTES_A_STORED_CELL = 24  # its row, its column and its value
_BYTES_A_LINE = 64  # a name, a label and a few sums
_FAIR_TRIAL = 2**23  # characters


def fits(size: float) -> bool:
    return size <= _limit()


def check_bytes(account: Account, size: float, what: str) -> None:
    if not fits(size):
        raise account.refusal(
            f"{what} would take {size / 1e9:,.1f} GB, but the limit is half of this machine's "
            f"memory, {_limit() / 1e9:,.1f} GB; check the file, or take a part of it"
        )


def check_shape(account: Account, shape: tuple[int, ...], stored: int | None = None) -> None:
    """Check a dense matrix, or a sparse one with this many stored cells."""
    if len(shape) != 2:
        raise account.refusal(f"the array has shape {shape}, but a matrix has two dimensions")
    m, n = map(int, shape)  # NumPy's integers would overflow
    if m <= 0 or n <= 0:
        raise account.refusal(f"the matrix is empty: it has {m} rows and {n} columns")
    cells = _BYTES_A_CELL * m * n if stored is None else _BYTES_A_STORED_CELL * int(stored)
    what = f"a matrix of {m:,} rows and {n:,} columns"
    what += "" if stored is None else f" that stores {stored:,} cells"
    check_bytes(account, cells + _BYTES_A_LINE * (m + n), what)


class Forecast:
    """The memory that a table will take, from its rows so far and the size of its file."""

    def __init__(self, account: Account, size: int) -> None:
        self.account, self.size = account, size
        self.characters = self.bytes = 0

    def add(self, batch: Batch, bytes_a_row: int) -> None:
        self.characters += sum(map(len, batch.records)) + len(batch.records)
        self.bytes += bytes_a_row * len(batch.records)
        check_bytes(self.account, self.bytes, "the rows so far")
        if _FAIR_TRIAL <= self.characters < self.size:
            whole = self.bytes * self.size / self.characters
            check_bytes(self.account, whole, "at the rate of its first rows, the matrix")


def _limit() -> float:
    return memory_bytes() / 2
