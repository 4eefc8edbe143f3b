"""The separations between classes, condition C1, and the loss φ of the gap lemma."""

import math
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from plbicl import BlockModel
from plbicl._utils.types import Floats
from theory._core.arguments import SIDES, AssumptionError, Shape, check_shares, choice
from theory._core.model import contrasts, proportions

Separation: TypeAlias = Literal["tau", "tau_star", "distance"]
# What each choice of separation adds to the name of a result.
VARIANTS = {"tau": "", "tau_star": " with τ* for τ", "distance": " with ω = Δ²/2"}


@dataclass(frozen=True)
class Separations:
    """Squared distances between classes. A side with one class has none: ∞, and no pair."""

    rows: float
    columns: float
    tau: float
    tau_star: float
    closest_rows: tuple[int, int] | None
    closest_columns: tuple[int, int] | None

    @property
    def least(self) -> float:
        return min(self.rows, self.columns)

    def to_frame(self) -> pd.DataFrame:
        """The figures, as a table with one row."""
        return pd.DataFrame([asdict(self)])

    def _closest(self) -> list[tuple[str, float, tuple[int, int]]]:
        """The name, Δ² and closest pair of each side that has two classes or more."""
        rows = "row", self.rows, self.closest_rows
        columns = "column", self.columns, self.closest_columns
        return [(side, distance, pair) for side, distance, pair in (rows, columns) if pair]


def separations(
    means: ArrayLike, row_proportions: ArrayLike, column_proportions: ArrayLike
) -> Separations:
    """The squared distances between classes on which every bound depends.

    Parameters
    ----------
    means : array_like, K × L
        M.
    row_proportions, column_proportions : array_like
        p and q.

    Returns
    -------
    Separations
        ``rows`` is Δ²_row, the least Σ_b q_b (μ_ab − μ_a′b)² of two row classes, which are
        ``closest_rows``; likewise ``columns``; ``least`` is the smaller, Δ². ``tau`` is the
        paper's τ, the least squared difference of two entries in a row or a column.
        ``tau_star`` takes the largest such difference for each pair of classes, and then
        the least over the pairs.

    Examples
    --------
    >>> import theory
    >>> found = theory.separations([[1, 0], [0, 0]], [0.25, 0.75], [0.5, 0.5])
    >>> found.rows, found.columns, found.tau, found.tau_star
    (0.5, 0.25, 0.0, 1.0)
    """
    M = np.asarray(means, dtype=float)
    p = check_shares("row_proportions", row_proportions, 1)
    q = check_shares("column_proportions", column_proportions, 1)
    if M.shape != (len(p), len(q)) or not np.isfinite(M).all():
        raise ValueError(f"means must be finite, and of shape {len(p), len(q)}")
    distances, pairs, tau, tau_star = [], [], math.inf, math.inf
    for profiles, weights in ((M, q), (M.T, p)):
        a, b = np.triu_indices(len(profiles), 1)
        distance = pdist(profiles, "sqeuclidean", w=weights)
        distances.append(float(distance.min(initial=math.inf)))
        pairs.append((int(a[distance.argmin()]), int(b[distance.argmin()])) if len(a) else None)
        tau = float((np.diff(np.sort(profiles, axis=0), axis=0) ** 2).min(initial=tau))
        tau_star = float((pdist(profiles, "chebyshev") ** 2).min(initial=tau_star))
    return Separations(distances[0], distances[1], tau, tau_star, pairs[0], pairs[1])


def model_separations(model: BlockModel, means: Floats | None = None) -> Separations:
    means = contrasts(model) if means is None else means
    return separations(means, *proportions(model))


def gap_constant(model: BlockModel, epsilon: float, separation: str) -> float:
    """ω: outside P_δ × Q_δ, a labelling in J_ε loses at least κ₀ωδ of G."""
    choice("separation", separation, VARIANTS)
    apart = model_separations(model)
    if separation == "distance":
        return apart.least / 2
    tau = apart.tau if separation == "tau" else apart.tau_star
    return tau * epsilon**2 / (4 * int(max(model.means.shape)) ** 2)


@lru_cache(maxsize=8)
def why_not_distinct(model: BlockModel, effects: str | None = None) -> str | None:
    """Why C1 fails for a fit with these effects, by default the model's, or None if it holds."""
    for side, shares in (("row", model.row_proportions), ("column", model.column_proportions)):
        if shares.min() == 0:
            return f"{side} class {shares.argmin()} is empty"
    for side, distance, pair in model_separations(model, contrasts(model, effects))._closest():
        if distance == 0:
            apart = ", apart from levels that the effects absorb" if model._effects else ""
            return f"{side} classes {pair[0]} and {pair[1]} have the same means{apart}"
    return None


def fewest_items(shares: Floats) -> int:
    """The least number of rows or columns at which no class is empty."""
    return math.ceil(1 / float(shares.min()) * (1 - 1e-9))


def require_distinct(model: BlockModel, theorem: str, shape: Shape | None = None) -> None:
    if reason := why_not_distinct(model):
        raise AssumptionError(f"{theorem} assumes C1, distinct classes, but {reason}")
    sides = zip(SIDES, proportions(model), strict=True)
    for (side, shares), size in zip(sides, shape or (), strict=False):
        if size < fewest_items(shares):
            raise AssumptionError(
                f"{theorem} assumes that no class is empty, but a share of {shares.min():g} "
                f"of {size} {side} is less than one"
            )


def loss(error: Any, smallest: float) -> Any:
    """φ(e; π) of the gap lemma: a labelling with the error e has Γ ≥ mn·Δ²·φ(e; π)."""
    capped = np.minimum(error, smallest)
    return smallest * capped / (smallest + capped)


def error_from_loss(most: float, smallest: float, n_classes: int) -> float:
    """The inverse of φ: the largest error whose `loss` is at most the given one."""
    if most < smallest / 2 and n_classes > 1:
        return smallest * most / (smallest - most)
    return worst_error(n_classes)


def worst_error(n_classes: int) -> float:
    """The largest error of any labelling, 1 − 1/K. A bound of this size is vacuous."""
    return 1 - 1 / n_classes


def most_wrong(size: int, n_classes: int) -> int:
    """The largest number of wrong items that any labelling has, under its best renaming."""
    return size * (n_classes - 1) // n_classes
