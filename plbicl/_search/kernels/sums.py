"""The sums of items and blocks. All that depends on the type of the cells is here.

A loop over cells or items is compiled for each type, and `ItemCells.width` chooses among them.
"""

from typing import Any

import numpy as np
from numba import int64, uint64
from numpy import float64, int8, int16, int32

from plbicl._search.kernels.intrinsics import viewed
from plbicl._search.kernels.state import (
    GO,
    SIZE,
    SUM,
    TERM,
    TILE,
    ItemCells,
    Objective,
    Scratch,
    Side,
)
from plbicl._search.kernels.terms import larger, term
from plbicl._utils.compilation import helper, inlined, vectorised
from plbicl._utils.types import Array, Floats, Integers

# The sums of more items than this overflow the processor's nearest caches, so that each sparse
# cell that moves waits for memory. If over this share move, counting all afresh in order is faster.
_CACHED_ITEMS, _MOST_MOVED = 30_000, 0.2


# Reading the sums of items


@inlined
def _read(table: Array, width: int, l: int, i: int) -> float:
    place = uint64(l), uint64(i)  # unsigned, or Numba checks for an index from the end
    if width == 1:
        return float(viewed(table, int16)[place])
    if width == 2:
        return float(viewed(table, int32)[place])
    return float(viewed(table, float64)[place])


@inlined
def scale_of(cells: ItemCells, i: int) -> float:
    return float(cells.scales[uint64(i)] if cells.weighted else cells.usual_size)


@helper
def load_item(side: Side, other: Side, i: int) -> None:
    """Put item i's sum and size in each cluster of the other side into ``side.item``."""
    cells, item, moments, sums = side.cells, side.item, other.moments, side.sums
    scale, width, L = scale_of(cells, i), cells.width, item.shape[1]
    for l in range(L):
        item[0, l], item[1, l] = _read(sums, width, l, i), scale * moments[0, l]
    for l in range(L if cells.uneven else 0):
        item[1, l] += _read(side.extra_sizes, width, l, i)
    for l in range(L if cells.shifted else 0):
        item[0, l] -= scale * (cells.offsets[i] * moments[0, l] + moments[1, l])


@inlined
def _add_entries(line: Array, tile: Array, count: int, totals: Floats) -> None:
    first = uint64(tile[0])
    if tile[count - 1] - tile[0] < count:  # without gaps, the loads are vectorised too
        for t in range(count):
            totals[t] += line[first + uint64(t)]
    else:
        for t in range(count):
            totals[t] += line[tile[t]]


@vectorised
def _add_tile(table: Array, width: int, l: int, tile: Array, count: int, totals: Floats) -> None:
    if width == 1:
        _add_entries(viewed(table, int16)[l], tile, count, totals)
    elif width == 2:
        _add_entries(viewed(table, int32)[l], tile, count, totals)
    else:
        _add_entries(viewed(table, float64)[l], tile, count, totals)


@vectorised
def load_tile(side: Side, other: Side, scratch: Scratch, l: int, count: int) -> None:
    """Put the sums and sizes of the tile's items in cluster l of the other side into scratch."""
    cells, tile, sums, sizes = side.cells, scratch.tile, scratch.sums, scratch.sizes
    weight, offset_weight = other.moments[0, l], other.moments[1, l]
    scales, offsets, usual = cells.scales, cells.offsets, cells.usual_size * weight
    for t in range(count):
        sums[t], sizes[t] = 0.0, usual
    for t in range(count if cells.weighted else 0):
        sizes[t] = scales[tile[t]] * weight
    for t in range(count if cells.shifted else 0):
        sums[t] = -scales[tile[t]] * (offsets[tile[t]] * weight + offset_weight)
    _add_tile(side.sums, cells.width, l, tile, count, sums)
    if cells.uneven:
        _add_tile(side.extra_sizes, cells.width, l, tile, count, sizes)


@inlined
def _largest_entry(line: Array, m: int) -> float:
    largest = line[0]
    for i in range(m):
        largest = line[i] if line[i] > largest else largest
    return float(largest)


@vectorised
def largest_entry(table: Array, width: int, l: int, m: int) -> float:
    """The largest of the m items' sums, or extra sizes, in cluster l of the other side."""
    if width == 1:
        return _largest_entry(viewed(table, int16)[l], m)
    if width == 2:
        return _largest_entry(viewed(table, int32)[l], m)
    return _largest_entry(viewed(table, float64)[l], m)


# Updating them


@inlined
def _move_values(
    cells: ItemCells, i: int, other: Side, source: int, target: int, missing_code: Any, kind: Any
) -> None:
    start, stop = uint64(cells.starts[i]), uint64(cells.starts[i + 1])
    values, leaves = viewed(cells.values, missing_code)[start:stop], source >= 0
    sums, extra_sizes = viewed(other.sums, kind), viewed(other.extra_sizes, kind)
    old, new = sums[uint64(source * leaves)], sums[uint64(target)]
    old_sizes, new_sizes = extra_sizes[uint64(source * leaves)], extra_sizes[uint64(target)]
    shift, rounder, complete = (
        kind(cells.rounder - cells.centre),
        kind(cells.rounder),
        cells.complete,
    )
    if cells.sparse:
        positions, usual = cells.positions[start:stop], kind(cells.usual_size)
        for s in range(len(values)):
            x, j = values[s], positions[s]
            amount = (x + shift) - rounder if x > missing_code else 0
            new[j] += amount
            if leaves:
                old[j] -= amount
            if not complete:
                new_sizes[j] += (x > missing_code) - usual
                old_sizes[j] -= leaves * ((x > missing_code) - usual)
    # The dense loops have no branches, so that they run on vector instructions.
    elif leaves:
        for j in range(len(values)):
            amount = (values[j] + shift) - rounder if values[j] > missing_code else 0
            old[j] -= amount
            new[j] += amount
        for j in range(0 if complete else len(values)):
            missing = not values[j] > missing_code
            old_sizes[j] += missing
            new_sizes[j] -= missing
    else:
        for j in range(len(values)):
            new[j] += (values[j] + shift) - rounder if values[j] > missing_code else 0
        for j in range(0 if complete else len(values)):
            new_sizes[j] -= not values[j] > missing_code


@helper
def _move_sizes(cells: ItemCells, i: int, other: Side, source: int, target: int) -> None:
    start, stop = cells.starts[i], cells.starts[i + 1]
    sizes, positions, sparse = cells.sizes[start:stop], cells.positions[start:stop], cells.sparse
    extra_sizes = viewed(other.extra_sizes, float64)
    old, new, leaves = extra_sizes[source], extra_sizes[target], source >= 0
    for s in range(len(sizes)):
        j = uint64(positions[s]) if sparse else uint64(s)
        new[j] += sizes[s]
        if leaves:
            old[j] -= sizes[s]


@vectorised
def move_cells(cells: ItemCells, i: int, other: Side, source: int, target: int) -> None:
    """In the other side's sums, move the cells of item i from ``source`` (or −1) to ``target``."""
    if cells.width == 1:
        _move_values(cells, i, other, source, target, int8(-(2**7)), int16)
    elif cells.width == 2:
        _move_values(cells, i, other, source, target, int16(-(2**15)), int32)
    else:
        _move_values(cells, i, other, source, target, -np.inf, float64)
    if len(cells.sizes):
        _move_sizes(cells, i, other, source, target)


@inlined
def _value_at(cells: ItemCells, s: int) -> float:
    """A stored value, or NaN if it is missing."""
    if cells.width == 8:
        return float(viewed(cells.values, float64)[s])
    x = viewed(cells.values, int8)[s] if cells.width == 1 else viewed(cells.values, int16)[s]
    return np.nan if x == -(2**7 if cells.width == 1 else 2**15) else float(x)


@inlined
def _write(table: Array, width: int, l: int, i: int, value: float) -> None:
    if width == 1:
        viewed(table, int16)[l, i] = value
    elif width == 2:
        viewed(table, int32)[l, i] = value
    else:
        viewed(table, float64)[l, i] = value


@inlined
def _recount_item(side: Side, labels: Integers, i: int) -> None:
    """Compute the sums of item i of a sparse matrix from its cells and the other side's labels."""
    cells, sums, extra_sizes = side.cells, side.item[0], side.item[1]
    positions, centre, rounder, uneven = cells.positions, cells.centre, cells.rounder, cells.uneven
    for l in range(len(sums)):
        sums[l] = extra_sizes[l] = 0.0
    for s in range(uint64(cells.starts[i]), uint64(cells.starts[i + 1])):
        x, l = _value_at(cells, s), labels[positions[s]]
        if l >= 0 and x > -np.inf:
            sums[uint64(l)] += (x + (rounder - centre)) - rounder
        if l >= 0 and uneven:
            extra = cells.sizes[s] if cells.weighted else (x > -np.inf) - cells.usual_size
            extra_sizes[uint64(l)] += extra
    for l in range(len(sums)):
        _write(side.sums, cells.width, l, i, sums[l])
        if uneven:
            _write(side.extra_sizes, cells.width, l, i, extra_sizes[l])


@inlined
def _moved_share(side: Side, counted: Integers) -> float:
    """The share of the stored cells whose item has another label than when it was counted."""
    labels, starts, moved = side.labels, side.cells.starts, int64(0)
    for i in range(len(labels)):
        moved += (starts[i + 1] - starts[i]) * (labels[i] != counted[i])
    return float(moved / (1 + len(side.cells.positions)))


@helper
def update_sums(side: Side, other: Side, objective: Objective, counted: Integers) -> None:
    """Update the other side's sums, which were made for the ``counted`` labels of this side."""
    cells, labels, signal = side.cells, side.labels, objective.signal
    scattered = cells.sparse and len(other.labels) > larger(len(labels), _CACHED_ITEMS)
    if scattered and _moved_share(side, counted) > _MOST_MOVED:
        for j in range(len(other.labels)):
            if signal[0] == GO:
                _recount_item(other, labels, j)
        return
    for i in range(len(labels)):
        if labels[i] != counted[i] and labels[i] >= 0 and signal[0] == GO:
            move_cells(cells, i, other, int64(counted[i]), int64(labels[i]))


# The sums of clusters and blocks


@inlined
def count_item(side: Side, i: int, k: int, sign: int) -> None:
    """Add item i to the count and the moments of cluster k, or take it away."""
    cells = side.cells
    scale = sign * (cells.scales[i] if cells.weighted else 1.0)
    side.counts[uint64(k)] += sign
    side.moments[0, uint64(k)] += scale
    if cells.shifted:
        side.moments[1, k] += scale * cells.offsets[i]


@helper
def _tally_blocks(rows: Side, columns: Side, objective: Objective, scratch: Scratch) -> None:
    labels, blocks, sums, sizes = rows.labels, rows.blocks, scratch.sums, scratch.sizes
    K, L, _ = blocks.shape
    for k in range(K):
        for l in range(L):
            blocks[k, l, SUM] = blocks[k, l, SIZE] = 0.0
    for first in range(0, len(labels), TILE):
        count = TILE if first + TILE < len(labels) else len(labels) - first
        for t in range(count):
            scratch.tile[t] = first + t
        for l in range(L):
            load_tile(rows, columns, scratch, l, count)
            for t in range(count):
                if labels[first + t] >= 0:
                    blocks[uint64(labels[first + t]), l, SUM] += sums[t]
                    blocks[uint64(labels[first + t]), l, SIZE] += sizes[t]
    for k in range(K):
        for l in range(L):
            blocks[k, l, TERM] = term(objective, blocks[k, l, SUM], blocks[k, l, SIZE])


@helper
def tally(
    rows: Side, columns: Side, objective: Objective, scratch: Scratch, counted: Integers
) -> None:
    """Update all statistics to the labels.

    The items' sums were made for the ``counted`` labels: those of the rows, and then the columns.
    """
    side, other = rows, columns
    for first in (0, len(rows.labels)):
        labels = side.labels
        for k in range(len(side.counts)):
            side.counts[k], side.moments[0, k], side.moments[1, k] = 0, 0.0, 0.0
        for i in range(len(labels)):
            if labels[i] >= 0:
                count_item(side, i, int64(labels[i]), int64(1))
        update_sums(side, other, objective, counted[first:])
        side, other = other, side
    if objective.signal[0] == GO:  # partial sums could index past the table of logarithms
        _tally_blocks(rows, columns, objective, scratch)
