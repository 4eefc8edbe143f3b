"""Draw a block matrix, at a cost in proportion to its cells that are not zero."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse import coo_array, get_index_dtype

from plbicl._utils.types import Array, Integers
from plbicl.expfam._base import Law

BATCH = 1 << 16
_BYTES_PER_CLASS = 24  # a class, the random number behind it, and a place in its list of members
_BYTES_PER_STORED_CELL = 32  # two indices and a value, in the batches and again when joined

# Batches of cells, each given as their rows, their columns and their values.
Cells = Iterator[tuple[Integers, Integers, Array]]


def block_cells(
    laws: list[list[Law]],
    row_classes: Integers,
    column_classes: Integers,
    missing: float,
    rng: Generator,
) -> Cells:
    """The cells that are missing or not zero, where all those of a block share a law."""
    rows = [np.flatnonzero(row_classes == k) for k in range(len(laws))]
    columns = [np.flatnonzero(column_classes == k) for k in range(len(laws[0]))]
    for block_rows, row in zip(rows, laws, strict=True):
        for block_columns, law in zip(columns, row, strict=True):
            yield from _draw_block(law, block_rows, block_columns, missing, rng)


def missing_cells(shape: tuple[int, int], missing: float, rng: Generator) -> Cells:
    for places in _successes(shape[0] * shape[1], missing, rng):
        i, j = np.divmod(places, shape[1])
        yield i, j, np.full(len(places), np.nan)


def network_cells(cells: Cells, directed: bool) -> Cells:
    """The cells off the diagonal; or, if undirected, those above it and their mirror images."""
    for i, j, values in cells:
        kept = i != j if directed else i < j
        yield i[kept], j[kept], values[kept]
        if not directed:
            yield j[kept], i[kept], values[kept]


def sample_bytes(shape: tuple[int, int], stored_share: float | None) -> float:
    """The memory that it takes to draw a sparse matrix with this share of cells, or a dense one."""
    per_cell = 8 if stored_share is None else _BYTES_PER_STORED_CELL * float(stored_share)
    return per_cell * shape[0] * shape[1] + _BYTES_PER_CLASS * sum(shape)


def assemble(cells: Cells, shape: tuple[int, int], sparse: bool) -> Any:
    """The matrix of these cells. A cell may come a second time only as NaN, which prevails."""
    if sparse:
        index_type = get_index_dtype(maxval=max(shape))
        batches = ((i.astype(index_type), j.astype(index_type), values) for i, j, values in cells)
        nothing = np.empty(0, index_type), np.empty(0, index_type), np.empty(0)
        i, j, values = map(np.concatenate, zip(nothing, *batches, strict=True))
        return coo_array((values, (i, j)), shape=shape).tocsr()
    X = np.zeros(shape)
    for i, j, values in cells:
        X[i, j] = values
    return X


def _draw_block(
    law: Law, rows: Integers, columns: Integers, missing: float, rng: Generator
) -> Cells:
    """The cells of one block that are missing or not zero, in batches."""
    chance = min(missing + (1 - missing) * law.chance, 1.0)
    for places in _successes(len(rows) * len(columns), chance, rng):
        values = np.asarray(law.draw(rng, len(places)), dtype=float)
        if missing:
            values[rng.random(len(places)) < missing / chance] = np.nan
        i, j = np.divmod(places, len(columns))
        yield rows[i], columns[j], values


def _successes(trials: int, chance: float, rng: Generator) -> Iterator[Integers]:
    """Which of many independent trials succeed, found by jumping over the failures."""
    start = 0
    while start < trials and chance > 0:
        left = trials - start
        # The last limit and the clip keep the cumulative sum within 64 bits.
        size = max(1, min(BATCH, int(left * chance * 1.1) + 16, 2**62 // left))
        jumps = rng.geometric(chance, size) if chance < 1 else np.ones(size, np.int64)
        places = start - 1 + np.cumsum(jumps.clip(1, left + 1))
        start = int(places[-1]) + 1
        yield places[places < trials]
