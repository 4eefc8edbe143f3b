"""Which values a family can take, and which family suits a matrix."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from plbicl._matrix import AnyMatrix
from plbicl._matrix.matrix import take_items
from plbicl._utils.types import Booleans, Floats
from plbicl.expfam._base import Family
from plbicl.expfam._convexity import check_convex
from plbicl.expfam._custom import Custom
from plbicl.expfam._families import Bernoulli, Gaussian, Poisson
from plbicl.expfam._table import FAMILIES


def suitable_family(matrix: AnyMatrix, has_exposure: bool) -> tuple[Family, str]:
    """The family that ``"auto"`` stands for, and the reason."""
    summary = matrix.summary
    if has_exposure:
        return Poisson(), "there is an exposure"
    if not summary.whole:
        return Gaussian(), "some values are not whole numbers"
    if summary.low < 0:
        return Gaussian(), "some values are negative"
    if summary.high <= 1:
        return Bernoulli(), "every value is 0 or 1"
    return Poisson(), "every value is a count"


def usual_family(matrix: AnyMatrix, robust: bool, has_degrees: bool) -> tuple[Family, str] | None:
    """What ``"auto"`` stands for, and the reason, where the model and not the values decide."""
    if robust:
        return Gaussian(), "the fit is robust"
    if has_degrees and matrix.summary.low >= 0:
        return Poisson(), "the degrees of a network are corrected"
    return None


def check_model_family(
    family: Family, reason: str | None, network: bool, soft: bool, robust: bool
) -> None:
    """Refuse a family that a network, soft labels or a robust fit cannot have."""
    found = f"the family is {family.name}" + (f", since {reason}" if reason else "")
    if robust and not family._is_location:
        raise ValueError(f"robust=True puts t noise in the place of gaussian noise, but {found}")
    if soft and not family._prior:
        names = ", ".join(name for name, kind in FAMILIES.items() if kind._prior)
        raise ValueError(f'assign="soft" is for the families {names}, but {found}')
    if network and not family._has_likelihood:
        raise ValueError("a Custom family does not work with a network; use a named one")


def check_adjustments(family: Family, reason: str | None, exposure: bool, effects: bool) -> None:
    """Refuse an exposure or effects in a family without them. ``reason`` is why it was chosen."""
    found = f"the family is {family.name}" + (f", since {reason}" if reason else "")
    if exposure and not family._takes_exposure:
        names = " or ".join(name for name, kind in FAMILIES.items() if kind._takes_exposure)
        raise ValueError(
            f"exposure is for the {names} family, but {found}; for other families, divide X by "
            "the exposure and give that as weights"
        )
    if effects and not family._effect_kind:
        names = " and ".join(name for name, kind in FAMILIES.items() if kind._effect_kind)
        raise ValueError(
            f"effects are for the {names} families, but {found}; name one of the two "
            "as the family (poisson suits sparse 0/1 data)"
        )


def check_criterion(family: Family, matrix: AnyMatrix) -> None:
    """Refuse a matrix on whose range the family's f is not finite or not convex."""
    check_cells(family, matrix)
    if isinstance(family, Custom):
        check_convex(family, matrix.summary.low, matrix.summary.high)


def check_cells(family: Family, matrix: AnyMatrix) -> None:
    """Refuse a matrix for which the family's criterion is not finite."""
    low, high = matrix.summary.low, matrix.summary.high
    if family._is_compound:
        return _check_sections(family, matrix)
    if _outside(family, np.array([low, high])).any():
        own_formula = isinstance(family, Custom) and not family._reach
        hint = " (if f has a limit there, end its domain there)" * own_formula
        raise ValueError(
            f"{_needs(family)}, but X has {matrix.describe_first(partial(_outside, family))}"
            f"{hint}; correct it, mark it as missing with NaN, or choose another family"
        )


def _check_sections(family: Family, matrix: Any) -> None:
    for part, columns in family._parts(matrix.shape[1]):
        if not part._is_compound:
            names = type(matrix.names)(matrix.names.rows, matrix.names.columns[columns])
            if (cells := take_items(matrix, 1, columns)).summary.observed:
                check_cells(part, replace(cells, names=names))


def check_means(family: Family, means: Floats, what: str) -> None:
    """Refuse a table of means that holds one, other than NaN, where f is not finite."""
    outside = _outside(family, means) & ~np.isnan(means)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        raise ValueError(
            f"{_needs(family)}, but {what} include {means[row, column]:.15g} "
            f"at row {row}, column {column}"
        )


def _outside(family: Family, x: Floats) -> Booleans:
    return np.asarray(~np.isfinite(family.conjugate(x)))


def _needs(family: Family) -> str:
    low, high = family.domain
    low_open, high_open = _outside(family, np.array(family.domain))
    limits = []
    if low > -np.inf:
        limits.append(f"{'above' if low_open else 'at least'} {low:g}")
    if high < np.inf:
        limits.append(f"{'below' if high_open else 'at most'} {high:g}")
    if isinstance(family, Custom) and family._reach:
        low, high = family._reach
        return (
            f"the custom family needs values from {low:.12g} to {high:.12g}, the part of its "
            f"domain, {family.domain}, on which f is finite and could be computed"
        )
    if isinstance(family, Custom):
        return f"the custom family needs values in its domain, {family.domain}, where f is finite"
    return f"the {family.name} family needs values that are {' and '.join(limits) or 'finite'}"
