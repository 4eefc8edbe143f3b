"""A user's f as a C function, which the cached kernels can call by its address."""

import ctypes
import inspect
import math
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NoReturn
from uuid import UUID, uuid4

import numba
import numpy as np

from plbicl._matrix.summary import MatrixSummary
from plbicl._search.kernels.intrinsics import C_FUNCTION
from plbicl._utils.warnings import warn
from plbicl.expfam import Family


class Callback:
    """A custom f on the range of the data, compiled if possible. It returns NaN where f fails.

    An exception cannot pass through C, so the kernels check for NaN and stop.
    """

    def __init__(self, family: Family, low: float, high: float) -> None:
        self._family, self._range = family, (low, high)
        self._token = uuid4()
        self._f: Any = family._kernel.function
        self._error: BaseException | None = None
        self._function: Any
        try:
            self._function = self._compile()
            self.address = int(self._function.address)
        except Exception:  # Numba refuses with errors of many kinds
            warn(
                "Numba cannot compile f, so the search calls it through Python, some 50 times "
                "more slowly; write f with arithmetic, if, and functions such as math.log"
            )
            self._function = C_FUNCTION(_guard(self._call_python, self._range, self._limits()))
            self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._token, self._family, *self._range)

    @classmethod
    def of(cls, family: Family, summary: MatrixSummary) -> "Callback | None":
        """The callback for a custom family, or None if the kernels have the family's formula."""
        is_custom = not family._is_compound and family._kernel.function
        return cls(family, summary.low, summary.high) if is_custom else None

    def raise_failure(self) -> NoReturn:
        low, high = self._range
        cause = f" ({type(self._error).__name__}: {self._error})" if self._error else ""
        raise ValueError(
            f"f failed, or was not finite, at the mean of a block{cause}; "
            f"it must be finite all the way from {low:g} to {high:g}"
        ) from self._error

    def _compile(self) -> Any:
        """The compiled f. That of an earlier fit serves if f is sure to be the same function."""
        compiled = _compiled(_Definition(_contents(self._f), self._f), self._range, self._limits())
        # Compiled code can differ from Python, as when an integer overflows.
        x = np.linspace(*self._range, 17)
        expected = self._family.conjugate(x)
        found = [compiled.ctypes(point) for point in x]
        if not np.allclose(found, expected, rtol=1e-9, atol=1e-9 * abs(expected).max()):
            raise ArithmeticError("the compiled f gives other values")
        return compiled

    def _limits(self) -> tuple[float, float]:
        at_low, at_high = self._family.conjugate(list(self._range)).tolist()
        return at_low, at_high

    def _call_python(self, x: float) -> float:
        try:
            return float(self._f(np.float64(x)))
        except BaseException as error:
            self._error = self._error or error
            return math.nan


@dataclass(frozen=True)
class _Definition:
    """A function, which equals any other with the same `_contents`."""

    contents: Hashable
    f: Any = field(compare=False)


def _contents(x: Any) -> Hashable:
    """All that compiling would fix of a function or a value, or else an object like no other."""
    if inspect.isfunction(x) and not any(map(inspect.iscode, x.__code__.co_consts)):
        variables = inspect.getclosurevars(x)
        used = *variables.nonlocals.values(), *variables.globals.values(), *(x.__defaults__ or ())
        return x.__code__, *(object() if inspect.isfunction(y) else _contents(y) for y in used)
    if isinstance(x, int | float | np.number | np.ndarray):
        return np.asarray(x).dtype.str, np.shape(x), np.asarray(x).tobytes()
    is_fixed = inspect.isbuiltin(x) or isinstance(x, np.ufunc) or x is math or x is np
    return x if is_fixed else object()


@lru_cache(maxsize=32)
def _compiled(f: _Definition, ends: tuple[float, float], limits: tuple[float, float]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        return numba.cfunc("float64(float64)")(_guard(_jitted(f), ends, limits))


@lru_cache(maxsize=8)
def _jitted(definition: _Definition) -> Any:
    # NumPy's functions, and those already compiled, need no compiling.
    return numba.njit(definition.f) if inspect.isfunction(definition.f) else definition.f


def _guard(
    f: Callable[[float], float], ends: tuple[float, float], limits: tuple[float, float]
) -> Callable[[float], float]:
    """At the ends of the range f may fail, so the result has the family's ``limits`` there."""
    (low, high), (at_low, at_high) = ends, limits

    def guarded(x: float) -> float:
        if x <= low:
            return float(at_low)
        if x >= high:
            return float(at_high)
        try:
            return float(f(x))
        except Exception:
            return math.nan

    return guarded


_LATEST: dict[UUID, Callback] = {}


def _received(token: UUID, family: Family, low: float, high: float) -> Callback:
    """Unpickle a callback. A worker compiles it once for all the tasks of a fit."""
    if not (callback := _LATEST.get(token)):
        _LATEST.clear()
        callback = _LATEST[token] = Callback(family, low, high)
    return callback
