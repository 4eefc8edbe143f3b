"""Checks of the arguments that the calculators share."""

import math
from collections.abc import Collection
from fractions import Fraction
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from plbicl._utils.types import Floats

Shape: TypeAlias = tuple[int, int]

SIDES = ("rows", "columns")
LARGEST_SIZE = 10**60


class AssumptionError(ValueError):
    """A result was asked for outside its assumptions. The message names the one that fails.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel([[1, 2], [1, 2]], [0.5, 0.5], [0.5, 0.5])
    >>> theory.misclassification_bound(model, (400, 400))
    Traceback (most recent call last):
    theory.AssumptionError: the bound assumes C1, distinct classes, but row classes 0 and 1 have...
    """

    __module__ = "theory"


def check_size(name: str, value: Any) -> int:
    """A positive whole number, which may be given as a float such as 1e30."""
    if between(name, value, 0, math.inf) > float(LARGEST_SIZE) or value != int(value):
        raise ValueError(f"{name} must be a whole number from 1 to 1e60, not {value}")
    return int(value)


def check_shape(shape: Any, name: str = "shape") -> Shape:
    if not isinstance(shape, tuple | list | np.ndarray) or len(shape) != 2:
        raise TypeError(f"{name} must be two whole numbers, rows first, not {shape!r}")
    return check_size(name, shape[0]), check_size(name, shape[1])


def between(name: str, value: Any, low: float, high: float, *, from_low: bool = False) -> float:
    """A number strictly between the limits, or also equal to the lower one."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (low < number < high or (from_low and number == low)):
        limits = f"{'at least' if from_low else 'above'} {low:g} and "
        limits += f"below {high:g}" if high < math.inf else "finite"
        raise ValueError(f"{name} must be {limits}, not {value}")
    return number


def choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def check_shares(name: str, value: Any, ndim: int) -> Floats:
    shares = np.asarray(value, dtype=float)
    if shares.ndim != ndim or not (shares >= 0).all() or not abs(shares.sum() - 1) <= 1e-6:
        raise ValueError(f"{name} must be a {ndim}-D array of shares from 0 that sum to 1")
    return np.asarray(shares / shares.sum())


def check_interval(interval: Any) -> tuple[float, float]:
    if np.shape(interval) != (2,) or not -math.inf < interval[0] < interval[1] < math.inf:
        raise ValueError(f"interval must be finite (low, high), low first, not {interval!r}")
    return float(interval[0]), float(interval[1])


def decimal(number: float) -> Fraction:
    """The number as an exact fraction. In floating point, 0.29 × 100 would fall short of 29."""
    simple = Fraction(number).limit_denominator(10**9)
    return simple if float(simple) == number else Fraction(repr(float(number)))
