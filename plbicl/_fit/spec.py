"""The specification of the model that is fitted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plbicl import expfam
from plbicl._fit.support import MODELS, check_support, transform_uses
from plbicl._matrix import AnyMatrix, ChunkedMatrix, Matrix, as_matrix
from plbicl._matrix.adjust import adjust
from plbicl._matrix.chunked import as_chunked
from plbicl._matrix.coding import TEXT_RULES, Coding, TextRule
from plbicl._matrix.network import Direction, as_network, is_one_way
from plbicl._matrix.transform import TRANSFORMS, SomeMatrix, Transform, TransformName
from plbicl._search.callback import Callback
from plbicl._utils.types import EffectsName, Unstored
from plbicl._utils.validation import one_of
from plbicl._utils.warnings import warn
from plbicl.expfam._columns import FamilyChoice, family_for, read_for
from plbicl.expfam._support import (
    check_adjustments,
    check_criterion,
    check_model_family,
    suitable_family,
    usual_family,
)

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
    network: Direction | None = None
    soft: bool = False
    robust: bool = False

    @property
    def models(self) -> list[str]:
        """The ways in which this is not the paper's model, as `support.MODELS` has them."""
        return models_of(self.family, bool(self.network), self.soft, self.robust)

    @property
    def is_searched_in_batches(self) -> bool:
        return self.family._is_compound or bool(self.network)

    @property
    def times_listed(self) -> int:
        """How often the matrix holds each observation."""
        return 2 if self.network == "undirected" else 1

    def plain(self) -> "ModelSpec":
        """The fit from which a soft or robust one starts."""
        return replace(self, soft=False, robust=False)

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
    family: FamilyChoice,
    *,
    unstored: Unstored | None = None,
    weights: Any = None,
    exposure: Any = None,
    effects: EffectsName | None = None,
    transform: TransformName | None = None,
    text: TextRule | None = None,
    network: bool | Direction = False,
    assign: str = "hard",
    robust: bool = False,
) -> tuple[Matrix, ModelSpec]:
    """The checked matrix in memory, and its model, from the arguments of `plbicl.fit`."""
    given = {"weights": weights, "exposure": exposure}
    factors = tuple(name for name, value in given.items() if value is not None)
    named = check_names("auto" if isinstance(family, Mapping) else family, effects, transform, text)
    named = family_for(X, family) if named or isinstance(family, Mapping) else None
    models = check_models(named, network, assign, robust)
    check_support(
        models, *factors, effects and "effects", text and "text", *transform_uses(transform)
    )
    if transform and exposure is not None:
        raise ValueError(
            "an exposure multiplies the mean of a count, and no longer applies after a transform; "
            'give only one of them, or use effects="both" for the levels'
        )
    coding = Coding.fitted(text, X) if text else None
    X, direction = coding.apply(X) if coding else X, None
    plain, named = read_for(X, named, unstored) if named else (as_matrix(X, unstored), None)
    if network:
        plain, direction = _read_network(plain, network, effects)
    usual = None if named else usual_family(plain, robust, bool(network and effects))
    matrix, spec = transform_and_specify(
        plain,
        named or (usual[0] if usual else "auto"),
        effects,
        transform,
        factors,
        lambda cells: adjust(cells, weights, exposure),
    )
    spec = replace(spec, coding=coding, network=direction, soft=assign == "soft", robust=robust)
    spec = replace(spec, family_reason=usual[1]) if usual else spec
    check_model_family(spec.family, spec.family_reason, bool(network), spec.soft, robust)
    return matrix, spec


def check_models(family: expfam.Family | None, network: Any, assign: Any, robust: Any) -> list[str]:
    """Check these keywords of `plbicl.fit` and their combination, and name the models."""
    if not isinstance(network, bool | np.bool_) and network not in ("directed", "undirected"):
        raise ValueError(
            f'network must be True, False, "directed" or "undirected", not {network!r}'
        )
    one_of("assign", assign, ("hard", "soft"))
    if not isinstance(robust, bool | np.bool_):
        raise TypeError(f"robust must be True or False, not {robust!r}")
    models = models_of(family, bool(network), assign == "soft", bool(robust))
    check_support(models, *(MODELS[x] for x in ("network", "soft", "robust") if x in models))
    return models


def models_of(family: expfam.Family | None, network: bool, soft: bool, robust: bool) -> list[str]:
    flags = {"network": network, "soft": soft, "robust": robust}
    compound = [family.name] if family and family._is_compound else []
    return compound + [name for name, is_set in flags.items() if is_set]


def _read_network(matrix: Matrix, network: Any, effects: Any) -> tuple[Matrix, Direction]:
    if effects not in (None, "both"):
        raise ValueError(
            f'the degrees of a network are corrected by effects="both", not {effects!r}'
        )
    matrix, direction = as_network(matrix, network)
    if network != direction and direction == "directed" and is_one_way(matrix):
        warn(
            "no edge of X has one that goes back, as when an undirected network lists each edge "
            'once; it was fitted as directed. Say network="undirected" (--direction undirected) if '
            'it is not, and else "directed"'
        )
    return matrix, direction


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
    if isinstance(family, expfam.Family) and len(parts := family._parts(plain.shape[1])) > 1:
        transform = transform.sparing([x for part, x in parts if not part._is_location])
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
