"""A matrix that is sparse plus one of low rank, as the residuals of sparse data are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from plbicl._utils.types import Floats


@dataclass(frozen=True)
class SparsePlusLowRank:
    """The matrix ``stored + left @ right.T``, which is never formed."""

    stored: Any
    left: Floats
    right: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def T(self) -> "SparsePlusLowRank":
        return SparsePlusLowRank(self.stored.T, self.right, self.left)

    def __matmul__(self, other: Floats) -> Floats:
        return np.asarray(self.stored @ other + self.left @ (self.right.T @ other))


def gram(A: Floats | SparsePlusLowRank) -> Floats:
    """AᵀA, as an array."""
    if isinstance(A, np.ndarray):
        return A.T @ A
    half = A.stored.T @ A.left + A.right @ (A.left.T @ A.left) / 2
    product = np.hstack([half, A.right]) @ np.hstack([A.right, half]).T
    product += (A.stored.T @ A.stored).toarray()
    return product


def row_sums(A: Floats | SparsePlusLowRank) -> Floats:
    return A @ np.ones(A.shape[1])
