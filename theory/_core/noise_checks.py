"""Evidence that the cells of complete blocks do not follow the law that a certificate assumes."""

import math

import numpy as np
from scipy.special import chdtrc, ndtr

from theory._core.data import LabelledData, as_dense, indicators

_LEVEL = 0.001  # of each test, approximately


def against_gaussian(data: LabelledData) -> str | None:
    """Evidence against Gaussian noise of one variance, by Bartlett's and Jarque–Bera tests."""
    from scipy import stats  # slow to import

    fitted = data.block_means()[np.ix_(data.row_labels, data.column_labels)]
    residuals = as_dense(data.values, data.unstored) - fitted
    if (largest := abs(residuals).max()) <= 1e-12 * abs(fitted).max():
        return None
    residuals /= largest
    for noun, axis in (("rows", 1), ("columns", 0)):
        variances, df = (residuals**2).mean(axis=axis), residuals.shape[axis]
        ratios = (variances / variances.mean()).clip(min=1e-300)
        correction = 1 + (len(ratios) + 1) / (3 * len(ratios) * df)
        if chdtrc(len(ratios) - 1, -df * np.log(ratios).sum() / correction) < _LEVEL:
            return f"the variance of the noise differs between the {noun}"
    if stats.jarque_bera(residuals, axis=None).pvalue < _LEVEL:
        skewness, kurtosis = stats.skew(residuals, None), stats.kurtosis(residuals, None)
        return (
            f"the residuals are not Gaussian (skewness {skewness:.2f}, excess kurtosis "
            f"{kurtosis:.2f})"
        )
    return None


def against_poisson(data: LabelledData) -> str | None:
    """Evidence that the counts vary more or less than Poisson ones, by Fisher's dispersion test."""
    G, H = map(indicators, (data.row_labels, data.column_labels), data.n_clusters)
    sums, sizes = data.block_totals()
    centre = np.nanmean(data.stored) if data.unstored is None else 0.0  # guards the squares
    squares = G.T @ (data.with_stored((data.stored - centre) ** 2) @ H)
    used = (sums > 1) & (sizes > 1)
    if not used.any():
        return None
    sums, sizes, squares = sums[used], sizes[used], squares[used]
    statistic = ((squares - (sums - centre * sizes) ** 2 / sizes) / (sums / sizes)).sum()
    # The exact mean, variance and third cumulant, given each block's total (Haldane).
    df, factor = sizes - 1, 1 - 1 / sums
    variance = (2 * df * factor).sum()
    third = (4 * df * factor * (2 + (sizes - 6) / sums)).sum()
    z, shape = (statistic - df.sum()) / math.sqrt(variance), 8 * variance**3 / max(third, 1e-9) ** 2
    upper = chdtrc(shape, max(shape + z * math.sqrt(2 * shape), 0))
    if min(upper, ndtr(z)) >= _LEVEL / 2:
        return None
    return f"the counts have {statistic / df.sum():.3g} times the variance of Poisson ones"
