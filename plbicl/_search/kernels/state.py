"""The data that the kernels read and write.

An *item* is a row or a column, and a *side* is all the rows or all the columns. The kernels are
written for one side with m items in K clusters, while the other has n items in L clusters.
"""

from typing import Any, NamedTuple

import numpy as np

from plbicl._matrix.packing import SUM_TYPES
from plbicl._utils.types import Array, Booleans, Floats, Integers

# Values of `Objective.signal`.
GO, INTERRUPTED, NOT_FINITE = range(3)

# The parts of a block. Its term is size · f(sum / size).
SUM, SIZE, TERM = range(3)

# The number of items in a tile, whose sums stay in the processor's cache while it meets each
# cluster.
TILE = 256


class Objective(NamedTuple):
    """The function f of the criterion, and a signal that stops every kernel that shares it."""

    formula: int  # its position in `kernels.FORMULAS`
    parameter: float  # trials, size or shape
    low: float  # the range of the data, and so of every block's mean
    high: float
    smallest: float  # a block of a smaller size is empty
    address: int  # of a custom f, as a C function
    exact: bool  # whether sums of cells are free of rounding
    bounded: bool  # whether `terms.envelope` bounds this f
    prune: bool  # whether sweeps may skip items whose gain bounds are negative
    greedy: bool  # whether sweeps move items in the order of memory, and not as the paper does
    logs: Floats  # log 0 (as 0), log 1, log 2, …, for Poisson or binomial counts; else empty
    xlogx: Floats  # 0 log 0, 1 log 1, …, if the bounds of `counts` apply; else empty
    signal: Integers


class ItemCells(NamedTuple):
    """The cells of a matrix, stored item by item for one side.

    A missing value is NaN, or the least integer of its type. Any other value x adds
    x − centre to a sum. Adding and subtracting the large number `rounder` drops the last few bits,
    so that all sums are exact and do not depend on the order of the moves.
    """

    values: Array  # as bytes, so that one compiled kernel serves every type
    width: int  # of a value: 1 or 2 bytes for integers, whose sums take twice that, or 8 for floats
    starts: Integers  # item i has the values from starts[i] to starts[i + 1]
    positions: Array  # if sparse, the index on the other side of each value
    sparse: bool
    complete: bool  # whether no value is missing
    uneven: bool  # whether the items have extra sizes
    usual_size: float  # the size of an unstored cell: 1 if it is a zero, 0 if missing
    centre: float
    rounder: float
    # With weights, exposure or offsets, the values are what cells add to sums, and none is missing.
    # The rest is this side's part of `Contributions`.
    weighted: bool
    shifted: bool  # whether either side has offsets
    largest_scale: float  # if not weighted, the usual size
    scales: Floats  # m, or none
    offsets: Floats
    sizes: Floats  # one for each stored value, or none

    @property
    def sum_type(self) -> np.dtype[Any]:
        return np.dtype(SUM_TYPES[self.width])


class Side(NamedTuple):
    """A labelling of one side, and the statistics that make a move cheap."""

    cells: ItemCells
    labels: Integers  # m; −1 for an item without observed cells
    counts: Integers  # K: the items in each cluster
    moments: Floats  # 2 × K: each cluster's Σ scale and Σ scale · offset; by default scales are 1
    fewest: int  # no cluster may hold fewer items
    sums: Array  # L × m, as bytes and padded: each item's sum over each cluster of the other side
    extra_sizes: Array  # the same for its size there, less the usual size
    item: Floats  # 2 × L: the sums and sizes of the item that is being moved
    blocks: Floats  # K × L × 3: sums, sizes and terms; the other side has a transposed view
    gain_bounds: Floats  # m: each item's last bound on its gain, plus the growth since then
    bound_growth: Floats  # 1: the assumed rise of a gain bound per sweep; ∞ examines every item


class Moves(NamedTuple):
    """Work arrays for one move of each item. Columns are numbered after the rows."""

    items: Integers
    targets: Integers  # while sums are being updated, the labels that they were made for
    gains: Floats
    order: Array
    spare: Array  # for sorting

    @classmethod
    def allocate(cls, count: int) -> "Moves":
        items, targets = np.empty((2, count), np.int32)
        order, spare = np.empty((2, count), np.uint32)
        return cls(items, targets, np.empty(count), order, spare)


class Climbs(NamedTuple):
    """Starts that one call of the kernel climbs from, and what it finds."""

    labels: Integers  # a row for each start: the labels of the rows, and then of the columns
    terms: Floats  # the KL terms of each end
    sweeps: Integers
    settled: Booleans  # whether the sweeps converged
    at_limit: Booleans  # whether some cluster is empty, or has the minimum size

    @classmethod
    def allocate(cls, count: int, items: int, blocks: int) -> "Climbs":
        labels, terms = np.empty((count, items), np.int32), np.empty((count, blocks))
        return cls(labels, terms, np.empty(count, np.int64), *np.empty((2, count), bool))


class Scratch(NamedTuple):
    """Work arrays for bounding the gains of a tile of items."""

    tile: Array  # the items
    candidates: Array  # the places in the tile of those that may gain
    sums: Floats
    sizes: Floats
    gain_bounds: Floats
    own: Floats  # K × tile: 1 for the item's own cluster, else 0
    bounds: Floats
    by_block: Floats  # what `bounds` or `counts` prepares for each block
    by_cluster: Floats
    places: Array  # 256, for sorting

    @classmethod
    def allocate(cls, K: int, L: int) -> "Scratch":
        tile, candidates = np.empty((2, TILE), np.uint32)
        sums, sizes, gain_bounds = np.empty((3, TILE))
        own, bounds = np.empty((2, max(K, L), TILE))
        by_block, by_cluster = np.empty((10, K * L)), np.empty((6, max(K, L)))
        places = np.empty(256, np.uint32)
        return cls(
            tile, candidates, sums, sizes, gain_bounds, own, bounds, by_block, by_cluster, places
        )
