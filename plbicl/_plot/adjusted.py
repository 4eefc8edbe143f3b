"""The cells of a matrix adjusted for a fit's weights, exposure and effects, for the heatmap."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from plbicl._fit.record import FitRecord
from plbicl._matrix import AnyMatrix, Dense, Layout, Matrix, Sparse
from plbicl._matrix.adjust import attach
from plbicl._matrix.chunk_blocks import block_stats
from plbicl._matrix.chunked import as_any_matrix
from plbicl._matrix.layouts import omits
from plbicl._matrix.packing import pack_dense
from plbicl._matrix.summary import summarise_cells

_MOST_DENSE_CELLS = 10**7


def read(result: FitRecord, X: Any, adjusted: bool) -> tuple[AnyMatrix, str]:
    """Read X with all of the fit's adjustments or none, and describe what its values mean."""
    matrix = as_any_matrix(X, result._provenance.unstored)
    matrix.names.check_same(result._provenance.names)
    if not adjusted:
        return matrix, "value"
    if given := result._provenance.adjustment:
        if not isinstance(matrix, Matrix):
            raise ValueError("a Dask array cannot have weights or an exposure; use adjusted=False")
        matrix = attach(matrix, given)
    if result._effects and (kind := result.family._effect_kind):
        matrix = replace(matrix, adjustment=result._adjustment)
        meaning = f"{kind.cell_noun} {kind.preposition} the effects"
    elif "exposure" in result.adjustments:
        meaning = "count per unit of exposure"
    else:
        return matrix, "value"
    # Residuals, say, would lose their levels a second time, and show a pattern they do not have.
    means = block_stats(matrix, result.row_labels, result.column_labels, result.n_clusters).means
    rounding = 1e-9 * matrix.summary.magnitude * result.family._is_location
    if not np.allclose(means, result.means, 1e-6, rounding, equal_nan=True):
        raise ValueError(
            "X is not the matrix that was fitted, since its block means differ from the fit's, so "
            "its exposure or effects may not apply; draw X as it is with adjusted=False"
        )
    return matrix, meaning


def cell_by_cell(matrix: Matrix) -> Matrix:
    """Apply the adjustment to each cell: subtract its offset and divide by its exposure."""
    adjustment, cells = matrix.adjustment, matrix.cells
    if adjustment is None:
        return matrix
    if omits(cells, "zero") and any(offsets.any() for offsets in adjustment.offsets):
        if math.prod(matrix.shape) > _MOST_DENSE_CELLS:
            raise ValueError(
                'style="quartiles" needs every cell less its effects, which would make this large '
                'sparse matrix dense; use style="auto", or adjusted=False'
            )
        cells = pack_dense(cells, float, None)
    values, start = np.empty(cells.values.size), 0
    for i, j, x in cells.bands():
        exposure = adjustment.exposure.at(i, j)
        plain = (x - adjustment.offset_at(i, j)) / np.where(exposure > 0, exposure, 1)
        values[start : start + x.size] = plain.ravel()
        start += x.size
    layout: Layout
    if isinstance(cells, Sparse):
        layout = Sparse(cells.csr_with(values), cells.unstored)
    else:
        layout = Dense(values.reshape(cells.shape))
    return Matrix(layout, matrix.names, summarise_cells(layout), matrix.unstored)
