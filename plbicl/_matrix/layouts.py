"""The two layouts of a matrix's cells, and one way to walk over either.

All passes over the data go band by band, so that temporary arrays stay small.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from plbicl._utils.types import Array, Booleans, Floats, Integers, Unstored

BAND_CELLS = 1 << 14


class Band(NamedTuple):
    """Some stored cells in row order, NaN where missing. The three arrays broadcast."""

    rows: Integers
    columns: Integers
    values: Floats

    def where(self, chosen: Booleans) -> "Band":
        """The chosen cells, as three flat arrays."""
        rows, columns, values = np.broadcast_arrays(*self)
        return Band(rows[chosen], columns[chosen], values[chosen])


@dataclass(frozen=True)
class Dense:
    """Every cell is stored. Missing ones are NaN, equal to ``missing_code``, or under ``mask``."""

    values: Array
    missing_code: int | None = None
    mask: Booleans | None = None

    @classmethod
    def of(cls, array: Any) -> "Dense":
        """The cells of an array, which may be masked."""
        mask = None if np.ma.getmask(array) is np.ma.nomask else np.ma.getmaskarray(array)
        return cls(np.asarray(array), mask=mask)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    def bands(self) -> Iterator[Band]:
        columns = np.arange(self.shape[1])
        for rows in _row_slices(self.shape):
            values = as_floats(self.values[rows], self.missing_code)
            if self.mask is not None:
                values = np.where(self.mask[rows], np.nan, values)
            yield Band(np.arange(rows.start, rows.stop)[:, None], columns, values)

    def full_bands(self) -> Iterator[Band]:
        return self.bands()

    def transposed(self) -> "Dense":
        mask = None if self.mask is None else self.mask.T
        return Dense(np.ascontiguousarray(self.values.T), self.missing_code, mask)


@dataclass(frozen=True)
class Sparse:
    """Some cells are stored, as sorted CSR. Stored missing ones are NaN or ``missing_code``."""

    csr: csr_array
    unstored: Unstored
    missing_code: int | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.csr.shape[0]), int(self.csr.shape[1])

    @property
    def values(self) -> Array:
        return np.asarray(self.csr.data)

    def bands(self) -> Iterator[Band]:
        for start in range(0, self.csr.nnz, BAND_CELLS):
            yield self._entries(start, min(start + BAND_CELLS, self.csr.nnz))

    def full_bands(self) -> Iterator[Band]:
        """Bands with the unstored cells filled in. This takes time for every cell."""
        columns = np.arange(self.shape[1])
        fill = 0.0 if self.unstored == "zero" else np.nan
        for rows in _row_slices(self.shape):
            stored = self._entries(self.csr.indptr[rows.start], self.csr.indptr[rows.stop])
            values = np.full((rows.stop - rows.start, len(columns)), fill)
            values[stored.rows - rows.start, stored.columns] = stored.values
            yield Band(np.arange(rows.start, rows.stop)[:, None], columns, values)

    def csr_with(self, values: Array) -> csr_array:
        """A CSR array with the same stored positions and other values."""
        return csr_array((values, self.csr.indices, self.csr.indptr), self.shape)

    def transposed(self) -> "Sparse":
        return replace(self, csr=self.csr.T.tocsr())

    def _entries(self, start: int, stop: int) -> Band:
        indptr = self.csr.indptr
        # With keys of another type, searchsorted would convert all of indptr.
        first, last = indptr.searchsorted(np.array([start, stop], indptr.dtype), "right") - 1
        lengths = np.diff(np.append(indptr[first : last + 1].clip(min=start), stop))
        return Band(
            np.repeat(np.arange(first, last + 1), lengths),
            self.csr.indices[start:stop],
            as_floats(self.csr.data[start:stop], self.missing_code),
        )


Layout: TypeAlias = Dense | Sparse


def omits(layout: Layout, unstored: Unstored) -> bool:
    """Whether the layout is sparse, and the cells it leaves out are of this kind."""
    return isinstance(layout, Sparse) and layout.unstored == unstored


def cells_except(layout: Layout, kind: Unstored) -> Iterator[Band]:
    """Flat bands of all cells but the zeros, or of all but the missing ones."""
    for band in layout.bands() if omits(layout, kind) else layout.full_bands():
        yield band.where(band.values != 0 if kind == "zero" else ~np.isnan(band.values))


def first_cell(layout: Layout, test: Callable[[Floats], Booleans]) -> tuple[int, int, float] | None:
    """Row, column and value of the first observed cell that passes the test."""
    zeros_pass = omits(layout, "zero") and test(np.zeros(1))[0]
    for band in layout.full_bands() if zeros_pass else layout.bands():
        passes = test(band.values) & ~np.isnan(band.values)
        if passes.any():
            found = band.where(passes)
            return int(found.rows[0]), int(found.columns[0]), float(found.values[0])
    return None


def _row_slices(shape: tuple[int, int]) -> Iterator[slice]:
    step = max(1, BAND_CELLS // shape[1])
    return (slice(i, min(i + step, shape[0])) for i in range(0, shape[0], step))


def as_floats(values: Array, missing_code: int | None) -> Floats:
    floats = np.ascontiguousarray(values, dtype=np.float64)
    return floats if missing_code is None else np.where(values == missing_code, np.nan, floats)
