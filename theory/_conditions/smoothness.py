"""The verdicts on the criterion: C2 and C3."""

import math

import numpy as np

from plbicl import expfam
from plbicl._utils.types import Floats
from theory._conditions.report import Condition
from theory._core.curvature import (
    concave_point,
    distance_to_edge,
    largest_derivative,
    least_curvature,
    prover_of,
    straight_point,
)

_PROVED = " Interval arithmetic proves that, so the condition holds on an interval around them."


def smoothness(family: expfam.Family, means: Floats) -> dict[str, Condition]:
    """C2 and C3 on an interval that holds these means in its interior."""
    low, high, margin = float(means.min()), float(means.max()), distance_to_edge(family, means)
    if margin <= 0:
        place = "on the edge of" if margin == 0 else "outside"
        mean = low if low <= family.domain[0] else high
        reason = f"The mean {mean:g} lies {place} the {family.name} criterion's domain."
        return {
            "C2": Condition("fails", math.nan, reason),
            "C3": Condition("fails", math.inf, reason),
        }
    curvature = least_curvature(family, low, high)
    third = largest_derivative(family, low, high, 3)
    c2 = f"The least f″ between the means is {curvature:.4g}"
    c2 += f"; they are {margin:.4g} from the edge." if margin < math.inf else "."
    c3 = f"The largest |f‴| between the means is {third:.4g}."
    if family._variance_peak is not None:
        return {"C2": Condition("holds", curvature, c2), "C3": Condition("holds", third, c3)}
    if prover_of(family):
        return _by_interval_arithmetic(family, low, high, curvature, third)
    caveat = f" That is from a grid, which cannot prove it for a {family.name} f."
    if family._prover:
        caveat = (
            " That is from a grid, which cannot prove it, since the interval arithmetic does not "
            f"cover {family._prover.unsupported}."
        )
    return {
        "C2": _refuted(family, means, margin, curvature)
        or Condition("undecided", curvature, c2 + caveat),
        "C3": Condition("undecided", third, c3 + caveat),
    }


def _by_interval_arithmetic(
    family: expfam.Family, low: float, high: float, curvature: float, third: float
) -> dict[str, Condition]:
    """The verdicts for an expression. C2 holds only where C3 does, as `coverage` assumes."""
    prover = prover_of(family)
    least = prover.minimum(2, 1, low, high)
    budget = f"Interval arithmetic did not settle it within its budget of {prover.budget:,} boxes."
    if least.gap:
        place = f"{round(sum(least.gap) / 2, 25) + 0.0:.6g}"
        reason = f"Interval arithmetic cannot show that f is smooth at {place}."
        reason = budget if least.exhausted else reason
        c2, c3 = Condition("undecided", curvature, reason), Condition("undecided", third, reason)
        if not least.exhausted and (order := prover.jump(*least.gap)) is not None:
            reason = f"{('f', 'f′', 'f″')[order]} jumps at {place}, so f is not smooth there."
            c2, c3 = Condition("fails", math.nan, reason), Condition("fails", math.inf, reason)
        # The bisection stopped at the gap, so it may have missed a witness elsewhere.
        points = (search(family, low, high) for search in (concave_point, straight_point))
        tried = [least, *(prover.minimum(2, 1, x, x) for x in points if x is not None)]
        least = min(tried, key=lambda found: found.attained)
    else:  # f is analytic on a closed interval, so f‴ is bounded around it
        size = f"at most {third:.4g}" if third < math.inf else "finite, though huge,"
        c3 = Condition("holds", third, f"|f‴| is {size} between the means.{_PROVED}")
        c2 = Condition(
            "holds", curvature, f"f″ is at least {curvature:.4g} between the means.{_PROVED}"
        )
        if least.bound <= 0:
            reason = f"The least f″ found is {least.attained:.4g}, at {least.point:.6g}. "
            reason += (
                budget if least.exhausted else "Interval arithmetic cannot rule out a 0 there."
            )
            c2 = Condition("undecided", curvature, reason)
    if least.attained <= 0:
        reason = f"f″ is {least.attained + 0.0:.4g} at {least.point:.6g}, between the means."
        c2 = Condition("fails", least.attained, reason)
    return {"C2": c2, "C3": c3}


def _refuted(
    family: expfam.Family, means: Floats, margin: float, curvature: float
) -> Condition | None:
    """The verdict on C2, if the values of f″ or of f show that it fails."""
    low, high = float(means.min()), float(means.max())
    if (point := _flat_point(family, means, margin)) is not None:
        reason = f"f″ is negative, or 0 to within rounding, at {point:.4g}."
    elif (point := concave_point(family, low, high)) is not None:
        reason = f"f is not convex near {point:.6g}."
    elif (point := straight_point(family, low, high)) is not None:
        reason = f"f is a straight line, to within rounding, around {point:.6g}."
    else:
        return None
    return Condition("fails", min(curvature, 0.0), reason)


def _flat_point(family: expfam.Family, means: Floats, margin: float) -> float | None:
    """A point between the means at which f″ is negative, or 0 to within rounding."""
    low, high = means.min(), means.max()
    x = np.unique([*np.linspace(low, high, 257), *means.flat, np.clip(0, low, high)])
    step = min(margin / 2, (high - low) / 256 or 0.01)
    beside = np.maximum(family.conjugate(x - step, 2), family.conjugate(x + step, 2))
    flat = family.conjugate(x, 2) <= 1e-8 * beside.clip(min=0)
    return float(x[flat][0]) if flat.any() else None
