"""The verdicts on the criterion: C2 and C3."""

import math

import numpy as np

from plbicl import expfam
from plbicl._utils.types import Floats
from theory._conditions.report import Condition
from theory._core.curvature import distance_to_edge, largest_derivative, least_curvature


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
    caveat = f" That is from a grid, which cannot prove it for a {family.name} f."
    second = Condition("undecided", curvature, c2 + caveat)
    if (flat := _flat_point(family, means, margin)) is not None:
        reason = f"f″ is negative, or 0 to within rounding, at {flat:.4g}."
        second = Condition("fails", min(curvature, 0.0), reason)
    return {"C2": second, "C3": Condition("undecided", third, c3 + caveat)}


def _flat_point(family: expfam.Family, means: Floats, margin: float) -> float | None:
    """A point between the means at which f″ is negative, or 0 to within rounding."""
    low, high = means.min(), means.max()
    x = np.unique([*np.linspace(low, high, 257), *means.flat, np.clip(0, low, high)])
    step = min(margin / 2, (high - low) / 256 or 0.01)
    beside = np.maximum(family.conjugate(x - step, 2), family.conjugate(x + step, 2))
    flat = family.conjugate(x, 2) <= 1e-8 * beside.clip(min=0)
    return float(x[flat][0]) if flat.any() else None
