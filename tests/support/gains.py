"""The gains of single moves, as the kernels compute them without any bound."""

import numpy as np


def best_gains(labelling, axis):
    """The exact gain of each item's best move."""
    side = labelling.sides[axis]
    best = np.full(len(side.labels), -np.inf)
    for target in range(len(side.counts)):
        items, gains = labelling.rank_moves(
            axis, (side.labels != target) & (side.labels >= 0), target
        )
        best[items] = np.maximum(best[items], gains)
    return best
