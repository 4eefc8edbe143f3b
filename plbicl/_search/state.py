"""The data that the kernels read and write.

An *item* is a row or a column, and a *side* is all the rows or all the columns. The kernels are
written for one side with m items in K clusters, while the other has n items in L clusters.
"""

from typing import Any, NamedTuple

import numpy as np

from plbicl._utils.types import Array, Floats, Integers

# Values of `Objective.signal`.
GO, INTERRUPTED, NOT_FINITE = range(3)

# The number of items in a tile, whose sums stay in the processor's cache while it meets each
# cluster.
_TILE = 256


class Objective(NamedTuple):
    """The function f of the criterion, and a signal that stops every kernel that shares it."""

    formula: int  # its position in `kernels.FORMULAS`
    parameter: float  # trials, size or shape
    low: float  # the range of the data, and so of every block's mean
    high: float
    smallest: float  # a block of a smaller size is empty
    address: int  # of a custom f, as a C function
    exact: bool  # whether sums of cells are free of rounding
    bounded: bool  # whether `kernels._envelope` bounds this f
    prune: bool  # whether sweeps may skip items whose gain bounds are negative
    logs: Floats  # log 0 (as 0), log 1, log 2, …, for Poisson or binomial counts; else empty
    signal: Integers


class Weights(NamedTuple):
    """One side's part of `Contributions`, for cells with weights, exposure or offsets."""

    scales: Floats  # m
    offsets: Floats  # m
    sizes: Floats  # one for each stored value, or none


class ItemCells(NamedTuple):
    """The cells of a matrix, stored item by item for one side.

    A stored value x is observed if x > missing_code. It then adds (x − centre + rounder) − rounder
    to a sum. Adding and subtracting the large number `rounder` drops the last few bits, so that all
    sums are exact and do not depend on the order of the moves.
    """

    values: Array
    starts: Integers  # item i is values[starts[i] : starts[i + 1]]
    positions: Array  # if sparse, the index on the other side of each value
    sparse: bool
    complete: bool  # whether no cell is missing
    usual_size: Any  # the size of an unstored cell: 1 if it is a zero, 0 if missing
    missing_code: Any
    centre: Any
    rounder: Any
    weights: Weights | None  # then the values are what cells add to sums, and none is missing


class Side(NamedTuple):
    """A labelling of one side, and the statistics that make a move cheap."""

    cells: ItemCells
    labels: Integers  # m; −1 for an item without observed cells
    counts: Integers  # K: the items in each cluster
    moments: Floats | None  # 2 × K, given weights: each cluster's Σ scale and Σ scale · offset
    fewest: int  # no cluster may hold fewer items
    sums: Array  # L × m: each item's sum over each cluster of the other side
    extra_sizes: Integers  # L × m: its observed cells there, less the usual number
    block_sums: Floats  # K × L; the other side holds the transposes
    block_sizes: Floats
    block_terms: Floats  # size · f(sum / size)
    gain_bounds: Floats  # m: each item's last bound on its gain, plus the growth since then
    bound_growth: Floats  # 1: the assumed rise of a gain bound per sweep; ∞ examines every item


class Moves(NamedTuple):
    """Work arrays for one move of each item. Columns are numbered after the rows."""

    items: Integers
    targets: Integers
    gains: Floats
    order: Array
    spare: Array  # for sorting

    @classmethod
    def allocate(cls, count: int) -> "Moves":
        items, targets = np.empty((2, count), np.int32)
        order, spare = np.empty((2, count), np.uint32)
        return cls(items, targets, np.empty(count), order, spare)


class Scratch(NamedTuple):
    """Work arrays for bounding the gains of a tile of items."""

    tile: Array  # the items
    sums: Floats
    sizes: Floats
    gain_bounds: Floats
    own: Floats  # K × tile: 1 for the item's own cluster, else 0
    bounds: Floats
    envelopes: Floats  # KL × 7
    places: Array  # 256, for sorting

    @classmethod
    def allocate(cls, K: int, L: int) -> "Scratch":
        sums, sizes, gain_bounds = np.empty((3, _TILE))
        own, bounds = np.empty((2, max(K, L), _TILE))
        tile, places = np.empty(_TILE, np.uint32), np.empty(256, np.uint32)
        return cls(tile, sums, sizes, gain_bounds, own, bounds, np.empty((K * L, 7)), places)
