"""The extremes of a criterion's derivatives over an interval of means."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from plbicl import expfam
from plbicl._utils.scan.convexity import Scan
from plbicl._utils.scan.grid import FARTHEST
from plbicl._utils.types import Floats


def least_curvature(family: expfam.Family, low: float, high: float) -> float:
    """κ₀, the infimum of f″ = 1 / variance on [low, high]. For an expression, a proved bound."""
    if family._variance_peak is not None:
        return float(family.conjugate(np.clip(family._variance_peak, low, high), 2))
    if (proved := _proved_minimum(family, 2, 1, low, high)) is not None:
        return proved
    x, least = _grid(family, low, high, 33), math.inf
    for _ in range(3):  # each grid zooms in on the minimum of the one before
        curvature = np.nan_to_num(family.conjugate(x, 2), nan=np.inf, posinf=np.inf)
        best = int(curvature.argmin())
        least = min(least, float(curvature[best]))
        x = np.linspace(x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)], 33)
    return least


def largest_derivative(family: expfam.Family, low: float, high: float, order: int) -> float:
    """The supremum of |f′| or |f‴|. For an expression, a proved bound."""
    if family._variance_peak is not None or distance_to_edge(family, np.array([low, high])) < 0:
        x = np.array([low, high])  # where a family with known extremes reaches them
    else:
        below, above = (_proved_minimum(family, order, sign, low, high) for sign in (1, -1))
        if below is not None and above is not None:
            return max(-below, -above) + 0.0
        x = _grid(family, low, high, 257)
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
    chord = _scan(family, low, high).concave
    return chord.middle if chord else None


def straight_point(family: expfam.Family, low: float, high: float) -> float | None:
    """A point of [low, high] around which f is a straight line, if the search finds one."""
    line = _scan(family, low, high).straight if low < high else None
    return None if line is None else float(np.clip(sum(line) / 2, low, high))


def distance_to_edge(family: expfam.Family, means: Floats) -> float:
    """How far inside the criterion's domain the means lie; negative if outside."""
    return float(min(means.min() - family.domain[0], family.domain[1] - means.max()))


def grid_assumption(family: expfam.Family) -> tuple[str, ...]:
    """The assumption that a bound adds if a grid may have found these extremes."""
    prover = prover_of(family)
    if family._variance_peak is not None or (prover and not prover.switches):
        return ()
    where = " if f changes its formula among the means" if prover else ""
    return (f"a grid finds the extremes of f's derivatives{where}",)


def prover_of(family: expfam.Family) -> Any:
    """The family's `Prover`, if it has one that knows every function in f."""
    return family._prover if family._prover and not family._prover.unsupported else None


def _proved_minimum(
    family: expfam.Family, order: int, sign: int, low: float, high: float
) -> float | None:
    """A lower bound on sign × a derivative, within the domain; None if a grid must stand in."""
    if not (prover := prover_of(family)):
        return None
    first, last = np.nextafter(family.domain, family.domain[::-1])
    edges = [edge for edge in family.domain if low <= edge <= high and math.isfinite(edge)]
    limit = float(np.fmin.reduce(sign * family.conjugate(edges, order), initial=math.inf))
    low, high = float(max(low, first)), float(min(high, last))
    if low > high:
        return limit
    found = prover.minimum(order, sign, low, high)
    if found.gap and prover.switches and prover.jump(*found.gap) not in range(order):
        return None
    return float(min(found.bound, limit))


def _grid(family: expfam.Family, low: float, high: float, count: int) -> Floats:
    """Evenly spaced points, and those at which the values of f hint at a narrow feature."""
    inside = max(low, family.domain[0]), min(high, family.domain[1])
    suspects = _surroundings(family, *inside).suspects if inside[0] < inside[1] else np.empty(0)
    return np.union1d(np.linspace(low, high, count), suspects[(low < suspects) & (suspects < high)])


@lru_cache(maxsize=16)
def _scan(family: expfam.Family, low: float, high: float) -> Scan:
    return Scan(family.conjugate, low, high)


def _surroundings(family: expfam.Family, low: float, high: float) -> Scan:
    """The scan of a wider interval, which many calls can share."""
    size = max(-low, high, 16)
    reach = 16.0 ** math.ceil(math.log(size, 16)) if size < FARTHEST else math.inf
    return _scan(family, max(-reach, family.domain[0]), min(reach, family.domain[1]))
