"""Order and cut a tree that is given as SciPy's linkage matrix."""

import numpy as np

from plbicl._utils.types import Floats, Integers

# Ordering the leaves of a tree takes a time that grows with the cube of their number.
_MOST_ORDERED = 200


def with_ordered_leaves(tree: Floats, distances: Floats) -> Floats:
    """The tree with its branches turned so that neighbouring leaves are as near as they can be."""
    if not 2 <= len(tree) < _MOST_ORDERED:
        return tree
    from scipy.cluster.hierarchy import optimal_leaf_ordering  # slow to import

    return np.asarray(optimal_leaf_ordering(tree, distances), float)


def cut_tree(tree: Floats, n_branches: int) -> Integers:
    """The branch of each leaf, from 0, when the last merges are undone.

    Unlike a cut at a height, this gives the number of branches that is asked for even if some
    merges are tied.
    """
    n_leaves = len(tree) + 1
    merges = tree[: n_leaves - n_branches, :2].astype(np.int64)
    top = np.arange(n_leaves + len(merges))
    top[merges] = n_leaves + np.arange(len(merges))[:, None]
    for _ in range(n_leaves.bit_length()):
        top = top[top]
    return np.unique(top[:n_leaves], return_inverse=True)[1]
