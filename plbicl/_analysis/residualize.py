"""The public `residualize`: least squares for each column, in any container."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import orth

from plbicl._analysis.covariates import design_matrix
from plbicl._matrix import Matrix, Sparse, as_matrix
from plbicl._matrix.containers import named_like
from plbicl._matrix.layouts import cells_except
from plbicl._matrix.names import first_has
from plbicl._utils.types import Booleans, Floats, Unstored
from plbicl._utils.warnings import warn

_MOST_FILLED_CELLS = 1 << 27  # a gigabyte
_CELLS_AT_ONCE = 1 << 20


def residualize(
    X: Any, covariates: Any, formula: str | None = None, *, unstored: Unstored | None = None
) -> Any:
    """Regress each column of X on covariates of the rows, and keep the residuals.

    Fit them with the Gaussian family to find the structure that the covariates do not explain.
    Residuals are not independent, so neither the consistency theorem nor `infer` covers them.

    Parameters
    ----------
    X : matrix
        Anything that `fit` takes. Each column is fitted by least squares to its observed cells.
    covariates : DataFrame, Series, dict of columns or array
        A row for each row of X. They are matched by name where both have names, and further rows
        are then ignored; otherwise by position. An array's columns are x0, x1, ….
    formula : str, optional
        The right-hand side of a statsmodels formula, such as ``"np.log(age) + C(batch)"``.
        It may use the covariates and ``np``. By default, an intercept and every covariate.
    unstored : {"zero", "missing"}, optional
        As in `fit`.

    Returns
    -------
    matrix
        Floats, missing where X is. A DataFrame, DataArray or masked array gives the same
        kind, with its names. Sparse input stays sparse if the cells that it leaves out are
        missing; fit it with ``unstored="missing"``. A LabelledSparse or an AnnData keeps its
        names, in a LabelledSparse or a DataFrame. Anything else gives an array.

    Raises
    ------
    ValueError, TypeError
        If a row lacks its covariates, the formula cannot be computed or is rank-deficient, or
        the zeros of a sparse X would become more than a gigabyte of residuals.

    Warns
    -----
    BiclusteringWarning
        If a column has too few observed cells to leave a residual. It becomes missing.

    Examples
    --------
    >>> import pandas as pd, plbicl
    >>> X = pd.DataFrame({"u": [1, 3, 10, 14], "v": [2, 6, 5, 7]}, index=list("abcd"))
    >>> mice = pd.DataFrame({"sex": ["m", "m", "f", "f"]}, index=list("dcba"))
    >>> plbicl.residualize(X, mice, "sex")
         u    v
    a -1.0 -2.0
    b  1.0  2.0
    c -2.0 -1.0
    d  2.0  1.0
    """
    matrix = as_matrix(X, unstored)
    design = design_matrix(covariates, formula, matrix.names)
    regress = _sparse_residuals if matrix.unstored == "missing" else _dense_residuals
    residuals, saturated = regress(matrix, design)
    if saturated.any():
        names = matrix.names.columns[saturated]
        warn(
            f"column {first_has(names)} so few observed cells that the formula fits them "
            "exactly; they are returned as missing"
        )
    return _like(X, residuals)


def _residuals(Y: Floats, basis: Floats) -> Floats:
    """The least squares residuals on an orthonormal basis, or NaN if the model is saturated."""
    if basis.shape[1] == len(basis):
        return np.full(Y.shape, np.nan)
    return Y - basis @ (basis.T @ Y)


def _dense_residuals(matrix: Matrix, design: Floats) -> tuple[Floats, Booleans]:
    """The residuals, and which columns have observed cells but a saturated model."""
    m, n = matrix.shape
    if matrix.unstored and isinstance(matrix.cells, Sparse) and m * n > _MOST_FILLED_CELLS:
        raise ValueError(
            f"the residuals of zeros are not zero, so those of this sparse X would fill "
            f"{8e-9 * m * n:.1f} GB; take fewer columns, pass X.toarray() if that fits in "
            'memory, or pass unstored="missing" if the cells left out were not observed'
        )
    Y = np.empty((m, n))
    for band in matrix.cells.full_bands():
        Y[band.rows[:, 0]] = band.values
    observed = ~np.isnan(Y)

    # Columns with the same rows observed, as all complete ones have, share one factorisation.
    patterns = defaultdict(list)
    for j in np.flatnonzero(observed.any(axis=0)):
        patterns[np.packbits(observed[:, j]).tobytes()].append(j)
    step = max(1, _CELLS_AT_ONCE // m)
    for columns in patterns.values():
        rows = np.flatnonzero(observed[:, columns[0]])
        basis = orth(design[rows])
        for start in range(0, len(columns), step):
            cells = np.ix_(rows, columns[start : start + step])
            Y[cells] = _residuals(Y[cells], basis)
    return Y, np.asarray((observed & np.isnan(Y)).any(axis=0))


def _sparse_residuals(matrix: Matrix, design: Floats) -> tuple[sparse.csr_array, Booleans]:
    """As `_dense_residuals`, for a sparse matrix that leaves out its missing cells."""
    observed = cells_except(matrix.cells, "missing")
    rows, columns, values = map(np.concatenate, zip(*observed, strict=True))
    Y = sparse.csc_array((values, (rows, columns)), shape=matrix.shape)
    saturated = np.zeros(matrix.shape[1], bool)
    for j in np.flatnonzero(np.diff(Y.indptr)):
        cells = slice(Y.indptr[j], Y.indptr[j + 1])
        Y.data[cells] = _residuals(Y.data[cells], orth(design[Y.indices[cells]]))
        saturated[j] = np.isnan(Y.data[cells.start])
    return Y.tocsr(), saturated


def _like(X: Any, residuals: Any) -> Any:
    """The residuals in the kind of container that X came in."""
    if isinstance(X, pd.DataFrame) and sparse.issparse(residuals):
        return _sparse_frame(residuals.tocsc()).set_axis(X.index).set_axis(X.columns, axis=1)
    if np.ma.isMaskedArray(X):
        return np.ma.masked_invalid(residuals, copy=False)
    return named_like(X, residuals)


def _sparse_frame(Y: sparse.csc_array) -> pd.DataFrame:
    # The cells that pandas' own from_spmatrix leaves out are 0 in some versions, not NaN.
    columns = {}
    for j, (start, stop) in enumerate(pairwise(Y.indptr)):
        column = np.full(Y.shape[0], np.nan)
        column[Y.indices[start:stop]] = Y.data[start:stop]
        columns[j] = pd.arrays.SparseArray(column)
    return pd.DataFrame(columns)
