"""Labels that resist the noise which can mislead a fit of a true block model.

One extreme cell can move its row to the wrong cluster, or take a block for itself. One noisy
column can take a cluster for itself, and have the rows split by its noise; likewise a noisy row.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from plbicl._utils.types import Floats
from plbicl.expfam import Gaussian
from theory._core.cycles import ROUNDING
from theory._core.residual_matrix import ResidualMatrix
from theory._core.residuals import Residuals
from theory._core.simulation import quiet_fit
from theory._core.sparse_low_rank import row_sums

_EXTREME = 5  # standard deviations
_MISLEADING = 0.01  # of the total sum of squares, in one cell
_NOISY = 2  # times the median variance of the rows, or of the columns
_DOMINANT = 1 / 3  # of its cluster's sum of squares, in one row or column


def resistant_residuals(
    residuals: Residuals, rng: np.random.Generator, progress: bool | None
) -> Residuals | None:
    """The residuals of such labels, or None if no such noise can have misled the fit."""
    data, fit = residuals.data, residuals.fit
    if data.is_binary or not all(sizes.all() for sizes in data.cluster_sizes):
        return None
    clipped, weights = None if fit else _clipped(residuals), _weights(residuals)
    if clipped is None and weights is None:
        return None
    refit = quiet_fit(
        data.values if clipped is None else clipped,
        data.n_clusters,
        fit.family if fit else Gaussian(),
        rng,
        effects=fit._effects if fit else None,
        weights=weights,
        unstored=data.unstored,
        progress=progress,
    )
    # The effects stay, since they depend on the labels only through any missing cells.
    return Residuals(
        replace(data, row_labels=refit.row_labels, column_labels=refit.column_labels), fit
    )


def _clipped(residuals: Residuals) -> Any:
    """The matrix with its extreme cells clipped, or None if it has none that matter."""
    data, mean = residuals.data, residuals.overall_mean
    farthest = max(abs(end - mean) for end in data.value_range)
    reach = _EXTREME * math.sqrt(residuals.total_squares / residuals.cells)
    if farthest <= reach or farthest**2 < _MISLEADING * residuals.total_squares:
        return None
    return data.with_stored(data.stored.clip(mean - reach, mean + reach))


def _weights(residuals: Residuals) -> Floats | None:
    """Weights that level the noisy rows, or columns, if one of them dominates its cluster."""
    flat = np.full_like(residuals.matrix.means, residuals.overall_mean)
    matrix = replace(residuals.matrix, means=flat)
    sides = _excess_variances(matrix), _excess_variances(matrix.transposed())
    axis = int(sides[1].max() > sides[0].max())
    if sides[axis].max() == 1:
        return None
    weights = np.ones(residuals.data.shape[axis])
    weights[residuals.items[axis]] = 1 / sides[axis]
    return np.expand_dims(weights, 1 - axis)


def _excess_variances(matrix: ResidualMatrix) -> Floats:
    """Each row's variance over the median, but at least 1; all are 1 if no row dominates."""
    cells, sums, squares = (
        np.concatenate([row_sums(band.power(p)) for band in matrix.bands()]) for p in range(3)
    )
    squares = squares - sums**2 / cells.clip(min=1)
    variances, labels = squares / cells.clip(min=1), matrix.rows.labels
    typical = np.median(variances)
    dominant = squares > _DOMINANT * np.bincount(labels, squares)[labels]
    if typical <= ROUNDING * variances.max() or not (variances[dominant] > _NOISY * typical).any():
        return np.ones(len(labels))
    return np.asarray(variances / typical).clip(min=1)
