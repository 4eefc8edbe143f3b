"""The residuals of a fit or of a pair of labellings, and their sums of squares."""

from typing import Any

import numpy as np

import plbicl
from plbicl._utils.types import Floats, Integers
from theory._core.data import NOT_THE_FITTED_MATRIX, LabelledData
from theory._core.residual_matrix import LabelledSide, ResidualMatrix
from theory._core.sparse_low_rank import row_sums


class Residuals:
    """Residuals from the block means, and from any effects of ``fit``.

    Items without a label are left out, and so are those whose effect makes all their means 0.
    ``items`` holds the rows and the columns that remain. ``total_squares`` is the sum of squares
    about ``overall_mean``, which is one mean for all blocks, with the same effects.
    """

    def __init__(self, data: LabelledData, fit: plbicl.Biclustering | None = None) -> None:
        self.data, self.fit = data, fit
        low, high = data.value_range
        unit = high - low or 1.0
        matrix, self.items = _residual_matrix(data, fit, unit)
        self.matrix = matrix = matrix.centred()
        squares = fourth_powers = cells = largest = 0.0
        for band in matrix.bands():
            cells += row_sums(band.power(0)).sum()
            squares += row_sums(band.power(2)).sum()
            fourth_powers += row_sums(band.power(4)).sum()
            largest = max(largest, band.largest())
        self.cells = round(cells)
        # Effects come from an iteration, which stops well short of the last digit.
        rounding = 1e-14 * max(-low, high) / unit + (1e-8 if fit else 0)
        self.is_exact = squares <= cells * rounding**2
        self.sum_of_squares = 0.0 if self.is_exact else float(squares * unit**2)
        self.largest_square = 0.0 if self.is_exact else (largest * unit) ** 2
        self.effective_cells = cells if self.is_exact else float(squares**2 / fourth_powers)
        sizes = matrix.block_totals()[1]
        self.overall_mean = float(np.average(matrix.means, weights=sizes))
        between = sizes * (matrix.means - self.overall_mean) ** 2
        self.total_squares = self.sum_of_squares + float(between.sum())

    @classmethod
    def of(cls, result: plbicl.Biclustering, X: Any) -> "Residuals":
        """From a fit without weights or exposure, and its matrix."""
        if not result.adjustments:
            return cls(LabelledData.of(result, X))
        labels = result.row_labels, result.column_labels
        data = LabelledData(*plbicl.check_matrix(X, like=result), *labels, result.n_clusters)
        residuals = cls(data, result)
        matrix, means = residuals.matrix, np.nan_to_num(result.means)
        rounding = 1e-6 * (abs(means).max() if matrix.multiply else max(map(abs, data.value_range)))
        if not np.allclose(matrix.means, means, 0, rounding):
            raise ValueError(NOT_THE_FITTED_MATRIX)
        return residuals


def _residual_matrix(
    data: LabelledData, fit: plbicl.Biclustering | None, unit: float
) -> tuple[ResidualMatrix, tuple[Integers, Integers]]:
    effects = (fit.row_effects, fit.column_effects) if fit else (None, None)
    kind = fit.family._effect_kind if fit else None
    multiply = kind is not None and kind.combine is np.multiply
    rows, columns = (
        _side(*side, own, multiply) for side, own in zip(data.sides, effects, strict=True)
    )
    i, j = (np.flatnonzero((side.labels >= 0) & (side.scales > 0)) for side in (rows, columns))
    values = data.values if (len(i), len(j)) == data.shape else data.values[i][:, j]
    if data.unstored:
        values = values.tocsr()
    means = np.nan_to_num(fit.means if fit else data.block_means())
    sides = rows.take(i), columns.take(j)
    return ResidualMatrix(values, data.unstored, *sides, means, multiply, unit), (i, j)


def _side(labels: Any, count: int, effects: Floats | None, multiply: bool) -> LabelledSide:
    ones, zeros = np.ones(len(labels)), np.zeros(len(labels))
    if effects is None:
        return LabelledSide(labels, count, ones, zeros, False)
    scales, offsets = (np.sqrt(effects), zeros) if multiply else (ones, effects)
    return LabelledSide(labels, count, scales, offsets, True)
