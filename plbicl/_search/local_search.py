"""Local search by Kernighan–Lin sweeps and swaps, from one start to a local optimum."""

from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from plbicl._search.kernels.state import Moves
from plbicl._search.labelling import Labelling

# `search_above` sweeps in batches, and gives up if its latest gain, repeated for this many more
# batches, would not beat the best value.
_BATCH_SWEEPS, _PROJECTED_BATCHES = 3, 2
_ROUGH_GAIN = 5e-4  # of a batch, as a share of the whole gain


class LocalOptimum(NamedTuple):
    """The result of a local search: the labelling, the number of sweeps, and convergence."""

    labelling: Labelling
    n_iter: int
    converged: bool


def local_search(labelling: Labelling, max_iter: int, sweeps: int = 0) -> LocalOptimum:
    """Improve the labelling in place. ``sweeps`` is the number that it has already had."""
    filled = -np.inf  # the value when clusters were last filled
    while sweeps < max_iter:
        if labelling.objective.exact:
            made, settled = labelling.sweep(max_iter - sweeps)
        else:
            made, settled = 1, not _checked_sweep(labelling)
        sweeps += made
        if not settled:
            continue
        if labelling.at_limit and _fill_empty_clusters(labelling):
            # Where labels tie, rounding can empty a cluster as often as it is filled.
            before, filled = filled, labelling.value
            if filled > before:
                continue
        elif labelling.at_limit and _swap_items(labelling):
            continue
        return LocalOptimum(labelling, sweeps, True)
    _fill_empty_clusters(labelling)
    return LocalOptimum(labelling, sweeps, False)


def rough_search(labelling: Labelling, baseline: float, max_iter: int) -> LocalOptimum:
    """As `local_search`, but stop once sweeps add little to the gain over ``baseline``."""
    sweeps, value = 0, labelling.value
    while labelling.objective.exact and sweeps + _BATCH_SWEEPS < max_iter:
        made, settled = labelling.sweep(_BATCH_SWEEPS)
        sweeps, before, value = sweeps + made, value, labelling.value
        if settled:
            return local_search(labelling, max_iter, sweeps - 1)
        if value - before <= _ROUGH_GAIN * (value - baseline):
            _fill_empty_clusters(labelling)
            return LocalOptimum(labelling, sweeps, False)
    return local_search(labelling, max_iter, sweeps)


def search_above(labelling: Labelling, best: Labelling, max_iter: int) -> LocalOptimum | None:
    """A local optimum that is better than ``best``, or None if none is found or seems in reach."""
    threshold = best.value + 2 * best.rounding
    sweeps, settled, value = 0, False, labelling.value
    while not settled and value <= threshold and sweeps + _BATCH_SWEEPS < max_iter:
        made, settled = labelling.sweep(_BATCH_SWEEPS)
        if not labelling.objective.exact:
            labelling.tally()
        sweeps, before, value = sweeps + made, value, labelling.value
        projected = value if settled else value + _PROJECTED_BATCHES * (value - before)
        # If a cluster has the minimum size, sweeps do not show what swaps can gain.
        if projected <= threshold and not labelling.at_limit:
            return None
    optimum = local_search(labelling, max_iter, sweeps)
    return optimum if labelling.value > threshold else None


def _checked_sweep(labelling: Labelling) -> bool:
    """Make one sweep on sums that have rounding error, and return whether it gained.

    Subtracting a large value from a sum can cancel the small ones, and the sweep may then keep
    moves that only seem to gain. Its first move is reliable, since that uses freshly computed sums.
    """
    return labelling.attempt(lambda: labelling.sweep(1)) or labelling.attempt(
        lambda: labelling.sweep(1, best_move_only=True)
    )


def _fill_empty_clusters(labelling: Labelling) -> bool:
    """Give each empty cluster an item of the largest, which never lowers a convex criterion."""
    filled = False
    for side in (labelling.rows, labelling.columns):
        while not side.counts.all():
            empty, largest = side.counts.argmin(), side.counts.argmax()
            side.labels[np.flatnonzero(side.labels == largest)[-1]] = empty
            side.counts[[empty, largest]] += 1, -1
            filled = True
    if filled:
        labelling.tally()
    return filled


def _swap_items(labelling: Labelling) -> bool:
    """Swap items between clusters of the minimum size and others, and return whether it gained.

    No single move can take a misplaced item out of such a cluster. Under a tight `min_proportion`,
    single moves alone would leave a random start unchanged.
    """
    gained = False
    for axis, side in enumerate(labelling.sides):
        if side.counts.min() > side.fewest:
            continue
        for a, b in combinations(range(len(side.counts)), 2):
            if min(side.counts[a], side.counts[b]) > side.fewest:
                continue
            swap = partial(labelling.swap, _best_swaps(labelling, axis, a, b))
            gained |= swap() if labelling.objective.exact else labelling.attempt(swap)
    return gained


def _best_swaps(labelling: Labelling, axis: int, a: int, b: int) -> Moves:
    """Pairs of a move from a to b and one from b to a, whose separate gains sum to more than 0."""
    labels, first = labelling.sides[axis].labels, axis * len(labelling.rows.labels)
    out, out_gains = labelling.rank_moves(axis, labels == a, b)
    back, back_gains = labelling.rank_moves(axis, labels == b, a)
    pairs = min(len(out), len(back))
    # The two moves interact, so the best pair is tried even if its gains sum to less.
    pairs = max(1, int(np.count_nonzero(out_gains[:pairs] + back_gains[:pairs] > 0)))
    moves = Moves.allocate(2 * pairs)
    moves.items[0::2], moves.targets[0::2] = first + out[:pairs], b
    moves.items[1::2], moves.targets[1::2] = first + back[:pairs], a
    moves.order[:] = np.arange(2 * pairs)
    return moves
