"""Proved bounds on the derivatives of an expression, by bisection of an interval into boxes."""

import heapq
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from plbicl.expfam._base import Minimum
from plbicl.expfam._expression import SWITCHES, Expression
from plbicl.expfam._intervals import Box, NotSmoothError, iv, unsupported

_SHARPENING = 200  # the most boxes for a bound whose sign is settled
_PRECISION = 1e-7


class IntervalProver:
    """The `Prover` of an expression."""

    budget = 2000

    def __init__(self, expression: Expression) -> None:
        self._expression = expression
        self.minimum = lru_cache(maxsize=1024)(self._minimum)
        parts = (unsupported(expression.derivative(order)) for order in range(5))
        self.unsupported = next(filter(None, parts), None)
        self.switches = bool(expression.derivative(0).has(*SWITCHES))

    def __reduce__(self) -> tuple[Any, ...]:
        return IntervalProver, (self._expression,)

    def _minimum(self, order: int, sign: int, low: float, high: float) -> Minimum:
        """Split the box with the least bound, until that bound meets a value that is attained."""
        formula, slope = (sign * self._expression.derivative(order + i) for i in (0, 1))
        attained, point, used = math.inf, low, 0

        def enclose(a: float, b: float) -> Any:
            box = Box(a, b)
            box.enclose(self._expression.derivative(0))  # or the derivative may not exist
            return box, box.enclose(formula)

        def visit(x: float) -> Any:
            nonlocal attained, point
            try:
                value = enclose(x, x)[1]
            except NotSmoothError:
                return iv.mpf(["-inf", "inf"])
            attained, point = min((attained, point), (_round(value.b, math.inf), x))
            return value

        def bound(a: float, b: float) -> tuple[float, bool, float, float, float]:
            """The heap's entry. Among boxes that may not be smooth, the narrowest comes first."""
            nonlocal used
            used += 1
            middle = visit(split := _split(a, b))
            try:
                box, direct = enclose(a, b)
                rate = box.enclose(slope)
            except NotSmoothError:
                return -math.inf, False, b - a, a, b
            if rate.a >= 0 or rate.b <= 0:
                other = visit(a if rate.a >= 0 else b)
            else:  # the mean value theorem
                other = middle + rate * (iv.mpf([a, b]) - split)
            return _round(max(direct.a, other.a), -math.inf), True, a - b, a, b

        for end in low, high:
            visit(end)
        heap = [bound(low, high)]
        while True:
            least, smooth, _, a, b = heap[0]
            split = _split(a, b)
            settled = smooth and (least > 0 or attained <= 0)
            sharp = smooth and (attained == -math.inf or least >= attained - _slack(attained))
            spent = used >= (_SHARPENING if settled else self.budget)
            if sharp or spent or not a < split < b or (not smooth and b - a < 1e-30):
                gap = None if smooth else (a, b)
                return Minimum(least, attained, point, gap, used >= self.budget)
            heapq.heapreplace(heap, bound(a, split))
            heapq.heappush(heap, bound(split, b))

    def jump(self, low: float, high: float) -> int | None:
        """The lowest derivative whose formulas on the two sides of a tiny gap disagree on it."""
        step = 16 * max(math.ulp(low), math.ulp(high), high - low)
        ends = low - step, high + step
        for order in range(3):
            try:
                left, right = self._branches(order, *ends)
            except NotSmoothError:
                return None
            if left.b < right.a or right.b < left.a:
                return order
        return None

    def _branches(self, order: int, low: float, high: float) -> Iterator[Any]:
        for end in low, high:
            yield Box(low, high, Box(end, end)).enclose(self._expression.derivative(order))


def _slack(value: float) -> float:
    return _PRECISION * abs(value) if math.isfinite(value) else 0.0


def _split(low: float, high: float) -> float:
    """A point of the box: 0, or the middle on a linear scale or, for a long box, a log scale."""
    if low < 0 < high:
        return 0.0
    near, far = sorted((abs(low), abs(high)))
    if far > 1000 * max(near, 1e-3):
        return math.copysign(math.sqrt(max(near, 1e-3)) * math.sqrt(far), low + high)
    return low / 2 + high / 2


def _round(end: Any, direction: float) -> float:
    """An end of an interval as a float, rounded in this direction."""
    value = float(end)
    inexact = end < value if direction < 0 else end > value
    return math.nextafter(value, direction) if inexact else value
