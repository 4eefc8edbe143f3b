"""The matrix of residuals, and its powers cell by cell. Sparse data stay sparse."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from plbicl._utils.types import Booleans, Floats, Integers
from theory._core.data import indicators
from theory._core.sparse_low_rank import SparsePlusLowRank

_BAND = 2**16  # cells, which stay in the processor's cache


class LabelledSide(NamedTuple):
    """The rows, or the columns: their labels, and how any effects enter their means."""

    labels: Integers
    n_clusters: int
    scales: Floats
    offsets: Floats
    has_effects: bool

    def take(self, items: Any) -> "LabelledSide":
        return self._replace(
            labels=self.labels[items], scales=self.scales[items], offsets=self.offsets[items]
        )

    def members(self, weights: Floats | float = 1.0) -> Floats:
        """Items by clusters, with each item's weight under its cluster and 0 elsewhere."""
        return np.asarray(indicators(self.labels, self.n_clusters) * np.reshape(weights, (-1, 1)))


@dataclass(frozen=True)
class ResidualMatrix:
    """The matrix of (x / uw − uwμ − a − b) / unit, with 0 where the cell x is missing.

    Here μ is the mean of the cell's block, a and b are the offsets of its row and its column, and
    u and w are their scales. Effects that add are offsets. If they ``multiply``, the scales are
    their square roots, which evens out the variances of counts as Pearson's residuals do. The
    ``unit`` keeps high powers within floating point.
    """

    values: Any
    unstored: str | None
    rows: LabelledSide
    columns: LabelledSide
    means: Floats
    multiply: bool
    unit: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows.labels), len(self.columns.labels)

    def transposed(self) -> "ResidualMatrix":
        values = self.values.T.tocsr() if self.unstored else np.ascontiguousarray(self.values.T)
        return replace(
            self, values=values, rows=self.columns, columns=self.rows, means=self.means.T
        )

    def take_rows(self, items: Any) -> "ResidualMatrix":
        return replace(self, values=self.values[items], rows=self.rows.take(items))

    def bands(self) -> Iterator["ResidualMatrix"]:
        """Runs of rows, each with enough cells to outweigh the work that its columns cost."""
        m, n = self.shape
        cells = max(_BAND, 4 * n * max(self.means.shape))
        height = max(1, cells * m // max(self.values.size, 1))
        return (self.take_rows(slice(start, start + height)) for start in range(0, m, height))

    def column_totals(self) -> tuple[Floats, Floats]:
        """Columns by row clusters: the sum of u times the residual, and of u² where observed."""
        sums, sizes = np.zeros((2, self.shape[1], self.rows.n_clusters))
        for band in self.bands():
            sums += band.power(1).T @ band.rows.members(band.rows.scales)
            sizes += band.power(0).T @ band.rows.members(band.rows.scales**2)
        return sums, sizes

    def block_totals(self) -> tuple[Floats, Floats]:
        """Each block's sum of uw times the residual, and of (uw)² where observed."""
        (sums, sizes), w = self.column_totals(), self.columns.scales
        return sums.T @ self.columns.members(w), sizes.T @ self.columns.members(w**2)

    def centred(self) -> "ResidualMatrix":
        """A copy with the block means that fit these cells best, given the effects."""
        sums, sizes = self.block_totals()
        steps = sums / np.where(sizes > 0, sizes, np.inf)
        return replace(self, means=self.means + self.unit * steps)

    def power(self, p: int) -> Floats | SparsePlusLowRank:
        """The p-th power of each residual. For p = 0, that is 1 where the cell is observed."""
        residuals, observed = self._stored
        powers = _power(residuals, p) if p else observed.astype(float)
        if self.unstored is None:
            return powers
        cells, implicit = self._sparse
        is_counted, of_zero = self._zeros_at_stored
        powers = powers - (_power(of_zero, p) if p else is_counted)
        stored = sparse.csr_array((powers, cells.indices, cells.indptr), shape=self.shape)
        # A zero has the residual cw + d, where c depends on its row and its column's cluster.
        c, d = -self._row_profiles / self.unit, -self.columns.offsets / self.unit
        terms, kept = range(0 if d.any() else p, p + 1), implicit[self.rows.labels]
        left = [math.comb(p, t) * _power(c, t) * kept for t in terms]
        right = [self.columns.members(self.columns.scales**t * d ** (p - t)) for t in terms]
        return SparsePlusLowRank(stored, np.hstack(left), np.hstack(right))

    def largest(self) -> float:
        """The largest absolute residual. For unstored zeros, it leaves out any effects."""
        of_zeros = self.means[self._sparse[1]] / self.unit if self.unstored else np.zeros(0)
        return float(max(abs(cells).max(initial=0) for cells in (self._stored[0], of_zeros)))

    @cached_property
    def _row_profiles(self) -> Floats:
        """Rows by column clusters: uμ + a."""
        rows = self.rows
        return rows.scales[:, None] * self.means[rows.labels] + rows.offsets[:, None]

    @cached_property
    def _places(self) -> tuple[Any, Any]:
        """The rows and the columns of the stored cells."""
        if self.unstored is None:
            return (slice(None), np.newaxis), slice(None)
        cells = self._sparse[0]
        return np.repeat(np.arange(self.shape[0]), np.diff(cells.indptr)), cells.indices

    @cached_property
    def _fitted(self) -> Floats:
        """uwμ + a + b at the stored cells."""
        (i, j), columns = self._places, self.columns
        levels = self._row_profiles[i if self.unstored else slice(None), columns.labels[j]]
        return levels * columns.scales[j] + columns.offsets[j] if columns.has_effects else levels

    @cached_property
    def _stored(self) -> tuple[Floats, Booleans]:
        """The residuals of the stored cells, and which of them are observed."""
        x, (i, j) = self._sparse[0].data if self.unstored else self.values, self._places
        if self.multiply:
            x = x / (self.rows.scales[i] * self.columns.scales[j])
        residuals, missing = (x - self._fitted) / self.unit, np.isnan(x)
        residuals[missing] = 0
        return residuals, ~missing

    @cached_property
    def _zeros_at_stored(self) -> tuple[Booleans, Floats]:
        """Which stored cells the low-rank part counts as zeros, and the residual it gives them."""
        i, j = self._places
        is_counted = self._sparse[1][self.rows.labels[i], self.columns.labels[j]]
        return is_counted, is_counted * self._fitted / -self.unit

    @cached_property
    def _sparse(self) -> tuple[Any, Booleans]:
        """The stored cells, and the blocks in which the others are zeros.

        A block that is over half full gets its zeros stored too. Its mean may be far larger than
        its residuals, whose powers would be lost in rounding if they came from a difference.
        """
        if self.unstored == "missing":
            return self.values, np.zeros(self.means.shape, bool)
        cells, (K, L) = self.values.tocoo(), self.means.shape
        g, h = self.rows.labels, self.columns.labels
        stored = np.bincount(g[cells.row] * L + h[cells.col], minlength=K * L).reshape(K, L)
        full = 2 * stored > np.outer(np.bincount(g, minlength=K), np.bincount(h, minlength=L))
        if not full.any():
            return self.values, ~full
        left, right = (sparse.csr_array(A) for A in (full[g] * 1.0, self.columns.members().T))
        zeros = (left @ right).tocoo()
        places = np.append(cells.row, zeros.row), np.append(cells.col, zeros.col)
        return sparse.csr_array((np.append(cells.data, 0 * zeros.data), places), self.shape), ~full


def _power(x: Floats, p: int) -> Floats:
    """By multiplying, since NumPy's power is many times slower beyond the square."""
    if p < 2:
        return x if p else np.ones_like(x)
    return x * _power(x, p - 1) if p % 2 else np.square(_power(x, p // 2))
