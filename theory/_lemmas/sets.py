"""The sets J_ε, P_δ and Q_δ, and the step from δ to a misclassified share."""

import math

import numpy as np
from numpy.typing import ArrayLike

from theory._core.arguments import (
    AssumptionError,
    Shape,
    between,
    check_shape,
    check_shares,
    decimal,
)
from theory._core.guarantee import Guarantee, percent


def is_balanced(
    row_labels: ArrayLike, column_labels: ArrayLike, n_clusters: Shape, epsilon: float
) -> bool:
    """Whether a labelling lies in J_ε: every cluster holds more than the share ε.

    Parameters
    ----------
    row_labels, column_labels : array_like of int
        Counted from 0. Items labelled −1 are left out.
    n_clusters : (int, int)
        K and L.
    epsilon : float
        ε, read as an exact decimal.

    Returns
    -------
    bool

    Examples
    --------
    >>> import theory
    >>> [theory.is_balanced([0, 1, 1, 1], [0], (2, 1), epsilon) for epsilon in (0.2, 0.25)]
    [True, False]
    """
    share = decimal(between("epsilon", epsilon, 0, 1, from_low=True))
    balanced = True
    counts = check_shape(n_clusters, "n_clusters")
    for labels, count in zip(map(np.asarray, (row_labels, column_labels)), counts, strict=True):
        if labels.ndim != 1 or not np.isin(labels, np.arange(-1, count)).all():
            raise ValueError(f"labels must be a list of whole numbers from -1 to {count - 1}")
        sizes = np.bincount(labels[labels >= 0].astype(int), minlength=count)
        balanced &= int(sizes.min()) > share * int(sizes.sum())
    return balanced


def smallest_block(shape: Shape, n_clusters: Shape, epsilon: float) -> int:
    """T_n, the fewest cells in a block of any labelling in J_ε, as an exact integer.

    Parameters
    ----------
    shape : (int, int)
        m and n.
    n_clusters : (int, int)
        K and L.
    epsilon : float
        ε, read as an exact decimal.

    Returns
    -------
    int

    Raises
    ------
    AssumptionError
        If J_ε is empty.

    Examples
    --------
    >>> import theory
    >>> theory.smallest_block((100, 7), (2, 1), 0.29)
    210
    """
    share, cells = decimal(between("epsilon", epsilon, 0, 1)), 1
    for size, count in zip(check_shape(shape), check_shape(n_clusters, "n_clusters"), strict=True):
        fewest = size if count == 1 else math.floor(share * size) + 1
        if count * fewest > size:
            raise AssumptionError(
                f"J_ε is empty: {size} lines cannot fill {count} clusters with more than "
                f"ε = {epsilon} of them each"
            )
        cells *= fewest
    return cells


def mixing(C: ArrayLike) -> float:
    """mix(C): the largest product C_ak · C_a′k of two classes' shares under one label.

    Parameters
    ----------
    C : array_like
        A confusion matrix, with classes down and labels across.

    Returns
    -------
    float
        0 if no label mixes classes, and at most 1/4.

    Examples
    --------
    >>> import theory
    >>> theory.mixing([[0.5, 0.25], [0, 0.25]])
    0.0625
    """
    shares = np.sort(check_shares("C", C, 2), axis=0)
    return float((shares[-1] * shares[-2]).max()) if len(shares) > 1 else 0.0


def is_near_diagonal(C: ArrayLike, delta: float) -> bool:
    """Whether a confusion matrix lies in P_δ (for columns, Q_δ): its `mixing` is below δ.

    Parameters
    ----------
    C : array_like
        A confusion matrix, with classes down and labels across.
    delta : float
        δ. Above 1/4, every matrix passes.

    Returns
    -------
    bool

    Examples
    --------
    >>> import theory
    >>> theory.is_near_diagonal([[0.01, 0.49], [0.5, 0]], delta=0.01)
    True
    """
    return mixing(C) < between("delta", delta, 0, math.inf)


class ShareBound(Guarantee):
    """The misclassified share is at most ``share``."""

    share: float

    def _findings(self) -> list[str]:
        return [f"The misclassified share is at most {percent(self.share)}."]


def share_bound(proportions: ArrayLike, *, epsilon: float, delta: float) -> ShareBound:
    """The misclassified share of a labelling in J_ε whose confusion matrix is in P_δ.

    The bound is β = K(K − 1) · min(√δ, Kδ/ε).

    Parameters
    ----------
    proportions : array_like
        Of the K true classes of one side.
    epsilon, delta : float
        ε and δ.

    Returns
    -------
    ShareBound
        With ``share``.

    Raises
    ------
    AssumptionError
        If β exceeds the smallest class proportion, since nothing follows then.

    Examples
    --------
    >>> import theory
    >>> round(theory.share_bound([0.3, 0.7], epsilon=0.15, delta=0.001875).share, 6)
    0.05
    """
    p = check_shares("proportions", proportions, 1)
    epsilon, delta = between("epsilon", epsilon, 0, 1), between("delta", delta, 0, math.inf)
    K = len(p)
    share = K * (K - 1) * min(math.sqrt(delta), K * delta / epsilon)
    if share > p.min():
        raise AssumptionError(
            f"the share lemma assumes that β = {share:.4g} is at most the smallest class "
            f"proportion, {p.min():g}; take a smaller delta"
        )
    return ShareBound(
        share=share,
        theorem="the share lemma",
        from_paper=False,
        assumptions=(f"every label has a share above {epsilon:g}", f"mix(C) < {delta:g}"),
    )


def delta_for_share(share: float, n_classes: int, epsilon: float) -> float:
    """The largest δ for which β is at most this share."""
    pairs = n_classes * (n_classes - 1)
    return max((share / pairs) ** 2, share * epsilon / (n_classes * pairs)) if pairs else math.inf
