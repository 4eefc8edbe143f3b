"""Parts and summaries of a checked matrix, for any layout, without making it dense."""

from dataclasses import replace

import numpy as np

from plbicl._matrix.layouts import Dense, Layout, as_floats
from plbicl._matrix.matrix import Matrix
from plbicl._matrix.names import Positions
from plbicl._matrix.packing import pack
from plbicl._matrix.summary import summarise_cells
from plbicl._utils.types import Floats, Integers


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


def take_lines(matrix: Matrix, axis: int, lines: Integers) -> Matrix:
    """A matrix of these rows, or columns, which may repeat. It has no names."""
    cells: Layout = matrix.cells
    if isinstance(cells, Dense):
        cells = replace(cells, values=cells.values.take(lines, axis))
    else:
        taken = cells.csr[:, lines] if axis else cells.csr[lines]
        cells = replace(cells, csr=taken.sorted_indices())
    summary = summarise_cells(cells)
    cells = pack(cells, summary) if summary.observed else cells
    taken_matrix = Matrix(cells, Positions.of(cells.shape), summary, matrix.unstored)
    return taken_matrix.adjusted(matrix.adjustment and matrix.adjustment.take(axis, lines))
