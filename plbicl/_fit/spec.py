"""The specification of the model that is fitted."""

from dataclasses import dataclass
from typing import Any

from plbicl import expfam
from plbicl._matrix import AnyMatrix, Matrix, as_matrix
from plbicl._matrix.adjust import adjust
from plbicl._search.callback import Callback
from plbicl._utils.types import EffectsName, Unstored
from plbicl._utils.validation import one_of
from plbicl.expfam._support import check_adjustments, check_criterion, suitable_family

# The sides that have effects, for each value of the keyword ``effects``.
EFFECT_AXES = {None: (), "rows": (0,), "columns": (1,), "both": (0, 1)}


@dataclass(frozen=True, kw_only=True)
class ModelSpec:
    """What to fit. One specification serves a matrix, and any part or resample of it."""

    family: expfam.Family
    effects: EffectsName | None = None
    family_reason: str | None = None  # why "auto" chose the family, if it did
    adjustments: tuple[str, ...] = ()  # those of weights, exposure and effects that were given
    callback: Callback | None = None  # a custom f, compiled once for the range of the matrix

    @property
    def effect_axes(self) -> tuple[int, ...]:
        return EFFECT_AXES[self.effects]


def specify(
    matrix: AnyMatrix,
    family: str | expfam.Family,
    effects: EffectsName | None = None,
    factors: tuple[str, ...] = (),
) -> ModelSpec:
    """Check a user's model against the matrix. ``factors`` names its weights and exposure."""
    exposed, given = "exposure" in factors, check_names(family, effects)
    chosen, reason = (given, None) if given else suitable_family(matrix, exposed)
    check_adjustments(chosen, reason, exposed, effects is not None)
    check_criterion(chosen, matrix)
    if effects and chosen._takes_exposure and not matrix.summary.magnitude:
        raise ValueError(
            "every observed cell of X is 0, so its effects are 0 and leave nothing to "
            "cluster; check X, or fit without effects"
        )
    return ModelSpec(
        family=chosen,
        effects=effects,
        family_reason=reason,
        adjustments=(*factors, "effects") if effects else factors,
        callback=Callback.of(chosen, matrix.summary),
    )


def read_and_specify(
    X: Any,
    family: str | expfam.Family,
    *,
    unstored: Unstored | None = None,
    weights: Any = None,
    exposure: Any = None,
    effects: EffectsName | None = None,
) -> tuple[Matrix, ModelSpec]:
    """The checked matrix in memory, and its model, from the arguments of `plbicl.fit`."""
    check_names(family, effects)
    matrix = adjust(as_matrix(X, unstored), weights, exposure)
    given = {"weights": weights, "exposure": exposure}
    factors = tuple(name for name, value in given.items() if value is not None)
    return matrix, specify(matrix, family, effects, factors)


def check_names(family: str | expfam.Family, effects: EffectsName | None) -> expfam.Family | None:
    """Check both names before X is read, and return the family, or None for "auto"."""
    one_of("effects", effects, EFFECT_AXES)
    return None if isinstance(family, str) and family == "auto" else expfam.family(family)
