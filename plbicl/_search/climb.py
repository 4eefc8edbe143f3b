"""From one start to a local optimum."""

from typing import NamedTuple

import numpy as np

from plbicl._search.labelling import Labelling
from plbicl._search.swaps import swap_lines

# A climb is given up when so many more strides like its last would not reach its rival.
_STRIDE_SWEEPS, _HOPED_STRIDES = 3, 2


class LocalOptimum(NamedTuple):
    """Where a climb ended, after how many sweeps, and whether no move gains there."""

    labelling: Labelling
    n_iter: int
    converged: bool


def climb(labelling: Labelling, max_iter: int, sweeps: int = 0) -> LocalOptimum:
    """Improve the labelling in place, which has had some ``sweeps`` already."""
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
        elif labelling.at_limit and swap_lines(labelling):
            continue
        return LocalOptimum(labelling, sweeps, True)
    _fill_empty_clusters(labelling)
    return LocalOptimum(labelling, sweeps, False)


def climb_above(labelling: Labelling, rival: Labelling, max_iter: int) -> LocalOptimum | None:
    """Climb, unless it seems or proves not to lead above the rival."""
    bar = rival.value + 2 * rival.rounding
    sweeps, settled, value = 0, False, labelling.value
    while not settled and value <= bar and sweeps + _STRIDE_SWEEPS < max_iter:
        made, settled = labelling.sweep(_STRIDE_SWEEPS)
        if not labelling.objective.exact:
            labelling.tally()
        sweeps, before, value = sweeps + made, value, labelling.value
        hope = value if settled else value + _HOPED_STRIDES * (value - before)
        # Where clusters are at their limit, sweeps say little of what swaps can gain.
        if hope <= bar and not labelling.at_limit:
            return None
    optimum = climb(labelling, max_iter, sweeps)
    return optimum if labelling.value > bar else None


def _checked_sweep(labelling: Labelling) -> bool:
    """One sweep on sums that round. Returns whether it gained.

    Taking a large value out of a sum can leave nothing of the small ones, and the sweep may
    then keep a false peak. Its first move is sound, being judged on fresh sums.
    """
    return labelling.attempt(lambda: labelling.sweep(1)) or labelling.attempt(
        lambda: labelling.sweep(1, best_move_only=True)
    )


def _fill_empty_clusters(labelling: Labelling) -> bool:
    """Give each empty cluster a line of the largest, which never lowers a convex criterion."""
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
