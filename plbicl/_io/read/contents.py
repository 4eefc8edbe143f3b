"""The matrix that every reader returns, the changes that options make to it, and its making."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._io.read.log import ReadLog, counted, listed, quoted
from plbicl._io.read.spellings import codes_of, recoded
from plbicl._matrix.labelled import LabelledSparse
from plbicl._utils.types import Floats, Integers, Unstored


class Contents(NamedTuple):
    """A dense or sparse matrix, or a frame that keeps its text; its names; and how it was read."""

    values: Any
    rows: Any = None
    columns: Any = None
    unstored: Unstored = "zero"
    has_blanks: bool = True  # whether missing cells were left empty, and not marked
    top: pd.DataFrame | None = None  # the first rows of a table, with all its columns
    numbers: list[int] | None = None  # the number of each column in its file

    def labelled(self) -> pd.DataFrame | LabelledSparse:
        if sparse.issparse(self.values):
            return LabelledSparse(self.values, self.rows, self.columns, self.unstored)
        if isinstance(self.values, pd.DataFrame):
            self.values.attrs["keeps_text"] = True
            return self.values
        return pd.DataFrame(self.values, self.rows, self.columns, copy=False)

    def with_codes(self, log: ReadLog) -> "Contents":
        """Apply ``missing`` and ``recode`` to a matrix that was stored as numbers."""
        if not (codes := codes_of(log, is_typed=True)):
            return self
        if not sparse.issparse(self.values):
            return self._replace(values=recoded(self.values, codes))
        if codes.get(0):
            raise log.refusal("a sparse file does not store its zeros, so they cannot be recoded")
        values = self.values.tocsr()
        values.data = recoded(values.data, codes)
        return self._replace(values=values)

    def without_named(self, side: str, wanted: list[str], log: ReadLog) -> "Contents":
        """Drop rows or columns by name, or columns by number."""
        if not wanted:
            return self
        names = getattr(self, f"{side}s")
        names = pd.Index([] if names is None else names).astype(str).str.strip()
        places = set(np.flatnonzero(names.isin(wanted)).tolist())
        for name in (name for name in wanted if name not in names):
            if side == "row" or not name.isdecimal() or not 0 < int(name) <= self.values.shape[1]:
                raise log.refusal(f"there is no {side} {quoted(name)} to drop")
            places.add(int(name) - 1)
        log.note(f"dropped the {side}s {listed(wanted)}")
        return self.without(side, list(places), log)

    def without(self, side: str, places: Any, log: ReadLog) -> "Contents":
        values, names, axis = self.values, getattr(self, f"{side}s"), int(side == "column")
        kept = np.delete(np.arange(values.shape[axis]), places)
        if not len(kept):
            raise log.refusal(f"no {side} is left")
        if sparse.issparse(values):
            values = values.tocsr()[:, kept] if axis else values.tocsr()[kept]
        else:
            values = values.take(kept, axis)
        names = None if names is None else pd.Index(names)[kept]
        if not axis:
            return self._replace(values=values, rows=names)
        numbers = [self.numbers[j] if self.numbers else int(j) + 1 for j in kept]
        return self._replace(values=values, columns=names, numbers=numbers)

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
