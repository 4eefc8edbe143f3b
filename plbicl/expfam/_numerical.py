"""Derivatives, limits and inverses of a function known only through its values."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from plbicl._utils.types import Floats, Function

_EPSILON = np.finfo(float).eps
_REACH = 4  # a difference formula takes this many points on either side of its middle


def apply(function: Callable[[Any], Any], x: Floats) -> Floats:
    """The function at each point, whether or not it takes arrays; NaN where undefined."""
    if x.size > 1:
        try:
            values = np.array(function(x.copy()), dtype=float)
        except Exception:  # a real fault shows again below
            pass
        else:
            if values.shape == x.shape:
                return values
    return np.array([_value_or_nan(function, point) for point in x.flat]).reshape(x.shape)


def overflows(function: Callable[[Any], Any], point: float) -> bool:
    """Whether a number within the formula leaves the range of floating point at this point."""
    try:
        with np.errstate(all="ignore", over="raise", under="raise"):
            return 1e250 < abs(float(function(np.float64(point)))) < math.inf
    except (ArithmeticError, ValueError) as error:
        return isinstance(error, FloatingPointError | OverflowError)


def differentiate(f: Function, x: Floats, order: int, domain: tuple[float, float]) -> Floats:
    """A derivative by finite differences that stay within the domain; NaN if none settles."""
    return estimate_derivative(f, x, order, domain)[0]


def estimate_derivative(
    f: Function,
    x: Floats,
    order: int,
    domain: tuple[float, float],
    noise: Floats | float = 0.0,
    unit: float = 1.0,
) -> tuple[Floats, Floats]:
    """A derivative and its error, for an f that has at least this much noise near each x.

    Each formula is tried with ever smaller steps, from a share of |x| or the unit, and the
    estimate with the least error wins. SciPy's `derivative` is of first order only, and loses too
    much when nested.
    """
    below, above = x - domain[0], domain[1] - x
    scale = np.maximum(abs(x), unit)
    best, least_error = np.full(x.shape, np.nan), np.full(x.shape, np.inf)
    # Central differences suit a pole at the edge; one-sided ones, a smooth edge.
    for shift, room in ((0, np.minimum(below, above)), (_REACH, above), (-_REACH, below)):
        offsets, weights = _difference_formula(order, shift)
        # Powers of two, so that x + offset · step is nearly always exact.
        step = np.exp2(np.floor(np.log2(np.minimum(room, scale) / (4 * _REACH))))
        previous = np.full(x.shape, np.nan)
        for _ in range(8 if shift else 24):
            values = f(x[:, None] + step[:, None] * offsets)
            estimate = _divided(values @ weights, step, order)
            rounding = np.maximum(
                _EPSILON * (abs(values) @ abs(weights)), noise * abs(weights).sum()
            )
            rounding = _divided(rounding, step, order)
            change = abs(estimate - previous)
            settled = change <= 1e-4 * abs(estimate) + 4 * rounding
            better = settled & (change + rounding < least_error)
            best[better], least_error[better] = estimate[better], (change + rounding)[better]
            previous, step = estimate, step / 2
    return best, least_error


def limit_at_edge(f: Function, edge: float, other_edge: float) -> float:
    """The limit of f at an end of its domain, from points ever ten times nearer."""
    if np.isinf(edge):
        return np.nan
    scale = min(abs(other_edge - edge), max(abs(edge), 1))
    gaps = scale * 10.0 ** -np.arange(2, 12 if edge else 290)
    values = f(edge + np.sign(other_edge - edge) * gaps)
    steps = np.diff(values)
    ratios = steps[1:] / steps[:-1]
    if (ratios[-3:] > 0.99).all() or abs(ratios[0]) > 0.99:  # the steps do not die out
        return float(np.copysign(np.inf, steps[-1] if np.isfinite(steps[-1]) else steps[0]))
    # Go on while the steps shrink, that is, until f's own rounding takes over.
    last = int(np.append(abs(ratios) < 0.99, False).argmin())
    ratio = ratios[last - 1] if last else 0.0
    limit = values[last + 1] + steps[last] * ratio / (1 - ratio)
    return 0.0 if abs(limit) <= abs(steps[last]) else float(limit)


def geometric_limit(values: Floats) -> float:
    """The limit of a sequence whose steps keep the ratio that these three terms show."""
    before, step = np.diff(values)
    if 0 < step / before < 0.9999:
        return float(values[-1] + step * (step / (before - step)))
    return float(values[-1] if abs(step) <= 1e-9 * abs(values[-1]) else step * np.inf)


def simplest_near(value: float, tolerance: float) -> float:
    """A simple fraction within this distance of the value, or else the value itself."""
    simple = float(Fraction(value).limit_denominator(1000))
    return simple if abs(simple - value) <= tolerance else float(value)


def solve_increasing(f: Function, targets: Floats, domain: tuple[float, float]) -> Floats:
    """Where the increasing f reaches each target, or the end at which it falls short, or NaN."""
    from scipy.optimize.elementwise import bracket_root, find_root

    def shortfall(x: Floats, target: Floats) -> Floats:
        return f(x) - target

    low, high = domain
    size = max(1.0, *(abs(end) if np.isfinite(end) else 0.0 for end in domain))
    width = min(size, (high - low) / 4)
    start = np.clip(0.0, low + width, high - 2 * width)
    bracket = bracket_root(
        shortfall, start, start + width, xmin=low, xmax=high, factor=4, args=(targets,)
    )
    root = find_root(shortfall, bracket.bracket, args=(targets,))
    # Without a root, f must fall short right up to an end. If not, the solver has failed.
    near = np.array([low + 1e-9 * width, high - 1e-9 * width]).clip(-1e9 * size, 1e9 * size)
    first, last = f(near)
    edge = np.select([targets <= first, targets >= last], [low, high], np.nan)
    return np.where(bracket.success & root.success, root.x, edge)


def _value_or_nan(function: Callable[[Any], Any], point: float) -> float:
    """The function at one point, or NaN if it is not defined there."""
    try:
        return float(function(np.float64(point)))
    except (ArithmeticError, ValueError):
        return np.nan


@cache
def _difference_formula(order: int, shift: int) -> tuple[Floats, Floats]:
    """Offsets, and the weights that give the derivative at 0 of the polynomial through them."""
    offsets = np.arange(-_REACH, _REACH + 1.0) + shift
    weights = []
    for offset in offsets:
        others = offsets[offsets != offset]
        weights.append(np.polyder(np.poly(others), order)[-1] / np.prod(offset - others))
    return offsets, np.array(weights)


def _divided(values: Floats, step: Floats, order: int) -> Floats:
    """values / step**order, without the power's underflow."""
    for _ in range(order):
        values = values / step
    return values
