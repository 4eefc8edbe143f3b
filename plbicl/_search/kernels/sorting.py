"""Sort the moves of the paper's sweep by their gains."""

import numpy as np
from numba import int64

from plbicl._search.kernels.intrinsics import viewed
from plbicl._search.kernels.state import Moves, Scratch
from plbicl._utils.compilation import helper
from plbicl._utils.types import Array, Integers

_FEW_MOVES = 64  # which are sorted faster by insertion
_ROUNDING_BITS = 16  # of a gain, which should not break a tie


@helper
def _insert(bits: Integers, order: Array, t: int) -> None:
    place = t
    while place and bits[order[place - 1]] >> _ROUNDING_BITS < bits[t] >> _ROUNDING_BITS:
        order[place], place = order[place - 1], place - 1
    order[place] = t


@helper
def _sort_by_byte(bits: Integers, shift: int, old: Array, new: Array, places: Array) -> None:
    for byte in range(256):
        places[byte] = 0
    for t in range(len(old)):
        places[(bits[t] >> shift) & 255] += 1
    place = int64(0)
    for byte in range(255, -1, -1):
        places[byte], place = place, place + places[byte]
    for t in old:
        byte = (bits[t] >> shift) & 255
        new[places[byte]] = t
        places[byte] += 1


@helper
def sort_moves(moves: Moves, count: int, scratch: Scratch) -> None:
    """Set the order: by falling gain, then rows before columns, then lower indices first.

    This is a radix sort on the gains' bytes, as positive floats sort like their bits. It is
    stable, and five times as fast as Numba's stable sort.
    """
    bits, order, spare = viewed(moves.gains, np.int64), moves.order[:count], moves.spare[:count]
    for t in range(count):
        order[t] = t
        if count <= _FEW_MOVES:
            _insert(bits, order, t)
    for shift in range(_ROUNDING_BITS, 64 if count > _FEW_MOVES else 0, 16):
        _sort_by_byte(bits, shift, order, spare, scratch.places)
        _sort_by_byte(bits, shift + 8, spare, order, scratch.places)
