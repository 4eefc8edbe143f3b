"""A function that is known by its second derivative, as a table of polynomial pieces.

The pieces shrink geometrically towards 0 and the ends of the domain, so that the table keeps its
relative precision beside a pole and over hundreds of orders of magnitude.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from plbicl._utils.scan.grid import distance_to_anchor, geometric, graded
from plbicl._utils.types import Booleans, Floats, Function
from plbicl.expfam._numerical import geometric_limit

_TERMS = 14
_NODES = chebyshev.chebpts1(_TERMS)
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, _TERMS - 1 - k)) for k in range(_TERMS)]
)
_EPSILON = np.finfo(float).eps
_EXTREME = 1e290
_MOST_PIECES = 64  # that one first piece may be split into at one depth
_ROUGH = 1e-7  # the error that is accepted once splitting no longer helps


class Tangents(NamedTuple):
    """Points at which f and f′ are known."""

    x: Floats
    values: Floats
    slopes: Floats


class PoleError(ArithmeticError):
    """The second derivative is unbounded near the point that is its argument."""


class DoubleIntegral:
    """f, f′ and f″ from a positive f″. They are NaN beyond ``reach``, where f″ was not resolved.

    Without ``tangents``, the two constants of integration are those that lose the fewest digits.
    """

    def __init__(
        self,
        curvature: Function,
        domain: tuple[float, float],
        tolerance: float = 1e-12,
        tangents: Tangents | None = None,
    ) -> None:
        self._domain = domain
        self._knots, second = _interpolate(curvature, domain, tolerance)
        self._pieces = [second]
        for order in 1, 0:
            self._pieces.insert(0, self._integral(tangents, order))
        start, stop = longest_run(abs(self._pieces[0]).sum(axis=1) < _EXTREME, -1)
        self._knots = self._knots[start : stop + 1]
        self._pieces = [pieces[start:stop] for pieces in self._pieces]
        self._limits = {edge: self._limits_at(edge) for edge in domain if math.isfinite(edge)}
        for edge, limits in self._limits.items():
            self._bridge(edge, limits[0])
        self.reach = float(self._knots[0]), float(self._knots[-1])

    def evaluate(self, x: Floats, order: int) -> Floats:
        x = np.asarray(x, dtype=float)
        values = _values(self._knots, self._pieces[order], x)
        for edge, limits in self._limits.items():
            values = np.where(x == edge, limits[order], values)
        return values

    def scalar(self) -> Callable[[float], float]:
        """f of one number within ``reach``, in a form that Numba compiles."""
        knots, pieces = self._knots, np.ascontiguousarray(self._pieces[0])

        def f(x: float) -> float:
            i, count = 0, len(pieces)
            while count > 1:
                half = count >> 1
                i += half * (knots[i + half] <= x)
                count -= half
            t = 2 * (x - knots[i]) / (knots[i + 1] - knots[i]) - 1
            # Two chains of products, which the processor can overlap.
            even = odd = 0.0
            for k in range(_TERMS, -1, -2):
                even, odd = even * (t * t) + pieces[i, k], odd * (t * t) + pieces[i, k + 1]
            return float(even + t * odd)

        return f

    def _integral(self, tangents: Tangents | None, order: int) -> Floats:
        """The integral of the first table, summed outwards from where it is smallest."""
        knots, pieces = self._knots, self._pieces[0]
        integral = polynomial.polyint(pieces, lbnd=-1, axis=1) * (np.diff(knots) / 2)[:, None]
        if tangents:
            known = tangents.slopes if order else tangents.values
            inside = (knots[0] <= tangents.x) & (tangents.x <= knots[-1])
            best = np.where(inside, abs(known), np.inf).argmin()
            origin, value = tangents.x[best], known[best]
        else:
            origin, value = self._origin(pieces), 0.0
        start, steps = min(np.searchsorted(knots, origin), len(knots) - 1), integral.sum(axis=1)
        before, after = -np.cumsum(steps[:start][::-1])[::-1], np.cumsum(steps[start:])
        integral[:, 0] += np.concatenate([before, [0.0], after])[:-1]
        if tangents:
            integral[:, 0] += value - _values(knots, integral, np.array(origin))
        return np.asarray(integral)

    def _origin(self, pieces: Floats) -> float:
        """An end of the table if the integral converges there, and otherwise the centre."""
        middle = centre(*self._domain)
        x = np.clip([middle, -np.inf, np.inf], self._knots[0], self._knots[-1])
        distances = distance_to_anchor(x, *self._domain)
        # The integrand may be 0 at such a point itself, so it is judged a little beside it.
        probes = np.minimum(x + distances * [0.5, 0.5, -0.5], self._knots[-1])
        sizes = abs(_values(self._knots, pieces, probes)) * distances
        return float(x[np.nan_to_num(sizes * [1e-6, 1, 1], nan=np.inf).argmin()])

    def _limits_at(self, edge: float) -> list[float]:
        nearest = self._knots[0 if edge == self._domain[0] else -1]
        x = edge + (nearest - edge) * np.array([4.0, 2.0, 1.0])
        x[-1] = nearest
        limits = [geometric_limit(_values(self._knots, pieces, x)) for pieces in self._pieces]
        if abs(nearest - edge) > 1e-6 * max(abs(centre(*self._domain) - edge), abs(edge)):
            return [limit if math.isinf(limit) else math.nan for limit in limits]
        return [0.0 if abs(limit) < 1e-250 else limit for limit in limits]

    def _bridge(self, edge: float, limit: float) -> None:
        """Join f to its limit at the edge by a parabola, across the table's tiny gap."""
        if not math.isfinite(limit):
            return
        at_low = edge == self._domain[0]
        knot = self._knots[0 if at_low else -1]
        value, slope = (_values(self._knots, pieces, knot) for pieces in self._pieces[:2])
        bend = max(limit - value - slope * (edge - knot), 0) / 4
        parabola = np.zeros(_TERMS + 2)
        parabola[:3] = (value + limit) / 2 - bend, (value - limit) / (2 if at_low else -2), bend
        place = 0 if at_low else len(self._pieces[0])
        self._knots = np.insert(self._knots, place + (not at_low), edge)
        self._pieces = [
            np.insert(pieces, place, np.nan if order else parabola, axis=0)
            for order, pieces in enumerate(self._pieces)
        ]


def centre(low: float, high: float) -> float:
    """An ordinary point of the interval."""
    if low < 0 < high:
        return 0.0
    if math.isfinite(high - low):
        return (low + high) / 2
    return low + max(1, low) if math.isfinite(low) else high - max(1, -high)


def _values(knots: Floats, pieces: Floats, x: Floats) -> Floats:
    i = (np.searchsorted(knots, x, side="right") - 1).clip(0, len(pieces) - 1)
    t = 2 * (x - knots[i]) / (knots[i + 1] - knots[i]) - 1
    total = np.zeros(np.shape(x))
    for coefficients in pieces.T[::-1]:
        total = total * t + coefficients[i]
    return np.where((knots[0] <= x) & (x <= knots[-1]), total, np.nan)


def _first_knots(low: float, high: float) -> Floats:
    def distances(anchor: float, reach: float) -> Floats:
        near = abs(anchor) * 1e-12 or (1e-130 if low < 0 < high else 1e-300)
        cuts = np.clip([near, 1e-3, 1e4, np.inf], near, min(reach, 1e130))
        parts = map(geometric, cuts, cuts[1:], (0.7, 0.05, 0.7))
        return np.concatenate([*parts, cuts[-1:]])

    knots = np.union1d(graded(low, high, distances), centre(low, high))
    # The centre may miss a knot by a rounding error.
    return np.asarray(knots[np.append(True, np.diff(knots) > 64 * _EPSILON * abs(knots[1:]))])


def _interpolate(
    curvature: Function, domain: tuple[float, float], tolerance: float
) -> tuple[Floats, Floats]:
    """Knots, and the coefficients of a polynomial on [−1, 1] for each interval between them."""
    first = _first_knots(*domain)
    left, right, origin = first[:-1], first[1:], np.arange(len(first) - 1)
    failed, peaks, summits = np.zeros(len(left), bool), np.zeros(len(left)), left.copy()
    typical, accepted = curvature((left + right) / 2), []
    while len(left):
        half = (right - left) / 2
        x = (left + half)[:, None] + half[:, None] * _NODES
        y = curvature(x.ravel()).reshape(x.shape)
        higher = np.flatnonzero(y.max(axis=1) > peaks[origin])
        peaks[origin[higher]], summits[origin[higher]] = y.max(axis=1)[higher], left[higher]
        valid: Any = ((y > 1 / _EXTREME) & (y < _EXTREME)).all(axis=1)
        # Beside an edge other than 0 the nodes are rounded, so fit them where they fell.
        basis: Any = chebyshev.chebvander((x - left[:, None]) / half[:, None] - 1, _TERMS - 1)
        series: Floats = np.linalg.solve(basis, np.nan_to_num(y)[..., None])[..., 0]
        error = abs(series[:, -2:]).sum(axis=1) / y.min(axis=1)
        # The nodes miss the ends, where a jump could hide.
        ends = curvature(np.concatenate([left, right])).reshape(2, -1)
        missed = abs(chebyshev.chebval(np.array([-1.0, 1.0]), series.T).T - ends).max(axis=0)
        error = np.maximum(error, missed / y.min(axis=1) / 10)
        rounding = 4 * _EPSILON * abs(left) / distance_to_anchor(left + half, *domain)
        done = (error < tolerance + rounding) | (half < 512 * _EPSILON * abs(left) + 1e-305)
        crowded = np.bincount(origin[~done], minlength=len(failed))[origin] >= _MOST_PIECES
        done |= crowded & (error < _ROUGH)
        failed[origin[~valid | (crowded & ~done)]] = True
        series[abs(series) < _EPSILON * series[:, :1]] = 0
        accepted.append((left[done], origin[done], series[done] @ _TO_POWERS))
        split = ~done & ~failed[origin]
        middle, origin = (left + half)[split], np.tile(origin[split], 2)
        left, right = np.append(left[split], middle), np.append(middle, right[split])
    beside = np.maximum(typical[:-2], typical[2:])
    if (pole := (peaks[1:-1] > 1e6 * beside) & ~failed[:-2] & ~failed[2:]).any():
        raise PoleError(summits[1:-1][pole][0])
    start, stop = longest_run(~failed, np.searchsorted(first, centre(*domain)) - 1)
    left, origin, pieces = map(np.concatenate, zip(*accepted, strict=True))
    kept = np.flatnonzero((start <= origin) & (origin < stop))
    kept = kept[left[kept].argsort()]
    return np.append(left[kept], first[stop]), pieces[kept]


def longest_run(good: Booleans, preferred: Any) -> tuple[int, int]:
    """The start and stop of the run of good places that holds this one, or else of the longest."""
    runs = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2).tolist()
    if not runs:
        raise FloatingPointError("no part of the function could be resolved")
    start, stop = max(runs, key=lambda run: (run[0] <= preferred < run[1], run[1] - run[0]))
    return start, stop
