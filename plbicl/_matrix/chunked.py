"""The checked matrix, when its cells are a Dask array."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from plbicl._matrix.adjustment import Adjustment
from plbicl._matrix.chunk_sums import products
from plbicl._matrix.chunks import Chunk, Chunks, as_records, dask_array
from plbicl._matrix.containers import NUMERIC_KINDS, check_shape, names_of
from plbicl._matrix.layouts import Dense, Sparse, cells_except, first_cell
from plbicl._matrix.matrix import Matrix, as_matrix, check_values, describe_cell, warn_dense_zeros
from plbicl._matrix.names import Names
from plbicl._matrix.statistics import Memberships, Statistics
from plbicl._matrix.summary import MatrixSummary, summarise_cells
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Array, Booleans, Floats, Integers, Unstored
from plbicl._utils.validation import one_of
from plbicl._utils.warnings import warn


@dataclass(frozen=True)
class ChunkedMatrix:
    """The counterpart of `Matrix` for a Dask array. Each reading of the cells costs a pass."""

    chunks: Chunks
    names: Names
    summary: MatrixSummary
    unstored: Unstored | None
    totals: tuple[Floats, Floats]  # of each row, and of each column
    counts: tuple[Floats, Floats]  # of their observed cells
    adjustment: Adjustment | None = None  # only ever effects
    original: "ChunkedMatrix | None" = None  # the matrix before its transform, if it has one

    @property
    def shape(self) -> tuple[int, int]:
        return self.chunks.shape

    @property
    def observed_items(self) -> tuple[Booleans, Booleans]:
        return self.counts[0] > 0, self.counts[1] > 0

    def commonest(self) -> tuple[Unstored, int]:
        """The commoner of zero and missing cells among the observed items, and its count."""
        summary, (rows, columns) = self.summary, self.observed_items
        missing = int(rows.sum()) * int(columns.sum()) - summary.observed
        return ("zero", summary.zeros) if summary.zeros >= missing else ("missing", missing)

    def describe_first(self, test: Callable[[Floats], Booleans]) -> str:
        [found] = self.chunks.scan(partial(_first, test), [None])
        return describe_cell(self.names, min(found))

    def margins(self, axis: int) -> Statistics:
        """The m × 1 statistics of each whole row or column, without effects. This needs no pass."""
        return Statistics(self.totals[axis][:, None], self.counts[axis][:, None])

    def line_stats(self, axis: int, memberships: Memberships) -> Statistics:
        """As `Matrix.line_stats`, in one pass."""
        [stats] = self.shared_line_stats(axis, [memberships], [self.adjustment])
        if not self.adjustment:
            return stats
        exposure, offsets = self.adjustment.exposure[axis], self.adjustment.offsets[axis]
        return Statistics(
            stats.sums - stats.sizes * offsets[:, None], stats.sizes * exposure[:, None]
        )

    def shared_line_stats(
        self,
        axis: int,
        memberships: Sequence[Memberships],
        adjustments: Sequence[Adjustment | None],
        centre: float = 0.0,
    ) -> list[Statistics]:
        """The statistics of X − centre for several memberships of the other side, in one pass.

        Each has an adjustment, of which only the other side's exposure and offsets are applied.
        """
        L, count = memberships[0].n_clusters, len(memberships)
        side = _side_record(1 - axis, memberships, [a for a in adjustments if a])
        complete = not self.summary.missing
        found = self.chunks.scan(
            partial(_line_stats, axis, L, centre, complete),
            [axis] * (1 if complete else 2),
            (side, None) if axis else (None, side),
        )
        if complete:  # then all items have the same sizes
            found.append(np.concatenate([m.total(w) for m, w in _size_terms(side, L)])[None])
        sums, sizes = np.hsplit(found[0], count), np.hsplit(found[1], found[1].shape[1] // L)
        if offsets := sizes[count:]:
            sums = [s - offset for s, offset in zip(sums, offsets, strict=True)]
        return [
            Statistics(s, np.broadcast_to(n, s.shape)) for s, n in zip(sums, sizes, strict=False)
        ]

    def gather(self, rows: Integers, columns: Integers) -> Matrix:
        """A submatrix, in memory. The cells of the commonest kind are not transferred."""
        (unstored, _), shape = self.commonest(), (len(rows), len(columns))
        places = tuple(np.full(length, NO_LABEL, np.int32) for length in self.shape)
        places[0][rows], places[1][columns] = map(np.arange, shape)
        [pieces] = self.chunks.scan(partial(_take, unstored), [None], (places[0], places[1]))
        i, j, values = map(np.concatenate, zip(*pieces, strict=True))
        return as_matrix(sparse.coo_array((values, (i, j)), shape), unstored)


AnyMatrix: TypeAlias = Matrix | ChunkedMatrix


def as_chunked(X: Any, unstored: Unstored | None = None, *, quiet: bool = False) -> ChunkedMatrix:
    """Check X, which is a Dask array or holds one, in one pass."""
    array = dask_array(X)
    one_of("unstored", unstored, (None, "zero", "missing"))
    if np.isnan(array.shape).any():
        raise ValueError("X has chunks of unknown size; call X.compute_chunk_sizes() first")
    check_shape(array.shape)
    if array.dtype.kind not in NUMERIC_KINDS:
        raise TypeError(f"X must hold real numbers, but its type is {array.dtype}")
    if any(0 in lengths for lengths in array.chunks):
        array = array.rechunk(tuple(tuple(filter(None, lengths)) for lengths in array.chunks))
    matrix, messages = summarise_chunks(Chunks(array, unstored or "zero"), names_of(X))
    check_values(matrix.summary, matrix.describe_first)
    if messages:
        corner, message = min(messages)
        warn(f"in the chunk that begins at {matrix.names.cell(*corner)}, {message}")
    if matrix.unstored is None and not quiet:
        warn_dense_zeros(unstored, matrix.summary)
    return matrix


def summarise_chunks(chunks: Chunks, names: Names) -> tuple[ChunkedMatrix, list[Any]]:
    """The matrix of these chunks, and the corner and the text of each warning about one."""
    summaries, is_sparse, messages, rows, columns = chunks.scan(
        _summarise, [None, None, None, 0, 1]
    )
    matrix = ChunkedMatrix(
        chunks,
        names,
        reduce(_merge_summaries, summaries),
        chunks.unstored if is_sparse else None,
        totals=(rows[:, 0], columns[:, 0]),
        counts=(rows[:, 1], columns[:, 1]),
    )
    return matrix, messages


def as_any_matrix(X: Any, unstored: Unstored | None) -> AnyMatrix:
    """Check X, in memory or chunked, without repeating the warnings of its fit."""
    read = as_matrix if dask_array(X) is None else as_chunked
    return read(X, unstored, quiet=True)


def _merge_summaries(a: MatrixSummary, b: MatrixSummary) -> MatrixSummary:
    counts = a.observed + b.observed, a.missing + b.missing, a.zeros + b.zeros
    return MatrixSummary(*counts, min(a.low, b.low), max(a.high, b.high), a.whole and b.whole)


def _side_record(
    axis: int, memberships: Sequence[Memberships], adjustments: list[Adjustment]
) -> Array:
    """Each item's memberships, and its exposure and offset unless those are all neutral."""
    L = memberships[0].n_clusters
    kind = np.min_scalar_type(-L - 1) if memberships[0].is_hard else float
    fields = {"members": [m.values.astype(kind) for m in memberships]}
    if any((a.exposure[axis] != 1).any() for a in adjustments):
        fields["exposure"] = [a.exposure[axis] for a in adjustments]
    if any(a.offsets[axis].any() for a in adjustments):
        fields["offset"] = [a.offsets[axis] for a in adjustments]
    return as_records({name: np.stack(arrays, axis=1) for name, arrays in fields.items()})


def _size_terms(side: Array, L: int) -> list[tuple[Memberships, Floats]]:
    """Pairs of memberships and weights, whose totals are the sizes and then any offsets."""
    memberships = [Memberships(values, L) for values in side["members"].swapaxes(0, 1)]
    names = side.dtype.names or ()
    weights = (
        [*side["exposure"].T] if "exposure" in names else [np.ones(len(side))] * len(memberships)
    )
    weights += [*side["offset"].T] if "offset" in names else []
    return list(zip(memberships * 2, weights, strict=False))


# What a worker does with one chunk


def _summarise(chunk: Chunk) -> tuple[Any, ...]:
    margins = []
    with np.errstate(invalid="ignore", over="ignore"):  # infinity is refused afterwards
        for axis in (0, 1):
            ones = np.ones((chunk.cells.shape[1 - axis], 1))
            margins.append(np.hstack(products(chunk.cells, axis, 0.0, ones, ones)))
    messages = [(chunk.corner, message) for message in chunk.messages]
    return [summarise_cells(chunk.cells)], isinstance(chunk.cells, Sparse), messages, *margins


def _first(test: Callable[[Floats], Booleans], chunk: Chunk) -> tuple[list[Any]]:
    found, (top, left) = first_cell(chunk.cells, test), chunk.corner
    return ([(top + found[0], left + found[1], found[2])] if found else [],)


def _line_stats(
    axis: int, L: int, centre: float, complete: bool, chunk: Chunk
) -> tuple[Floats, ...]:
    side = chunk.sides[1 - axis]
    terms = _size_terms(side, L)
    factors = np.hstack([m.shares() for m, _ in terms[: side["members"].shape[1]]])
    if complete:
        return products(chunk.cells, axis, centre, factors, factors[:, :0])[:1]
    size_factors = np.hstack([m.shares() * weights[:, None] for m, weights in terms])
    return products(chunk.cells, axis, centre, factors, size_factors)


def _take(unstored: Unstored, chunk: Chunk) -> tuple[list[tuple[Array, Array, Floats]]]:
    cells, (rows, columns) = chunk.cells, (np.flatnonzero(s != NO_LABEL) for s in chunk.sides)
    pieces = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    if len(rows) and len(columns):
        if isinstance(cells, Dense):
            grid = np.ix_(rows, columns)
            cells = Dense(cells.values[grid], mask=None if cells.mask is None else cells.mask[grid])
        else:
            cells = replace(cells, csr=cells.csr[rows][:, columns])
        for i, j, x in cells_except(cells, unstored):
            pieces.append((chunk.sides[0][rows[i]], chunk.sides[1][columns[j]], x))
    return (pieces,)
