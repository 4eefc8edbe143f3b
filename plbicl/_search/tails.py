"""Versions of a matrix with light tails, on which the Gaussian search can start a robust fit."""

import numpy as np
from scipy.special import ndtri

from plbicl._matrix import Dense, Matrix
from plbicl._search.student import MAD_TO_SIGMA, StudentCells
from plbicl._utils.labels import members
from plbicl._utils.types import Integers

_RADIUS = 2.5  # robust standard deviations
_TOLERANCE = 0.1


def normal_scores(matrix: Matrix) -> Matrix:
    """Each cell's rank as a normal quantile. Any function of each cell keeps the blocks."""
    values = matrix.as_array()
    ordered = np.sort(values[~np.isnan(values)])
    ranks = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
    scores = np.where(np.isnan(values), np.nan, ndtri(ranks / (2 * len(ordered))))
    return matrix.with_cells(Dense(scores))


def pulled_in(matrix: Matrix, labels: tuple[Integers, Integers]) -> Matrix:
    """The matrix with each cell brought close to its block's robust mean.

    Unlike normal scores, this leaves the noise of one size in all blocks, as ICL assumes.
    """
    cells, (g, h) = StudentCells(matrix), labels
    blocks, _ = cells.fit([members(x).T for x in labels], _TOLERANCE)
    means = blocks.means[np.ix_(g, h)]
    # Wild cells shrink the scale of t, and so narrow a radius would imprint these labels on X.
    radius = _RADIUS * max(MAD_TO_SIGMA * np.nanmedian(abs(cells.values - means)), blocks.scale)
    return matrix.with_cells(Dense(cells.values.clip(means - radius, means + radius)))
