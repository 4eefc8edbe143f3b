"""The cycle statistic, which finds patterns of low rank in the residuals r.

A cycle is a product r_ij r_ij′ r_i′j r_i′j′ with i ≠ i′ and j ≠ j′. If the cells are independent
and centred, then distinct cycles are centred and uncorrelated, whatever the variances.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from plbicl._utils.types import Integers
from theory._core.residual_matrix import LabelledSide, ResidualMatrix
from theory._core.sparse_low_rank import gram, row_sums

_GROUP_SIZES = 250, 2000
_MOST_GROUPS = 50  # each visits every column, however sparse the matrix
_STORED_IN_A_GROUP = 40  # for each column
# A share of a sum that rounding can add to it, with a wide margin.
ROUNDING = 1e-13
_RIDGE = 1e-7 * math.pi  # a cluster of one or two items makes the projection's equations singular


class Score(NamedTuple):
    """A statistic of mean 0 and variance 1, which is skewed like a χ² with ``df``."""

    z: float
    df: float


def row_groups(matrix: ResidualMatrix, rng: np.random.Generator) -> list[Integers]:
    """Random groups of rows, whose cycles take a time that is linear in the stored cells."""
    m, n = matrix.shape
    size = np.clip(_STORED_IN_A_GROUP * m * n / max(matrix.values.size, 1), *_GROUP_SIZES)
    return np.array_split(rng.permutation(m), math.ceil(m / size))[:_MOST_GROUPS]


def cycle_score(
    matrix: ResidualMatrix, groups: Sequence[Integers], advance: Callable[[], object]
) -> tuple[Score, float]:
    """The score of the cycles within these groups of rows, and their mean."""
    m, n = matrix.shape
    total = from_labels = squared = count = 0.0
    row_squares, column_squares = np.zeros(m), np.zeros(n)
    for items in groups:
        group = matrix.take_rows(items)
        observed, *powers = (group.power(p) for p in range(5))
        r, r2, _, r4 = powers
        total += _cycle_sum(r, r2, r4)[0]
        # The allowance for rounding matters only if one cell dwarfs all the others.
        squares, size = _cycle_sum(r2, r4, group.power(8))
        squared += squares + ROUNDING * size
        count += _cycle_sum(observed, observed, observed)[0]
        from_labels += _projected(powers, group.columns)
        from_labels += _projected([power.T for power in powers], group.rows)
        row_squares[items] = row_sums(r2)
        column_squares += row_sums(r2.T)
        advance()
    if count < 1 or squared <= 0:
        return Score(0.0, 1.0), 0.0
    # A few noisy rows, or columns, act as a narrow matrix does.
    width = min((s**2).sum() ** 2 / (s**4).sum() for s in (row_squares, column_squares))
    z = (total - from_labels) / (2 * math.sqrt(squared))
    return Score(z, max(1.0, width * (width - 1) / 2)), total / count


def _cycle_sum(A: Any, squares: Any, fourth_powers: Any) -> tuple[float, float]:
    """The sum of the ordered cycles of A, and the size of the terms that cancel in it."""
    products = gram(A.T)
    size = float(np.vdot(products, products))
    degenerate = (row_sums(squares) ** 2).sum() + (row_sums(squares.T) ** 2).sum()
    return size - degenerate + row_sums(fourth_powers).sum(), size


def _projected(powers: Sequence[Any], columns: LabelledSide) -> float:
    """The part of the cycle sum that the choice of row labels, or of row effects, can cause.

    The cycle sum is ‖G‖² − Σ‖G_i‖², where G_i is r_i r_iᵀ without its diagonal, and G = Σ G_i.
    Whatever is fitted to the rows adds BWᵀ + WBᵀ to G, where W holds the columns' scales w by
    cluster. So this is the same difference, for the projections onto all matrices of that form.
    The projection of a matrix H depends only on T = HW.
    """
    r, r2, r3, r4 = powers
    w, members, W = columns.scales, columns.members(), columns.members(columns.scales)
    sizes = w @ W
    sizes[sizes == 0] = 1
    # Within a cluster, B solves (diag(d) + wwᵀ)B = T, which Sherman and Morrison's formula inverts.
    d = sizes[columns.labels] * (1 + _RIDGE) - 2 * w**2
    D0, D1, D2 = (columns.members(w**p / d) for p in range(3))

    a = r @ W
    T = r.T @ a - W * row_sums(r2.T)[:, None]
    # Between clusters, row i has T_jl = r_ij a_il.
    squares = members.T @ T**2 - (r2 @ members).T @ a**2
    totals = (W.T @ T) ** 2 - (a**2).T @ a**2
    between = 2 * squares / sizes - totals / np.outer(sizes, sizes)
    # Within one, it has T_jl = r_ij (a_il − w_j r_ij).
    squares = (D0 * T**2).sum(axis=0) - (a**2 * (r2 @ D0) - 2 * a * (r3 @ D1) + r4 @ D2).sum(axis=0)
    totals = (D1 * T).sum(axis=0) ** 2 - ((a * (r @ D1) - r2 @ D2) ** 2).sum(axis=0)
    within = 2 * (squares - totals / (1 + D2.sum(axis=0)))
    return float(between.sum() - np.trace(between) + within.sum())
