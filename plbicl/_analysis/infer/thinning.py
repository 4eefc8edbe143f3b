"""Split each cell's value into two parts, which are independent if the family is right.

Each family supplies its own split. Each part is then divided by its share, so that both have the
means of X. The family's criterion then ranks the labellings of the training part as the likelihood
of the thinned distribution would.
"""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from plbicl._analysis.infer.split import Split
from plbicl._fit.record import FitRecord
from plbicl._matrix import Matrix, Sparse, as_matrix, blocks_of
from plbicl._matrix.layouts import omits
from plbicl._matrix.packing import pack_sparse
from plbicl._utils.types import Floats, Unstored
from plbicl.expfam import Family

_WAY_OUT = 'hold out cells instead, with method="holdout"'
_CLEAR_Z = 3.3  # passed by chance once in a thousand times


def thinning_share(family: Family, matrix: Matrix, share: float) -> float:
    """The nearest share that can be held out. Refuses data that cannot be thinned."""
    if not family._can_thin:
        raise ValueError(
            "thinning needs a Poisson, negative binomial, binomial or gamma family, which fixes "
            f"the variance, not the {family.name} family; {_WAY_OUT}"
        )
    try:
        share = family._thinning_share(share)
    except ValueError as error:
        raise ValueError(f"{error}; {_WAY_OUT}") from None
    # A family without a scale is one of counts.
    if not family._has_scale and not (matrix.summary.whole and matrix.summary.high <= 2**53):
        bad = matrix.describe_first(lambda x: (x != np.round(x)) | (x > 2**53))
        raise ValueError(
            f"thinning as {family.name} needs whole counts up to 2**53, but X has {bad}; {_WAY_OUT}"
        )
    return share


def thin(matrix: Matrix, family: Family, share: float, rng: Generator) -> Split:
    """Hold out ``share`` of each cell. Both parts of a zero are zero, so none is stored."""
    summary = matrix.summary
    unstored: Unstored = "missing" if omits(matrix.cells, "missing") else "zero"
    stored = summary.observed + (summary.missing - summary.zeros) * (unstored == "zero")
    layout = pack_sparse(matrix.cells, np.float64, None, unstored, stored)
    x = layout.values
    kept, positive = x.copy(), x > 0
    kept[positive] = family._thin(x[positive], 1 - share, rng)

    def part(values: Floats) -> csr_array:
        values = values.clip(max=family.domain[1])  # rounding may pass the number of trials
        return layout.csr_with(values)

    held = Sparse(part((x - kept) / share), "missing")
    zeros = layout if unstored == "zero" else None
    return Split(part(kept / (1 - share)), unstored, held, share, zeros, thinned=True)


def dispersion_warning(matrix: Matrix, split: Split, result: FitRecord) -> str | None:
    """A warning if the two parts are correlated within blocks, as under a wrong variance.

    Unlike the dispersion itself, their covariance is not biased by the choice of the labels.
    """
    assert isinstance(split.held, Sparse)
    parts = (as_matrix(part, split.unstored) for part in (split.training, split.held.csr))
    labels = result.row_labels, result.column_labels, result.n_clusters
    whole, kept, held = (
        blocks_of(cells, *labels).total(lambda x, mean: (x - mean) ** 2)
        for cells in (matrix, *parts)
    )
    kept, held = kept * (1 - split.share) ** 2, held * split.share**2
    # Each block's correlation, times the root of its size, is nearly standard normal.
    scale = np.sqrt(kept) * np.sqrt(held)
    df = result.sizes[scale > 0] - 1
    correlations = (whole - kept - held)[scale > 0] / (2 * scale[scale > 0])
    if abs(df @ correlations) <= _CLEAR_Z * np.sqrt(df.sum()):
        return None
    correlation = df @ correlations / df.sum()
    return (
        f"within blocks, X varies {'more' if correlation > 0 else 'less'} than the "
        f"{result.family.name} family says: its two thinned parts have the correlation "
        f"{correlation:.2g}. Unless that is only because blocks mix different means, the "
        f"intervals are not valid; {_WAY_OUT}"
    )
