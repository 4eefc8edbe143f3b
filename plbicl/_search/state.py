"""What the kernels read and write.

Rows and columns are both *lines*, and each of the two is a *side*. The kernels are written
for one side with m lines in K clusters, facing an other side with n lines in L clusters.
"""

from typing import Any, NamedTuple

import numpy as np

from plbicl._utils.types import Array, Floats, Integers

# Values of `Objective.signal`.
GO, INTERRUPTED, NOT_FINITE = range(3)

# So many lines' sums stay in the processor's cache while they meet every cluster.
_TILE = 256


class Objective(NamedTuple):
    """The function f to maximise by, and a signal that stops every kernel that shares it."""

    formula: int  # its position in `kernels.FORMULAS`
    parameter: float  # trials, size or shape
    low: float  # the range of the data, and so of every block's mean
    high: float
    smallest: float  # a block of a smaller size is empty
    address: int  # of a custom f, as a C function
    exact: bool  # whether sums of cells are free of rounding
    bounded: bool  # whether `kernels._envelope` bounds this f
    prune: bool  # whether sweeps may pass over lines that seem far from gaining
    logs: Floats  # log 0 (as 0), log 1, log 2, …, for Poisson or binomial counts; else empty
    signal: Integers


class Weights(NamedTuple):
    """For cells that differ in size: the parts of `Contributions` that belong to one side."""

    scales: Floats  # m
    offsets: Floats  # m
    sizes: Floats  # one for each stored value, or none


class ItemCells(NamedTuple):
    """The cells of one side, line after line.

    A stored value x is observed if x > hole. It then adds (x − centre + grid) − grid to a
    sum. Adding and subtracting the large number `rounder` rounds off the last few bits, so that
    all sums are exact: they do not drift, and do not depend on the order of the moves.
    """

    values: Array
    starts: Integers  # line i is values[starts[i] : starts[i + 1]]
    positions: Array  # if sparse, where on its line each value lies
    sparse: bool
    complete: bool  # whether no cell is missing
    usual_size: Any  # what a cell adds to a size unless it is stored: 1, or 0 for ratings
    missing_code: Any
    centre: Any
    rounder: Any
    weights: Weights | None  # then the values are what cells add to sums, and none is missing


class Side(NamedTuple):
    """A labelling of one side, and the statistics that make a move cheap."""

    cells: ItemCells
    labels: Integers  # m; −1 for a line without observed cells
    counts: Integers  # K: the lines in each cluster
    moments: Floats | None  # 2 × K, given weights: each cluster's Σ scale and Σ scale · offset
    fewest: int  # no cluster may hold fewer lines
    sums: Array  # L × m: each line's sum over each cluster of the other side
    extra_sizes: Integers  # L × m: its observed cells there, less the usual number
    block_sums: Floats  # K × L; the other side holds the transposes
    block_sizes: Floats
    block_terms: Floats  # size · f(sum / size)
    gain_bounds: Floats  # m: the most that each line could gain when last looked at, plus the drift
    bound_growth: Floats  # 1: how much hopes may rise in a sweep; ∞ to look at every line


class Moves(NamedTuple):
    """Room for one move of each line. Columns are numbered after the rows."""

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
    """Room for bounding the gains of a tile of lines."""

    tile: Array  # the lines
    sums: Floats
    sizes: Floats
    gain_bounds: Floats
    own: Floats  # K × tile: 1 for the line's own cluster, else 0
    bounds: Floats
    envelopes: Floats  # KL × 7
    places: Array  # 256, for sorting

    @classmethod
    def allocate(cls, K: int, L: int) -> "Scratch":
        sums, sizes, gain_bounds = np.empty((3, _TILE))
        own, bounds = np.empty((2, max(K, L), _TILE))
        tile, places = np.empty(_TILE, np.uint32), np.empty(256, np.uint32)
        return cls(tile, sums, sizes, gain_bounds, own, bounds, np.empty((K * L, 7)), places)
