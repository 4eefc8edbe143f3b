"""Checks for dependence between training and held-out cells, which invalidates the intervals."""

import numpy as np

from plbicl._matrix import Dense, Layout, Matrix

# With independent cells, the means of five rows or columns are this close once in 10⁷ times.
_FEWEST_ITEMS, _ALIKE = 5, 1e-4


def dependence_warning(matrix: Matrix, variance: float) -> str | None:
    """A warning, if the cells are plainly not independent. ``variance`` is that within blocks."""
    if _is_symmetric(matrix.cells):
        return (
            "X is symmetric, so the fit saw the mirror images of held-out cells and the intervals "
            "are not valid; use a part without mirror images, such as X[::2, 1::2]"
        )
    for axis, side in enumerate(("rows", "columns")):
        if _variance_between_items(matrix, axis) < _ALIKE * variance:
            return (
                f"all {side} of X have the same mean, as after centring, residualize or dividing "
                "by totals, so the training cells tell of the held-out ones and the intervals "
                "are not valid; use the data from before that step"
            )
    return None


def _is_symmetric(layout: Layout) -> bool:
    if not layout.shape[0] == layout.shape[1] >= _FEWEST_ITEMS:
        return False
    if isinstance(layout, Dense):
        pairs = zip(layout.values, layout.values.T, strict=True)
    else:
        A, B = layout.csr, layout.transposed().csr
        pairs = zip((A.indptr, A.indices, A.data), (B.indptr, B.indices, B.data), strict=True)
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)


def _variance_between_items(matrix: Matrix, axis: int) -> float:
    """The mean square between items. For independent cells it is about their variance, or more."""
    margins = matrix.margins(axis)
    sums, counts = margins.sums[margins.sizes > 0], margins.sizes[margins.sizes > 0]
    if len(counts) < _FEWEST_ITEMS:
        return np.inf
    return float(counts @ (sums / counts - sums.sum() / counts.sum()) ** 2 / (len(counts) - 1))
