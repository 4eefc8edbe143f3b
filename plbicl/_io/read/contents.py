"""The matrix that every reader returns, and its construction from a list of cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._io.read.log import ReadLog, counted, quoted
from plbicl._matrix.labelled import LabelledSparse
from plbicl._utils.types import Floats, Integers, Unstored


class Contents(NamedTuple):
    """A dense or sparse matrix, any names, and the meaning of its unstored cells."""

    values: Any
    rows: Any = None
    columns: Any = None
    unstored: Unstored = "zero"

    def labelled(self) -> pd.DataFrame | LabelledSparse:
        if sparse.issparse(self.values):
            return LabelledSparse(*self)
        if isinstance(self.values, pd.DataFrame):
            self.values.attrs["keeps_text"] = True
            return self.values
        return pd.DataFrame(self.values, self.rows, self.columns, copy=False)

    def describe(self) -> str:
        """Describe the share of missing cells and, if sparse, the number of stored cells."""
        cells = int(self.values.shape[0]) * int(self.values.shape[1])
        if not sparse.issparse(self.values):
            return _missing(int(np.count_nonzero(pd.isna(self.values))), cells)
        stored = self.values.nnz
        missing = int(np.count_nonzero(np.isnan(self.values.data)))
        missing += (cells - stored) * (self.unstored == "missing")
        return f"{stored:,} stored, {_missing(missing, cells)}"


def _missing(count: int, cells: int) -> str:
    if not count:
        return "none missing"
    share = f"{count / cells:.2%}"
    return f"{count:,} missing" if share in ("0.00%", "100.00%") else f"{share} missing"


def as_sparse(
    values: Floats,
    cells: tuple[Integers, Integers],
    shape: tuple[int, int],
    rule: str | None,
    log: ReadLog,
    names: Sequence[list[str]] | None = None,
) -> sparse.csr_array:
    """Merge repeated cells by ``rule``, or refuse them. SciPy would silently add them up."""
    matrix = sparse.coo_array((values, cells), shape=shape).tocsr()
    if matrix.nnz == len(values):
        return matrix
    keys = pd.Series(cells[0].astype(np.int64) * shape[1] + cells[1])
    repeats = counted(len(values) - matrix.nnz, "repeat")
    if rule is None:
        i, j = divmod(keys[keys.duplicated().argmax()], shape[1])
        row, column = (quoted(names[0][i]), quoted(names[1][j])) if names else (i + 1, j + 1)
        raise log.refusal(
            f"row {row}, column {column} is listed more than once ({repeats} in all); say "
            f"{log.flag('repeats', 'sum')}, or mean, max, first or last"
        )
    log.note(f"merged {repeats} by {rule}")
    groups = pd.Series(values).groupby(keys)
    merged = groups.sum(min_count=1) if rule == "sum" else groups.agg(rule)
    places = np.divmod(merged.index.to_numpy(), shape[1])
    return sparse.coo_array((merged.to_numpy(), places), shape=shape).tocsr()
