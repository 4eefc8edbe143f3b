"""The tree of the clusters, for a model that is searched in batches."""

import numpy as np

from plbicl._search.batch.moves import best_merge, merged
from plbicl._search.batch.view import View
from plbicl._utils.trees import with_ordered_leaves
from plbicl._utils.types import Floats, Integers


def merge_tree(view: View, clusters: dict[int, Integers]) -> Floats:
    """SciPy's linkage matrix of the clusters of some sides, given the number of each cluster.

    Each step makes the merge that adds the least deviance, and its height is the deviance added so
    far. The columns of different sections are joined last, and add nothing.
    """
    nodes = {side: numbers.tolist() for side, numbers in clusters.items()}
    K, first = sum(map(len, nodes.values())), view.value
    costs, leaves, tree = np.full((K, K), np.nan), [1] * K, list[list[float]]()
    for side, numbers in clusters.items():
        costs[np.ix_(numbers, numbers)] = 2 * (first - view.facing(side).merged_values())

    def join(a: int, b: int) -> int:
        leaves.append(leaves[a] + leaves[b])
        height = max(2 * (first - view.value), tree[-1][2] if tree else 0.0)
        tree.append([a, b, height, leaves[-1]])
        return len(leaves) - 1

    while views := [view.facing(side) for side in nodes if len(nodes[side]) > 1]:
        merges = [(x, *best_merge(x)) for x in views]
        chosen, a, b = max(merges, key=lambda x: x[0].merged_values()[x[1], x[2]])
        view, own = merged(chosen, a, b), nodes[chosen.side]
        own[a] = join(own[a], own.pop(b))
    root, *others = (own[0] for own in nodes.values())
    for other in others:
        root = join(root, other)
    distances = np.nan_to_num(costs, nan=np.nanmax(costs))[np.triu_indices(K, 1)]
    return with_ordered_leaves(np.reshape(tree, (-1, 4)), np.sqrt(distances.clip(min=0)))
