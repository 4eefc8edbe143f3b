"""Check a user's weights and exposure, and attach them to a matrix."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from plbicl._matrix.adjustment import Adjustment, Factor
from plbicl._matrix.containers import unwrap
from plbicl._matrix.layouts import Dense, Layout, Sparse, as_floats, first_cell, omits
from plbicl._matrix.matrix import Matrix, values_at
from plbicl._matrix.names import quote

# Products of such factors with the data's squares stay within floating point.
_LIMIT = 1e25


def adjust(matrix: Matrix, weights: Any, exposure: Any) -> Matrix:
    if weights is None and exposure is None:
        return matrix
    factors = as_factor("weights", weights, matrix), as_factor("exposure", exposure, matrix)
    return attach(matrix, Adjustment(*factors, Adjustment.none(matrix.shape).offsets))


def as_factor(name: str, value: Any, matrix: Matrix) -> Factor:
    (m, n), ones = matrix.shape, Factor.ones(matrix.shape)
    if value is None:
        return ones
    if np.shape(value) not in ((m, 1), (1, n), (m, n)):
        raise ValueError(
            f"{name} must have shape {(m, 1)} for the rows, {(1, n)} for the columns or {(m, n)}, "
            f"not {np.shape(value)}; for a 1-D array v, write v[:, None] or v[None, :]"
        )
    try:
        layout, names = unwrap(value, None)
    except (TypeError, ValueError) as error:
        raise type(error)(re.sub(r"\bX\b", name, str(error))) from None
    for axis, noun in enumerate(("row", "column")):
        found, known = names[axis], matrix.names[axis]
        named = names.named(axis) and matrix.names.named(axis)
        if named and len(found) == len(known) > 1 and not found.equals(known):
            first = next((i for i in range(len(found)) if found[i] != known[i]), 0)
            raise ValueError(
                f"{name} has the {noun} {quote(found[first])} where X has {quote(known[first])}; "
                f"put its {noun}s in the order of X, as with .loc"
            )
    if bad := first_cell(layout, lambda x: (x != 0) & ((x < 1 / _LIMIT) | (x > _LIMIT))):
        raise ValueError(
            f"{name} must be 0, or between {1 / _LIMIT:g} and {_LIMIT:g}, but has {bad[2]:g} "
            f"at {_describe_place(matrix, layout, *bad[:2])}"
        )
    if isinstance(layout, Sparse) and layout.shape == (m, n):
        return ones._replace(cells=layout.csr.astype(float))
    values = np.concatenate([band.values for band in layout.full_bands()])
    if layout.shape == (m, 1):
        return ones._replace(rows=values[:, 0])
    return ones._replace(columns=values[0]) if len(values) == 1 else ones._replace(cells=values)


def attach(matrix: Matrix, adjustment: Adjustment) -> Matrix:
    """The matrix with this adjustment. Cells of no weight or no exposure become missing."""
    factors = adjustment.weights, adjustment.exposure
    kept = [(factors[0][axis] > 0) & (factors[1][axis] > 0) for axis in (0, 1)]
    if adjustment.by_cell or not (kept[0].all() and kept[1].all()):
        _check_factors(matrix, adjustment)
        matrix = matrix.with_cells(_mask_dropped_cells(matrix, adjustment, kept))
        if not matrix.summary.observed:
            raise ValueError("no observed cell of X has a weight and an exposure above 0")
    # Any NaN that is left in a factor belongs to missing cells.
    weights, exposure = (
        f._replace(rows=np.nan_to_num(f.rows), columns=np.nan_to_num(f.columns)) for f in factors
    )
    return matrix.adjusted(adjustment._replace(weights=weights, exposure=exposure))


def _describe_place(matrix: Matrix, factor: Layout, i: int, j: int) -> str:
    if factor.shape == matrix.shape:
        return matrix.names.cell(i, j)
    rows, columns = matrix.names
    return f"row {quote(rows[i])}" if factor.shape[1] == 1 else f"column {quote(columns[j])}"


def _check_factors(matrix: Matrix, adjustment: Adjustment) -> None:
    """Refuse an observed cell without a weight or exposure, and a count with zero exposure."""
    factors = adjustment.weights, adjustment.exposure
    parts = [part for factor in factors for part in factor if part is not None]
    gaps = any(np.isnan(part.data if sparse.issparse(part) else part).any() for part in parts)
    for band in matrix.cells.full_bands() if gaps else matrix.cells.bands():
        i, j, x = band.where(~np.isnan(band.values))
        w, e = (factor.at(i, j) for factor in factors)
        for bad, cause in (
            (np.isnan(w), "its weight is missing; give it one, or 0 to leave it out"),
            (
                np.isnan(e) & (w > 0),
                "its exposure is missing; give it one, or make X missing there",
            ),
            ((e == 0) & (x != 0) & (w > 0), "its exposure is 0, which allows only a count of 0"),
        ):
            if bad.any():
                first = bad.argmax()
                raise ValueError(
                    f"X has {x[first]:g} at {matrix.names.cell(i[first], j[first])}, but {cause}"
                )


def _mask_dropped_cells(matrix: Matrix, adjustment: Adjustment, kept: list[Any]) -> Layout:
    """The cells, with those of zero weight or zero exposure marked as missing."""
    cells, (m, n) = matrix.cells, matrix.shape
    own = [f.cells for f in (adjustment.weights, adjustment.exposure) if f.cells is not None]
    if isinstance(cells, Sparse) and cells.unstored == "zero":
        if pattern := [part for part in own if sparse.issparse(part)]:
            i, j = pattern[0].nonzero()
            cells = Sparse(sparse.csr_array((values_at(matrix, i, j), (i, j)), (m, n)), "missing")
        elif not own:
            csr = cells.csr.astype(float)
            csr.data = as_floats(cells.values, cells.missing_code)
            for rows, columns in ((~kept[0], np.ones(n)), (np.ones(m), ~kept[1])):
                left, right = (sparse.csr_array(x * 1.0) for x in (rows[:, None], columns[None]))
                csr = csr + (left @ right) * np.nan
            return Sparse(csr.sorted_indices(), "zero")
    bands = cells.bands() if omits(cells, "missing") else cells.full_bands()
    values = np.concatenate(
        [
            np.where(adjustment.weights.at(i, j) * adjustment.exposure.at(i, j) > 0, x, np.nan)
            for i, j, x in bands
        ]
        or [np.empty(0)]
    )
    if isinstance(cells, Sparse) and cells.unstored == "missing":
        return Sparse(cells.csr_with(values), "missing")
    return Dense(values)
