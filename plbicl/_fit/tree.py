"""The tree of the clusters of one side, made by merging those that the fit needs least."""

import numpy as np

from plbicl._matrix import Statistics
from plbicl._utils.trees import with_ordered_leaves
from plbicl._utils.types import Floats, Integers
from plbicl.expfam import Family
from plbicl.expfam._criteria import added_deviance

_MOST_CELLS = 1 << 14  # of a temporary array


def cluster_tree(family: Family, blocks: Statistics) -> Floats:
    """SciPy's linkage matrix of the row clusters of these blocks.

    Each step makes the merge that adds the least deviance, and its height is the deviance added so
    far. The branches are turned so that neighbouring leaves are as alike as they can be.
    """
    K = len(blocks.sizes)
    merged = Statistics(blocks.sums.astype(float), blocks.sizes.astype(float))
    parts = np.array_split(np.arange(K)[:, None], min(K, 1 + K * blocks.sizes.size // _MOST_CELLS))
    costs = np.vstack([added_deviance(family, merged, merged.take(k)) for k in parts]).clip(min=0)
    distances = np.sqrt(costs[np.triu_indices(K, 1)])
    np.fill_diagonal(costs, np.inf)
    nodes, leaves, tree = np.arange(K), np.ones(K), np.empty((K - 1, 4))
    for step in range(K - 1):
        a, b = sorted(np.unravel_index(costs.argmin(), costs.shape))
        tree[step] = nodes[a], nodes[b], costs[a, b], leaves[a] + leaves[b]
        if step == K - 2:
            break
        nodes[a], leaves[a], leaves[b] = K + step, leaves[a] + leaves[b], 0
        merged.totals[a] += merged.totals[b]
        merged.sizes[a] += merged.sizes[b]
        fresh = added_deviance(family, merged, merged.take(int(a))).clip(min=0)
        costs[a] = costs[:, a] = np.where(leaves > 0, fresh, np.inf)
        costs[a, a] = costs[b] = costs[:, b] = np.inf
    tree[:, 2] = tree[:, 2].cumsum()
    return with_ordered_leaves(tree, distances)


def leaves_of(tree: Floats) -> Integers:
    """The clusters from left to right."""
    below = [[k] for k in range(len(tree) + 1)]
    for left, right in tree[:, :2].astype(int):
        below.append(below[left] + below[right])
    return np.array(below[-1])
