"""Split the cells at random into a training part and a held-out part.

Whether a cell is held out depends on chance and on which cells are missing, never on a value.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from plbicl._fit.record import FitRecord
from plbicl._matrix import Dense, Layout, Matrix, Sparse
from plbicl._matrix.layouts import Band, as_floats, omits
from plbicl._matrix.packing import pack_dense
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Booleans, Floats, Integers, Unstored

# Held-out zeros can be marked as missing, which gives better labels, only in a dense copy. One is
# made if it has at most this many cells, or if a quarter of the cells are stored anyway.
_SMALL = 1_000_000


class Split(NamedTuple):
    """The training matrix with its ``unstored``, and the held-out cells that are stored."""

    training: Any
    unstored: Unstored | None
    held: Layout
    share: float
    zeros: Layout | None = None  # a layout whose unstored zeros are not covered by ``held``
    thinned: bool = False  # whether a share of each cell is held out, not a share of the cells

    @property
    def zeroed(self) -> bool:
        """Whether held-out cells are 0 in the training part, instead of missing.

        Marking the held-out zeros of a sparse matrix would make it dense, and a 0 in place of every
        held-out cell reveals no more about it than NaN does.
        """
        return self.zeros is not None and not self.thinned


def split_cells(matrix: Matrix, share: float, rng: Generator) -> Split:
    layout, (m, n) = matrix.cells, matrix.shape
    if isinstance(layout, Sparse):
        if layout.unstored == "missing" or m * n > max(_SMALL, 4 * layout.csr.nnz):
            return _split_sparse(layout, share, rng)
        layout = pack_dense(layout, layout.values.dtype, layout.missing_code)
    return _split_dense(layout, share, rng)


def _split_dense(layout: Dense, share: float, rng: Generator) -> Split:
    observed, held = np.empty(layout.shape, bool), np.empty(layout.shape, bool)
    for rows, _, values in layout.bands():
        observed[rows[:, 0]] = seen = ~np.isnan(values)
        held[rows[:, 0]] = seen & (rng.random(seen.shape) < share)
    # An item keeps a cell for training, or it would get no label.
    for seen, hidden in ((observed, held), (observed.T, held.T)):
        untrained = np.flatnonzero((seen == hidden).all(axis=1))
        hidden[untrained, seen[untrained].argmax(axis=1)] = False
    training = np.ma.masked_array(layout.values, held | ~observed)
    return Split(training, None, Dense(layout.values, mask=~held), share)


def _split_sparse(layout: Sparse, share: float, rng: Generator) -> Split:
    csr, zeroed = layout.csr, omits(layout, "zero")
    values = as_floats(csr.data, layout.missing_code)
    held = (rng.random(csr.nnz) < share) & ~np.isnan(values)
    if not zeroed:  # an item keeps a cell for training, or it would get no label
        rows = np.repeat(np.arange(layout.shape[0]), np.diff(csr.indptr))
        for items in (rows, csr.indices):
            untrained = np.flatnonzero(np.bincount(items, ~held)[items] == 0)
            held[untrained[np.unique(items[untrained], return_index=True)[1]]] = False

    def part(chosen: Booleans) -> csr_array:
        indptr = np.append(0, chosen.cumsum())[csr.indptr].astype(csr.indptr.dtype)
        return csr_array((values[chosen], csr.indices[chosen], indptr), shape=csr.shape)

    zeros = layout if zeroed else None
    return Split(part(~held), layout.unstored, Sparse(part(held), "missing"), share, zeros)


def without_held_zeros(result: FitRecord, held_sizes: Integers) -> FitRecord:
    """Correct the fit of a zeroed training part, so that it counts only the training cells.

    The uncorrected means are too low, and would mislead `predict` and `impute`.
    """
    f, sizes = result.family.conjugate, result.sizes - held_sizes.reshape(result.n_clusters)
    means = result.sums / np.where(sizes > 0, sizes, np.nan)
    loglik = float(sizes[sizes > 0] @ f(means[sizes > 0]))
    deviance = result.deviance + 2 * (result.loglik - loglik - held_sizes.sum() * float(f(0.0)))
    observed = int(sizes.sum())
    return replace(
        result,
        sizes=sizes,
        means=means,
        loglik=loglik,
        deviance=max(deviance, 0.0),
        _provenance=replace(result._provenance, observed=observed, total_weight=float(observed)),
    )


class HeldOutCells(NamedTuple):
    """Groups of equal held-out cells: their item, flat block number, value and count."""

    item: Integers
    block: Integers
    value: Floats
    times: Integers | int


class HeldOut:
    """The held-out cells, in the blocks that the training part chose."""

    def __init__(self, split: Split, result: FitRecord, rng: Generator) -> None:
        self._layout = split.held
        self.labels = result.row_labels.astype(np.int64), result.column_labels.astype(np.int64)
        K, L = self.n_clusters = result.n_clusters
        # For each side, the flat numbers of the blocks that each of its clusters meets.
        self.blocks = np.arange(K * L).reshape(K, L), np.arange(K * L).reshape(K, L).T
        share = 1.0 if split.thinned else split.share
        self._zeros = None if split.zeros is None else self._draw_zeros(split.zeros, share, rng)

    def cells(self, axis: int = 0) -> Iterator[HeldOutCells]:
        """All held-out cells, in batches. The items are rows for axis 0, and columns for axis 1."""
        g, h = self.labels
        for band in self._layout.bands():
            rows, columns, values = _observed(band)
            block = g[rows] * self.n_clusters[1] + h[columns]
            yield HeldOutCells((rows, columns)[axis], block, values, 1)
        if self._zeros is not None:
            item, other = self._zeros[axis].nonzero()
            block = self.blocks[axis][self.labels[axis][item], other]
            yield HeldOutCells(item, block, np.zeros(len(item)), self._zeros[axis][item, other])

    def _draw_zeros(self, layout: Layout, share: float, rng: Generator) -> list[Integers]:
        """How many unstored zeros are held out, by item and cluster of the other side.

        The training part is the same whichever they are, so they can be drawn after the fit.
        """
        zeros = [self._count_unstored(layout, axis) for axis in (0, 1)]
        by_row, by_column = (rng.binomial(table, share) for table in zeros)
        g, h = self.labels
        for k, l in np.ndindex(self.n_clusters):  # both tables must count the same total
            total = by_row[g == k, l].sum()
            by_column[h == l, k] = _with_total(
                by_column[h == l, k], zeros[1][h == l, k], total, rng
            )
        return [by_row, by_column]

    def _count_unstored(self, layout: Layout, axis: int) -> Integers:
        own, other = self.labels[axis], self.labels[1 - axis]
        table = np.outer(own != NO_LABEL, np.bincount(other[other != NO_LABEL]))
        for band in layout.bands():
            places = band.rows, band.columns
            item, cluster = places[axis], other[places[1 - axis]]
            labelled = (own[item] != NO_LABEL) & (cluster != NO_LABEL)
            np.subtract.at(table.ravel(), (item * np.int64(table.shape[1]) + cluster)[labelled], 1)
        return table


def _observed(band: Band) -> Band:
    # Positions are several times as fast as a mask that is true at random.
    places = np.flatnonzero(~np.isnan(band.values))
    return Band._make(np.broadcast_to(part, band.values.shape).take(places) for part in band)


def _with_total(drawn: Integers, available: Integers, total: int, rng: Generator) -> Integers:
    """Add or drop members of a random subset at random, until its group counts sum to ``total``.

    This is a multivariate hypergeometric draw. NumPy's own is limited to 10⁹ members.
    """
    gap = int(total - drawn.sum())
    pool = available - drawn if gap > 0 else drawn
    groups = pool.cumsum().searchsorted(rng.choice(pool.sum(), abs(gap), replace=False), "right")
    return drawn + (1 if gap > 0 else -1) * np.bincount(groups, minlength=len(pool))
