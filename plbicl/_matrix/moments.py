"""The sums of each item by cluster of the other side, and its sum of squares, in one pass."""

from functools import partial
from typing import NamedTuple

import numpy as np

from plbicl._matrix.adjustment import Adjustment
from plbicl._matrix.chunk_blocks import adjustment_of, side_records
from plbicl._matrix.chunked import AnyMatrix
from plbicl._matrix.chunks import Chunk
from plbicl._matrix.layouts import Band, Dense, Layout, omits
from plbicl._matrix.matrix import Matrix
from plbicl._matrix.statistics import Memberships, Statistics
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers


class ItemMoments(NamedTuple):
    """The moments of the items of one side, on the scale of the block means.

    Both are about a centre that is given for each item, so that data far from 0 lose no digits.
    Cells of the other side's unlabelled items are left out.
    """

    parts: Statistics  # m × L
    squares: Floats

    @property
    def variation(self) -> Floats:
        """Each item's sum of squares about its own mean, or 0 where that is only rounding."""
        sums, sizes = self.parts.sums.sum(axis=1), self.parts.sizes.sum(axis=1)
        variation = self.squares - sums**2 / np.where(sizes > 0, sizes, 1)
        return np.where(variation > 1e-12 * self.squares, variation, 0.0)


def moments_of(
    matrix: AnyMatrix,
    labels: tuple[Integers, Integers],
    shape: tuple[int, int],
    centres: tuple[Floats, Floats],
) -> list[ItemMoments]:
    """The moments of the rows, and those of the columns."""
    if isinstance(matrix, Matrix):
        tables = _tables(matrix.cells, matrix.adjustment, labels, shape, centres)
    else:
        sides = side_records(matrix, *labels, centre=centres)
        tables = matrix.chunks.scan(partial(_chunk_tables, shape), [0, 1], sides)
    return [
        ItemMoments(Statistics(table[:, :L], table[:, L:-1]), table[:, -1])
        for table, L in zip(tables, shape[::-1], strict=True)
    ]


def means_and_deviations(matrix: AnyMatrix, axis: int) -> tuple[Floats, Floats]:
    """The weighted mean and standard deviation of each item, or 0 for one without cells."""
    rough = [np.zeros(length) for length in matrix.shape]
    rough[axis] = np.nan_to_num(matrix.margins(axis).means[:, 0])
    g, h = (np.zeros(length, np.int64) for length in matrix.shape)
    moments = moments_of(matrix, (g, h), (1, 1), (rough[0], rough[1]))[axis]
    means = rough[axis] + np.nan_to_num(moments.parts.means[:, 0])
    deviations = np.sqrt(np.nan_to_num(moments.parts.per_size(moments.variation[:, None])[:, 0]))
    # The rounding errors of a constant item must not pass for variation.
    return means, np.where(deviations > 1e-14 * abs(means), deviations, 0.0)


def _chunk_tables(shape: tuple[int, int], chunk: Chunk) -> tuple[Floats, ...]:
    rows, columns = chunk.sides
    labels, centres = ((rows[field], columns[field]) for field in ("label", "centre"))
    return tuple(_tables(chunk.cells, adjustment_of(chunk), labels, shape, centres))


def _tables(
    cells: Layout,
    adjustment: Adjustment | None,
    labels: tuple[Integers, Integers],
    shape: tuple[int, int],
    centres: tuple[Floats, Floats],
) -> list[Floats]:
    """For each side, a row for each item: its L sums, its L sizes, and its sum of squares."""
    sides = [
        _Tally(axis, Memberships(labels[1 - axis], shape[1 - axis]), centres[axis])
        for axis in (0, 1)
    ]
    # Unstored zeros are counted by starting from a matrix of zeros, and correcting the rest.
    if zeros := omits(cells, "zero"):
        for side in sides:
            side.add_zeros(adjustment or Adjustment.none(cells.shape))
    for band in cells.bands():
        if not adjustment and isinstance(cells, Dense) and not np.isnan(band.values).any():
            for side in sides:
                side.add_complete(band)
            continue
        (i, j, x), size = band, np.ones(band.values.shape)
        zero: Floats | float = 0.0
        if adjustment:
            exposure, offset = adjustment.exposure.at(i, j), adjustment.offset_at(i, j)
            size = np.nan_to_num(adjustment.weights.at(i, j) * exposure, copy=False)
            x, zero = (x - offset) / np.where(exposure > 0, exposure, np.nan), -offset
        observed = ~np.isnan(x)
        stored = (x, size) if observed.all() else (np.where(observed, x, 0), size * observed)
        for side in sides:
            side.add(band, *stored)
            if zeros:
                side.add(band, zero, -size)
    return [side.table() for side in sides]


class _Tally:
    """The running totals of the items of one side."""

    def __init__(self, axis: int, others: Memberships, centres: Floats) -> None:
        self.axis, self.others, self.centres = axis, others, centres
        self.shares, self.labelled = others.shares(), (others.values != NO_LABEL) * 1.0
        self.sums, self.sizes = np.zeros((2, len(centres), others.n_clusters))
        self.squares = np.zeros(len(centres))
        self.added: Floats = np.zeros(self.sizes.shape)

    def add(self, band: Band, values: Floats | float, sizes: Floats) -> None:
        items, others = (band.columns, band.rows) if self.axis else (band.rows, band.columns)
        deviations = values - self.centres[items]
        sums = sizes * deviations
        if sizes.ndim == 2:
            items, others = items.ravel(), others.ravel()
            by_cluster, in_all = self.shares[others], self.labelled[others]
            for total, terms, factors in (
                (self.sums, sums, by_cluster),
                (self.sizes, sizes, by_cluster),
                (self.squares, sums * deviations, in_all),
            ):
                total[items[0] : items[-1] + 1] += (terms.T if self.axis else terms) @ factors
        else:
            kept, L = self.labelled[others], self.others.n_clusters
            places = items * np.int64(L) + self.others.values[others].clip(min=0)
            np.add.at(self.sums.ravel(), places, kept * sums)
            np.add.at(self.sizes.ravel(), places, kept * sizes)
            np.add.at(self.squares, items, kept * sums * deviations)

    def add_complete(self, band: Band) -> None:
        """As `add`, but faster, for whole rows in which each cell has the size 1."""
        rows, every = slice(band.rows[0, 0], band.rows[-1, 0] + 1), slice(None)
        items, others = (every, rows) if self.axis else (rows, every)
        deviations = (band.values.T if self.axis else band.values) - self.centres[items, None]
        self.sums[items] += deviations @ self.shares[others]
        self.sizes[items] += self.labelled[others] @ self.shares[others]
        self.squares[items] += np.square(deviations, out=deviations) @ self.labelled[others]

    def add_zeros(self, adjustment: Adjustment) -> None:
        (weights, exposure, offsets), axis = adjustment, self.axis
        own, other = (weights[side] * exposure[side] for side in (axis, 1 - axis))
        size, first, second = (self.others.total(other * offsets[1 - axis] ** p) for p in range(3))
        shift = offsets[axis] + self.centres
        self.added = np.outer(own, size)
        self.sizes += self.added
        self.sums -= np.outer(own * shift, size) + np.outer(own, first)
        self.squares += own * (shift**2 * size.sum() + 2 * shift * first.sum() + second.sum())

    def table(self) -> Floats:
        filled = self.sizes > 1e-12 * self.added  # all the cells of any other part are missing
        return np.column_stack([self.sums * filled, self.sizes * filled, self.squares.clip(min=0)])
