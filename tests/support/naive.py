"""The paper's search, slow and plain: every figure is computed from scratch."""

import numpy as np

TIE = 1e-9


def terms(X, g, h, f):
    blocks = [X[g == k][:, h == l] for k in set(g) - {-1} for l in set(h) - {-1}]
    blocks = [block[~np.isnan(block)] for block in blocks]
    return [len(cells) * f(cells.mean()) for cells in blocks if len(cells)]


def loglik(X, g, h, f):
    return sum(terms(X, g, h, f))


def single_moves(X, labels, n_clusters, f, fewest=(0, 0)):
    """For each line that may move: its side, its index, and the gain for each target."""
    before = loglik(X, *labels, f)
    for side in (0, 1):
        for i, source in enumerate(labels[side]):
            if source >= 0 and np.sum(labels[side] == source) > fewest[side]:
                moved = [relabel(labels, side, i, k) for k in range(n_clusters[side])]
                yield side, i, np.array([loglik(X, *new, f) - before for new in moved])


def best_gain(X, labels, n_clusters, f, fewest=(0, 0)):
    moves = single_moves(X, labels, n_clusters, f, fewest)
    return max((gains.max() for _, _, gains in moves), default=0)


def sweep(X, labels, n_clusters, f, fewest=(0, 0)):
    """The labels after one sweep, and whether rounding could have decided a tie in it."""
    moves, tie = [], False
    for side, i, gains in single_moves(X, labels, n_clusters, f, fewest):
        best = np.flatnonzero(gains > gains.max() - TIE)
        tie |= len(best) > 1
        if gains.max() > TIE:
            moves.append((-round(gains.max(), 9), side, i, best[0]))
    moves.sort()
    tie |= bool((np.diff([move[0] for move in moves]) < 2 * TIE).any())

    peak, kept = loglik(X, *labels, f), labels
    for _, side, i, target in moves:
        if np.sum(labels[side] == labels[side][i]) > fewest[side]:
            labels = relabel(labels, side, i, target)
            value = loglik(X, *labels, f)
            tie |= abs(value - peak) < TIE
            if value > peak + TIE:
                peak, kept = value, labels
    return kept, tie


def relabel(labels, side, i, target):
    labels = [labels[0].copy(), labels[1].copy()]
    labels[side][i] = target
    return labels


def same_partition(a, b):
    return len(set(a)) == len(set(b)) == len(set(zip(a, b, strict=True)))
