"""The verdicts on the means (C1 to C3), and the figures behind C4 to C6."""

import math
from typing import NamedTuple

import numpy as np

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._conditions.report import Condition
from theory._core.arguments import Shape
from theory._core.curvature import distance_to_edge, largest_derivative, least_curvature
from theory._core.noise import average, fourth_moment, tail_variance, variances
from theory._lemmas.separations import Separations, model_separations, why_not_distinct


def distinct_classes(model: BlockModel, rho: float = 1.0) -> Condition:
    apart = model_separations(model, model.means / rho)
    if reason := why_not_distinct(model):
        return Condition("fails", 0.0, f"No method can find the classes, since {reason}.")
    if model.means.size == 1:
        return Condition("holds", math.inf, "There is one class on each side.")
    return Condition(
        "holds",
        apart.least,
        f"{separation_text(apart)}; τ = {apart.tau:.4g}, τ* = {apart.tau_star:.4g}.",
    )


def separation_text(apart: Separations) -> str:
    sides = (
        ("row", apart.rows, apart.closest_rows),
        ("column", apart.columns, apart.closest_columns),
    )
    parts = [
        f"{side}s ({pair[0]} and {pair[1]}): {value:.4g}" for side, value, pair in sides if pair
    ]
    return f"Δ² of the closest {', and of the closest '.join(parts)}"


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
    curvature, third = (
        least_curvature(family, low, high),
        largest_derivative(family, low, high, 3),
    )
    c2 = f"The least f″ between the means is {curvature:.4g}"
    c2 += f"; they are {margin:.4g} from the edge." if margin < math.inf else "."
    c3 = f"The largest |f‴| between the means is {third:.4g}."
    if family._variance_peak is not None:
        return {"C2": Condition("holds", curvature, c2), "C3": Condition("holds", third, c3)}
    caveat = f" That is from a grid, which cannot prove it for a {family.name} f."
    second = Condition("undecided", curvature, c2 + caveat)
    if (flat := _flat_point(family, means, margin)) is not None:
        second = Condition(
            "fails",
            min(curvature, 0.0),
            f"f″ is negative, or 0 to within rounding, at {flat:.4g}.",
        )
    return {"C2": second, "C3": Condition("undecided", third, c3 + caveat)}


def _flat_point(family: expfam.Family, means: Floats, margin: float) -> float | None:
    """A point between the means at which f″ is negative, or 0 to within rounding."""
    low, high = means.min(), means.max()
    x = np.unique([*np.linspace(low, high, 257), *means.flat, np.clip(0, low, high)])
    step = min(margin / 2, (high - low) / 256 or 0.01)
    beside = np.maximum(family.conjugate(x - step, 2), family.conjugate(x + step, 2))
    flat = family.conjugate(x, 2) <= 1e-8 * beside.clip(min=0)
    return float(x[flat][0]) if flat.any() else None


class Figures(NamedTuple):
    """What C4 to C6 are about, at one size."""

    variance: float  # v̄/ρ
    cells: float  # ρ√(mn)
    line: float  # ρ min(m, n)
    nu: float  # √(v̄ / min(m, n)) / ρ
    lindeberg: float  # Lind(0.1)
    lyapunov: float  # Lyap(2)

    @classmethod
    def of(cls, model: BlockModel, shape: Shape, rho: float) -> "Figures":
        m, n = map(float, shape)
        variance, cells = average(model, variances(model)), rho * math.sqrt(m * n)
        return cls(
            variance=variance / rho,
            cells=cells,
            line=rho * min(m, n),
            nu=math.sqrt(variance / min(m, n)) / rho,
            lindeberg=tail_variance(model, 0.1 * cells) / rho / rho,
            lyapunov=fourth_moment(model) / cells / cells / rho / rho,
        )


def infinite_variance(model: BlockModel) -> dict[str, Condition]:
    """C4 and C6, if the noise decides them at any size."""
    if np.isfinite(variances(model)).all():
        return {}
    failure = Condition("fails", math.inf, "The noise has no finite variance.")
    return {"C4": failure, "C6": failure}


def range_note(model: BlockModel, family: expfam.Family) -> tuple[str, ...]:
    """A note if the cells can stray where the criterion is not defined."""
    low, high = model.family.domain
    if model.family._is_location:
        noise = (
            model.noise.support()
            if model.noise
            else (-math.inf, math.inf)
            if model.sigma
            else (0, 0)
        )
        low, high = model.means.min() + noise[0], model.means.max() + noise[1]
    reaches_zero = low == 0 and model.family.conjugate(0) < math.inf
    if (
        low < family.domain[0]
        or high > family.domain[1]
        or (reaches_zero and family.conjugate(0) == math.inf)
    ):
        return (
            f"The cells can fall outside the range of the {family.name} criterion, and "
            "plbicl.fit refuses a matrix in which one does.",
        )
    return ()
