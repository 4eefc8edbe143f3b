"""A criterion that is given as a SymPy expression, with its exact derivatives."""

import math
import threading
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from plbicl._utils.types import Floats

try:
    import mpmath
    import sympy
except ImportError as error:
    raise ImportError(
        "Custom.from_expression needs SymPy and mpmath: pip install sympy, or install plbicl "
        "with its symbolic extra"
    ) from error

X = sympy.Symbol("x", real=True)
# The functions that switch between formulas, and so may have a kink or a jump.
SWITCHES = (sympy.Abs, sympy.Max, sympy.Min, sympy.Piecewise, sympy.sign, sympy.Heaviside)
_PRECISION = threading.Lock()  # mpmath has one precision for all threads


class Expression:
    """A real function of the symbol `X`, in which every number is exact."""

    def __init__(self, given: Any) -> None:
        if not isinstance(given, sympy.Expr):
            raise TypeError(
                "from_expression needs a SymPy expression, such as x * sympy.log(x) with "
                f"x = sympy.Symbol('x'), not {given!r}; for a Python function, use Custom(f)"
            )
        if isinstance(given, sympy.Lambda):
            given = given.expr
        symbols = sorted(map(str, given.free_symbols))
        if not symbols:
            raise ValueError(f"the expression must have one symbol, the mean, but {given} has none")
        if len(symbols) > 1:
            raise ValueError(
                f"the expression must have one symbol, the mean, but {given} has "
                f"{' and '.join(symbols)}; give the others values with its method subs"
            )
        if given.has(sympy.I, sympy.nan, sympy.zoo) or given.atoms(
            sympy.core.function.AppliedUndef
        ):
            raise ValueError(f"the expression must be real and fully defined, but it is {given}")
        self._given, (self._symbol,) = given, given.free_symbols
        exact = {number: sympy.Rational(repr(float(number))) for number in given.atoms(sympy.Float)}
        f = given.xreplace({self._symbol: X, **exact}).doit()
        # SymPy would differentiate |log x| as a function of a complex number.
        f = f.replace(
            lambda part: isinstance(part, sympy.Abs) and not part.args[0].is_real,
            lambda part: sympy.Max(part.args[0], -part.args[0], evaluate=False),
        )
        self._derivatives = {0: f}
        self._function = cache(self._lambdify)
        self._check_computable()

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self._given,)

    def __str__(self) -> str:
        return str(sympy.sstr(self._given, full_prec=False))

    def derivative(self, order: int) -> Any:
        if order not in self._derivatives:
            self._derivatives[order] = _tidy(self.derivative(order - 1).diff(X))
        return self._derivatives[order]

    def natural_interval(self) -> tuple[float, float]:
        """The interval on which the expression is real, given what its symbol assumes."""
        line = sympy.S.Reals
        if self._symbol.is_nonnegative or self._symbol.is_nonpositive:
            line = sympy.Interval(
                *((0, sympy.oo) if self._symbol.is_nonnegative else (-sympy.oo, 0))
            )
        # SymPy cannot find the domain of a formula that switches, but each part limits it. Nor
        # does it know that erf is defined everywhere, as atan is.
        f = self.derivative(0).replace(sympy.erf, sympy.atan).replace(sympy.erfc, sympy.atan)
        parts = f.atoms(sympy.log, sympy.Pow) if f.has(*SWITCHES) else [f]
        try:
            for part in [] if f.has(sympy.Piecewise) else parts:
                line = sympy.calculus.util.continuous_domain(part, X, line)
        except (NotImplementedError, TypeError, ValueError):
            line = None
        if isinstance(line, sympy.Union):
            positive = line.intersect(sympy.Interval.open(0, sympy.oo))
            line = positive if positive == sympy.Interval.open(0, sympy.oo) else None
        if not isinstance(line, sympy.Interval):
            raise ValueError(
                f"SymPy finds no one interval on which {self} is defined; give the interval of "
                "your means as domain=(low, high)"
            )
        return float(line.start), float(line.end)

    def rounded(self, x: Floats, order: int) -> Floats:
        """A derivative in floating point, whose terms may cancel."""
        x = np.asarray(x, dtype=float)
        values = np.broadcast_to(self._function(order, "scipy")(x), x.shape)
        return np.where(np.imag(values) == 0, np.real(values), np.nan)

    def evaluate(self, x: Floats, order: int) -> Floats:
        """A derivative, computed again with more digits wherever its terms cancel or overflow."""
        values = self.rounded(x, order)
        if self.derivative(order).is_number:
            return values
        spoiled = ~(self._function(order, "terms")(x) < 1e4 * abs(values)) & np.isfinite(x)
        points, places = np.unique(np.asarray(x)[spoiled], return_inverse=True)
        precise = np.array([self._precisely(point, order) for point in points.tolist()])[places]
        values[spoiled] = np.where(np.isnan(precise), values[spoiled], precise)
        return values

    def scalar(self) -> Callable[[float], float]:
        """The function of one number, in a form that Numba compiles if `math` has its parts."""
        return self._function(0, "math") if self._is_elementary else self._function(0, "scipy")

    @cached_property
    def _is_elementary(self) -> bool:
        f = self._function(0, "math")
        return all(
            name in f.__globals__ or name in ("abs", "max", "min") for name in f.__code__.co_names
        )

    def _lambdify(self, order: int, kind: str) -> Callable[[Any], Any]:
        # Away from a kink, the spike that SymPy puts there is 0.
        formula = self.derivative(order).replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
        if kind != "mpmath":
            large = (n for n in formula.atoms(sympy.Rational) if max(abs(n.p), n.q) > 2**53)
            formula = formula.xreplace({n: sympy.Float(n, 17) for n in large})
        if kind == "math":
            formula = formula.replace(
                lambda part: isinstance(part, sympy.Piecewise) and part.args[-1].cond != sympy.true,
                lambda part: sympy.Piecewise(*part.args, (sympy.nan, True)),
            )
        modules = [kind] if kind in ("math", "mpmath") else ["scipy", "numpy"]
        function = sympy.lambdify(X, _size(formula) if kind == "terms" else formula, modules)
        return function  # type: ignore[no-any-return]

    def _precisely(self, x: float, order: int) -> float:
        previous = math.nan
        for digits in 40, 80, 200, 800:
            try:
                with _PRECISION, mpmath.workdps(digits):
                    value = float(self._function(order, "mpmath")(mpmath.mpf(x)))
            except (ArithmeticError, NameError, TypeError, ValueError):
                return math.nan
            if value and math.isclose(value, previous, rel_tol=1e-15):
                break
            previous = value
        return value

    def _check_computable(self) -> None:
        for order, name in enumerate(("", "f′ of ", "f″ of ", "f‴ of ")):
            try:
                with np.errstate(all="ignore"):
                    self.rounded(np.array([0.5, 2.0]), order)
            except Exception as error:  # SymPy's printers and their output fail in many ways
                raise ValueError(
                    f"NumPy and SciPy cannot compute {name}{self}; write it with other functions, "
                    "or pass a Python function to Custom"
                ) from error


def _tidy(formula: Any) -> Any:
    """The formula over a common denominator, if that is shorter: fewer terms then cancel."""
    size = sympy.count_ops(formula)
    if size > 100 or formula.has(*SWITCHES):
        return formula
    numerator, denominator = sympy.fraction(sympy.together(formula))
    squares = {part**2: sympy.cosh(*part.args) ** 2 - 1 for part in numerator.atoms(sympy.sinh)}
    numerator = sympy.expand_mul(numerator.xreplace(squares), deep=False)
    other = sympy.factor_terms(numerator) / denominator
    return other if sympy.count_ops(other) < size else formula


def _size(formula: Any) -> Any:
    """What the formula would amount to if none of its terms cancelled."""
    if formula.is_Add or formula.is_Mul:
        return formula.func(*map(_size, formula.args), evaluate=False)
    return sympy.Abs(formula, evaluate=False)
