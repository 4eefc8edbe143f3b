"""What a labelling's block means are without noise, and how far the noise moves them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plbicl import confusion
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, between, check_shares
from theory._core.data import Data


class Labelled(NamedTuple):
    """A labelling of a sample: its confusion matrices and its block means."""

    C: Floats
    D: Floats
    means: Floats


def expected_means(C: ArrayLike, D: ArrayLike, M: ArrayLike) -> Floats:
    """E(g, h), the expected block means of a labelling: [CᵀMD]_kl / (p̂_k q̂_l).

    Parameters
    ----------
    C, D : array_like
        Its confusion matrices, with classes down and labels across.
    M : array_like
        The means of the classes.

    Returns
    -------
    ndarray
        NaN for an empty label.

    Examples
    --------
    >>> import theory
    >>> theory.expected_means([[0.25, 0.25], [0, 0.5]], [[1]], [[3], [6]])
    array([[3.],
           [5.]])
    """
    C, D, M = check_shares("C", C, 2), check_shares("D", D, 2), np.asarray(M, dtype=float)
    if M.shape != (len(C), len(D)):
        raise ValueError(f"M has shape {M.shape}, but C and D have {len(C), len(D)} classes")
    with np.errstate(invalid="ignore"):
        return np.asarray((C / C.sum(axis=0)).T @ M @ (D / D.sum(axis=0)))


def residual_matrix(
    sample: Any,
    row_labels: ArrayLike,
    column_labels: ArrayLike,
    M: ArrayLike,
    *,
    rho: float = 1.0,
) -> Floats:
    """R(g, h) = (X̄ − E)/ρ: how far the block means of a labelling are from their expectation.

    Parameters
    ----------
    sample : (X, row_classes, column_classes)
        As from `plbicl.BlockModel.sample`, without missing cells.
    row_labels, column_labels : array_like of int
        g and h, counted from 0.
    M : array_like
        The means of the classes.
    rho : float, default 1
        The sparsity scale ρ.

    Returns
    -------
    ndarray
        NaN for an empty label.

    Examples
    --------
    >>> import theory
    >>> theory.residual_matrix(([[1.5], [2.0]], [0, 1], [0]), [0, 1], [0], [[1], [2]])
    array([[0.5],
           [0. ]])
    """
    C, D, means = label_sample(sample, row_labels, column_labels, np.shape(M))
    return (means - expected_means(C, D, M)) / between("rho", rho, 0, math.inf)


def label_sample(
    sample: Any, row_labels: ArrayLike, column_labels: ArrayLike, n_classes: tuple[int, ...]
) -> Labelled:
    X, row_classes, column_classes = sample
    data = Data.of((row_labels, column_labels), X)
    if data.has_missing or min(data.row_labels.min(), data.column_labels.min()) < 0:
        raise AssumptionError("E and R assume that no cell is missing, and that no label is -1")
    if len(n_classes) != 2:
        raise ValueError(f"M must be 2-D, but has shape {n_classes}")
    K, L = data.n_clusters
    return Labelled(
        confusion.matrix(row_classes, data.row_labels, shape=(n_classes[0], K)),
        confusion.matrix(column_classes, data.column_labels, shape=(n_classes[1], L)),
        data.block_means(),
    )
