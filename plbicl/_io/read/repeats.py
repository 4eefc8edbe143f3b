"""From a list of cells to a sparse matrix. SciPy would add up repeats without a word."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._io.read.account import Account, counted, shown
from plbicl._utils.types import Floats, Integers


def as_sparse(
    values: Floats,
    cells: tuple[Integers, Integers],
    shape: tuple[int, int],
    rule: str | None,
    account: Account,
    names: Sequence[list[str]] | None = None,
) -> sparse.csr_array:
    matrix = sparse.coo_array((values, cells), shape=shape).tocsr()
    if matrix.nnz == len(values):
        return matrix
    keys = pd.Series(cells[0].astype(np.int64) * shape[1] + cells[1])
    repeats = counted(len(values) - matrix.nnz, "repeat")
    if rule is None:
        i, j = divmod(keys[keys.duplicated().argmax()], shape[1])
        row, column = (shown(names[0][i]), shown(names[1][j])) if names else (i + 1, j + 1)
        raise account.refusal(
            f"row {row}, column {column} is listed more than once ({repeats} in all); say "
            f"{account.flag('repeats', 'sum')}, or mean, max, first or last"
        )
    account.note(f"merged {repeats} by {rule}")
    groups = pd.Series(values).groupby(keys)
    merged = groups.sum(min_count=1) if rule == "sum" else groups.agg(rule)
    places = np.divmod(merged.index.to_numpy(), shape[1])
    return sparse.coo_array((merged.to_numpy(), places), shape=shape).tocsr()
