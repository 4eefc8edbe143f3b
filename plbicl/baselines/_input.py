"""Checks of the arguments that the rival methods share."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from plbicl._fit.options import check_feasible
from plbicl._matrix import Dense, Matrix, as_matrix
from plbicl._matrix.layouts import as_floats
from plbicl._utils.types import Floats
from plbicl._utils.validation import one_or_several, real_number, two_whole_numbers

_MOST_DENSE_CELLS = 1 << 27  # a gigabyte


def read_complete(X: Any, method: str) -> tuple[Matrix, Any]:
    """The checked matrix, and its cells as floats: an array, or CSR if most are zero."""
    matrix = as_matrix(X)
    if matrix.summary.missing:
        raise missing_cells(matrix, method, "fill them, or use plbicl.fit, which leaves them out")
    cells = matrix.cells
    values = as_floats(cells.values, None)
    return matrix, values if isinstance(cells, Dense) else cells.csr_with(values)


def missing_cells(matrix: Matrix, method: str, advice: str) -> ValueError:
    gaps = (band.where(np.isnan(band.values)) for band in matrix.cells.full_bands())
    first = next(band for band in gaps if band.values.size)
    return ValueError(
        f"{method} cannot use missing cells, and X has {matrix.summary.missing}, the first at "
        f"{matrix.names.cell(int(first.rows[0]), int(first.columns[0]))}; {advice}"
    )


def check_dense_size(shape: tuple[int, int], purpose: str) -> None:
    if shape[0] * shape[1] > _MOST_DENSE_CELLS:
        raise ValueError(
            f"{purpose} needs every cell of X in memory, and {shape[0]} × {shape[1]} cells "
            "take over a gigabyte; use a part of X"
        )


def dense(values: Any, purpose: str) -> Floats:
    if not sparse.issparse(values):
        return np.asarray(values)
    check_dense_size(values.shape, purpose)
    return np.asarray(values.toarray())


def is_auto(n_clusters: Any) -> bool:
    return isinstance(n_clusters, str) and n_clusters == "auto"


def check_pair(n_clusters: Any, matrix: Matrix) -> tuple[int, int]:
    """K and L, checked against the size of the matrix."""
    given = (n_clusters, n_clusters) if isinstance(n_clusters, Integral) else n_clusters
    pair = two_whole_numbers("n_clusters", given)
    check_feasible(matrix, pair, 0.0)
    return pair


def check_penalties(penalty: Any) -> list[float] | None:
    """The distinct penalties in increasing order, or None for the method's own path."""
    if penalty is None:
        return None
    values = sorted({real_number("penalty", value) for value in one_or_several(penalty, "penalty")})
    if not values:
        raise ValueError("penalty is empty; give a number, several, or None for the usual path")
    if values[0] < 0:
        raise ValueError(f"penalty cannot be negative, but holds {values[0]:g}")
    return values
