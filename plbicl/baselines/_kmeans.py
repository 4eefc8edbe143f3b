"""k-means on the rows, and separately on the columns."""

from typing import Any

from plbicl._utils.validation import generator, whole_number
from plbicl.baselines._baseline import Baseline, warn_if_fewer
from plbicl.baselines._hartigan import Points
from plbicl.baselines._input import check_pair, read_complete


def kmeans(
    X: Any, n_clusters: int | tuple[int, int], *, n_init: int = 20, rng: Any = None
) -> Baseline:
    """Cluster the rows by k-means, and the columns by k-means, each blind to the other.

    Starts are drawn by k-means++ and improved by Hartigan's rule, as in R: on long, noisy lines
    that finds far better optima than Lloyd's rule, which scikit-learn has.

    Parameters
    ----------
    X : matrix
        Anything that `plbicl.fit` takes, without missing cells.
    n_clusters : (int, int) or int
        K and L, or one number for both.
    n_init : int, default 20
        The number of starts for each side.
    rng : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    Baseline

    Examples
    --------
    >>> from plbicl import baselines
    >>> X = [[9, 8, 0, 1], [0, 1, 4, 5], [8, 9, 1, 0], [1, 0, 5, 4]]
    >>> result = baselines.kmeans(X, (2, 2), rng=0)
    >>> result.row_labels, result.column_labels
    (array([0, 1, 0, 1]), array([0, 0, 1, 1]))
    """
    n_init, rng = whole_number("n_init", n_init), generator(rng)
    matrix, values = read_complete(X, "k-means")
    K, L = check_pair(n_clusters, matrix)
    g, h = Points(values).cluster(K, n_init, rng), Points(values.T).cluster(L, n_init, rng)
    return warn_if_fewer(Baseline("k-means", g, h, matrix.names), (K, L), "X has")
