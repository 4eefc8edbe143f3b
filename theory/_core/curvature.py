"""The extremes of a criterion's derivatives over an interval of means."""

from functools import lru_cache

import numpy as np

from plbicl import expfam
from plbicl._utils.scan.convexity import Scan
from plbicl._utils.types import Floats


def least_curvature(family: expfam.Family, low: float, high: float) -> float:
    """κ₀, the infimum of f″ = 1 / variance on [low, high]."""
    if family._variance_peak is not None:
        return float(family.conjugate(np.clip(family._variance_peak, low, high), 2))
    for _ in range(3):  # each grid zooms in on the minimum of the one before
        x = np.linspace(low, high, 33)
        curvature = np.nan_to_num(family.conjugate(x, 2), nan=np.inf, posinf=np.inf)
        best = int(curvature.argmin())
        low, high = x[max(best - 1, 0)], x[min(best + 1, 32)]
    return float(curvature[best])


def largest_derivative(family: expfam.Family, low: float, high: float, order: int) -> float:
    """The supremum of |f′| or |f‴|. A family with known extremes reaches it at an end."""
    x = np.linspace(low, high, 257 if family._variance_peak is None else 2)
    return float(np.nan_to_num(abs(family.conjugate(x, order)), nan=np.inf, posinf=np.inf).max())


@lru_cache(maxsize=4096)
def concave_point(family: expfam.Family, low: float, high: float) -> float | None:
    """A point of [low, high] at which f is clearly not convex, or None if the search finds none.

    The ends may be infinite. Only the part within the domain counts, and a straight f is convex.
    """
    low, high = max(low, family.domain[0]), min(high, family.domain[1])
    if family._has_likelihood or not low < high:  # a conjugate is convex
        return None
    wider = _surroundings(family, low, high)
    if not wider.concave and np.ptp(np.searchsorted(wider.samples.x, [low, high])) > 500:
        return None
    chord = scan(family, low, high).concave
    return chord.middle if chord else None


@lru_cache(maxsize=8)
def scan(family: expfam.Family, low: float, high: float) -> Scan:
    """What the values of f show between two points of its domain."""
    return Scan(family.conjugate, low, high)


def _surroundings(family: expfam.Family, low: float, high: float) -> Scan:
    """The scan of a wider interval, which many calls can share."""
    with np.errstate(over="ignore"):
        reach = float(8 ** np.ceil(np.log2(max(-low, high, 8)) / 3))
    return scan(family, max(-reach, family.domain[0]), min(reach, family.domain[1]))


def distance_to_edge(family: expfam.Family, means: Floats) -> float:
    """How far inside the criterion's domain the means lie; negative if outside."""
    return float(min(means.min() - family.domain[0], family.domain[1] - means.max()))


def grid_assumption(family: expfam.Family) -> tuple[str, ...]:
    """The assumption that a bound adds if a grid has found these extremes."""
    grid = ("a grid finds the extremes of f's derivatives",)
    return grid if family._variance_peak is None else ()
