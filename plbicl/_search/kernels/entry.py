"""The one kernel through which Python works on a labelling.

Each kernel holds its own copy of its helpers. With a single one, they are compiled only once.
"""

from plbicl._search.kernels.climbs import climb
from plbicl._search.kernels.gains import IN_PAIRS, rate_moves
from plbicl._search.kernels.intrinsics import by_reference
from plbicl._search.kernels.state import Climbs, Moves, Objective, Scratch, Side
from plbicl._search.kernels.sums import tally
from plbicl._search.kernels.sweeps import apply_moves, sweep
from plbicl._utils.compilation import kernel

TALLY, SWEEP, SWAP, RATE, CLIMB = range(5)


@kernel
def run(
    task: int,
    rows: Side,
    columns: Side,
    objective: Objective,
    scratch: Scratch,
    moves: Moves,
    climbs: Climbs,
    most_sweeps: int,
    most_moves: int,
) -> tuple[int, bool]:
    """Do one task. Return the number of sweeps, or of swapped items, and whether sweeps converged.

    TALLY updates the statistics from the labels in ``moves.targets`` to the present ones. SWEEP
    sweeps. SWAP makes the moves two at a time, and keeps them up to the peak. RATE fills in their
    gains. CLIMB sweeps from each start of ``climbs``.
    """
    side, other, goal = by_reference(rows), by_reference(columns), by_reference(objective)
    work, listed = by_reference(scratch), by_reference(moves)
    if task == SWEEP:
        return sweep(side, other, goal, work, listed, most_sweeps, most_moves)
    if task == SWAP:
        return apply_moves(side, other, goal, listed, len(moves.order), IN_PAIRS), False
    if task == RATE:
        rate_moves(side, other, goal, listed)
    elif task == CLIMB:
        climb(side, other, goal, work, listed, by_reference(climbs), most_sweeps)
    else:
        tally(side, other, goal, work, moves.targets)
    return 0, False
