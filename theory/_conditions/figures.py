"""The verdict on the means (C1), and the figures behind C4 to C6."""

import math

import numpy as np

from plbicl import BlockModel, expfam
from theory._conditions.report import Condition
from theory._core.arguments import Shape
from theory._core.moments import average, fourth_moment, tail_variance
from theory._core.noise import cells_stay_in_domain, variances
from theory._lemmas.separations import Separations, model_separations, why_not_distinct

# The figure behind each condition, and what it must do as n grows.
REQUIREMENTS = {
    "C1": ("Δ²/ρ²", "stay away from 0"),
    "C2": ("min f″", "stay away from 0"),
    "C3": ("max |f‴|", "stay bounded"),
    "C4": ("v̄/ρ", "stay bounded"),
    "C5": ("ρ√(mn)", "grow without bound"),
    "C5′": ("ρ·min(m, n)", "grow without bound"),
    "C6": ("Lind(0.1)", "tend to 0"),
}


def distinct_classes(model: BlockModel) -> Condition:
    """The verdict on C1."""
    apart = model_separations(model)
    if reason := why_not_distinct(model):
        return Condition(
            "fails", 0.0, f"The block means cannot reveal the classes, since {reason}."
        )
    if model.means.size == 1:
        return Condition("holds", math.inf, "There is one class on each side.")
    reason = f"{separation_text(apart)}."
    return Condition("holds", apart.least, reason)


def separation_text(apart: Separations) -> str:
    parts = [
        f"{value:.4g} for {side} classes {a} and {b}" for side, value, (a, b) in apart._closest()
    ]
    return f"The least mean squared distance Δ² is {', and '.join(parts)}"


def noise_figures(model: BlockModel, shape: Shape, rho: float) -> dict[str, float]:
    """The figures behind C4 to C6 at one size, under the names that reports print."""
    m, n = map(float, shape)
    variance, cells = average(model, variances(model)), rho * math.sqrt(m * n)
    return {
        "v̄/ρ": variance / rho,
        "ρ√(mn)": cells,
        "ρ·min(m, n)": rho * min(m, n),
        "ν": math.sqrt(variance / min(m, n)) / rho,
        "Lind(0.1)": tail_variance(model, 0.1 * cells) / rho / rho,
        "Lyap(2)": fourth_moment(model) / cells / cells / rho / rho,
    }


def infinite_variance(model: BlockModel) -> dict[str, Condition]:
    """The failures of C4 and C6 if the variance is infinite, and otherwise nothing."""
    if np.isfinite(variances(model)).all():
        return {}
    failure = Condition("fails", math.inf, "The noise has no finite variance.")
    return {"C4": failure, "C6": failure}


def range_note(model: BlockModel, family: expfam.Family) -> tuple[str, ...]:
    """A note if a cell can fall outside the criterion's domain."""
    if not cells_stay_in_domain(model, family):
        return (
            f"The cells can fall outside the range of the {family.name} criterion, and "
            "plbicl.fit refuses a matrix in which one does.",
        )
    return ()
