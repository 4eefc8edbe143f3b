"""Sparse biclustering at one K, L and λ: minimise ½ Σ (X_ij − μ[g_i, h_j])² + λ Σ |μ_kl|."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from plbicl._utils.types import Floats, Integers
from plbicl._utils.warnings import warn
from plbicl.baselines._partitions import members, renumbered

_MOST_ROUNDS = 1000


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

    def line_sums(self, axis: int, other: Integers) -> Floats:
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
        """Of a refit: each non-zero block has its plain mean, and the others one between them."""
        kept = self.means != 0
        explained = np.sum(self.sums[kept] ** 2 / self.sizes[kept])
        if not kept.all():
            explained += self.sums[~kept].sum() ** 2 / self.sizes[~kept].sum()
        # An exact fit leaves only rounding, which must not decide between two of them.
        rss = max(data.squares - explained, 1e-13 * data.squares, np.finfo(float).tiny)
        return float(data.size * np.log(rss) + kept.sum() * np.log(data.size))


def flattening_penalty(data: Centred, g: Integers, h: Integers) -> float:
    """The λ from which these labels merge, rows first, into one block of zeros."""
    sums = members(g) @ data.line_sums(0, h)
    return float(max(np.abs(sums).max(), np.abs(sums.sum(axis=0)).max()) * (1 + 1e-9))


def descend(data: Centred, g: Integers, h: Integers, penalty: float) -> SparseFit:
    """Relabel the rows and the columns in turn, until neither changes."""
    labels, settled = [g, h], 0
    for step in range(2 * _MOST_ROUNDS):
        axis = step % 2
        own, other = labels[axis], labels[1 - axis]
        line_sums = data.line_sums(axis, other)
        means = _shrunken(line_sums, own, other, penalty)[2]
        # A line's sum of squares in each cluster, less what is the same in all. Ties go to the
        # lowest label, which merges clusters with equal means.
        costs = means**2 @ np.bincount(other) - 2 * line_sums @ means.T
        best = costs.argmin(axis=1)
        labels[axis] = (np.cumsum(np.bincount(best) > 0) - 1)[best]
        settled = settled + 1 if np.array_equal(labels[axis], own) else 0
        if settled == 2:
            break
    else:
        warn(f"sparse biclustering had not settled after {_MOST_ROUNDS} rounds at λ = {penalty:g}")
    g, h = map(renumbered, labels)
    return SparseFit(g, h, *_shrunken(data.line_sums(0, h), g, h, penalty))


def _shrunken(
    line_sums: Floats, own: Integers, other: Integers, penalty: float
) -> tuple[Floats, Integers, Floats]:
    """The blocks' sums, sizes and soft-thresholded means."""
    sums, sizes = members(own) @ line_sums, np.bincount(own)[:, None] * np.bincount(other)
    return sums, sizes, np.sign(sums) * np.maximum(np.abs(sums) - penalty, 0) / sizes
