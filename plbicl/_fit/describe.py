"""What a result keeps so that it can be read without X: trees, orders, markers and misfit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from plbicl._fit.features import count_features, features
from plbicl._fit.tree import cluster_tree, leaves_of
from plbicl._matrix import AnyMatrix, Statistics, blocks_of
from plbicl._matrix.moments import ItemMoments, moments_of
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers
from plbicl._utils.validation import BYTES_PER_ITEM
from plbicl.expfam import Family

KEPT_MARKERS = 5
# A fit with a larger misfit is far from a block model. Independent cells give about 1.
MOST_MISFIT = 2.0
# What a cluster has describes it better than what it lacks, which mostly marks another cluster.
_WEIGHT_OF_LOW = 0.5
_BYTES_PER_MOMENT = 64  # for each item and each cluster of the other side


class SideDescription(NamedTuple):
    """The description of the clusters of one side."""

    tree: Floats
    order: Integers  # of the items, as they are drawn
    markers: Integers  # for each cluster the first few items of the other side, or −1
    marker_scores: Floats
    misfit: float  # about 1 or less for independent cells about their block means


def describe(
    matrix: AnyMatrix,
    family: Family,
    labels: tuple[Integers, Integers],
    blocks: Statistics,
    trees: Sequence[Floats] = (),
) -> tuple[SideDescription, SideDescription]:
    """Describe both sides in one pass over the matrix, which must be adjusted for any effects."""
    moments, sides = cluster_moments(matrix, labels, blocks), []
    found = (
        feature_scores(matrix, family, labels, blocks.means.shape) if family._is_compound else []
    )
    for axis, table in enumerate((blocks, blocks.transposed())):
        tree = trees[axis] if trees else cluster_tree(family, table)
        scores = found[axis].scores if found else marker_scores(moments[1 - axis])
        markers = rank_markers(scores, KEPT_MARKERS)
        residuals, squares = _residuals(moments[axis], labels[axis], table)
        order = _order(residuals, labels[axis], table, leaves_of(tree))
        kept = np.take_along_axis(scores, markers, 1) * (markers != NO_LABEL)
        misfit = found[axis].misfit if found else _misfit(residuals, squares)
        sides.append(SideDescription(tree, order, markers, kept, misfit))
    return sides[0], sides[1]


class FeatureScores(NamedTuple):
    """For one side's clusters, the scores of the other side's features; and the worst misfit."""

    scores: Floats
    misfit: float


def feature_scores(
    matrix: Any, family: Family, labels: tuple[Integers, Integers], shape: Any
) -> list[FeatureScores]:
    """As `marker_scores`, for both sides of a compound family's fit."""
    count, (m, n) = count_features(family, matrix.shape[1]), matrix.shape
    scores, misfits = [np.zeros((shape[0], count * n)), np.zeros((shape[1], count * m))], [0.0, 0.0]
    for feature in features(matrix, family, labels, shape):
        blocks = blocks_of(feature.matrix, *feature.labels, shape)
        moments = cluster_moments(feature.matrix, feature.labels, blocks)
        for axis, table in enumerate((blocks, blocks.transposed())):
            if axis == 0 or feature.matrix.shape[1] == n:  # rows cannot mark columns of one type
                scores[axis][:, feature.numbers[1 - axis]] = marker_scores(moments[1 - axis])
            misfit = _misfit(*_residuals(moments[axis], feature.labels[axis], table))
            misfits[axis] = max(misfits[axis], misfit)
    return list(map(FeatureScores, scores, misfits))


def description_bytes(shape: tuple[int, int], n_clusters: tuple[int, int]) -> int:
    """The memory that `describe` takes."""
    (m, n), (K, L) = shape, n_clusters
    return BYTES_PER_ITEM * (m + n) + _BYTES_PER_MOMENT * (m * L + n * K)


def misfit_of(matrix: AnyMatrix, labels: tuple[Integers, Integers], blocks: Statistics) -> float:
    """The larger misfit of the two sides, without the rest of their description."""
    moments, tables = cluster_moments(matrix, labels, blocks), (blocks, blocks.transposed())
    return max(_misfit(*side) for side in map(_residuals, moments, labels, tables))


def misfit_of_row_totals(
    matrix: AnyMatrix, labels: tuple[Integers, Integers], blocks: Statistics
) -> float:
    """The misfit of whole rows, which shows their unequal levels more clearly than their parts."""
    residuals, squares = _residuals(cluster_moments(matrix, labels, blocks)[0], labels[0], blocks)
    totals = (part.sum(axis=1, keepdims=True) for part in (residuals.sums, residuals.sizes))
    return _misfit(Statistics(*totals), squares)


def cluster_moments(
    matrix: AnyMatrix, labels: tuple[Integers, Integers], blocks: Statistics
) -> list[ItemMoments]:
    """The moments of each side's items about the means of their clusters."""
    rows, columns = _levels(blocks)[labels[0]], _levels(blocks.transposed())[labels[1]]
    return moments_of(matrix, labels, blocks.means.shape, (rows, columns))


def marker_scores(others: ItemMoments) -> Floats:
    """For each cluster and each item of the other side, the item's correlation with membership."""
    sums, inside = others.parts.sums.T, others.parts.sizes.T
    size, total = inside.sum(axis=0), sums.sum(axis=0)
    share = inside / np.where(size > 0, size, np.inf)
    spread = np.sqrt(others.variation * inside * (1 - share).clip(min=0))
    scores = (sums - share * total) / np.where(spread > 0, spread, np.inf)
    return np.asarray(scores.clip(-1, 1))


def rank_markers(scores: Floats, count: int) -> Integers:
    """The best markers of each cluster, and −1 in the place of items that do not differ."""
    # Rounding makes equal scores equal in any container, so that the input's order decides.
    strength = np.maximum(scores, -_WEIGHT_OF_LOW * scores).round(9)
    best = np.argsort(-strength, axis=1, kind="stable")[:, :count]
    return np.where(np.take_along_axis(strength, best, 1) > 0, best, NO_LABEL)


def _levels(blocks: Statistics) -> Floats:
    """The mean of each row cluster."""
    sizes = blocks.sizes.sum(axis=1)
    return np.asarray(blocks.sums.sum(axis=1) / np.where(sizes > 0, sizes, np.inf))


def _residuals(
    items: ItemMoments, labels: Integers, blocks: Statistics
) -> tuple[Statistics, Floats]:
    """The items' residuals from the block means: their sums by cluster, and their squares."""
    sums, sizes = items.parts.sums, items.parts.sizes
    means = np.nan_to_num(blocks.means - _levels(blocks)[:, None])[labels]
    squares = items.squares - (means * (2 * sums - sizes * means)).sum(axis=1)
    squares = np.where(squares > 1e-9 * items.squares, squares, 0)  # the rest is rounding
    return Statistics(sums - sizes * means, sizes), squares


def _order(
    residuals: Statistics, labels: Integers, blocks: Statistics, leaves: Integers
) -> Integers:
    """The items cluster by cluster, each placed towards the neighbouring cluster it resembles."""
    places = leaves.argsort()
    before, after = (leaves[(places + step).clip(0, len(leaves) - 1)] for step in (-1, 1))
    towards = np.nan_to_num(blocks.means[after] - blocks.means[before])
    if len(leaves) == 1:
        towards += 1  # a single cluster is ordered by the items' means
    sizes = residuals.sizes.sum(axis=1)
    lean = (residuals.sums * towards[labels]).sum(axis=1) / np.where(sizes > 0, sizes, np.inf)
    lean = (lean / (abs(lean).max() or 1)).round(9)
    unlabelled = labels == NO_LABEL
    return np.lexsort((lean * ~unlabelled, np.where(unlabelled, len(leaves), places[labels])))


def _misfit(residuals: Statistics, squares: Floats) -> float:
    """The squares of the items' summed residuals, over what independent cells would give.

    Whatever the variances of the cells, (Σr)² has the expectation of Σr² if they are independent.
    """
    used = squares > 0
    return float((residuals.sums[used] ** 2).sum() / squares.sum()) if used.any() else 0.0
