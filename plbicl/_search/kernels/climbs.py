"""Climb from several starts in one call, so that short climbs do not wait for Python."""

import numpy as np

from plbicl._search.kernels.state import GO, TERM, Climbs, Moves, Objective, Scratch, Side
from plbicl._search.kernels.sums import tally
from plbicl._search.kernels.sweeps import sweep
from plbicl._utils.compilation import helper
from plbicl._utils.types import Integers


@helper
def _restart(side: Side, labels: Integers, counted: Integers) -> None:
    """Take new labels. The sums stay those of the last end, so fewer cells need reading."""
    for i in range(len(side.labels)):
        side.labels[i], counted[i] = labels[i], side.labels[i]
    side.bound_growth[0] = np.inf


@helper
def _report(side: Side, labels: Integers, renumber: bool) -> None:
    """Copy the labels. Numbered by first appearance, equal partitions have equal labels."""
    numbers, used = side.counts, 0  # the next start counts afresh
    for k in range(len(numbers)):
        numbers[k] = -1 if renumber else k
    for i in range(len(side.labels)):
        k = labels[i] = side.labels[i]
        if k >= 0:
            if numbers[k] < 0:
                numbers[k], used = used, used + 1
            labels[i] = numbers[k]


@helper
def climb(
    rows: Side,
    columns: Side,
    objective: Objective,
    scratch: Scratch,
    moves: Moves,
    climbs: Climbs,
    most_sweeps: int,
) -> None:
    """Sweep from each start, and put the end in its place."""
    m, (K, L, _) = len(rows.labels), rows.blocks.shape
    for start in range(len(climbs.labels)):
        labels = climbs.labels[start]
        _restart(rows, labels[:m], moves.targets[:m])
        _restart(columns, labels[m:], moves.targets[m:])
        tally(rows, columns, objective, scratch, moves.targets)
        made, settled = sweep(rows, columns, objective, scratch, moves, most_sweeps, len(labels))
        if objective.signal[0] != GO:
            return
        at_limit = False
        for k in range(K):
            for l in range(L):
                climbs.terms[start, k * L + l] = rows.blocks[k, l, TERM]
                at_limit |= rows.counts[k] <= rows.fewest or columns.counts[l] <= columns.fewest
        climbs.sweeps[start], climbs.settled[start], climbs.at_limit[start] = (
            made,
            settled,
            at_limit,
        )
        _report(rows, labels[:m], not at_limit)
        _report(columns, labels[m:], not at_limit)
