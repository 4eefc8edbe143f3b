"""Grids whose spacing grows with the distance from 0 and from the ends of an interval."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from plbicl._utils.types import Floats

NEAREST, FARTHEST = 1e-12, 1e12
# The spacing, as a share of the distance: fine on the scales that data usually have.
FINE, COARSE = 5e-4, 5e-3
USUAL = (1e-3, 1e4)


def anchors(low: float, high: float) -> list[float]:
    """The points at which a grid crowds: the finite ends, and 0 if it lies between them."""
    points = (low, 0.0, high) if low < 0 < high else (low, high)
    return [x for x in points if math.isfinite(x)]


def graded(low: float, high: float, distances: Callable[[float, float], Floats]) -> Floats:
    """Points inside the interval, at ``distances(anchor, reach)`` from each anchor.

    The reach is half the way to the next anchor, and is infinite if there is none.
    """
    points = [anchor + sign * distances(anchor, reach) for anchor, sign, reach in _rays(low, high)]
    x = np.unique(np.concatenate([*points, [0.0]]))
    x = x[(low < x) & (x < high)]
    # Two rays may miss their common end by a rounding error.
    gaps = np.diff(x, prepend=-np.inf)
    return np.asarray(x[~(gaps < 1e-4 * np.minimum(np.roll(gaps, 1), np.roll(gaps, -1)))])


def geometric(near: float, far: float, spacing: float) -> Floats:
    """From ``near`` up to ``far``, which is left out, in steps of at most this share."""
    count = math.ceil((math.log(far) - math.log(near)) / spacing) if near < far else 0
    return np.geomspace(near, far, count, endpoint=False)


def covering(low: float, high: float) -> Floats:
    """Some 40,000 points for each side of each anchor, from 10⁻¹² to 10¹² away from it."""

    def distances(anchor: float, reach: float) -> Floats:
        far = reach if reach < math.inf else FARTHEST * max(1, abs(anchor))
        near = min(NEAREST * max(min(reach, 1), abs(anchor)), far / 64)
        fine = [USUAL, (far / 100, far)] if reach < math.inf else [USUAL]
        cuts = np.unique(np.clip([near, far, *np.ravel(fine)], near, far))
        parts = [
            geometric(a, b, FINE if any(c <= a and b <= d for c, d in fine) else COARSE)
            for a, b in pairwise(cuts)
        ]
        return np.concatenate([*parts, [far]])

    return graded(low, high, distances)


def distance_to_anchor(x: Floats, low: float, high: float) -> Floats:
    return np.asarray(abs(x[..., None] - anchors(low, high)).min(axis=-1))


def are_adjacent(low: float, high: float) -> bool:
    """Whether the points are so close that a change between them is a jump."""
    return high - low < 1e-14 * abs(low) + 1e-30


def _rays(low: float, high: float) -> Iterator[tuple[float, int, float]]:
    for left, right in pairwise(sorted({low, *anchors(low, high), high})):
        reach = right / 2 - left / 2
        yield from ((x, sign, reach) for x, sign in ((left, 1), (right, -1)) if math.isfinite(x))
