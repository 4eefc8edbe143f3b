"""Keep outliers from becoming clusters when the numbers of clusters are chosen."""

import numpy as np

from plbicl._matrix import Matrix
from plbicl._matrix.layouts import Dense, Sparse
from plbicl._utils.types import Floats

CLIPPED_SHARE = 0.01
# The normal law has a kurtosis of 3.
_MOST_KURTOSIS = 4


def has_heavy_tails(residuals: Floats) -> bool:
    squares = np.square(residuals[residuals != 0] / (abs(residuals).max() or 1))
    return bool(len(squares) * (squares @ squares) > _MOST_KURTOSIS * squares.sum() ** 2)


def winsorised(matrix: Matrix) -> Matrix:
    """The matrix with its extreme values pulled in. A function of each cell keeps the blocks."""
    values = np.concatenate([band.values.ravel() for band in matrix.cells.bands()])
    low, high = np.quantile(values[abs(values) > 0], [CLIPPED_SHARE, 1 - CLIPPED_SHARE])
    values = np.where(values == 0, 0, values.clip(low, high))
    if isinstance(cells := matrix.cells, Sparse):
        return matrix.with_cells(Sparse(cells.csr_with(values), cells.unstored))
    return matrix.with_cells(Dense(values.reshape(matrix.shape)))
