"""The blocks of the fitted matrix, for the uses of a fit that no other matrix will serve."""

import math
from typing import Any

from plbicl._fit.record import FitRecord
from plbicl._matrix.blocks import Blocks, blocks_of
from plbicl.expfam._criteria import deviance_of
from plbicl.expfam._support import check_cells


def fitted_blocks(result: FitRecord, X: Any) -> Blocks:
    """The blocks of X under the fit's labels and adjustments, which must give the fit's figures."""
    family, matrix = result.family, result._read_weighted(X)
    check_cells(family, matrix)
    matrix = result._with_effects(matrix)
    result._check_is_fitted(matrix, "; give the fitted one")
    blocks = blocks_of(matrix, result.row_labels, result.column_labels, result.n_clusters)
    if family._is_compound or result._provenance.noise:
        return blocks  # their means do not give the deviance of such a fit
    size = matrix.summary.magnitude
    rounding = 1e-12 * abs(result.loglik) * (not family._is_location) + (1e-12 * size) ** 2
    if not math.isclose(
        deviance_of(family, blocks), result.deviance, rel_tol=1e-6, abs_tol=rounding
    ):
        raise ValueError(
            "X is not the matrix that was fitted, since its deviance differs from the fit's; give "
            "the fitted one"
        )
    return blocks
