"""Assign the observed cells of a matrix to folds, and hold out one fold at a time."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from plbicl._matrix import Dense, Layout, Matrix, Sparse
from plbicl._matrix.layouts import Band, as_floats, omits
from plbicl._utils.types import Integers

N_FOLDS = 5
_NO_FOLD = -1

# A held-out zero has to be stored. To keep sparse data sparse, a fold holds at most this many cells
# for each stored one, or the second number if that is more.
_HIDDEN_PER_STORED, _ALWAYS_AFFORDABLE = 2, 100_000


def split(matrix: Matrix, fold: int, rng: np.random.Generator) -> tuple[Matrix, Band]:
    """The matrix without the cells of one fold, and those cells. ``rng`` assigns the folds."""
    cells, folds = _assign_folds(matrix.cells, rng)
    places = np.flatnonzero(folds == fold)
    held, kept = _cells_at(cells, places), _without(matrix, cells, places)
    # An item without training cells would get no label, so its cells are not held out.
    labelled = kept.observed_items[0][held.rows] & kept.observed_items[1][held.columns]
    observed = ~np.isnan(held.values)
    if (observed & ~labelled).any():
        kept = _without(matrix, cells, places[labelled])
    if not kept.summary.observed or not (observed & labelled).any():
        raise ValueError(
            f"X has too few observed cells to hold some out in each of {N_FOLDS} folds; "
            'choose K and L with method="elbow", or by hand'
        )
    return kept, held.where(observed & labelled)


def _assign_folds(cells: Layout, rng: np.random.Generator) -> tuple[Layout, Integers]:
    """A layout that stores every cell that has a fold, and the fold of each stored cell."""
    if not omits(cells, "zero"):
        folds = np.resize(np.arange(N_FOLDS, dtype=np.int8), cells.values.size)
        rng.shuffle(folds)
        return cells, folds
    assert isinstance(cells, Sparse)
    (m, n), stored = cells.shape, cells.csr.tocoo()
    most = N_FOLDS * max(_ALWAYS_AFFORDABLE, _HIDDEN_PER_STORED * stored.nnz)
    drawn = _draw(m * n, min(1.0, most / (m * n)), rng)
    old = stored.row.astype(np.int64) * n + stored.col
    places = np.concatenate([old, drawn])
    places.sort()
    places = places[np.diff(places, prepend=-1) > 0]
    values, folds = np.zeros(len(places), stored.dtype), np.full(len(places), _NO_FOLD, np.int8)
    values[places.searchsorted(old)] = stored.data
    folds[places.searchsorted(drawn)] = rng.permutation(len(drawn)) % N_FOLDS
    starts = places.searchsorted(np.arange(m + 1) * n)
    return replace(cells, csr=csr_array((values, places % n, starts), (m, n))), folds


def _draw(total: int, chance: float, rng: np.random.Generator) -> Integers:
    """Include each number below ``total`` with this probability, by drawing geometric gaps."""
    parts = [np.array([-1])]
    while parts[-1][-1] < total - 1:
        parts.append(parts[-1][-1] + rng.geometric(chance, int(total * chance / 8) + 1).cumsum())
    drawn = np.concatenate(parts[1:])
    return drawn[drawn < total]


def _cells_at(cells: Layout, places: Integers) -> Band:
    """The cells at these positions in the layout's stored values."""
    if isinstance(cells, Dense):
        rows, columns = np.divmod(places, cells.shape[1])
    else:
        rows = cells.csr.indptr.searchsorted(places, "right") - 1
        columns = cells.csr.indices[places]
    return Band(rows, columns, as_floats(cells.values.reshape(-1)[places], cells.missing_code))


def _without(matrix: Matrix, cells: Layout, places: Integers) -> Matrix:
    """The matrix with these stored cells marked as missing."""
    source: Layout
    if isinstance(cells, Dense):
        mask = np.zeros(cells.shape, bool)
        mask.flat[places] = True
        source = Dense(cells.values, cells.missing_code, mask)
    else:
        values = as_floats(cells.values, cells.missing_code).copy()
        values[places] = np.nan
        source = Sparse(cells.csr_with(values), cells.unstored)
    return matrix.with_cells(source)
