"""What each cell of an adjusted matrix adds to a sum and to a size, in a form that stays sparse."""

from functools import cached_property
from typing import Any

import numpy as np

from plbicl._matrix.adjustment import Adjustment
from plbicl._matrix.layouts import Layout, Sparse, omits
from plbicl._matrix.statistics import Statistics
from plbicl._utils.types import Floats


class Contributions:
    """Cell (i, j) adds a baseline amount, plus its entries in ``sums`` and ``sizes``.

    With s = scales[0][i] · scales[1][j], the baseline size is s, and the baseline sum is −s ·
    (offsets[0][i] + offsets[1][j]). ``sizes`` is None if all its entries are 0.
    """

    def __init__(self, cells: Layout, has_missing: bool, adjustment: Adjustment) -> None:
        weights, exposure, offsets = adjustment
        zeros = omits(cells, "zero")
        complete = not (has_missing or adjustment.by_cell)
        usual = zeros or complete
        self.scales = usual * weights.rows * exposure.rows, weights.columns * exposure.columns
        self.offsets = zeros * offsets[0], zeros * offsets[1]
        self.smallest, self.high = np.inf, -np.inf  # of sizes, and of sum / size

        sums, sizes = np.empty(cells.values.size), np.empty(0 if complete else cells.values.size)
        start = 0
        for i, j, x in cells.bands():
            observed, place = ~np.isnan(x), slice(start, start + x.size)
            weight, offset = weights.at(i, j), adjustment.offset_at(i, j)
            size = np.where(observed, weight * exposure.at(i, j), 0)
            total = np.where(observed, weight * (x - offset), 0)
            self._update_extremes(total[size > 0], size[size > 0])
            usual_size = self.scales[0][i] * self.scales[1][j]
            sums[place] = (total + zeros * usual_size * offset).ravel()
            if not complete:
                sizes[place] = (size - usual_size).ravel()
            start = place.stop
        if zeros:
            least = np.prod([s.min(where=s > 0, initial=np.inf) for s in self.scales])
            self._update_extremes(np.zeros(1), np.array([least]))

        def shaped(values: Floats) -> Any:
            if isinstance(cells, Sparse):
                return cells.csr_with(values)
            return values.reshape(cells.shape)

        self.sums, self.sizes = shaped(sums), None if complete else shaped(sizes)

    def line_stats(self, axis: int, factors: Floats) -> Statistics:
        """The matrices of sums and of sizes (transposed for axis 1), each times ``factors``."""
        return Statistics(self.sums_times(axis, factors), self.sizes_times(axis, factors))

    def sums_times(self, axis: int, factors: Floats) -> Floats:
        """The matrix of sums (transposed for axis 1) times ``factors``."""
        sums = np.asarray((self._transposes[0] if axis else self.sums) @ factors)
        if not (self.offsets[0].any() or self.offsets[1].any()):
            return sums
        own, other = self.scales[axis], self.scales[1 - axis]
        usual = np.outer(own * self.offsets[axis], other @ factors)
        usual += np.outer(own, (other * self.offsets[1 - axis]) @ factors)
        return np.asarray(sums - usual)

    def sizes_times(self, axis: int, factors: Floats) -> Floats:
        """The matrix of sizes (transposed for axis 1) times ``factors``."""
        usual = np.outer(self.scales[axis], self.scales[1 - axis] @ factors)
        if self.sizes is None:
            return usual
        sizes: Floats = usual + (self._transposes[1] if axis else self.sizes) @ factors
        return np.where(abs(sizes) > 1e-13 * abs(usual), sizes, 0)  # where all cells are missing

    @cached_property
    def _transposes(self) -> tuple[Any, Any]:
        """Views, which SciPy is slow to make."""
        return self.sums.T, None if self.sizes is None else self.sizes.T

    def _update_extremes(self, totals: Floats, sizes: Floats) -> None:
        self.smallest = sizes.min(initial=self.smallest)
        self.high = (totals / sizes).max(initial=self.high)
