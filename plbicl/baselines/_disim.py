"""DI-SIM, the spectral co-clustering of Rohe, Qin and Yu."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import svds

from plbicl._utils.types import Floats
from plbicl._utils.validation import generator, whole_number
from plbicl.baselines._baseline import Baseline, warn_if_fewer
from plbicl.baselines._input import check_pair, dense, read_complete
from plbicl.baselines._kmeans import Points

_ROUNDING = 1e-10
_FULL_SVD_SIDE = 60


def disim(
    X: Any,
    n_clusters: int | tuple[int, int],
    *,
    laplacian: bool | None = None,
    normalize: bool = True,
    n_init: int = 20,
    rng: Any = None,
) -> Baseline:
    """Run k-means on the leading min(K, L) left singular vectors, and on the right ones.

    Parameters
    ----------
    X : matrix
        Anything that `plbicl.fit` takes, without missing cells.
    n_clusters : (int, int) or int
        K and L, or one number for both.
    laplacian : bool, optional
        Decompose X_ij / √((r_i + τ)(c_j + τ)) in place of X, where r and c are the row and
        column sums and τ is the mean of r. By default, unless X has a negative cell.
    normalize : bool, default True
        Scale the coordinates of each row and column to length 1, so that those that differ only by
        a factor cluster together.
    n_init : int, default 20
        The number of k-means starts for each side.
    rng : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    Baseline

    Examples
    --------
    >>> from plbicl import baselines
    >>> X = [[9, 8, 0, 1], [0, 1, 4, 5], [8, 9, 1, 0], [1, 0, 5, 4]]
    >>> baselines.disim(X, (2, 2), rng=0).row_labels
    array([0, 1, 0, 1])
    """
    n_init, rng = whole_number("n_init", n_init), generator(rng)
    if not isinstance(laplacian, bool | np.bool_ | None):
        raise TypeError(f"laplacian must be True, False or None, not {laplacian!r}")
    matrix, values = read_complete(X, "DI-SIM")
    pair = check_pair(n_clusters, matrix)
    signed = matrix.summary.low < 0
    if laplacian and signed:
        raise ValueError(
            f"the Laplacian needs cells of 0 or more, but X has "
            f"{matrix.describe_first(lambda x: x < 0)}; pass laplacian=False"
        )
    if not matrix.summary.magnitude:
        raise ValueError("DI-SIM needs singular vectors, and a matrix of zeros has none")
    A = values / matrix.summary.magnitude
    if laplacian or (laplacian is None and not signed):
        A = _regularised_laplacian(A)
    g, h = (
        Points(_unit_rows(vectors) if normalize else vectors).cluster(count, n_init, rng)
        for vectors, count in zip(_singular_vectors(A, min(pair), rng), pair, strict=True)
    )
    return warn_if_fewer(Baseline("DI-SIM", g, h, matrix.names), pair, "the singular vectors have")


def _regularised_laplacian(X: Any) -> Any:
    r, c = X.sum(axis=1), X.sum(axis=0)
    left, right = (sparse.diags_array((sums + r.mean()) ** -0.5) for sums in (r, c))
    return left @ X @ right


def _singular_vectors(A: Any, rank: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    if min(A.shape) <= max(_FULL_SVD_SIDE, 2 * rank):
        U, s, Vt = linalg.svd(dense(A, "DI-SIM"), full_matrices=False)
    else:
        U, s, Vt = svds(A, rank, rng=rng)
    leading = np.argsort(-s)[:rank]
    leading = leading[s[leading] > _ROUNDING * s.max()]  # any vector fits a singular value of 0
    return U[:, leading], Vt[leading].T


def _unit_rows(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > _ROUNDING * lengths.max(), lengths, np.inf)
