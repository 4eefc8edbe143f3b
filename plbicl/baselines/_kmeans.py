"""k-means on the rows and on the columns, by Hartigan's rule, which scikit-learn lacks.

A point with many noisy coordinates pulls its own centre towards itself, so Lloyd's rule, "go to the
nearest centre", stops almost at once. Hartigan's moves a point whenever that lowers the sum of
squares, allowing for how both centres shift.

Only inner products are needed. With S_k the sum of cluster k, a move reads ⟨S_k, x_i⟩ and ‖S_k‖².
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from plbicl._utils.compilation import inlined, kernel
from plbicl._utils.labels import members, renumbered
from plbicl._utils.types import Floats, Integers
from plbicl._utils.validation import generator, whole_number
from plbicl.baselines._baseline import Baseline, warn_if_fewer
from plbicl.baselines._input import check_pair, read_complete

_MOST_PRODUCTS = 6000**2  # 290 MB
_PRODUCTS_PER_CELL = 20  # up to here, a table of all inner products saves time
_MOST_PASSES, _ROUNDING = 1000, 1e-12


def kmeans(
    X: Any, n_clusters: int | tuple[int, int], *, n_init: int = 20, rng: Any = None
) -> Baseline:
    """Cluster the rows by k-means, and the columns by k-means, separately.

    Starts are drawn by k-means++ and improved by Hartigan's rule, as in R: in many noisy dimensions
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


class _Clusters(NamedTuple):
    """The state of one start. A move must gain more than ``least``."""

    labels: Integers
    sizes: Floats
    squares: Floats
    least: float


class Points:
    """The rows of a dense or sparse matrix, to be clustered for one K or several."""

    def __init__(self, points: Any) -> None:
        points = points if sparse.issparse(points) else points - points.mean(axis=0)
        self._lengths = (points * points).sum(axis=1)
        self._gram: Floats | None = None
        if points.shape[0] ** 2 <= min(_MOST_PRODUCTS, _PRODUCTS_PER_CELL * points.size):
            self._gram = _as_array(points @ points.T)
        else:
            self._csr = sparse.csr_array(points)

    def cluster(self, K: int, n_init: int, rng: np.random.Generator) -> Integers:
        """The best of several starts. Fewer than K distinct points give fewer clusters."""
        starts = self._seed(K, n_init, rng)
        explained = [self._improve(labels, K) for labels in starts]
        return renumbered(starts[np.argmax(explained)])

    def _seed(self, K: int, n_init: int, rng: np.random.Generator) -> Integers:
        """n_init × m labels: each point's nearest among K centres that k-means++ draws."""
        labels = np.zeros((n_init, len(self._lengths)), np.int64)
        nearest, chances = np.full(labels.shape, np.inf), np.ones(labels.shape)
        for k in range(K):
            totals = chances.cumsum(axis=1)
            centres = (totals > rng.random((n_init, 1)) * totals[:, -1:]).argmax(axis=1)
            distances = self._lengths + self._lengths[centres, None] - 2 * self._products(centres)
            distances[distances < _ROUNDING * self._lengths.max()] = 0
            labels[distances < nearest] = k
            chances = nearest = np.minimum(nearest, distances)
        return labels

    def _products(self, chosen: Integers) -> Floats:
        if self._gram is not None:
            return self._gram[chosen]
        return _as_array(self._csr @ self._csr[chosen].toarray().T).T

    def _improve(self, labels: Integers, K: int) -> float:
        """Improve the labels in place, and return the sum of squares that they explain."""
        inside = members(labels, K)
        if self._gram is not None:
            products = inside @ self._gram
            squares = (inside * products).sum(axis=1)
        else:
            sums = _as_array(inside @ self._csr)
            squares = (sums * sums).sum(axis=1)
        clusters = _Clusters(labels, inside.sum(axis=1), squares, _ROUNDING * self._lengths.max())
        for _ in range(_MOST_PASSES):
            if self._gram is not None:
                moved = _pass_by_products(clusters, self._gram, products)
            else:
                csr = self._csr.indptr, self._csr.indices, self._csr.data
                moved = _pass_by_sums(clusters, *csr, self._lengths, sums, np.empty(K))
            if not moved:
                break
        return float(np.sum(clusters.squares / np.maximum(clusters.sizes, 1)))


def _as_array(matrix: Any) -> Floats:
    return np.ascontiguousarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


@kernel
def _pass_by_products(clusters: _Clusters, gram: Floats, products: Floats) -> bool:
    """One pass that updates every ⟨S_k, x_i⟩, so that a point that stays costs nothing."""
    moved = False
    for i in range(len(gram)):
        old, new = _move(clusters, i, gram[i, i], products[:, i])
        if new != old:
            moved = True
            for j in range(len(gram)):
                products[old, j] -= gram[i, j]
            for j in range(len(gram)):
                products[new, j] += gram[i, j]
    return moved


@kernel
def _pass_by_sums(
    clusters: _Clusters,
    starts: Integers,
    places: Integers,
    values: Floats,
    lengths: Floats,
    sums: Floats,
    products: Floats,
) -> bool:
    """One pass that updates only the S_k, for points given as CSR."""
    moved = False
    for i in range(len(lengths)):
        for k in range(len(sums)):
            product = 0.0
            for cell in range(starts[i], starts[i + 1]):
                product += sums[k, places[cell]] * values[cell]
            products[k] = product
        old, new = _move(clusters, i, lengths[i], products)
        if new != old:
            moved = True
            for cell in range(starts[i], starts[i + 1]):
                sums[old, places[cell]] -= values[cell]
                sums[new, places[cell]] += values[cell]
    return moved


@inlined
def _move(clusters: _Clusters, i: int, length: float, products: Floats) -> tuple[int, int]:
    """Put point i where it adds least to the sum of squares; return its old and new labels."""
    labels, sizes, squares, least = clusters
    old = new = labels[i]
    if sizes[old] == 1:
        return old, new
    lowest = np.inf
    for k in range(len(sizes)):
        size, cost = sizes[k], -least if k == old else 0.0
        if size:
            distance = length - (2 * products[k] - squares[k] / size) / size
            cost += distance * size / (size - 1 if k == old else size + 1)
        if cost < lowest:
            new, lowest = k, cost
    if new != old:
        squares[old] += length - 2 * products[old]
        squares[new] += length + 2 * products[new]
        sizes[old] -= 1
        sizes[new] += 1
        labels[i] = new
    return old, new
