"""Rows or columns to assign to a fit's clusters, with their statistics under the fit's labels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from plbicl._analysis.sides import FitSide
from plbicl._fit.record import FitRecord
from plbicl._matrix import AnyMatrix, Blocks, Matrix, Memberships, Statistics, as_matrix, blocks_of
from plbicl._matrix.adjust import as_factor, attach
from plbicl._matrix.adjustment import Adjustment, Factor
from plbicl._matrix.chunked import as_any_matrix
from plbicl._matrix.chunks import dask_array
from plbicl._matrix.matrix import take_items
from plbicl._matrix.names import quote
from plbicl._matrix.transform import SomeMatrix, Transform
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Booleans, Floats, Integers
from plbicl._utils.warnings import warn
from plbicl.expfam._support import check_cells

_FACTORS = ("weights", "exposure")


class NewItems:
    """Items to assign. ``labels`` are the fit's if these are the fitted items, and otherwise −1."""

    def __init__(
        self,
        result: FitRecord,
        sides: tuple[FitSide, FitSide],
        X: Any,
        factors: dict[str, Any],
        what: str,
    ) -> None:
        """``factors`` are the user's weights and exposure, and ``what`` is the name of X."""
        side, other = sides
        self.side, self._other = side, other
        # The kind of effects that each new item gets, if the fit's items of this side have any.
        self._family, effects = result.family, result._item_effects
        self._own_kind = None if effects[side.axis] is None else result.family._effect_kind
        self.blocks = result._blocks.transposed() if side.axis else result._blocks

        matrix = as_any_matrix(result._coded(X), result._provenance.unstored)
        self.names: pd.Index = matrix.names[side.axis]
        order = np.argsort(_places(matrix, other, what))  # each item's position in the fit
        self._other_labels, borrowed = other.labels[order], None
        if result.transform:
            matrix = _transformed(result, matrix, side, order, factors, what)
        if isinstance(matrix, Matrix):
            matrix, borrowed = _weighted(result, matrix, side, order, factors, what)
        elif any(f in result.adjustments or factors.get(f) is not None for f in _FACTORS):
            raise ValueError(f"{what} is a Dask array, which cannot have weights or an exposure")
        check_cells(result.family, matrix)
        self._stats = self._line_stats(matrix)
        self.observed: Booleans = np.asarray(self._stats.sizes.any(axis=1))
        if (other_effects := effects[other.axis]) is not None:
            # An arbitrary label of the other side must not decide where an item goes.
            self._other_labels[result._informative_labels[other.axis][order] == NO_LABEL] = NO_LABEL
            matrix = self._with_effects(matrix, other.axis, other_effects[order])
            self._stats = self._line_stats(matrix)
        self._matrix = matrix
        self.labels = self._fitted_labels(result, matrix)
        if borrowed and (self.labels == NO_LABEL).all():
            raise _missing_factor(borrowed, side, what)

    def in_cluster(self, k: int) -> Statistics:
        """Each item's statistics, with its effect estimated as if it were in cluster k."""
        kind = self._own_kind
        return kind.without(self._stats, self._effects_in(k)) if kind else self._stats

    def blocks_under(self, labels: Integers, n_clusters: tuple[int, int]) -> Blocks:
        """The blocks of these items alone, under these labels."""
        matrix, axis = self._matrix, self.side.axis
        if not isinstance(matrix, Matrix):
            raise ValueError("score does not take a Dask array; pass the .compute() of some rows")
        if self._own_kind:
            matrix = self._with_effects(matrix, axis, self._effects_in(labels))
        g, h = (self._other_labels, labels) if axis else (labels, self._other_labels)
        return blocks_of(matrix, g, h, n_clusters)

    def _line_stats(self, matrix: AnyMatrix) -> Statistics:
        clusters = Memberships(self._other_labels, self._other.n_clusters)
        return matrix.line_stats(self.side.axis, clusters)

    def _effects_in(self, clusters: int | Integers) -> Floats:
        """The estimated effect of each item, if it were in this cluster, or in these."""
        assert self._own_kind
        kind, blocks = self._own_kind, self.blocks.take(clusters)
        means = np.where(blocks.sizes > 0, blocks.means, kind.neutral)
        return kind.estimate(self._stats, means.clip(min=kind.least_mean))

    def _with_effects(self, matrix: SomeMatrix, axis: int, effects: Floats) -> SomeMatrix:
        assert self._family._effect_kind
        base = matrix.adjustment or Adjustment.none(matrix.shape)
        sides = (None, effects) if axis else (effects, None)
        return replace(matrix, adjustment=self._family._effect_kind.adjustment(base, *sides))

    def _fitted_labels(self, result: FitRecord, matrix: AnyMatrix) -> Integers:
        """The fit's labels, if they give these items the fit's block statistics; or else −1."""
        side, unknown = self.side, np.full(len(self.names), NO_LABEL)
        if len(self.names) != len(side.labels):
            return unknown
        order, raw = own_order(side, matrix), self._stats
        own, clusters = raw, Memberships(side.labels[order], side.n_clusters)
        if self._own_kind and (effects := result._item_effects[side.axis]) is not None:
            own = self._own_kind.without(raw, effects[order])
        # Gaussian cells and effects can cancel, and leave sums that are all rounding.
        rounding = 1e-14 * self._family._is_location * matrix.summary.magnitude * self.blocks.sizes
        for name, floor in (("sums", rounding), ("sizes", 0.0)):
            found, uncorrected, fitted = (getattr(stats, name) for stats in (own, raw, self.blocks))
            slack = floor + 1e-11 * clusters.total(abs(found) + abs(uncorrected))
            if (abs(clusters.total(found) - fitted) > slack).any():
                return unknown
        return clusters.values


def in_fitted_order(result: FitRecord, sides: tuple[FitSide, FitSide], X: Any, what: str) -> Matrix:
    """New items after the fit's transform, with the other side in the fit's order."""
    side, other = sides
    result._check_support("a Dask array" * (dask_array(X) is not None))
    given = as_matrix(result._with_codes(X), result._provenance.unstored, quiet=True)
    places = _places(given, other, what)
    names = [given.names[side.axis], given.names[other.axis][places]][:: -1 if side.axis else 1]
    matrix: Any = replace(take_items(given, other.axis, places), names=type(given.names)(*names))
    if result.transform:
        matrix = _transformed(result, matrix, side, np.arange(len(places)), {}, what)
    check_cells(result.family, matrix)
    return matrix  # type: ignore[no-any-return]


def warn_of_unobserved(
    names: pd.Index, observed: Booleans, sides: tuple[FitSide, FitSide], what: str
) -> None:
    if not observed.all():
        warn(
            f"{np.count_nonzero(~observed)} of the {sides[0].noun}s of {what}, first "
            f"{quote(names[observed.argmin()])}, have no observed cell in a labelled "
            f"{sides[1].noun}, and get no cluster"
        )


def own_order(side: FitSide, matrix: AnyMatrix) -> Integers:
    """The position in the fit of each item of X, assuming that they are the fitted items."""
    names = matrix.names[side.axis]
    named = side.named and matrix.names.named(side.axis)
    if named and side.names.is_unique and names.isin(side.names).all():
        return np.asarray(side.names.get_indexer(names))
    return np.arange(len(names))


def _places(matrix: AnyMatrix, other: FitSide, what: str) -> Integers:
    """The position in X of each item of the fit's other side. X must have no others."""
    names = matrix.names[other.axis]
    places = other.places_in(names if matrix.names.named(other.axis) else None, len(names), what)
    unknown = np.ones(len(names), bool)
    unknown[places] = False
    if unknown.any():
        raise ValueError(
            f"{what} has the {other.noun} {quote(names[unknown.argmax()])}, which the fit does not "
            "know; leave it out"
        )
    if len(places) != len(names):
        raise ValueError(
            f"the fit has {other.noun}s of the same name, so {what} must have all of its "
            f"{other.noun}s in the same order"
        )
    return places


def _transformed(
    result: FitRecord,
    matrix: AnyMatrix,
    side: FitSide,
    order: Integers,
    given: dict[str, Any],
    what: str,
) -> AnyMatrix:
    """X after the fit's transform. New items have centres and scales of their own, if any."""
    transform = result._provenance.transform
    assert transform
    if transform.axis == side.axis:
        weighted = matrix
        if isinstance(matrix, Matrix):
            weighted, _ = _weighted(result, matrix, side, order, given, what)
        transform = Transform.fitted(transform.name, weighted)
    elif transform.axis is not None:
        transform = transform.take(order)
    return transform.apply(matrix)


def _weighted(
    result: FitRecord,
    matrix: Matrix,
    side: FitSide,
    order: Integers,
    given: dict[str, Any],
    what: str,
) -> tuple[Matrix, str | None]:
    """X with its weights and exposure, and the name of either if it holds only for fitted items."""
    fitted, factors, borrowed = result._provenance.adjustment, [], None
    if given.get("exposure") is not None and "exposure" not in result.adjustments:
        raise ValueError("the fit has no exposure, so its means are not rates; leave exposure out")
    for name in _FACTORS:
        if (value := given.get(name)) is not None or name not in result.adjustments:
            factors.append(as_factor(name, value, matrix))
            continue
        factor: Factor = getattr(fitted, name).take(1 - side.axis, order)
        length = matrix.shape[side.axis]
        if not factor.varies_along(side.axis):
            factors.append(factor.take(side.axis, np.zeros(length, np.int64)))
        elif length == len(side.labels):
            factors.append(factor.take(side.axis, own_order(side, matrix)))
            borrowed = name
        else:
            raise _missing_factor(name, side, what)
    if all(factor.is_one for factor in factors):
        return matrix, borrowed
    weights, exposure = factors
    adjustment = Adjustment.none(matrix.shape)._replace(weights=weights, exposure=exposure)
    return attach(matrix, adjustment), borrowed


def _missing_factor(name: str, side: FitSide, what: str) -> ValueError:
    return ValueError(
        f"the fit's {side.noun}s differ in {name}, and those of {what} are not the fitted ones; "
        f"give theirs with {name}="
    )
