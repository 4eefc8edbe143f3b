"""The cells of a matrix adjusted for a fit's weights, exposure and effects, for the heatmap."""

import math
from typing import Any

import numpy as np

from plbicl._fit.record import FitRecord
from plbicl._matrix import AnyMatrix, Dense, Layout, Matrix, Sparse
from plbicl._matrix.layouts import omits
from plbicl._matrix.packing import pack_dense
from plbicl._matrix.summary import summarise_cells

_MOST_DENSE_CELLS = 10**7
_NOUNS: dict[str | None, str] = {
    "sqrt": "square root",
    "log1p": "log(1 + value)",
    **dict.fromkeys(("center", "center-rows"), "centred value"),
    **dict.fromkeys(("standardize", "standardize-rows"), "standardized value"),
}


def read(result: FitRecord, X: Any, adjusted: bool) -> tuple[AnyMatrix, str]:
    """Read X with all of the fit's adjustments or none, and describe what its values mean."""
    matrix = result._read_any(X)
    if not adjusted:
        return matrix, "value"
    if result._provenance.adjustment and not isinstance(matrix, Matrix):
        raise ValueError("a Dask array cannot have weights or an exposure; use adjusted=False")
    advice = ", so its {} may not apply; draw X as it is with adjusted=False"
    try:
        matrix = result._with_effects(result._weighted(result._transformed(matrix)))
    except ValueError as error:
        if not result.transform:
            raise
        raise ValueError(f"{error}. To draw X as it is, use adjusted=False") from None
    if result._effects and (kind := result.family._effect_kind):
        meaning = f"{_NOUNS.get(result.transform, kind.cell_noun)} {kind.preposition} the effects"
    elif "exposure" in result.adjustments:
        meaning = "count per unit of exposure"
    elif result.transform:
        meaning = _NOUNS[result.transform]
    else:
        return matrix, "value"
    # Residuals, say, would lose their levels a second time, and show a pattern they do not have.
    steps = "transform" if result.transform else "exposure or effects"
    result._check_is_fitted(matrix, advice.format(steps))
    return matrix, meaning


def neutral_mean(result: FitRecord) -> float | None:
    """1, if the block means are ratios to the effects."""
    kind = result.family._effect_kind
    return (kind.neutral or None) if kind and result._effects else None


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
