"""Small operations on labels, and the table of labels along a path of penalties."""

import numpy as np
from scipy.sparse import csr_array

from plbicl._utils.types import Floats, Integers


def renumbered(labels: Integers) -> Integers:
    """The same partition, numbered in order of first appearance."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[codes]


def members(labels: Integers, K: int | None = None) -> Floats:
    """K × m: 1 where the line is in the cluster."""
    return np.asarray(labels == np.arange(K or labels.max() + 1)[:, None], dtype=float)


def block_sums(X: Floats, g: Integers, h: Integers) -> Floats:
    """For any number of clusters, up to one for each line."""
    G, H = (csr_array((np.ones(len(z)), (z, np.arange(len(z))))) for z in (g, h))
    return np.asarray(H @ (G @ X).T).T


def block_means(X: Floats, g: Integers, h: Integers) -> Floats:
    return block_sums(X, g, h) / np.outer(np.bincount(g), np.bincount(h))
