"""Upper bounds on the gains of a tile of items, which rule out most moves cheaply."""

import math

import numpy as np
from numba import int64, uint64

from plbicl._search.kernels.state import SIZE, SUM, Objective, Scratch, Side
from plbicl._search.kernels.sums import largest_entry, load_item, load_tile, scale_of
from plbicl._search.kernels.terms import GAUSSIAN, clip, envelope, xlog
from plbicl._utils.compilation import approximate, helper, inlined, vectorised
from plbicl._utils.types import Floats


@helper
def find_extremes(side: Side, other: Side, objective: Objective, scratch: Scratch) -> None:
    """For each cluster of the other side, bound the sum and the size that one item has in it."""
    cells, extremes = side.cells, scratch.extremes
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
        max_sum, max_size = scratch.extremes[0, l], scratch.extremes[1, l]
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
                scratch.envelopes[k * L + l, part] = parts[part]


@approximate
def bound_by_envelopes(side: Side, other: Side, scratch: Scratch, count: int) -> None:
    """For a tile of items, bound the gain of joining each cluster, and the loss of leaving.

    The change in each block's term is bounded through its envelope. That needs no logarithm and no
    division, and runs on vector instructions.
    """
    sums, sizes, envelopes = scratch.sums, scratch.sizes, scratch.envelopes
    K, L, _ = side.blocks.shape
    for l in range(L):
        load_tile(side, other, scratch, l, count)
        for k in range(K):
            block = envelopes[k * L + l]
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


@inlined
def _xlogx(table: Floats, x: float) -> float:
    return float(table[uint64(int64(x))] if x < len(table) else x * math.log(x))


@helper
def bound_by_counts(
    side: Side, other: Side, objective: Objective, scratch: Scratch, count: int
) -> None:
    """As `bound_by_envelopes`, but exactly, and from an item's non-zero sums alone.

    This is for Poisson counts where the size of block (k, l) is a product A_k B_l. With block sums
    S, the terms of cluster k add up to Σ_l S_kl log S_kl − S_k· log A_k − Σ_l S_kl (1 + log B_l).
    """
    (K, L, _), table, item, work = side.blocks.shape, objective.xlogx, side.item, scratch.margins
    blocks = scratch.envelopes  # S and S log S, with the K clusters side by side
    totals, old_margins, gains, logs = work[0], work[1], work[2], work[3]
    for k in range(K):
        totals[k] = 0.0
        for l in range(L):
            S = side.blocks[k, l, SUM]
            blocks[l * K + k, 0], blocks[l * K + k, 1], totals[k] = (
                S,
                _xlogx(table, S),
                totals[k] + S,
            )
        old_margins[k] = xlog(totals[k], side.moments[0, k])
    for l in range(L):
        logs[l] = 1 + xlog(1.0, max(other.moments[0, l], 1e-300))
    for t in range(count):
        i = int64(scratch.tile[t])
        own, scale, total, shared = int64(side.labels[i]), scale_of(side.cells, i), 0.0, 0.0
        load_item(side, other, i)
        for k in range(K):
            gains[k] = 0.0
        staying = 0.0
        for l in range(L if own >= 0 else 0):
            x = item[0, l]
            if x > 0:
                total, shared = total + x, shared + x * logs[l]
                for k in range(K):
                    block = blocks[uint64(l * K + k)]
                    gains[k] += _xlogx(table, block[0] + x) - block[1]
                staying += blocks[l * K + own, 1] - _xlogx(table, blocks[l * K + own, 0] - x)
        for k in range(K):
            sign = -1 if k == own else 1
            margin = xlog(totals[k] + sign * total, side.moments[0, k] + sign * scale)
            gain = staying if k == own else gains[k]
            scratch.bounds[k, t] = gain - sign * (margin - old_margins[k]) - shared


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
