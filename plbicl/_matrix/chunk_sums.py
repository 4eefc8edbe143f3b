"""The sums and sizes of each item of one chunk, by cluster of the other side."""

from collections.abc import Iterator

import numpy as np

from plbicl._matrix.layouts import Dense, Layout, Sparse
from plbicl._utils.types import Array, Floats

# Enough for a matrix product to run at full speed, and little enough to stay in the cache.
_BAND_CELLS = 1 << 18


def products(
    cells: Layout, axis: int, centre: float, factors: Floats, size_factors: Floats
) -> tuple[Floats, Floats]:
    """For each item, Σ (x − centre) · factors and Σ size_factors, over its observed cells."""
    if isinstance(cells, Sparse):
        return _sparse_products(cells, axis, centre, factors, size_factors)
    sums, sizes = (np.zeros((cells.shape[axis], f.shape[1])) for f in (factors, size_factors))
    all_sizes = size_factors.sum(axis=0)
    for rows, x in dense_bands(cells):
        own, other = (slice(None), rows) if axis else (rows, slice(None))
        x = x - centre if centre else x
        x = x.T if axis else x
        part = x @ factors[other]
        # A NaN shows in its item's products, so complete bands need no search for missing cells.
        if np.isnan(part).any():
            observed = ~np.isnan(x)
            part = np.where(observed, x, 0) @ factors[other]
            sizes[own] += observed.astype(float) @ size_factors[other]
        else:
            sizes[own] += size_factors[other].sum(axis=0) if axis else all_sizes
        sums[own] += part
    return sums, sizes


def dense_bands(cells: Dense) -> Iterator[tuple[slice, Floats]]:
    """Bands of consecutive rows as floats, with NaN for missing cells."""
    step = max(1, _BAND_CELLS // cells.shape[1])
    for start in range(0, cells.shape[0], step):
        rows = slice(start, start + step)
        # A chunk from another worker may be misaligned or reordered, and products would then be
        # rounded differently.
        x = np.require(cells.values[rows], np.float64, ("C_CONTIGUOUS", "ALIGNED"))
        yield rows, x if cells.mask is None else np.where(cells.mask[rows], np.nan, x)


def _sparse_products(
    cells: Sparse, axis: int, centre: float, factors: Floats, size_factors: Floats
) -> tuple[Floats, Floats]:
    def times(values: Array, by: Floats) -> Floats:
        csr = cells.csr_with(values.astype(float, copy=False))
        return np.asarray((csr.T if axis else csr) @ by)

    missing = np.isnan(cells.values)
    sums = times(np.where(missing, 0, cells.values - np.float64(centre)), factors)
    if cells.unstored == "missing":
        return sums, times(~missing, size_factors)
    # With unstored zeros the centre is 0, so they add nothing to the sums.
    every = np.tile(size_factors.sum(axis=0), (len(sums), 1))
    if not missing.any():
        return sums, every
    sizes = every - times(missing, size_factors)
    return sums, np.where(abs(sizes) > 1e-13 * abs(every), sizes, 0)  # where all are missing
