"""The checked matrix."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from plbicl._matrix.adjustment import Adjustment
from plbicl._matrix.containers import unwrap
from plbicl._matrix.contributions import Contributions
from plbicl._matrix.layouts import Dense, Layout, Sparse, as_floats, first_cell, omits
from plbicl._matrix.names import Names, Positions
from plbicl._matrix.packing import pack, pack_dense
from plbicl._matrix.statistics import Memberships, Statistics
from plbicl._matrix.summary import MatrixSummary, summarise_cells
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Booleans, Floats, Integers, Unstored
from plbicl._utils.validation import check_memory, one_of
from plbicl._utils.warnings import warn

# Sums of squares of values within this factor of 1 neither overflow nor underflow.
_MAGNITUDE_LIMIT = 1e120


@dataclass(frozen=True)
class Matrix:
    """Finite or missing cells, with their names.

    ``unstored`` records how sparse input was read, and is None for dense input. It says
    nothing about ``cells``, whose layout follows the values.
    """

    cells: Layout
    names: Names
    summary: MatrixSummary
    unstored: Unstored | None
    adjustment: Adjustment | None = None
    original: "Matrix | None" = None  # the matrix before its transform, if it has one

    @property
    def shape(self) -> tuple[int, int]:
        return self.cells.shape

    @cached_property
    def observed_items(self) -> tuple[Booleans, Booleans]:
        """Which rows, and which columns, have an observed cell."""
        m, n = self.shape
        rows, columns = np.zeros(m, np.int64), np.zeros(n, np.int64)
        count_missing = not omits(self.cells, "missing")
        for band in self.cells.bands() if self.summary.missing else ():
            counted = np.isnan(band.values) == count_missing
            if counted.ndim == 2:
                rows[band.rows[:, 0]] = counted.sum(axis=1)
                columns += counted.sum(axis=0)
            else:
                np.add.at(rows, band.rows[counted], 1)
                np.add.at(columns, band.columns[counted], 1)
        return (rows < n, columns < m) if count_missing else (rows > 0, columns > 0)

    def unexposed_items(self, axis: int) -> Integers:
        """The observed items of zero exposure, such as rows of zeros under Poisson effects."""
        if not self.adjustment:
            return np.empty(0, np.int64)
        return np.flatnonzero(self.observed_items[axis] & (self.adjustment.exposure[axis] == 0))

    def adjusted(self, adjustment: Adjustment | None) -> "Matrix":
        """A copy with this adjustment, which must give every observed cell a positive weight."""
        cells = self.cells
        if adjustment and adjustment.by_cell and omits(cells, "zero"):
            cells = pack_dense(cells, float, None)  # each zero needs a place for its weight
        return replace(self, cells=cells, adjustment=adjustment)

    def with_cells(self, cells: Layout) -> "Matrix":
        """A copy with other cells, which may all be missing, and without the adjustment."""
        summary = summarise_cells(cells)
        cells = pack(cells, summary) if summary.observed else cells
        return Matrix(cells, self.names, summary, self.unstored)

    def mapped(self, function: Callable[[Floats], Floats]) -> "Matrix":
        """A function of each cell, which must keep NaN. It stays sparse if the function allows."""
        cells = self.cells
        if isinstance(cells, Sparse) and (omits(cells, "missing") or function(np.zeros(1)) == 0):
            values = function(as_floats(cells.values, cells.missing_code))
            return self.with_cells(Sparse(cells.csr_with(values), cells.unstored))
        return self.with_cells(Dense(function(self.as_array())))

    def as_array(self) -> Floats:
        """All cells as floats, with NaN where missing. It must not be modified."""
        if isinstance(self.cells, Dense):
            return as_floats(self.cells.values, self.cells.missing_code)
        what = "a dense copy of {:,} × {:,} cells".format(*self.shape)
        check_memory(8 * self.shape[0] * self.shape[1], what, "take a part of X")
        return np.asarray(pack_dense(self.cells, float, None).values)

    def transposed(self) -> "Matrix":
        names, adjustment = type(self.names)(*self.names[::-1]), self.adjustment
        adjustment = adjustment and adjustment.transposed()
        return Matrix(self.cells.transposed(), names, self.summary, self.unstored, adjustment)

    def contributions(self) -> Contributions:
        adjustment = self.adjustment or Adjustment.none(self.shape)
        return Contributions(self.cells, self.summary.missing > 0, adjustment)

    def line_stats(self, axis: int, memberships: Memberships) -> Statistics:
        """The m × L statistics of each item of this side in each cluster of the other side."""
        if self.adjustment or not memberships.is_hard:
            return self.contributions().line_stats(axis, memberships.shares())
        labels, L = memberships
        clusters = np.where(labels == NO_LABEL, L, labels)  # a last column, which is dropped
        sums, sizes = np.zeros((2, self.shape[axis], L + 1))
        zeros_unstored = omits(self.cells, "zero")
        if zeros_unstored:
            sizes += np.bincount(clusters, minlength=L + 1)
        for band in self.cells.bands():
            observed = ~np.isnan(band.values)
            items, others = (band.columns, band.rows) if axis else (band.rows, band.columns)
            places = (items * np.int64(L + 1) + clusters[others]).ravel()
            np.add.at(sums.ravel(), places, np.where(observed, band.values, 0).ravel())
            np.add.at(sizes.ravel(), places, observed.ravel() - float(zeros_unstored))
        return Statistics(sums[:, :L], sizes[:, :L])

    def margins(self, axis: int) -> Statistics:
        """The m × 1 statistics of each whole row, or each whole column."""
        return self.line_stats(axis, Memberships(np.zeros(self.shape[1 - axis], np.int64), 1))

    def describe_first(self, test: Callable[[Floats], Booleans]) -> str:
        """Value and place of the first cell that passes the test. There must be one."""
        found = first_cell(self.cells, test)
        assert found
        return describe_cell(self.names, found)


def as_matrix(X: Any, unstored: Unstored | None = None, *, quiet: bool = False) -> Matrix:
    """Check X and pack it. ``quiet`` suppresses the warning about ``unstored`` for a dense X."""
    one_of("unstored", unstored, (None, "zero", "missing"))
    source, names = unwrap(X, unstored)
    read_as = source.unstored if isinstance(source, Sparse) else None
    matrix = Matrix(source, names, summarise_cells(source), read_as)
    check_values(matrix.summary, matrix.describe_first)
    if read_as is None and not quiet:
        warn_dense_zeros(unstored, matrix.summary)
    return replace(matrix, cells=pack(source, matrix.summary))


def warn_dense_zeros(unstored: Unstored | None, summary: MatrixSummary) -> None:
    if unstored == "missing" and summary.zeros:
        warn(
            'unstored="missing" does nothing for a dense X, whose zeros are observations; '
            "mark the missing cells with NaN"
        )


def check_values(summary: MatrixSummary, describe_first: Callable[[Any], str]) -> None:
    if summary.observed == 0:
        raise ValueError("X has no observed cell: every cell is missing")
    if summary.magnitude == np.inf:
        raise ValueError(
            f"X has an infinite value, {describe_first(np.isinf)}; "
            "replace it, or mark it as missing with NaN"
        )
    if summary.magnitude and not 1 / _MAGNITUDE_LIMIT <= summary.magnitude <= _MAGNITUDE_LIMIT:
        largest = describe_first(lambda x: np.abs(x) == summary.magnitude)
        raise ValueError(
            f"the value of X that is farthest from 0 is {largest}, and floating point cannot "
            f"hold the log-likelihood of such data; rescale X to between "
            f"{1 / _MAGNITUDE_LIMIT:g} and {_MAGNITUDE_LIMIT:g}"
        )


def describe_cell(names: Names, cell: tuple[int, int, float]) -> str:
    i, j, value = cell
    return f"{repr(value).removesuffix('.0')} at {names.cell(i, j)}"


def values_at(matrix: Matrix, i: Integers, j: Integers) -> Floats:
    """The cells at these rows and columns, which broadcast; NaN where missing."""
    cells = matrix.cells
    if isinstance(cells, Dense):
        return as_floats(cells.values[i, j], cells.missing_code).reshape(np.broadcast(i, j).shape)
    i, j = np.broadcast_arrays(i, j)
    values = np.full(i.shape, 0.0 if cells.unstored == "zero" else np.nan)
    if values.size:
        # Numbered from 1, a stored zero differs from a cell that is not stored.
        csr = cells.csr
        numbered = cells.csr_with(np.arange(1, csr.nnz + 1))
        places = numbered[i.flatten(), j.flatten()].reshape(i.shape)
        values[places > 0] = as_floats(csr.data[places[places > 0] - 1], cells.missing_code)
    return values


def take_items(matrix: Matrix, axis: int, items: Integers) -> Matrix:
    """A matrix of these rows, or columns, which may repeat. It has no names."""
    cells: Layout = matrix.cells
    if isinstance(cells, Dense):
        cells = replace(cells, values=cells.values.take(items, axis))
    else:
        taken = cells.csr[:, items] if axis else cells.csr[items]
        cells = replace(cells, csr=taken.sorted_indices())
    taken_matrix = replace(matrix.with_cells(cells), names=Positions.of(cells.shape))
    return taken_matrix.adjusted(matrix.adjustment and matrix.adjustment.take(axis, items))
