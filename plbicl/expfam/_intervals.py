"""Interval arithmetic on SymPy expressions.

An expression has an enclosure on a box only if each operation in it is analytic there: no
logarithm or root reaches 0, no divisor holds 0, and no switch such as Abs changes its branch. So an
enclosure of f also proves that f is smooth on the box, and a little beyond it.
"""

import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import mpmath
import sympy

from plbicl.expfam._expression import SWITCHES, X

# A context of our own, so that a user's `mpmath.iv.prec` neither matters nor changes.
iv = type(mpmath.iv)()
iv.prec = 113


class NotSmoothError(ArithmeticError):
    """The box may hold a pole, a kink, or points outside the expression's domain."""


class Box:
    """The interval from low to high, and the enclosures found on it so far.

    With ``branch``, every switch takes the branch that it has on that other box.
    """

    def __init__(self, low: float, high: float, branch: "Box | None" = None) -> None:
        self._known = {X: iv.mpf([low, high])}
        self._branch = branch or self

    def enclose(self, formula: Any) -> Any:
        """An interval that holds every value of the formula on the box."""
        if formula not in self._known:
            self._known[formula] = self._compute(formula)
        return self._known[formula]

    def _compute(self, formula: Any) -> Any:
        if formula.is_Rational:
            return iv.mpf(formula.p) / formula.q
        if formula in _CONSTANTS:
            return iv.mpf(getattr(iv, _CONSTANTS[formula]))
        if formula.is_Pow:
            return self._power(*formula.args)
        if isinstance(formula, (*SWITCHES, sympy.DiracDelta)):
            return self.enclose(self._branch._taken(formula))
        return _FUNCTIONS[formula.func](*map(self.enclose, formula.args))

    def _power(self, base: Any, exponent: Any) -> Any:
        value = self.enclose(base)
        if exponent.is_Integer:
            power = value ** abs(int(exponent))
            return power if exponent > 0 else _reciprocal(power)
        return _exp(self.enclose(exponent) * _log(value))

    def _taken(self, switch: Any) -> Any:
        """The formula that a switch equals on the whole box."""
        if isinstance(switch, sympy.Piecewise):
            for formula, condition in switch.args:
                if self._holds(condition):
                    return formula
            raise NotSmoothError
        if isinstance(switch, sympy.Max | sympy.Min):
            wanted = 1 if isinstance(switch, sympy.Max) else -1
            return reduce(lambda a, b: a if self._sign(a - b) == wanted else b, switch.args)
        sign = self._sign(switch.args[0])
        if isinstance(switch, sympy.Abs):
            return sign * switch.args[0]
        steps = {sympy.sign: sign, sympy.Heaviside: (sign + 1) // 2, sympy.DiracDelta: 0}
        return sympy.Integer(steps[switch.func])

    def _holds(self, condition: Any) -> bool:
        if condition.is_Relational:
            return bool(condition.func(self._sign(condition.lhs - condition.rhs), 0))
        return bool(condition.func(*map(self._holds, condition.args)))

    def _sign(self, formula: Any) -> int:
        value = self.enclose(_continuous(formula))
        if not (value.a > 0 or value.b < 0):
            raise NotSmoothError
        return 1 if value.a > 0 else -1


def unsupported(formula: Any) -> str | None:
    """The name of a part of the formula that has no enclosure here, if there is one."""
    for part in sympy.preorder_traversal(formula):
        known = part == X or part in _CONSTANTS or part.func in _FUNCTIONS
        if not (known or isinstance(part, _STRUCTURE)):
            return str(part.func.__name__ if part.args else part)
    return None


@lru_cache(maxsize=256)
def _continuous(formula: Any) -> Any:
    """The formula with an Abs that may cross 0, which a test such as |x| < 6 can allow."""
    return formula.replace(sympy.Abs, _MAGNITUDE)


def _reciprocal(value: Any) -> Any:
    if not (value.a > 0 or value.b < 0):
        raise NotSmoothError
    return 1 / value


def _log(value: Any) -> Any:
    if not value.a > 0:
        raise NotSmoothError
    return iv.log(value)


def _exp(value: Any) -> Any:
    # A tower of exponentials would fill the memory, so a huge end is moved outwards.
    low = 0 if value.a < -1e6 else iv.exp(min(value.a, iv.mpf(1e6))).a
    high = "inf" if value.b > 1e6 else iv.exp(max(value.b, iv.mpf(-1e6))).b
    return iv.mpf([low, high])


def _increasing(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The enclosure of an increasing function, from those at the two ends."""
    return lambda value: iv.mpf([function(value.a).a, function(value.b).b])


def _periodic(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: function(value) if abs(value).b < 1e30 else iv.mpf([-1, 1])


def _asinh(value: Any) -> Any:
    size = _log(abs(value) + iv.sqrt(value**2 + 1))
    return size if value.a > 0 else -size


def _asin(value: Any) -> Any:
    return _atan(value * _exp(-_log(1 - value**2) / 2))


_sin, _cos = _periodic(iv.sin), _periodic(iv.cos)
_atan = _increasing(lambda value: iv.atan2(value, 1))
_CONSTANTS = {sympy.pi: "pi", sympy.E: "e", sympy.EulerGamma: "euler"}
_MAGNITUDE = sympy.Function("_magnitude")
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(operator.add, terms),
    sympy.Mul: lambda *factors: reduce(operator.mul, factors),
    _MAGNITUDE: abs,
    sympy.exp: _exp,
    sympy.log: _log,
    sympy.sin: _sin,
    sympy.cos: _cos,
    sympy.tan: lambda value: _sin(value) * _reciprocal(_cos(value)),
    sympy.asin: _asin,
    sympy.acos: lambda value: iv.pi / 2 - _asin(value),
    sympy.atan: _atan,
    sympy.sinh: lambda value: (_exp(value) - _exp(-value)) / 2,
    sympy.cosh: lambda value: _increasing(lambda v: (_exp(v) + _exp(-v)) / 2)(abs(value)),
    sympy.tanh: lambda value: 1 - 2 / (_exp(2 * value) + 1),
    sympy.asinh: _increasing(_asinh),
    sympy.acosh: lambda value: _log(value + _exp((_log(value - 1) + _log(value + 1)) / 2)),
    sympy.atanh: lambda value: (_log(1 + value) - _log(1 - value)) / 2,
}
_STRUCTURE = (
    *SWITCHES,
    sympy.DiracDelta,
    sympy.Rational,
    sympy.Pow,
    sympy.functions.elementary.piecewise.ExprCondPair,
    sympy.core.relational.Relational,
    sympy.logic.boolalg.BooleanAtom,
    sympy.And,
    sympy.Or,
    sympy.Not,
)
