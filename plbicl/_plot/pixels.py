"""From a matrix of any size to the pixels of its heatmap, without making it dense."""

import math
from typing import NamedTuple

import numpy as np

from plbicl._matrix import Matrix
from plbicl._matrix.summary import MatrixSummary
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers

_MOST_PIXELS, _FEWEST_PIXELS = 1000, 100
_CELLS_IN_A_PIXEL = 3


class Grouping(NamedTuple):
    """The lines of one side, sorted by cluster, with those that have no label last."""

    order: Integers
    pixels: Integers  # of each line, in the input's order
    n_pixels: int
    clusters: Integers
    edges: Floats  # of the clusters, in lines

    @classmethod
    def of(cls, labels: Integers, n_pixels: int) -> "Grouping":
        order = np.lexsort((labels, labels == NO_LABEL))
        m = len(labels)
        pixels = np.empty(m, np.int64)
        pixels[order] = np.arange(m) * n_pixels // m
        firsts = np.flatnonzero(np.diff(labels[order], prepend=NO_LABEL - 1))
        return cls(order, pixels, n_pixels, labels[order[firsts]], np.append(firsts, m) - 0.5)

    def spread(self, values: Floats, count: int) -> Floats:
        """For each pixel, ``count`` evenly spaced ones of its lines' sorted values.

        They show a mixed pixel by its shares, where a blend would be a colour of no level.
        """
        ordered = values[np.lexsort((values, self.pixels))]
        sizes = np.bincount(self.pixels)[:, None]
        firsts = np.cumsum(sizes)[:, None] - sizes
        return np.asarray(ordered[firsts + (2 * np.arange(count) + 1) * sizes // (2 * count)])


def resolution(shape: tuple[int, int], summary: MatrixSummary) -> tuple[int, int]:
    """Pixels down and across. They are larger where most would hold only zeros or holes."""
    most = _MOST_PIXELS
    filled = summary.observed - summary.zeros if max(shape) > most else summary.observed
    if 4 * filled < math.prod(shape):
        wanted = filled / _CELLS_IN_A_PIXEL
        most = int(np.clip(max(math.sqrt(wanted), wanted / min(shape)), _FEWEST_PIXELS, most))
    return min(shape[0], most), min(shape[1], most)


def quartiles(matrix: Matrix) -> tuple[float, float]:
    """The first and the third, of all observed cells, as `numpy.quantile` defines them."""
    values, missing_code = matrix.cells.values, matrix.cells.missing_code
    stored = values[~np.isnan(values) if missing_code is None else values != missing_code]
    stored.sort()
    unstored, negative = matrix.summary.observed - len(stored), int(stored.searchsorted(0))

    def at(rank: int) -> float:
        if negative <= rank < negative + unstored:
            return 0.0
        return float(stored[rank if rank < negative else rank - unstored])

    def quantile(share: float) -> float:
        place = share * (matrix.summary.observed - 1)
        below, above = at(math.floor(place)), at(math.ceil(place))
        return below + (above - below) * (place % 1)

    return quantile(0.25), quantile(0.75)
