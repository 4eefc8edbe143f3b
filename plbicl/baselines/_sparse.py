"""The sparse biclustering of Tan and Witten, with their choices of λ, K and L."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from plbicl._matrix import Matrix
from plbicl._utils.labels import members, renumbered
from plbicl._utils.progress import reporting
from plbicl._utils.types import Floats, Integers
from plbicl._utils.validation import generator, whole_number
from plbicl._utils.warnings import warn
from plbicl.baselines._baseline import Baseline, path_table
from plbicl.baselines._input import check_pair, check_penalties, dense, is_auto, read_complete
from plbicl.baselines._kmeans import Points

_NAME = "sparse biclustering"
_FOLDS, _MOST_CLUSTERS = 10, 10
_PATH = 0.5 ** np.arange(9, -1, -1)  # shares of the λ at which every block is zero

_MOST_ROUNDS = 1000


def sparse_bc(
    X: Any,
    n_clusters: Any = "auto",
    *,
    penalty: float | Iterable[float] | None = None,
    n_init: int = 20,
    rng: Any = None,
    progress: bool | None = None,
) -> Baseline:
    """Minimise ½ Σ (X_ij − μ[g_i, h_j])² + λ Σ |μ_kl| for centred X, from a k-means start.

    The penalty pulls block means to the overall mean, and clusters whose means become equal
    merge. At λ = 0 this is the Gaussian criterion of `plbicl.fit`, under another search.

    Parameters
    ----------
    X : matrix
        Anything that `plbicl.fit` takes, without missing cells.
    n_clusters : (int, int), int, (iterable, iterable) or "auto", default "auto"
        K and L, or the values of each to choose from by ten-fold cross-validation over cells.
        ``"auto"`` tries 1 to 10. The choice is made at the least of the penalties.
    penalty : float or iterable of float, optional
        λ, or the values to choose from by BIC. By default 0 and ten more, which double up
        to where every block is zero.
    n_init : int, default 20
        The number of k-means starts for each side.
    rng : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes.
    progress : bool, optional
        As in `plbicl.fit`.

    Returns
    -------
    Baseline
        Its ``path`` has the ``objective``, the ``bic`` and the ``nonzero`` blocks at each λ.

    Examples
    --------
    >>> import numpy as np
    >>> from plbicl import baselines
    >>> X = np.kron([[3, 0], [0, -3]], np.ones((5, 5)))
    >>> baselines.sparse_bc(X, (2, 2), penalty=25, rng=0).means
    array([[ 2.,  0.],
           [ 0., -2.]])
    """
    n_init, rng = whole_number("n_init", n_init), generator(rng)
    penalties = check_penalties(penalty)
    matrix, values = read_complete(X, _NAME)
    Ks, Ls = _candidates(n_clusters, matrix)
    (K, L), grid = (Ks[0], Ls[0]), None
    if len(Ks) * len(Ls) > 1:
        cells, least = dense(values, "choosing K and L"), penalties[0] if penalties else 0.0
        with reporting(_FOLDS, progress, "fold") as step:
            grid = _cross_validate(cells, Ks, Ls, least, n_init, rng, step)
        K, L = choose_pair(grid)

    data = Centred(values)
    start = Points(values).cluster(K, n_init, rng), Points(values.T).cluster(L, n_init, rng)
    if penalties is None:
        penalties = np.unique([0.0, *max_penalty(data, *start) * _PATH]).tolist()
    fits = [descend(data, *start, value) for value in penalties]
    bic = [fit.bic(data) for fit in fits]
    path = path_table(
        penalties,
        [(fit.g, fit.h) for fit in fits],
        objective=[fit.objective(data, value) for fit, value in zip(fits, penalties, strict=True)],
        bic=bic,
        nonzero=[int(np.count_nonzero(fit.means)) for fit in fits],
    )
    best = int(np.argmin(bic))
    g, h, *_, means = fits[best]
    return Baseline(_NAME, g, h, matrix.names, penalties[best], means + data.mean, path, grid)


def _candidates(n_clusters: Any, matrix: Matrix) -> tuple[list[int], list[int]]:
    if is_auto(n_clusters):
        n_clusters = [range(1, min(length, _MOST_CLUSTERS) + 1) for length in matrix.shape]
    elif not isinstance(n_clusters, tuple | list) or len(n_clusters) != 2:
        n_clusters = check_pair(n_clusters, matrix)
    sides = (side if isinstance(side, Iterable) else [side] for side in n_clusters)
    Ks, Ls = (sorted({whole_number("n_clusters", count) for count in side}) for side in sides)
    if not Ks or not Ls:
        raise ValueError(f"n_clusters has no value to try for one side: {n_clusters!r}")
    check_pair((Ks[-1], Ls[-1]), matrix)
    return Ks, Ls


def _cross_validate(
    X: Floats,
    Ks: list[int],
    Ls: list[int],
    penalty: float,
    n_init: int,
    rng: np.random.Generator,
    step: Callable[[], object],
) -> xr.Dataset:
    """The mean over the folds of each pair's sum of squared errors, and its standard error."""
    if X.size < _FOLDS:
        raise ValueError(f"choosing K and L needs {_FOLDS} cells or more; give n_clusters=(K, L)")
    folds = (rng.permutation(X.size) % _FOLDS).reshape(X.shape)
    errors = np.empty((_FOLDS, len(Ks), len(Ls)))
    for fold in range(_FOLDS):
        held = folds == fold
        (i, j), filled = np.nonzero(held), np.where(held, X[~held].mean(), X)
        data, rows, columns = Centred(filled), Points(filled), Points(filled.T)
        # The starts, too, must not see the held-out cells.
        gs = [rows.cluster(K, n_init, rng) for K in Ks]
        hs = [columns.cluster(L, n_init, rng) for L in Ls]
        truth = X[held] - data.mean
        for a, b in np.ndindex(errors.shape[1:]):
            fit = descend(data, gs[a], hs[b], penalty)
            errors[fold, a, b] = np.sum((truth - fit.means[fit.g[i], fit.h[j]]) ** 2)
        step()
    unit = errors.max() or 1.0  # their squares could overflow
    stderr = unit * (errors / unit).std(axis=0, ddof=1) / np.sqrt(_FOLDS)
    return xr.Dataset(
        {"error": (("K", "L"), errors.mean(axis=0)), "stderr": (("K", "L"), stderr)},
        {"K": Ks, "L": Ls},
    )


def choose_pair(grid: xr.Dataset) -> tuple[int, int]:
    """The fewest blocks whose error is within a standard error of the next larger pair's."""
    Ks, Ls = grid["K"].values.tolist(), grid["L"].values.tolist()
    error, limit = grid["error"].values, (grid["error"] + grid["stderr"]).values
    down, across = int(len(Ks) > 1), int(len(Ls) > 1)  # a side that is fixed has no next value
    enough = [
        (Ks[a] * Ls[b], error[a, b], Ks[a], Ls[b])
        for a, b in np.ndindex(len(Ks) - down, len(Ls) - across)
        if error[a, b] <= limit[a + down, b + across]
    ]
    return min(enough)[2:] if enough else (Ks[-1], Ls[-1])


class Centred:
    """X less its overall mean. A sparse X stays sparse."""

    def __init__(self, X: Any) -> None:
        self.mean, self.size = float(X.mean()), X.shape[0] * X.shape[1]
        if sparse.issparse(X):
            self._X, self._offset = X, self.mean
            self.squares = float(X.data @ X.data) - self.size * self.mean**2
        else:
            self._X, self._offset = X - self.mean, 0.0
            self.squares = float(np.vdot(self._X, self._X))

    def item_sums(self, axis: int, other: Integers) -> Floats:
        """Each row's sum in each column cluster; for axis 1, the other way round."""
        X, inside = self._X.T if axis else self._X, members(other)
        return np.asarray(X @ inside.T - self._offset * inside.sum(axis=1))


class SparseFit(NamedTuple):
    """A local optimum. ``sums`` and the shrunken ``means`` are of centred data."""

    g: Integers
    h: Integers
    sums: Floats
    sizes: Integers
    means: Floats

    def objective(self, data: Centred, penalty: float) -> float:
        explained = np.sum(self.means * (2 * self.sums - self.sizes * self.means))
        return float((data.squares - explained) / 2 + penalty * np.abs(self.means).sum())

    def bic(self, data: Centred) -> float:
        """The BIC of a refit in which non-zero blocks have their own means, and the rest one."""
        kept = self.means != 0
        explained = np.sum(self.sums[kept] ** 2 / self.sizes[kept])
        if not kept.all():
            explained += self.sums[~kept].sum() ** 2 / self.sizes[~kept].sum()
        # An exact fit leaves only rounding, which must not decide between two of them.
        rss = max(data.squares - explained, 1e-13 * data.squares, np.finfo(float).tiny)
        return float(data.size * np.log(rss) + kept.sum() * np.log(data.size))


def max_penalty(data: Centred, g: Integers, h: Integers) -> float:
    """The least λ at which these labels merge, rows first, into one block of zeros."""
    sums = members(g) @ data.item_sums(0, h)
    return float(max(np.abs(sums).max(), np.abs(sums.sum(axis=0)).max()) * (1 + 1e-9))


def descend(data: Centred, g: Integers, h: Integers, penalty: float) -> SparseFit:
    """Minimise the objective at one λ, by relabelling the rows and the columns in turn."""
    labels, settled = [g, h], 0
    for step in range(2 * _MOST_ROUNDS):
        axis = step % 2
        own, other = labels[axis], labels[1 - axis]
        item_sums = data.item_sums(axis, other)
        means = _shrunken(item_sums, own, other, penalty)[2]
        # An item's sum of squares in each cluster, up to a constant. Ties go to the lowest label,
        # which merges clusters with equal means.
        costs = means**2 @ np.bincount(other) - 2 * item_sums @ means.T
        best = costs.argmin(axis=1)
        labels[axis] = (np.cumsum(np.bincount(best) > 0) - 1)[best]
        settled = settled + 1 if np.array_equal(labels[axis], own) else 0
        if settled == 2:
            break
    else:
        warn(f"sparse biclustering had not settled after {_MOST_ROUNDS} rounds at λ = {penalty:g}")
    g, h = map(renumbered, labels)
    return SparseFit(g, h, *_shrunken(data.item_sums(0, h), g, h, penalty))


def _shrunken(
    item_sums: Floats, own: Integers, other: Integers, penalty: float
) -> tuple[Floats, Integers, Floats]:
    """The blocks' sums, sizes and soft-thresholded means."""
    sums, sizes = members(own) @ item_sums, np.bincount(own)[:, None] * np.bincount(other)
    return sums, sizes, np.sign(sums) * np.maximum(np.abs(sums) - penalty, 0) / sizes
