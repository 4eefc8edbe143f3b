"""Upper bounds on the gains of a tile of items, which rule out most moves cheaply."""

import numpy as np
from numba import uint64

from plbicl._search.kernels.state import SIZE, SUM, Objective, Scratch, Side
from plbicl._search.kernels.sums import largest_entry, load_tile
from plbicl._search.kernels.terms import GAUSSIAN, clip, envelope
from plbicl._utils.compilation import approximate, helper, vectorised


@helper
def find_extremes(side: Side, other: Side, objective: Objective, scratch: Scratch) -> None:
    """For each cluster of the other side, bound the sum and the size that one item has in it."""
    cells, extremes = side.cells, scratch.by_cluster
    for l in range(len(other.counts)):
        extremes[0, l], extremes[1, l] = 0.0, cells.largest_scale * other.moments[0, l]
        if objective.formula != GAUSSIAN:
            extremes[0, l] = largest_entry(side.sums, cells.width, l, len(side.labels))
        if cells.uneven:
            extremes[1, l] += largest_entry(side.extra_sizes, cells.width, l, len(side.labels))


@helper
def fit_envelopes(side: Side, objective: Objective, scratch: Scratch) -> None:
    K, L, _ = side.blocks.shape
    for l in range(L):
        max_sum, max_size = scratch.by_cluster[0, l], scratch.by_cluster[1, l]
        for k in range(K):
            N = side.blocks[k, l, SIZE]
            mu, value, slope, curvature, least, most = envelope(
                objective, side.blocks[k, l, SUM], N, max_sum, max_size
            )
            # The curvature is divided by the block's new size, which is at least this, or 0.
            joining = curvature / clip(N, objective.smallest, np.inf)
            leaving = curvature / clip(N - max_size, objective.smallest, np.inf)
            parts = mu, value, slope, joining, joining + leaving, least, most
            for part in range(len(parts)):
                scratch.by_block[part, l * K + k] = parts[part]


@approximate
def bound_by_envelopes(side: Side, other: Side, scratch: Scratch, count: int) -> None:
    """For a tile of items, bound the gain of joining each cluster, and the loss of leaving.

    The change in each block's term is bounded through its envelope. That needs no logarithm and no
    division, and runs on vector instructions.
    """
    sums, sizes = scratch.sums, scratch.sizes
    K, L, _ = side.blocks.shape
    for l in range(L):
        load_tile(side, other, scratch, l, count)
        for k in range(K):
            block = scratch.by_block[:, uint64(l * K + k)]
            mu, value, slope, curvature = block[0], block[1], block[2], block[3]
            own_curvature, least, most = block[4], block[5], block[6]
            own, bounds = scratch.own[k], scratch.bounds[k]
            # Beyond a count of 100, clipping would change little.
            steep = not 0 < curvature < 0.01
            for t in range(count):
                excess = sums[t] - sizes[t] * mu
                chord = slope + excess * (curvature - own[t] * own_curvature)
                if steep:
                    chord = clip(chord, least, most)
                bounds[t] = bounds[t] + sizes[t] * value + excess * chord


@vectorised
def clear_bounds(side: Side, scratch: Scratch, count: int, value: float) -> None:
    tile, labels, own_labels = scratch.tile, side.labels, scratch.sizes
    for t in range(count):
        own_labels[t] = labels[tile[t]]
    for k in range(len(side.counts)):
        own, bounds = scratch.own[k], scratch.bounds[k]
        for t in range(count):
            own[t], bounds[t] = own_labels[t] == k, value


@vectorised
def bound_best_gains(scratch: Scratch, K: int, count: int) -> None:
    """Bound the best gain of each item in the tile: that of leaving plus the best of joining."""
    stay, gain_bounds = scratch.sums, scratch.gain_bounds
    for t in range(count):
        stay[t], gain_bounds[t] = 0.0, -np.inf
    for k in range(K):
        own, bounds = scratch.own[k], scratch.bounds[k]
        for t in range(count):
            is_own, bound, best = own[t], bounds[t], gain_bounds[t]
            join = -np.inf if is_own > 0 else bound
            stay[t] += is_own * bound
            gain_bounds[t] = join if join > best else best
    for t in range(count):
        gain_bounds[t] -= stay[t]
