"""Weights, exposure and offsets: what a cell adds to its block, beyond its value."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from plbicl._utils.types import Floats, Integers


class Factor(NamedTuple):
    """A number for each cell: the product of a row factor, a column factor and a cell factor."""

    rows: Floats
    columns: Floats
    cells: Any = None  # an array, a CSR array, or None for 1

    @classmethod
    def ones(cls, shape: tuple[int, ...]) -> "Factor":
        return cls(np.ones(shape[0]), np.ones(shape[1]))

    @property
    def is_one(self) -> bool:
        return self.cells is None and bool((self.rows == 1).all() and (self.columns == 1).all())

    def at(self, i: Integers, j: Integers) -> Floats:
        values = self.rows[i] * self.columns[j]
        if isinstance(self.cells, np.ndarray):
            values = values * self.cells[i, j]
        elif self.cells is not None and values.size:
            i, j = np.broadcast_arrays(i, j)
            values = values * self.cells[i.flatten(), j.flatten()].reshape(i.shape)
        return values

    def varies_along(self, axis: int) -> bool:
        return self.cells is not None or bool(np.ptp(self[axis]))

    def transposed(self) -> "Factor":
        cells = None if self.cells is None else self.cells.T
        return Factor(self.columns, self.rows, cells.tocsr() if issparse(cells) else cells)  # type: ignore[union-attr]

    def take(self, axis: int, items: Integers) -> "Factor":
        if axis:
            cells = None if self.cells is None else self.cells[:, items]
            return Factor(self.rows, self.columns[items], cells)
        cells = None if self.cells is None else self.cells[items]
        return Factor(self.rows[items], self.columns, cells)


class Adjustment(NamedTuple):
    """A cell x of weight w, exposure e and offset o has the mean eμ + o in a block of mean μ.

    It adds w(x − o) to the block's sum, and we to its size. Its offset is that of its row plus
    that of its column. Only Poisson data have an exposure, and only Gaussian data an offset.
    """

    weights: Factor
    exposure: Factor
    offsets: tuple[Floats, Floats]

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Adjustment":
        ones = Factor.ones(shape)
        return cls(ones, ones, (np.zeros(shape[0]), np.zeros(shape[1])))

    @property
    def by_cell(self) -> bool:
        return self.weights.cells is not None or self.exposure.cells is not None

    def offset_at(self, i: Integers, j: Integers) -> Floats:
        return self.offsets[0][i] + self.offsets[1][j]

    def mean_at(self, i: Integers, j: Integers, block_means: Floats) -> Floats:
        exposure = self.exposure.at(i, j)
        # A cell of zero exposure has the mean 0, even if its block's mean is NaN.
        return np.where(exposure == 0, 0, exposure * block_means) + self.offset_at(i, j)

    def exposed(self, rows: Floats | float, columns: Floats | float) -> "Adjustment":
        """A copy whose exposure is multiplied by these row and column factors."""
        old = self.exposure
        return self._replace(exposure=Factor(old.rows * rows, old.columns * columns, old.cells))

    def shifted(self, rows: Floats | float, columns: Floats | float) -> "Adjustment":
        """A copy with these row and column offsets added."""
        return self._replace(offsets=(self.offsets[0] + rows, self.offsets[1] + columns))

    def transposed(self) -> "Adjustment":
        return Adjustment(self.weights.transposed(), self.exposure.transposed(), self.offsets[::-1])

    def take(self, axis: int, items: Integers) -> "Adjustment":
        rows, columns = self.offsets
        return Adjustment(
            self.weights.take(axis, items),
            self.exposure.take(axis, items),
            (rows, columns[items]) if axis else (rows[items], columns),
        )
