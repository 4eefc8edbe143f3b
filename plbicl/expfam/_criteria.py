"""The criterion F of a labelled matrix, and its population version G."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plbicl._matrix import Blocks, Memberships, Statistics, blocks_of
from plbicl._utils.types import Array, Floats, Unstored
from plbicl._utils.validation import finite_array, positive_number, proportions
from plbicl.expfam import _table
from plbicl.expfam._base import Family
from plbicl.expfam._columns import FamilyChoice, family_for, read_for
from plbicl.expfam._sections import fitted_sections, loglik_and_deviance
from plbicl.expfam._support import check_cells, check_means


def criterion(
    X: Any,
    row_labels: ArrayLike,
    column_labels: ArrayLike,
    family: FamilyChoice,
    *,
    rho: float = 1.0,
    unstored: Unstored | None = None,
) -> float:
    """The criterion F(g, h) = Σ p̂_k q̂_l f(X̄_kl / ρ), where f is the family's ψ*.

    With missing cells, a block's share of the observed cells takes the place of p̂_k q̂_l.
    So at ρ = 1, F is always the profile log-likelihood per observed cell.

    Parameters
    ----------
    X : matrix
        Anything that `plbicl.fit` takes.
    row_labels, column_labels : array_like of int
        g and h, counted from 0. An unused label adds 0, and a line labelled −1 is left out.
    family : str, Family or dict
        Gives f. For a family without one, such as ``"categorical"``, the result is the
        log-likelihood per observed cell, and ρ must be 1.
    rho : float, default 1
        The sparsity scale ρ. Every X̄_kl / ρ must lie where f is finite.
    unstored : {"zero", "missing"}, optional
        As in `plbicl.fit`.

    Returns
    -------
    float

    Examples
    --------
    >>> from plbicl import expfam
    >>> expfam.criterion([[1, 3], [1, 3]], [0, 0], [0, 1], "gaussian")  # (1/2 + 9/2) / 2
    2.5
    """
    rho = positive_number("rho", rho)
    matrix, family = read_for(X, family_for(X, family), unstored)
    check_cells(family, matrix)
    g, h = matrix.names.check_labels(row_labels, column_labels)
    blocks = blocks_of(matrix, g, h, (max(g.max(), 0) + 1, max(h.max(), 0) + 1))
    if not blocks.sizes.any():
        raise ValueError("no observed cell has both a row label and a column label")
    if family._is_compound and rho == 1:
        sides = zip((g, h), matrix.observed_items, strict=True)
        if any(labels[observed].min() < 0 for labels, observed in sides):
            raise ValueError(f"the {family.name} family needs a label for every row and column")
        sections = fitted_sections(family, matrix, Memberships(g, g.max() + 1), h)
        return loglik_and_deviance(sections)[0] / matrix.summary.observed
    check_means(family, blocks.means / rho, "the block means, divided by rho,")
    return weighted_sum(family, blocks.sizes / blocks.sizes.sum(), blocks.means / rho)


def population_criterion(
    C: ArrayLike, D: ArrayLike, M: ArrayLike, family: str | Family, *, rho: float = 1.0
) -> float:
    """The population criterion G(C, D) = Σ p̂_k q̂_l f([CᵀM₀D]_kl / (p̂_k q̂_l)), M₀ = M/ρ.

    This is F for data without noise. It depends on a labelling only through its confusion
    matrices, whose column sums are p̂ and q̂.

    Parameters
    ----------
    C, D : array_like
        Confusion matrices of the rows and the columns, as from `plbicl.confusion.matrix`:
        classes down, labels across, and a sum of 1. An empty label adds 0.
    M : array_like
        The mean of each pair of a row class and a column class.
    family : str or Family
        Gives f.
    rho : float, default 1
        The sparsity scale ρ.

    Returns
    -------
    float

    Examples
    --------
    The true labels score higher than mixed ones:

    >>> from plbicl import expfam
    >>> M = [[1, -1], [-1, 1]]
    >>> truth, mixed = [[0.5, 0], [0, 0.5]], [[0.375, 0.125], [0.125, 0.375]]
    >>> expfam.population_criterion(truth, truth, M, "gaussian")
    0.5
    >>> expfam.population_criterion(mixed, truth, M, "gaussian")
    0.125
    """
    family, rho = _table.family(family), positive_number("rho", rho)
    C, D = proportions("C", C, ndim=2), proportions("D", D, ndim=2)
    M0 = finite_array("M", M, ndim=2) / rho
    if M0.shape != (len(C), len(D)):
        raise ValueError(
            f"M has shape {M0.shape}, but C has {len(C)} classes and D has {len(D)}; "
            "a confusion matrix has one row for each class"
        )
    check_means(family, M0, "the entries of M, divided by rho,")
    C, D = C[:, C.any(axis=0)], D[:, D.any(axis=0)]
    p, q = C.sum(axis=0), D.sum(axis=0)
    means = (C / p).T @ M0 @ (D / q)
    # Averages lie within the range of M₀, but rounding could push one out of f's domain.
    return weighted_sum(family, np.outer(p, q), means.clip(M0.min(), M0.max()))


def weighted_sum(family: Family, weights: Array, means: Floats) -> float:
    """Σ weight · f(mean), in which a block of no weight adds 0."""
    used = weights > 0
    return float(np.sum(weights[used] * family.conjugate(means[used])))


def deviance_of(family: Family, blocks: Blocks) -> float:
    return max(0.0, float(blocks.total(family._deviance).sum()))


def pearson_squares(family: Family, blocks: Blocks) -> Floats:
    """Each block's sum of squared Pearson residuals; 0 for a block at an edge of the family."""
    if family._takes_exposure:  # under an exposure, each cell has a variance of its own
        return blocks.total(lambda x, mu: (x - mu) ** 2 / np.where(mu > 0, mu, np.inf))
    precision = family.conjugate(blocks.means, 2)
    return blocks.total(lambda x, mu: (x - mu) ** 2) * np.where(precision < np.inf, precision, 0)


def added_deviance(family: Family, items: Statistics, cluster: Statistics) -> Floats:
    """How much more deviance each item adds by joining a cluster than by standing alone.

    This is the criterion of the search itself, so it is finite even where the mean of a block is at
    an edge of the domain.
    """
    s, n, S, N = np.broadcast_arrays(items.sums, items.sizes, cluster.sums, cluster.sizes)
    both = (n > 0) & (N > 0)
    s, n, S, N = s[both], n[both], S[both], N[both]
    item, block, joint = (np.clip(x, *family.domain) for x in (s / n, S / N, (s + S) / (n + N)))
    added = np.zeros(both.shape)
    added[both] = n * family._deviance(item, joint) + N * family._deviance(block, joint)
    return np.asarray(added.sum(axis=-1))
