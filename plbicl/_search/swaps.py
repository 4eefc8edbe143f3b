"""Swaps of two lines, for clusters that `min_proportion` keeps from giving one up.

No single move can take a wrong line out of such a cluster. Where the limit is tight, single
moves alone would leave a random start as it is.
"""

from functools import partial
from itertools import combinations

import numpy as np

from plbicl._search import kernels
from plbicl._search.labelling import Labelling
from plbicl._search.state import Moves, Objective, Side
from plbicl._utils.types import Floats, Integers


def swap_lines(labelling: Labelling) -> bool:
    """Swap lines between the clusters at the limit and the rest. Returns whether it gained."""
    rows, columns = labelling.rows, labelling.columns
    gained = False
    for side, other, first in ((rows, columns, 0), (columns, rows, len(rows.labels))):
        if side.counts.min() > side.fewest:
            continue
        for a, b in combinations(range(len(side.counts)), 2):
            if min(side.counts[a], side.counts[b]) > side.fewest:
                continue
            moves = _best_swaps(side, other, labelling.objective, a, b, first)
            swap = partial(kernels.swap, rows, columns, labelling.objective, moves)
            gained |= bool(swap()) if labelling.objective.exact else labelling.attempt(swap)
            labelling.problem.raise_if_stopped()
    return gained


def _best_swaps(side: Side, other: Side, objective: Objective, a: int, b: int, first: int) -> Moves:
    """Moves from a to b and from b to a in turn, for as long as a pair promises to gain."""
    out, out_gains = _ranked(side, other, objective, a, b)
    back, back_gains = _ranked(side, other, objective, b, a)
    pairs = min(len(out), len(back))
    # The two moves affect each other, so the best pair gets a try whatever it promises.
    pairs = max(1, int(np.count_nonzero(out_gains[:pairs] + back_gains[:pairs] > 0)))
    moves = Moves.room_for(2 * pairs)
    moves.lines[0::2], moves.targets[0::2] = first + out[:pairs], b
    moves.lines[1::2], moves.targets[1::2] = first + back[:pairs], a
    moves.order[:] = np.arange(2 * pairs)
    return moves


def _ranked(
    side: Side, other: Side, objective: Objective, source: int, target: int
) -> tuple[Integers, Floats]:
    lines = np.flatnonzero(side.labels == source)
    gains = np.empty(len(lines))
    kernels.move_gains(side, other, objective, lines, target, gains)
    order = np.argsort(-gains, kind="stable")
    return lines[order], gains[order]
