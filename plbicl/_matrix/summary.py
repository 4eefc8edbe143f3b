"""What kinds of values a matrix holds, and where."""

from typing import NamedTuple

import numpy as np

from plbicl._matrix.layouts import Layout, omits
from plbicl._utils.types import Booleans


class MatrixSummary(NamedTuple):
    """Counts of cells, the range of the observed values, and whether all are whole."""

    observed: int
    missing: int
    zeros: int
    low: float
    high: float
    whole: bool

    @property
    def magnitude(self) -> float:
        return max(-self.low, self.high)


def summarise_cells(layout: Layout) -> MatrixSummary:
    observed = zeros = stored = 0
    low, high, whole = np.inf, -np.inf, True
    for band in layout.bands():
        values = band.values
        stored += values.size
        missing = np.isnan(values)
        if missing.any():
            values = values[~missing]
        observed += values.size
        zeros += int(np.count_nonzero(values == 0))
        low, high = values.min(initial=low), values.max(initial=high)
        whole = whole and bool((values == np.rint(values)).all())
    cells = layout.shape[0] * layout.shape[1]
    if omits(layout, "zero") and stored < cells:
        observed += cells - stored
        zeros += cells - stored
        low, high = min(low, 0), max(high, 0)
    return MatrixSummary(observed, cells - observed, zeros, float(low), float(high), whole)


def observed_lines(layout: Layout, summary: MatrixSummary) -> tuple[Booleans, Booleans]:
    """Which rows, and which columns, have an observed cell."""
    m, n = layout.shape
    rows, columns = np.zeros(m, np.int64), np.zeros(n, np.int64)
    count_missing = not omits(layout, "missing")
    for band in layout.bands() if summary.missing else ():
        counted = np.isnan(band.values) == count_missing
        if counted.ndim == 2:
            rows[band.rows[:, 0]] = counted.sum(axis=1)
            columns += counted.sum(axis=0)
        else:
            np.add.at(rows, band.rows[counted], 1)
            np.add.at(columns, band.columns[counted], 1)
    return (rows < n, columns < m) if count_missing else (rows > 0, columns > 0)
