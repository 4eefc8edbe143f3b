"""The specification of the model that is fitted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from plbicl import expfam
from plbicl._matrix import AnyMatrix, ChunkedMatrix, Matrix, as_matrix
from plbicl._matrix.adjust import adjust
from plbicl._matrix.chunked import as_chunked
from plbicl._matrix.coding import TEXT_RULES, Coding, TextRule
from plbicl._matrix.transform import TRANSFORMS, SomeMatrix, Transform, TransformName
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
    transform: Transform | None = None  # which the matrix has been through
    coding: Coding | None = None  # of the text that X held

    @property
    def effect_axes(self) -> tuple[int, ...]:
        return EFFECT_AXES[self.effects]

    def transposed(self) -> "ModelSpec":
        """The model of the transposed matrix."""
        opposite: dict[Any, Any] = {"rows": "columns", "columns": "rows"}
        return replace(self, effects=opposite.get(self.effects, self.effects))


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
    transform: TransformName | None = None,
    text: TextRule | None = None,
) -> tuple[Matrix, ModelSpec]:
    """The checked matrix in memory, and its model, from the arguments of `plbicl.fit`."""
    check_names(family, effects, transform, text)
    if transform and exposure is not None:
        raise ValueError(
            "an exposure multiplies the mean of a count, and no longer applies after a transform; "
            'give only one of them, or use effects="both" for the levels'
        )
    coding = Coding.fitted(text, X) if text else None
    plain = as_matrix(coding.apply(X) if coding else X, unstored)
    given = {"weights": weights, "exposure": exposure}
    factors = tuple(name for name, value in given.items() if value is not None)
    matrix, spec = transform_and_specify(
        plain, family, effects, transform, factors, lambda cells: adjust(cells, weights, exposure)
    )
    return matrix, replace(spec, coding=coding)


def read_chunked_and_specify(
    X: Any,
    family: str | expfam.Family,
    *,
    unstored: Unstored | None,
    effects: EffectsName | None,
    transform: TransformName | None,
    text: TextRule | None,
) -> tuple[ChunkedMatrix, ModelSpec]:
    """As `read_and_specify`, for a Dask array."""
    check_names(family, effects, transform, text)
    return transform_and_specify(as_chunked(X, unstored), family, effects, transform)


def transform_and_specify(
    plain: SomeMatrix,
    family: str | expfam.Family,
    effects: EffectsName | None,
    name: TransformName | None,
    factors: tuple[str, ...] = (),
    weigh: Callable[[SomeMatrix], SomeMatrix] = lambda matrix: matrix,
) -> tuple[SomeMatrix, ModelSpec]:
    """The matrix to fit and its model. ``weigh`` attaches the user's weights and exposure."""
    original = weigh(plain)
    if name is None:
        return original, specify(original, family, effects, factors)
    transform = Transform.fitted(name, original)
    matrix = replace(weigh(transform.apply(plain)), original=original)  # type: ignore[arg-type]
    try:
        spec = specify(matrix, family, effects, factors)
    except ValueError as error:
        raise ValueError(f'after transform="{name}", {error}') from None
    return matrix, replace(spec, transform=transform)


def check_names(
    family: str | expfam.Family,
    effects: EffectsName | None,
    transform: TransformName | None = None,
    text: TextRule | None = None,
) -> expfam.Family | None:
    """Check the names before X is read, and return the family, or None for "auto"."""
    one_of("effects", effects, EFFECT_AXES)
    one_of("transform", transform, (None, *TRANSFORMS))
    one_of("text", text, (None, *TEXT_RULES))
    return None if isinstance(family, str) and family == "auto" else expfam.family(family)
