"""The two sweeps: the paper's, after Kernighan and Lin, and a greedy one in the order of memory."""

import numpy as np
from numba import int64, uint64

from plbicl._search.kernels import bounds, counts
from plbicl._search.kernels.gains import SINGLY, best_move, locate, relabel
from plbicl._search.kernels.intrinsics import prefetch
from plbicl._search.kernels.sorting import sort_moves
from plbicl._search.kernels.state import GO, TILE, Moves, Objective, Scratch, Side
from plbicl._search.kernels.sums import load_item, move_cells, update_sums
from plbicl._search.kernels.terms import larger
from plbicl._utils.compilation import helper, inlined, vectorised
from plbicl._utils.types import Integers

# A greedy sweep prepares its bounds again once it has made this many moves. Until then they may
# miss a move, but not in the last sweep, which makes none.
_MOVES_PER_PREPARATION = 64
# With more sums than this for each stored cell, many are 0, and their envelopes are loose.
_SPARSE_SUMS = 0.3


# Step 1: the best move of each item


@vectorised
def _fill_tile(side: Side, scratch: Scratch, i: int) -> tuple[int, int]:
    """Fill the tile with items from i on whose bound is positive. Return how many, and next i."""
    tile, gain_bounds, growth, m = (
        scratch.tile,
        side.gain_bounds,
        side.bound_growth[0],
        len(side.labels),
    )
    if growth == np.inf:
        count = m - i if m - i < TILE else TILE
        for t in range(count):
            tile[t] = i + t
        return count, i + count
    count = 0
    while i < m and count < TILE:
        bound = gain_bounds[uint64(i)] = gain_bounds[uint64(i)] + growth
        tile[uint64(count)] = i
        count += bound > 0
        i += 1
    return count, i


@vectorised
def _list_candidates(side: Side, objective: Objective, scratch: Scratch, count: int) -> int:
    """Keep the bounds of the tile's items, list the places of the positive ones, and count them."""
    tile, candidates, tile_bounds = scratch.tile, scratch.candidates, scratch.gain_bounds
    gain_bounds, bounded, found = side.gain_bounds, objective.bounded, 0
    for t in range(count):
        bound = gain_bounds[tile[t]] = tile_bounds[t] if bounded else np.inf
        candidates[uint64(found)] = t
        found += not bound <= 0
    return found


@inlined
def _are_single(counts: Integers) -> bool:
    largest = 0
    for count in counts:
        largest = larger(largest, count)
    return largest <= 1


@helper
def _bound_tile(
    side: Side, other: Side, objective: Objective, scratch: Scratch, count: int, prepare: bool
) -> None:
    """Bound the gains of the tile's items. ``prepare`` takes account of the blocks as they are."""
    sums_per_cell = len(side.labels) * len(other.counts) / (1 + len(side.cells.positions))
    if len(objective.xlogx) > 0 and sums_per_cell > _SPARSE_SUMS:
        if prepare:
            counts.prepare(side, other, objective, scratch)
        for t in range(count):
            counts.bound_gains(side, other, objective, scratch, t)
    else:
        if prepare:
            bounds.fit_envelopes(side, objective, scratch)
        bounds.bound_by_envelopes(side, other, scratch, count)
    bounds.bound_best_gains(scratch, len(side.counts), count)


@inlined
def _rate_candidate(
    side: Side, other: Side, objective: Objective, scratch: Scratch, place: int
) -> tuple[int, int, float]:
    """A candidate item, its best cluster or −1 if it must stay, and its gain."""
    t = int64(scratch.candidates[place])
    i = int64(scratch.tile[t])
    if (
        side.labels[i] < 0
        or side.counts[side.labels[i]] <= side.fewest
        or objective.signal[0] != GO
    ):
        return i, -1, 0.0
    target, gain = best_move(side, other, objective, scratch, t)
    return i, target, gain


@inlined
def _append(moves: Moves, place: int, item: int, target: int, gain: float) -> None:
    moves.items[place], moves.targets[place], moves.gains[place] = item, target, gain


@helper
def _find_moves(
    side: Side,
    other: Side,
    objective: Objective,
    scratch: Scratch,
    moves: Moves,
    listed: int,
    first: int,
) -> int:
    """Find each item's gaining move, and return their number.

    A greedy sweep relabels the item at once. The paper's appends the move to those ``listed``, and
    numbers the items from ``first``.
    """
    looked = found = int64(0)
    total, prepared_at = 0.0, int64(-1)
    if _are_single(side.counts):  # any move would merge two clusters, which never gains
        looked = len(side.labels)
    while looked < len(side.labels) and objective.signal[0] == GO:
        count, looked = _fill_tile(side, scratch, looked)
        bounds.clear_bounds(side, scratch, count, 0.0 if objective.bounded else np.inf)
        if objective.bounded and count:
            if prepared_at < 0:
                bounds.find_extremes(side, other, objective, scratch)
            stale = objective.greedy and found > prepared_at + _MOVES_PER_PREPARATION
            _bound_tile(side, other, objective, scratch, count, prepared_at < 0 or stale)
            prepared_at = found if prepared_at < 0 or stale else prepared_at
        for place in range(_list_candidates(side, objective, scratch, count)):
            i, target, gain = _rate_candidate(side, other, objective, scratch, place)
            if target < 0:
                continue
            if objective.greedy:
                relabel(side, objective, i, target)
            else:
                _append(moves, listed + found, first + i, target, gain)
            found, total = found + 1, total + gain
    # These items did not gain before, so their mean gain is about half of the growth per sweep.
    side.bound_growth[0] = 2 * total / found if found else 0.0
    return int(found)


# Step 2 is in `sorting`. Steps 3 and 4: make the moves, and keep them up to the peak


@inlined
def _look_ahead(rows: Side, columns: Side, moves: Moves, count: int, place: int, way: int) -> None:
    """Prefetch the data of coming moves, in three stages. The processor cannot predict them."""
    order = moves.order
    if not 0 <= place + 12 * way < count:
        return
    prefetch(moves.items, int64(order[uint64(place + 12 * way)]))
    prefetch(moves.targets, int64(order[uint64(place + 12 * way)]))
    side, _, i = locate(rows, columns, int64(moves.items[order[uint64(place + 6 * way)]]))
    prefetch(side.cells.starts, i)
    side, _, i = locate(rows, columns, int64(moves.items[order[uint64(place + 2 * way)]]))
    cells, (L, length) = side.cells, side.sums.shape
    start = cells.starts[uint64(i)]
    prefetch(side.labels, i)
    for l in range(L):
        prefetch(side.sums, l * length + i * (8 if cells.width == 8 else 2 * cells.width))
    for offset in range(0, 256, 64):
        prefetch(cells.values, start * cells.width + offset)
        if cells.sparse:
            prefetch(cells.positions, start + offset // 4)


@helper
def apply_moves(
    rows: Side, columns: Side, objective: Objective, moves: Moves, count: int, paired: bool
) -> int:
    """Make ``count`` moves in order, undo those after the peak gain, and return how many stay.

    A single move is skipped if its cluster has the minimum size. Paired moves are swaps, and are
    kept or undone together.
    """
    gained, peak, kept = 0.0, 0.0, 0
    # Forwards and then back, in one loop: a second would double the time to compile.
    for step in range(2 * count):
        undoing = step >= count
        place = 2 * count - 1 - step if undoing else step
        if place < kept or objective.signal[0] != GO:
            break
        _look_ahead(rows, columns, moves, count, place, -1 if undoing else 1)
        t = moves.order[place]
        (side, other, i), target = (
            locate(rows, columns, int64(moves.items[t])),
            int64(moves.targets[t]),
        )
        source = moves.targets[t] = int64(side.labels[i])  # to undo the move
        if source == target or (side.counts[source] <= side.fewest and not (paired or undoing)):
            continue
        load_item(side, other, i)
        gain, error = relabel(side, objective, i, target)
        move_cells(side.cells, i, other, source, target)
        gained += gain
        if not undoing and gained > peak + error and not (paired and step % 2 == 0):
            peak, kept = gained, step + 1
    return kept


# The search


@helper
def sweep(
    rows: Side,
    columns: Side,
    objective: Objective,
    scratch: Scratch,
    moves: Moves,
    most_sweeps: int,
    most_moves: int,
) -> tuple[int, bool]:
    """Sweep until no move gains. Return the number of sweeps, and whether it converged."""
    for done in range(most_sweeps):
        unpruned = not objective.prune or rows.bound_growth[0] == np.inf
        if unpruned:
            rows.bound_growth[0] = columns.bound_growth[0] = np.inf
        side, other, count = rows, columns, int64(0)
        for first in (0, len(rows.labels)):
            labels, counted = side.labels, moves.targets
            for i in range(len(labels) if objective.greedy else 0):
                counted[i] = labels[i]
            found = _find_moves(side, other, objective, scratch, moves, count, first)
            if objective.greedy and found:  # one side's moves do not change its own items' sums
                update_sums(side, other, objective, counted)
            side, other, count = other, side, count + found
        if not objective.greedy:
            sort_moves(moves, count, scratch)
            count = count if count < most_moves else most_moves
            count = apply_moves(rows, columns, objective, moves, count, SINGLY)
        if count == 0:
            if unpruned:
                return done + 1, True
            rows.bound_growth[0] = np.inf
    return most_sweeps, False
