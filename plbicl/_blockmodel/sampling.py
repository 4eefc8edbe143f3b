"""Draw a block matrix, at a cost in proportion to its cells that are not zero."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse import coo_array, get_index_dtype

from plbicl._utils.types import Array, Integers
from plbicl.expfam._base import Law

_BATCH = 1 << 16


def draw_matrix(
    laws: list[list[Law]],
    row_classes: Integers,
    column_classes: Integers,
    missing: float,
    rng: Generator,
    sparse: bool,
) -> Any:
    shape = len(row_classes), len(column_classes)
    index_type = get_index_dtype(maxval=max(shape))
    rows = [np.flatnonzero(row_classes == k).astype(index_type) for k in range(len(laws))]
    columns = [np.flatnonzero(column_classes == k).astype(index_type) for k in range(len(laws[0]))]
    batches = (
        batch
        for block_rows, row in zip(rows, laws, strict=True)
        for block_columns, law in zip(columns, row, strict=True)
        for batch in _draw_block(law, block_rows, block_columns, missing, rng)
    )
    if sparse:
        nothing = np.empty(0, index_type), np.empty(0, index_type), np.empty(0)
        i, j, values = map(np.concatenate, zip(nothing, *batches, strict=True))
        return coo_array((values, (i, j)), shape=shape).tocsr()
    X = np.zeros(shape)
    for i, j, values in batches:
        X[i, j] = values
    return X


def _draw_block(
    law: Law, rows: Integers, columns: Integers, missing: float, rng: Generator
) -> Iterator[tuple[Integers, Integers, Array]]:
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
        size = max(1, min(_BATCH, int(left * chance * 1.1) + 16, 2**62 // left))
        jumps = rng.geometric(chance, size) if chance < 1 else np.ones(size, np.int64)
        places = start - 1 + np.cumsum(jumps.clip(1, left + 1))
        start = int(places[-1]) + 1
        yield places[places < trials]
