"""Draw Poisson counts whose means have row and column effects, without visiting their zeros.

A cell whose mean is 1 or more is seldom zero, and is drawn by itself. For the other cells of a row,
the total is drawn and its events are dealt out in proportion to the means. Either way there are
under 1.6 draws on average for each cell that is not zero, however uneven the effects are.
"""

import numpy as np
from numpy.random import Generator

from plbicl._blockmodel.sampling import BATCH, Cells
from plbicl._utils.types import Floats, Integers

_LARGEST_MEAN = 9e18  # NumPy's counts have 64 bits


def count_cells(
    means: Floats,
    row_classes: Integers,
    column_classes: Integers,
    row_effects: Floats,
    column_effects: Floats,
    rng: Generator,
) -> Cells:
    """The cells that are not zero, where a cell's mean is its block's times its two effects."""
    ascending = np.argsort(column_effects, kind="stable")
    for k in np.unique(column_classes):
        columns = ascending[column_classes[ascending] == k]
        rates = means[row_classes, k] * row_effects
        for i, j, counts in _outer_counts(rates, column_effects[columns], rng):
            yield i, columns[j], counts


def _outer_counts(u: Floats, v: Floats, rng: Generator) -> Cells:
    """The counts that are not zero, of a matrix with the means u_i · v_j and ascending v."""
    if not (largest := float(u.max()) * float(v[-1])) <= _LARGEST_MEAN:
        raise ValueError(
            f"the effects gave a cell the mean {largest:.3g}, which is too large for a count; "
            "give them lighter tails, or lower the means"
        )
    with np.errstate(divide="ignore", over="ignore"):
        small = np.searchsorted(v, 1 / abs(u))  # how many of a row's means are below 1
    cumulative = np.concatenate([[0], np.cumsum(v)])
    events, large = rng.poisson(u * cumulative[small]), len(v) - small
    batch_of_row = np.cumsum(events + large) // BATCH
    for rows in np.split(np.arange(len(u)), np.flatnonzero(np.diff(batch_of_row)) + 1):
        i = rows.repeat(events[rows])
        j = np.searchsorted(cumulative[1:], (1 - rng.random(len(i))) * cumulative[small[i]])
        places, counts = np.unique(i * len(v) + j, return_counts=True)
        yield places // len(v), places % len(v), counts.astype(float)

        # A row's large means are its last, so its columns are counted back from the end.
        i = rows.repeat(large[rows])
        j = len(v) + np.arange(len(i)) - np.cumsum(large[rows]).repeat(large[rows])
        counts = rng.poisson(u[i] * v[j])
        yield i[counts > 0], j[counts > 0], counts[counts > 0].astype(float)
