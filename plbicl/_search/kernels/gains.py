"""The exact gain of moving an item, and the move itself."""

from typing import cast

import numpy as np
from numba import int64, uint64

from plbicl._search.kernels.intrinsics import viewed
from plbicl._search.kernels.state import SIZE, SUM, TERM, Moves, Objective, Scratch, Side
from plbicl._search.kernels.sums import count_item, load_item
from plbicl._search.kernels.terms import larger, term
from plbicl._utils.compilation import helper, inlined

# A gain counts only above this share of its terms' magnitude, which is about ten rounding errors.
ROUNDING = 2e-15

# Gains that differ by less than this many rounding errors may tie.
_TIE_MARGIN = 100

# NumPy scalars, since Numba compiles a function anew for each Python constant it is given.
LEAVE, JOIN = cast(int, np.int64(-1)), cast(int, np.int64(1))
TRY, COMMIT = SINGLY, IN_PAIRS = cast(bool, np.False_), cast(bool, np.True_)


@helper
def _sum_without(side: Side, i: int, k: int, l: int) -> float:
    total, sums = 0.0, viewed(side.sums, np.float64)
    for item in range(len(side.labels)):
        if side.labels[item] == k and item != i:
            total += sums[l, item]
    return total


@inlined
def _change(
    side: Side, objective: Objective, i: int, k: int, sign: int, commit: bool
) -> tuple[float, float]:
    """The gain of cluster k if the loaded item i joins or leaves it, and its rounding error."""
    gain, magnitude, item, blocks = 0.0, 0.0, side.item, side.blocks[uint64(k)]
    cancels = not objective.exact and sign < 0
    for l in range(item.shape[1]):
        total, size = blocks[l, SUM] + sign * item[0, l], blocks[l, SIZE] + sign * item[1, l]
        if cancels and total < blocks[l, SUM] / 2:
            total = _sum_without(side, i, k, l)  # subtraction may have cancelled every digit
        before, after = blocks[l, TERM], term(objective, total, size)
        gain += after - before
        magnitude += abs(after) + abs(before)
        if commit:
            blocks[l, SUM], blocks[l, SIZE], blocks[l, TERM] = total, size, after
    return gain, ROUNDING * magnitude


@helper
def _rate(side: Side, objective: Objective, i: int, k: int, sign: int) -> tuple[float, float]:
    return _change(side, objective, i, k, sign, TRY)


@inlined
def best_move(
    side: Side, other: Side, objective: Objective, scratch: Scratch, t: int
) -> tuple[int, float]:
    """The first cluster that the tile's item t gains most by joining, or −1, and the gain."""
    i, bounds = int64(scratch.tile[t]), scratch.bounds
    source, K = int64(side.labels[i]), len(side.counts)
    load_item(side, other, i)
    leave, leave_error = _change(side, objective, i, source, LEAVE, TRY)
    # The gain of the cluster with the highest bound rules out most of the others.
    likeliest, highest = int64(-1), -leave
    for k in range(K):
        bound = -np.inf if k == source else bounds[k, uint64(t)]
        likeliest, highest = k if bound > highest else likeliest, larger(bound, highest)
    best, best_gain = -1, 0.0
    if likeliest < 0:
        return best, best_gain
    known = _change(side, objective, i, likeliest, JOIN, TRY)
    least = known[0] - _TIE_MARGIN * (leave_error + known[1])
    for k in range(K):
        bound = -np.inf if k == source else bounds[k, uint64(t)]
        if k != likeliest and (bound < least or leave + bound <= best_gain):
            continue
        join, join_error = known if k == likeliest else _rate(side, objective, i, k, JOIN)
        if leave + join > best_gain + leave_error + join_error:
            best, best_gain = k, leave + join
    return best, best_gain


@helper
def relabel(side: Side, objective: Objective, i: int, target: int) -> tuple[float, float]:
    """Move the loaded item i, but not its cells. Return the gain and its rounding error."""
    source = int64(side.labels[uint64(i)])
    leave, leave_error = _change(side, objective, i, source, LEAVE, COMMIT)
    join, join_error = _change(side, objective, i, target, JOIN, COMMIT)
    count_item(side, i, source, LEAVE)
    count_item(side, i, target, JOIN)
    side.labels[uint64(i)] = target
    return leave + join, leave_error + join_error


@helper
def rate_moves(rows: Side, columns: Side, objective: Objective, moves: Moves) -> None:
    """Fill in the gain that each of the moves would have alone."""
    for t in range(len(moves.items)):
        side, other, i = locate(rows, columns, int64(moves.items[t]))
        load_item(side, other, i)
        leave = _rate(side, objective, i, int64(side.labels[i]), LEAVE)[0]
        join = _rate(side, objective, i, int64(moves.targets[t]), JOIN)[0]
        moves.gains[t] = leave + join


@inlined
def locate(rows: Side, columns: Side, item: int) -> tuple[Side, Side, int]:
    """The side of an item of `Moves`, the other side, and the item's index on its own."""
    m = len(rows.labels)
    return (rows, columns, item) if item < m else (columns, rows, item - m)
