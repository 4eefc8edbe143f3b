"""A summary of the values in a matrix."""

from typing import NamedTuple

import numpy as np

from plbicl._matrix.layouts import Layout, omits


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
