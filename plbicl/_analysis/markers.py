"""The rows or columns that set each cluster of the other side apart."""

from typing import Any

import numpy as np
import pandas as pd

from plbicl._analysis.sides import AxisName, sides
from plbicl._fit.describe import cluster_moments, marker_scores, rank_markers
from plbicl._fit.record import FitRecord
from plbicl._matrix import Memberships, Statistics
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.validation import whole_number


def markers(result: FitRecord, X: Any, axis: AxisName, count: int) -> pd.DataFrame:
    (side, other), count = sides(result, axis), whole_number("count", count)
    original = result._read_any(X)
    fitted = result._with_effects(result._weighted(result._transformed(original)))
    moments = cluster_moments(fitted, (result.row_labels, result.column_labels), result._blocks)
    scores = marker_scores(moments[other.axis])
    best = rank_markers(scores, count)
    clusters, ranks = np.nonzero(best != NO_LABEL)
    items, rows = best[clusters, ranks], np.arange(len(ranks))

    members = Memberships(side.labels, side.n_clusters)
    parts = result._weighted(original).line_stats(other.axis, members).take(items)
    outside = np.arange(side.n_clusters) != clusters[:, None]
    rest = Statistics((parts.sums * outside).sum(axis=1), (parts.sizes * outside).sum(axis=1))
    table = {
        "name": other.names.to_flat_index()[items],
        "score": scores[clusters, items],
        "mean": parts.means[rows, clusters],
        "elsewhere": rest.means,
    }
    index = pd.MultiIndex.from_arrays([clusters, ranks + 1], names=["cluster", "rank"])
    return pd.DataFrame(table, index)
