"""Tight bounds on the gains of sparse Poisson counts, from an item's non-zero sums alone.

They need the size of block (k, l) to be a product A_k B_l. With the block sums S, the terms of
cluster k then add up to Σ_l S_kl log S_kl − S_k· log A_k − Σ_l S_kl (1 + log B_l).
"""

import math

import numpy as np
from numba import int64, uint64

from plbicl._search.kernels.state import SUM, Objective, Scratch, Side
from plbicl._search.kernels.sums import load_item, scale_of
from plbicl._search.kernels.terms import larger, xlog
from plbicl._utils.compilation import helper, inlined, vectorised
from plbicl._utils.types import Floats

_LARGEST_KEPT = 8  # the rises for a larger count are not kept
# The lines of `Scratch.by_block`: S, then the rise in S log S if 1, 2, … is added, and S log S.
_SUMS, _TERMS = 0, _LARGEST_KEPT + 1
# The lines of `Scratch.by_cluster`: S_k·, A_k, log A_k, 1 + log B_l, and one item's results.
_TOTALS, _WEIGHTS, _LOGS, _OTHER_LOGS, _GAINS, _RISES = range(6)
_TINY = 1e-300  # stands in for the weight of an empty cluster


@inlined
def _xlogx(table: Floats, x: float) -> float:
    return float(table[uint64(int64(x))] if x < len(table) else x * math.log(x))


@helper
def prepare(side: Side, other: Side, objective: Objective, scratch: Scratch) -> None:
    (K, L, _), blocks, clusters = side.blocks.shape, scratch.by_block, scratch.by_cluster
    for k in range(K):
        clusters[_TOTALS, k], clusters[_WEIGHTS, k] = 0.0, larger(side.moments[0, k], _TINY)
        clusters[_LOGS, k] = math.log(clusters[_WEIGHTS, k])
    for l in range(L):
        clusters[_OTHER_LOGS, l] = 1 + math.log(larger(other.moments[0, l], _TINY))
        for k in range(K):
            S = blocks[_SUMS, l * K + k] = side.blocks[k, l, SUM]
            blocks[_TERMS, l * K + k] = _xlogx(objective.xlogx, S)
            clusters[_TOTALS, k] += S
        for x in range(1, _LARGEST_KEPT + 1):
            blocks[x, l * K] = np.nan  # not yet known


@helper
def _find_rises(table: Floats, sums: Floats, terms: Floats, x: float, rises: Floats) -> None:
    for k in range(len(sums)):
        rises[k] = _xlogx(table, sums[k] + x) - terms[k]


@vectorised
def bound_gains(side: Side, other: Side, objective: Objective, scratch: Scratch, t: int) -> None:
    """For the tile's item t, bound the gain of joining each cluster, and the loss of leaving."""
    (K, L, _), blocks, clusters = side.blocks.shape, scratch.by_block, scratch.by_cluster
    i, table, gains = int64(scratch.tile[t]), objective.xlogx, clusters[_GAINS]
    own, scale, total = larger(side.labels[i], 0), scale_of(side.cells, i), 0.0
    shared = 0.0  # Σ x_l (1 + log B_l), which is the same for every cluster
    staying = 0.0  # what the item now adds to its own cluster's Σ S log S
    load_item(side, other, i)
    for k in range(K):
        gains[k] = 0.0
    for l in range(L):
        x, first = side.item[0, l], uint64(l * K)
        if x > 0:
            sums, terms = blocks[_SUMS, first : first + uint64(K)], blocks[_TERMS, first:]
            rises = blocks[int64(x), first:] if x <= _LARGEST_KEPT else clusters[_RISES]
            if x > _LARGEST_KEPT or math.isnan(rises[0]):
                _find_rises(table, sums, terms, x, rises)
            for k in range(K):
                gains[k] += rises[k]
            staying += terms[own] - _xlogx(table, sums[own] - x)
            total, shared = total + x, shared + x * clusters[_OTHER_LOGS, l]
    totals, weights, logs = clusters[_TOTALS], clusters[_WEIGHTS], clusters[_LOGS]
    alone = math.log(larger(scale, _TINY))
    for k in range(K):
        growth = larger(2 * scale / (2 * weights[k] + scale), alone - logs[k])  # ≤ log(1 + a / A)
        gains[k] -= total * (logs[k] + growth) + totals[k] * growth + shared
    rest = xlog(totals[own] - total, larger(weights[own] - scale, _TINY))
    gains[own] = staying - (totals[own] * logs[own] - rest) - shared
    for k in range(K):
        scratch.bounds[k, uint64(t)] = gains[k]
