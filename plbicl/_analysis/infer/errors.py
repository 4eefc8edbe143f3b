"""Means of the held-out cells, and their sandwich covariances.

The estimates are those of least squares on block indicators. That design matrix would be huge, so
statsmodels' sandwich estimator gets the scores already summed over each row or column.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plbicl._analysis.infer.split import HeldOut
from plbicl._utils.types import Array, Booleans, Floats, Integers

# Items are reported to differ if the z statistic, and the ratio of standard errors, exceed these.
_CLEAR_Z, _NOTABLE_RATIO = 3.0, 1.2


@dataclass(frozen=True)
class Errors:
    """The covariance of the block means, as independent parts of q blocks each.

    A part is one block if cells are independent, and a row (column) cluster if rows (columns)
    are. A block without a standard error has the variance NaN.
    """

    blocks: Integers  # parts × q: flat block numbers
    covariance: Floats  # parts × q × q
    units: Integers  # parts × q: the independent cells, rows or columns behind each mean

    @property
    def stderr(self) -> Floats:
        return self._in_block_order(np.sqrt(self.covariance.diagonal(axis1=1, axis2=2)))

    @property
    def df(self) -> Integers:
        return self._in_block_order(self.units - 1)

    def of_contrast(self, w: Floats) -> tuple[float, float]:
        """The standard error of Σ w · mean, and Satterthwaite's degrees of freedom."""
        w = w.ravel()[self.blocks]
        variances = np.einsum("pi,pij,pj->p", w, np.nan_to_num(self.covariance), w).clip(min=0)
        df = np.where(w != 0, self.units - 1, np.inf).min(axis=1)
        shares = _ratio(variances, variances.sum())
        return float(np.sqrt(variances.sum())), float(1 / (shares**2 / df).sum())

    def _in_block_order(self, table: Array) -> Array:
        return table.ravel()[self.blocks.ravel().argsort()]


class Estimates(NamedTuple):
    """Flat arrays of estimates for the blocks, with errors for each kind of independent unit."""

    sizes: Integers
    means: Floats
    variance: float  # of a cell about its block's mean, pooled
    skewed: Booleans  # whether a block is too skewed, for its size, for a t interval
    errors: dict[str, Errors]  # for "cells", "rows" and "columns"
    differing: list[str]  # the sides whose items differ within a cluster by more than noise


def block_means(held: HeldOut) -> tuple[Integers, Floats]:
    sizes = _total(held, lambda x, _: np.ones(len(x))).astype(np.int64)
    means = _ratio(_total(held, lambda x, _: x), sizes)
    # A second pass corrects the rounding error, so that a constant block has zero residuals.
    return sizes, means + _ratio(_total(held, lambda x, block: x - means[block]), sizes)


def estimate(held: HeldOut) -> Estimates:
    sizes, means = block_means(held)
    squares = _total(held, lambda x, block: (x - means[block]) ** 2)
    # Equal cells do not show that a block has no variance: its events may just be rare.
    spread = np.sqrt(_ratio(np.where(squares > 0, squares, np.nan), sizes - 1))

    def standardised(x: Floats, block: Integers) -> Floats:
        return (x - means[block]) / spread[block]

    skewness = _ratio(_total(held, lambda x, block: _cubed(standardised(x, block))), sizes)
    # A cell lies in one block only, so one score with the same sum of squares serves a block.
    N, scores = sizes[:, None], np.sqrt(squares)[:, None, None]
    covariances = [_sandwich(score, n, n) for score, n in zip(scores, N, strict=True)]
    cells = Errors(np.arange(len(sizes))[:, None], np.array(covariances), N)
    errors, differing = {"cells": cells}, []
    for axis, side in enumerate(("rows", "columns")):
        items = _sum_by_item(held, axis, standardised)
        errors[side] = _clustered(items, held.labels[axis], held.blocks[axis], spread)
        if _items_differ(items, errors[side].stderr / cells.stderr):
            differing.append(side)
    skewed = sizes < 25 * skewness**2  # Cochran's rule
    return Estimates(sizes, means, squares.sum() / max(sizes.sum(), 1), skewed, errors, differing)


class _ItemResiduals(NamedTuple):
    """The count, sum and sum of squares of the standardised residuals, by item and block."""

    counts: Floats
    sums: Floats
    squares: Floats


def _sum_by_item(
    held: HeldOut, axis: int, standardised: Callable[[Floats, Integers], Floats]
) -> _ItemResiduals:
    width = held.n_clusters[1 - axis]
    other_cluster = np.indices(held.n_clusters)[1 - axis].ravel()
    items = _ItemResiduals(*np.zeros((3, len(held.labels[axis]), width)))
    for item, block, value, times in held.cells(axis):
        place = item * np.int64(width) + other_cluster[block]
        residual = np.nan_to_num(standardised(value, block), copy=False)
        for power, table in enumerate(items):
            np.add.at(table.ravel(), place, times * residual**power)
    return items


def _clustered(items: _ItemResiduals, labels: Integers, blocks: Integers, spread: Floats) -> Errors:
    covariances, units = [], []
    for cluster, met in enumerate(blocks):
        counts, sums = items.counts[labels == cluster], items.sums[labels == cluster]
        G = np.count_nonzero(counts, axis=0)
        varies = abs(sums).max(axis=0) > 1e-9  # otherwise the items' means are equal
        scores = np.where(varies, sums * spread[met], 0)
        covariances.append(_sandwich(scores, counts.sum(axis=0), G))
        units.append(G)
    return Errors(blocks, np.array(covariances), np.array(units))


def _sandwich(scores: Floats, sizes: Array, units: Integers) -> Floats:
    """The covariance of some blocks' means, from each independent unit's sums of residuals."""
    from statsmodels.stats.sandwich_covariance import cov_white_simple  # slow to import

    known = scores.any(axis=0) & (units > 1)
    # Blocks have different numbers of units, so each gets its own correction for few of them.
    bread = np.where(known, _ratio(np.sqrt(_ratio(units, units - 1)), sizes), 0)
    covariance = cov_white_simple((scores, np.diag(bread)), use_correction=False)
    return np.where(np.outer(known, known), covariance, np.nan)


def _items_differ(items: _ItemResiduals, ratios: Floats) -> bool:
    """Whether the residuals of one item in one block are correlated, against the block model.

    Each term sums the products of distinct residuals, so it has the mean 0 for any variances.
    """
    products = items.sums**2 - items.squares
    clear = products.sum() > _CLEAR_Z * np.linalg.norm(products)
    return bool(clear and (ratios > _NOTABLE_RATIO).any())


def _total(held: HeldOut, function: Callable[[Floats, Integers], Floats]) -> Floats:
    """For each block, the sum of ``function(cell, block)``."""
    totals = np.zeros(held.blocks[0].size)
    for _, block, value, times in held.cells():
        totals += np.bincount(block, times * function(value, block), len(totals))
    return totals


def _cubed(x: Floats) -> Floats:
    return x * x * x  # x**3 calls pow, which would take longer than all the rest


def _ratio(top: Array, bottom: Array) -> Floats:
    """The quotient, or NaN where the denominator is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))
