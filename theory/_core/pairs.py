"""The pair statistic, which finds the row levels and missing row clusters that cycles overlook.

A pair is a product of two residuals from one row and one column cluster. Column clusters that were
fitted to the same rows would make the pairs positive, so they are found again on other rows.
"""

import math
from dataclasses import replace

import numpy as np

from plbicl._utils.types import Floats, Integers
from theory._core.cycles import ROUNDING, Score
from theory._core.residual_matrix import ResidualMatrix


def pair_score(matrix: ResidualMatrix, rng: np.random.Generator) -> Score:
    """The score of the pairs within rows. Each half of the rows labels the other's columns."""
    shuffled = rng.permutation(matrix.shape[0])
    by_cluster = shuffled[np.argsort(matrix.rows.labels[shuffled], kind="stable")]
    halves = [matrix.take_rows(np.sort(by_cluster[start::2])) for start in (0, 1)]
    total = variance = third = 0.0
    for training, held_out in (halves, halves[::-1]):
        columns = matrix.columns._replace(labels=_nearest_profiles(training))
        centred = replace(held_out, columns=columns).centred()
        sizes = centred.block_totals()[1]
        for band in centred.bands():
            sums, squares = _pair_sums(band)
            total += sums.sum() - _bias_from_block_means(band, sizes)
            variance += squares.sum()
            third += (squares * np.sqrt(squares)).sum()
    if third <= 0:
        return Score(0.0, 1.0)
    return Score(total / math.sqrt(2 * variance), (variance**1.5 / third) ** 2)


def _nearest_profiles(matrix: ResidualMatrix) -> Integers:
    """For each column, the cluster whose block means fit it best, by least squares."""
    (sums, sizes), w = matrix.column_totals(), matrix.columns.scales[:, None]
    profiles = (matrix.means - np.median(matrix.means, axis=1, keepdims=True)) / matrix.unit
    sums = w * sums + w**2 * sizes * profiles.T[matrix.columns.labels]
    return np.asarray((w**2 * sizes @ profiles**2 - 2 * sums @ profiles).argmin(axis=1))


def _pair_sums(matrix: ResidualMatrix) -> tuple[Floats, Floats]:
    """Rows by column clusters: the sum of the ordered pairs, and that of their squares."""
    columns = matrix.columns
    a, b, c = (matrix.power(p) @ columns.members(columns.scales**p) for p in (1, 2, 4))
    sums = a**2 - b - (_bias_from_row_effects(matrix, b) if matrix.rows.has_effects else 0)
    return sums, (b**2 - c).clip(min=0) + ROUNDING * b**2


def _bias_from_block_means(matrix: ResidualMatrix, sizes: Floats) -> float:
    """The mean of all pair sums, which is negative since each block's residuals add up to 0.

    A cell loses its variance times the share of the block that lies in the rest of its row. Row
    effects take over a part of this, so with them it is left out, which is cautious.
    """
    if matrix.rows.has_effects:
        return 0.0
    columns, squares = matrix.columns, matrix.power(2)
    once, twice = (columns.members(columns.scales**p) for p in (2, 4))
    losses = (squares @ once) * (matrix.power(0) @ once) - squares @ twice
    return -float((losses / np.where(sizes > 0, sizes, np.inf)[matrix.rows.labels]).sum())


def _bias_from_row_effects(matrix: ResidualMatrix, b: Floats) -> Floats:
    """The mean of the pair sums, which is negative since each row's residuals add up to 0.

    A row's effect takes the share π_j of the row's total noise out of cell j. If the cluster of j
    has the share Π, and v_j is the cell's variance, then the pairs of that cluster have the mean
    (Π² − Σπ_j²) · (the row's total variance) − 2 Σ v_j (Π − π_j). Squared residuals estimate v.
    """
    columns, observed = matrix.columns, matrix.power(0)
    effects, effects_squared = (columns.members(columns.scales**p) for p in (2, 4))
    levels = matrix.means[matrix.rows.labels] if matrix.multiply else np.ones(b.shape)
    masses = observed @ effects
    totals = (levels * masses).sum(axis=1, keepdims=True)
    rates = levels / np.where(totals > 0, totals, np.inf)  # π_j over the effect of column j
    shares = rates * masses
    spread = shares**2 - rates**2 * (observed @ effects_squared)
    own = shares * b - rates * (matrix.power(2) @ effects_squared)
    return np.asarray(spread * b.sum(axis=1, keepdims=True) - 2 * own)
