"""The block statistics of a matrix in memory, for given labels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from plbicl._matrix.adjustment import Factor
from plbicl._matrix.layouts import Band, omits
from plbicl._matrix.matrix import Matrix
from plbicl._matrix.statistics import Statistics
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers

_HISTOGRAM_LIMIT = 1 << 14


class Blocks(Statistics, ABC):
    """The K × L statistics, with access to the cells. Items without a label are left out."""

    @abstractmethod
    def total(self, function: Callable[[Floats, Floats], Floats]) -> Floats:
        """For each block, the weighted sum of ``function(cell, its mean)`` over observed cells."""


def blocks_of(matrix: Matrix, g: Integers, h: Integers, shape: tuple[int, int]) -> Blocks:
    return (_AdjustedBlocks if matrix.adjustment else _PlainBlocks)(matrix, g, h, shape)


def total_weight(matrix: Matrix) -> float:
    """The sum of the weights of the observed cells."""
    if not matrix.adjustment or matrix.adjustment.weights.is_one:
        return float(matrix.summary.observed)
    weighted = matrix.adjustment._replace(exposure=Factor.ones(matrix.shape))
    g, h = (np.zeros(length, np.int64) for length in matrix.shape)
    return float(blocks_of(replace(matrix, adjustment=weighted), g, h, (1, 1)).sizes.sum())


def total_over(matrix: Matrix, function: Callable[[Floats], Floats]) -> float:
    """The sum of a function over the observed cells, without any adjustment."""
    total, stored = 0.0, 0
    for band in matrix.cells.bands():
        values = band.values[~np.isnan(band.values)]
        total, stored = total + float(function(values).sum()), stored + len(values)
    zeros = matrix.summary.observed - stored
    return total + (zeros * float(function(np.zeros(1))[0]) if zeros else 0.0)


class _CellGroups(NamedTuple):
    """Groups of equal observed cells: their flat block number, their value, and their count."""

    block: Integers
    value: Floats
    times: Integers | int


class _PlainBlocks(Blocks):
    def __init__(self, matrix: Matrix, g: Integers, h: Integers, shape: tuple[int, int]) -> None:
        self._matrix, self._shape = matrix, (int(shape[0]), int(shape[1]))
        self._labels = g.astype(np.int64), h.astype(np.int64)
        self._some_unlabelled = min(g.min(), h.min()) == NO_LABEL
        self._histogram = self._count_values()

        sizes, sums = np.zeros(shape, np.int64), np.zeros(shape)
        for block, value, count in self._cells():
            np.add.at(sizes.ravel(), block, count)
            np.add.at(sums.ravel(), block, count * value)
        super().__init__(sums, sizes)
        if not matrix.summary.whole or matrix.summary.magnitude * sizes.max() > 2**53:
            # A second pass corrects the rounding error, which matters for data far from 0.
            excess = self.total(np.subtract)
            self.sums[:] = np.where(sizes > 0, sizes * self.means + excess, 0.0)
            self.means += self.per_size(excess)
        self.means = self.means.clip(matrix.summary.low, matrix.summary.high)

    def total(self, function: Callable[[Floats, Floats], Floats]) -> Floats:
        totals, means = np.zeros(self._shape), self.means.ravel()
        for block, value, count in self._cells():
            np.add.at(totals.ravel(), block, count * function(value, means[block]))
        return totals

    def _cells(self) -> Iterator[_CellGroups]:
        return self._walk() if self._histogram is None else iter([self._histogram])

    def _walk(self) -> Iterator[_CellGroups]:
        (g, h), (K, L), layout = self._labels, self._shape, self._matrix.cells
        zeros = None
        if omits(layout, "zero"):
            counts = np.bincount(g + 1, minlength=K + 1), np.bincount(h + 1, minlength=L + 1)
            zeros = np.outer(counts[0][1:], counts[1][1:]).ravel()
        for rows, columns, value in layout.bands():
            block = g[rows] * L + h[columns]
            if self._some_unlabelled:
                labelled = (g[rows] != NO_LABEL) & (h[columns] != NO_LABEL)
                block, value = block[labelled], value[labelled]
            if zeros is not None:
                np.subtract.at(zeros, block, 1)
            if self._matrix.summary.missing:
                observed = ~np.isnan(value)
                block, value = block[observed], value[observed]
            yield _CellGroups(block.ravel(), value.ravel(), 1)
        if zeros is not None:
            block = np.flatnonzero(zeros)
            yield _CellGroups(block, np.zeros(len(block)), zeros[block])

    def _count_values(self) -> _CellGroups | None:
        """A histogram of each block if the values are few, so that one pass serves all totals."""
        summary = self._matrix.summary
        span = int(summary.high - summary.low) + 1
        length = self._shape[0] * self._shape[1] * span
        if not summary.whole or length > _HISTOGRAM_LIMIT:
            return None
        counts = np.zeros(length, np.int64)
        for block, value, count in self._walk():
            np.add.at(counts, block * span + (value - summary.low).astype(np.int64), count)
        seen = np.flatnonzero(counts)
        return _CellGroups(seen // span, summary.low + (seen % span).astype(float), counts[seen])


class _AdjustedBlocks(Blocks):
    """The blocks of a matrix with weights, an exposure or offsets."""

    def __init__(self, matrix: Matrix, g: Integers, h: Integers, shape: tuple[int, int]) -> None:
        assert matrix.adjustment
        self._matrix, self._adjustment, self._shape = matrix, matrix.adjustment, shape
        self._labels = g, h
        weights, exposure, _ = self._adjustment

        # Over the stored cells: their number, size, and first two moments of the offset.
        stored = np.zeros((4, shape[0] * shape[1]))
        zeros = omits(matrix.cells, "zero")
        observed = np.zeros((2, shape[0] * shape[1]))
        for block, (i, j, x) in self._walk():
            size, offset = weights.at(i, j) * exposure.at(i, j), self._adjustment.offset_at(i, j)
            seen = ~np.isnan(x)
            np.add.at(observed[0], block[seen], 1.0)
            np.add.at(observed[1], block[seen], size[seen])
            for part, values in enumerate((1.0, size, size * offset, size * offset**2) * zeros):
                np.add.at(stored[part], block, values)
        every = self._moments_of_all_cells() if zeros else stored
        self._zeros = np.where(every[0] > stored[0], every - stored, 0).reshape(4, *shape)

        counts = (observed[0].reshape(shape) + self._zeros[0]).astype(np.int64)
        sizes = observed[1].reshape(shape) + self._zeros[1].clip(min=0)
        super().__init__(np.zeros(shape), sizes, counts)
        self.means = np.zeros(shape)
        self.means = self.per_size(self.total(np.subtract))
        # A second pass corrects the rounding error, which matters for data far from 0.
        self.means += self.per_size(self.total(np.subtract))
        if not any(offsets.any() for offsets in self._adjustment.offsets):
            low, high = (
                (matrix.summary.low, matrix.summary.high) if exposure.is_one else (0, np.inf)
            )
            self.means = self.means.clip(low, high)
        self.sums[:] = np.where(sizes > 0, sizes * self.means, 0.0)

    def total(self, function: Callable[[Floats, Floats], Floats]) -> Floats:
        # For unstored zeros, the function must be proportional to an exposure, and at most
        # quadratic in an offset. Residuals, deviances and Pearson's statistic all are.
        totals, means = np.zeros(self._shape), self.means.ravel()
        for block, band in self._walk():
            seen = ~np.isnan(band.values)
            block, (i, j, x) = block[seen], band.where(seen)
            values = function(x, self._adjustment.mean_at(i, j, means[block]))
            np.add.at(totals.ravel(), block, self._adjustment.weights.at(i, j) * values)
        used = self._zeros[1] > 0
        _, size, first, second = self._zeros[:, used]
        middle = self.means[used] + first / size
        spread = np.sqrt((second / size - (first / size) ** 2).clip(min=0))
        for mean in (middle - spread, middle + spread):  # two-point quadrature over the offsets
            totals[used] += size / 2 * function(np.zeros(len(size)), mean)
        return totals

    def _walk(self) -> Iterator[tuple[Integers, Band]]:
        g, h = self._labels
        for band in self._matrix.cells.bands():
            band = band.where((g[band.rows] != NO_LABEL) & (h[band.columns] != NO_LABEL))
            yield g[band.rows] * np.int64(self._shape[1]) + h[band.columns], band

    def _moments_of_all_cells(self) -> Floats:
        weights, exposure, offsets = self._adjustment
        sides = []
        for axis, labels in enumerate(self._labels):
            scale, offset = weights[axis] * exposure[axis], offsets[axis]
            moments = (None, scale, scale * offset, scale * offset**2)
            sides.append([np.bincount(labels + 1, x, self._shape[axis] + 1)[1:] for x in moments])
        (m, a0, a1, a2), (n, b0, b1, b2) = sides
        outer = np.outer
        first = outer(a1, b0) + outer(a0, b1)
        second = outer(a2, b0) + 2 * outer(a1, b1) + outer(a0, b2)
        return np.array([outer(m, n), outer(a0, b0), first, second]).reshape(4, -1)
