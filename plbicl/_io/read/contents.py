"""What every reader returns."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._matrix.labelled import LabelledSparse
from plbicl._utils.types import Unstored


class Contents(NamedTuple):
    """An array or a sparse matrix, its names if it has any, and what it leaves out."""

    values: Any
    rows: Any = None
    columns: Any = None
    unstored: Unstored = "zero"

    def labelled(self) -> pd.DataFrame | LabelledSparse:
        if sparse.issparse(self.values):
            return LabelledSparse(*self)
        return pd.DataFrame(self.values, self.rows, self.columns, copy=False)

    def describe(self) -> str:
        """The share that is missing, and for a sparse matrix the cells that it stores."""
        cells = int(self.values.shape[0]) * int(self.values.shape[1])
        if not sparse.issparse(self.values):
            return _missing(int(np.count_nonzero(np.isnan(self.values))), cells)
        stored = self.values.nnz
        missing = int(np.count_nonzero(np.isnan(self.values.data)))
        missing += (cells - stored) * (self.unstored == "missing")
        return f"{stored:,} stored, {_missing(missing, cells)}"


def _missing(count: int, cells: int) -> str:
    if not count:
        return "none missing"
    share = f"{count / cells:.2%}"
    return f"{count:,} missing" if share in ("0.00%", "100.00%") else f"{share} missing"
