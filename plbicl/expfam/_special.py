"""Logarithms that keep their precision, so that the families can read like their formulas."""

from typing import TypeAlias

import numpy as np

from plbicl._utils.types import Floats

Number: TypeAlias = Floats | float


def times(x: Number, logarithm: Floats) -> Floats:
    """x · logarithm, with 0 log 0 = 0."""
    return np.where(x == 0, 0.0, x * logarithm)


def log_ratio(a: Number, b: Number, difference: Floats) -> Floats:
    """log(a/b), given a − b free of rounding, which matters where a is near b."""
    return np.where(abs(difference) < b / 2, np.log1p(difference / b), np.log(a) - np.log(b))


def log1p_ratio(a: float, b: Floats) -> Floats:
    """log(1 + a/b), also where a/b overflows."""
    return np.where(a / b < np.inf, np.log1p(a / b), np.log(a) - np.log(b))


def log1mexp(x: Floats) -> Floats:
    """log(1 − e^x) for x ≤ 0."""
    return np.where(x > -1, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def divergence(a: Number, b: Floats, difference: Floats) -> Floats:
    """a log(a/b) − (a − b), given a − b free of rounding."""
    with np.errstate(all="ignore"):
        t = difference / b
        # Near a = b the two terms cancel, and their series in t does not.
        series = difference * t * (1 / 2 - t * (1 / 6 - t * (1 / 12 - t / 20)))
        direct = times(a, log_ratio(a, b, difference)) - difference
        return np.where(abs(t) < 1e-3, series, direct)
