"""The rows or columns that set each cluster of the other side apart."""

from typing import Any

import numpy as np
import pandas as pd

from plbicl._analysis.sides import AxisName, sides
from plbicl._fit.describe import cluster_moments, feature_scores, marker_scores, rank_markers
from plbicl._fit.features import count_features, feature_names, features
from plbicl._fit.record import FitRecord
from plbicl._matrix import Memberships, Statistics
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.validation import whole_number


def markers(result: FitRecord, X: Any, axis: AxisName, count: int) -> pd.DataFrame:
    (side, other), count = sides(result, axis), whole_number("count", count)
    result._check_support('axis="columns"' * side.axis)
    original, labels = result._read_any(X), (result.row_labels, result.column_labels)
    fitted = result._with_effects(result._weighted(result._transformed(original)))
    if result.family._is_compound:
        scores = feature_scores(fitted, result.family, labels, result.n_clusters)[side.axis].scores
    else:
        scores = marker_scores(cluster_moments(fitted, labels, result._blocks)[other.axis])
    best = rank_markers(scores, count)
    clusters, ranks = np.nonzero(best != NO_LABEL)
    items, rows = best[clusters, ranks], np.arange(len(ranks))

    members = Memberships(side.labels, side.n_clusters)
    parts = _by_cluster(result, result._weighted(original), other.axis, members).take(items)
    outside = np.arange(side.n_clusters) != clusters[:, None]
    rest = Statistics((parts.sums * outside).sum(axis=1), (parts.sizes * outside).sum(axis=1))
    table = {
        "name": feature_names(result.family, result._provenance.names, other.axis, items),
        "score": scores[clusters, items],
        "mean": parts.means[rows, clusters],
        "elsewhere": rest.means,
    }
    index = pd.MultiIndex.from_arrays([clusters, ranks + 1], names=["cluster", "rank"])
    return pd.DataFrame(table, index)


def _by_cluster(result: FitRecord, matrix: Any, axis: int, members: Memberships) -> Statistics:
    """The statistics of each possible marker on this side, in each cluster of the other."""
    if not result.family._is_compound:
        return matrix.line_stats(axis, members)  # type: ignore[no-any-return]
    count = count_features(result.family, matrix.shape[1]) * matrix.shape[axis]
    sums, sizes = np.zeros((2, count, members.n_clusters))
    labels = result.row_labels, result.column_labels
    for feature in features(matrix, result.family, labels, result.n_clusters):
        found = feature.matrix.line_stats(axis, members)
        sums[feature.numbers[axis]], sizes[feature.numbers[axis]] = found.sums, found.sizes
    return Statistics(sums, sizes)
