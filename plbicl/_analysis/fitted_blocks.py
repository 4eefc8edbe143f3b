"""The blocks of the fitted matrix, for the uses of a fit that no other matrix will serve."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from plbicl._fit.record import FitRecord
from plbicl._matrix.blocks import Blocks, blocks_of
from plbicl.expfam._criteria import deviance_of
from plbicl.expfam._support import check_cells


def fitted_blocks(result: FitRecord, X: Any) -> Blocks:
    """The blocks of X under the fit's labels and adjustments, which must give the fit's figures."""
    family, matrix = result.family, result._read_weighted(X)
    check_cells(family, matrix)
    if result._effects:
        matrix = replace(matrix, adjustment=result._adjustment)
    blocks = blocks_of(matrix, result.row_labels, result.column_labels, result.n_clusters)
    size = matrix.summary.magnitude
    if not np.allclose(blocks.means, result.means, 1e-9, 1e-12 * size, equal_nan=True):
        raise ValueError(
            "X is not the matrix that was fitted, since its block means differ from the fit's"
        )
    rounding = 1e-12 * abs(result.loglik) * (not family._is_location) + (1e-12 * size) ** 2
    if not math.isclose(
        deviance_of(family, blocks), result.deviance, rel_tol=1e-6, abs_tol=rounding
    ):
        raise ValueError(
            "X is not the matrix that was fitted, since its deviance differs from the fit's"
        )
    return blocks
