"""The cells of a matrix, stored by row and by column in the form that the kernels read."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from plbicl._matrix import Dense, Layout, Matrix, Sparse
from plbicl._matrix.layouts import omits
from plbicl._search.kernels.state import ItemCells
from plbicl._utils.types import Array

# A size below this share of the total size may be only rounding error.
_RESOLUTION = 1e-14


class SearchCells(NamedTuple):
    """The cells by row and by column, the least size of a non-empty block, and the highest mean."""

    sides: tuple[ItemCells, ItemCells]
    smallest: float
    high: float


def plain_cells(matrix: Matrix, *, centred: bool, rounded: bool) -> SearchCells:
    layout, complete = matrix.cells, matrix.summary.missing == 0
    centre = median(layout) if centred else 0.0
    rounder = _rounder(layout, centre) if rounded else 0.0
    rows, columns = (_by_item(x, complete, centre, rounder) for x in (layout, layout.transposed()))
    return SearchCells((rows, columns), 1.0, matrix.summary.high)


def adjusted_cells(matrix: Matrix, *, centred: bool, rounded: bool) -> SearchCells:
    assert matrix.adjustment
    if centred and not any(offsets.any() for offsets in matrix.adjustment.offsets):
        matrix = replace(matrix, adjustment=matrix.adjustment.shifted(median(matrix.cells), 0))
    cells = matrix.contributions()
    sums = _layout(cells.sums)
    rounder = _rounder(sums, 0.0) if rounded else 0.0
    sizes = None if cells.sizes is None else _layout(cells.sizes)
    if sizes:
        size_rounder = _rounder(sizes, 0.0)
        sizes.values[...] += size_rounder
        sizes.values[...] -= size_rounder

    def side(axis: int) -> ItemCells:
        own_sizes = (sizes.transposed() if axis else sizes).values.ravel() if sizes else np.empty(0)
        own = _by_item(sums.transposed() if axis else sums, True, 0.0, rounder)
        return own._replace(
            uneven=bool(sizes),
            usual_size=0.0,
            weighted=True,
            shifted=any(offsets.any() for offsets in cells.offsets),
            largest_scale=float(cells.scales[axis].max()),
            scales=cells.scales[axis],
            offsets=cells.offsets[axis],
            sizes=own_sizes,
        )

    total = cells.sizes_times(0, np.ones((matrix.shape[1], 1))).sum()
    smallest = max(cells.smallest / 2, _RESOLUTION * total) if total else 1.0
    return SearchCells((side(0), side(1)), float(smallest), max(0.0, float(cells.high)))


def _layout(cells: Array | csr_array) -> Layout:
    return Dense(cells) if isinstance(cells, np.ndarray) else Sparse(cells, "zero")


def median(cells: Layout) -> float:
    """An approximate median of the cells, by which to centre them before sums are squared."""
    if omits(cells, "zero"):
        return 0.0
    samples = []
    for band in cells.bands():
        values = band.values[~np.isnan(band.values)]
        samples.append(values[:: len(values) // 31 + 1].copy())
    return float(np.quantile(np.concatenate(samples), 0.5, method="lower"))


def _rounder(cells: Layout, centre: float) -> float:
    """A large number that, added and subtracted, rounds cells so that all their sums are exact."""
    if cells.values.dtype.kind == "i":
        return 0.0
    total = sum(float(np.nansum(abs(band.values - centre))) for band in cells.bands())
    return math.ldexp(3.0, math.frexp(total)[1])


def _by_item(layout: Layout, complete: bool, centre: float, rounder: float) -> ItemCells:
    (m, n), values = layout.shape, layout.values.reshape(-1)
    if isinstance(layout, Dense):
        starts, positions = np.arange(m + 1, dtype=np.int64) * n, np.empty(0, np.int32)
    else:
        starts = layout.csr.indptr.astype(np.int64)
        positions = layout.csr.indices.astype(np.int32, copy=False)
    usual_size = float(complete or not omits(layout, "missing"))
    return ItemCells(
        _read_only(values.view(np.uint8)),
        values.itemsize,
        starts,
        positions.view(np.uint32),
        sparse=not isinstance(layout, Dense),
        complete=complete,
        uneven=not complete,
        usual_size=usual_size,
        centre=centre,
        rounder=rounder,
        weighted=False,
        shifted=False,
        largest_scale=usual_size,
        scales=np.empty(0),
        offsets=np.empty(0),
        sizes=np.empty(0),
    )


def _read_only(array: Array) -> Array:
    """A read-only view, which protects the input and always has the same Numba type."""
    view = array.view()
    view.flags.writeable = False
    return view
