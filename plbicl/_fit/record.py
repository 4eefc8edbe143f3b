"""The record of a fit, which all the layers below the public interface take."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from plbicl import confusion
from plbicl._fit.describe import SideDescription, describe
from plbicl._fit.options import SearchOptions
from plbicl._fit.problem import Solution
from plbicl._fit.recipe import Recipe
from plbicl._fit.spec import ModelSpec
from plbicl._fit.support import check_support
from plbicl._fit.tree import cluster_tree
from plbicl._matrix import Adjustment, AnyMatrix, Matrix, Memberships, Names, Statistics, as_matrix
from plbicl._matrix.adjust import attach
from plbicl._matrix.blocks import total_weight
from plbicl._matrix.chunk_blocks import block_stats
from plbicl._matrix.chunked import as_any_matrix
from plbicl._matrix.chunks import dask_array
from plbicl._matrix.coding import Coding
from plbicl._matrix.network import Direction, as_network
from plbicl._matrix.transform import SomeMatrix, Transform
from plbicl._search.optima import Partition
from plbicl._search.soft import SoftFit
from plbicl._search.student import StudentBlocks
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.trees import cut_tree
from plbicl._utils.types import Array, EffectsName, Floats, Integers, Unstored
from plbicl.expfam import Family
from plbicl.expfam._columns import coded_like_fit
from plbicl.expfam._sections import FittedSection


@dataclass(frozen=True)
class Provenance:
    """The facts about the input and the search that the methods of a result need."""

    names: Names
    unstored: Unstored | None
    observed: int  # the number of observed cells
    total_weight: float  # their total weight
    adjustment: Adjustment | None  # the user's weights and exposure
    family_reason: str | None  # why "auto" chose the family, if it did
    choice: str | None  # which rule chose K and L and why, if one did
    subsample: str | None  # on which part of a chunked matrix the starts were searched
    search: str  # that of `fit`, "init" for a run from given labels, or "merged" for `coarsen`
    recombined: bool  # whether the best run was improved with parts of the others
    min_proportion: float
    shortfalls: Floats  # each mode's gap to the best, which a huge loglik would round away
    coarse: bool  # whether rounding may have hidden gains from the search
    unsettled: bool  # whether the fit of the effects stopped before it converged
    # Results of the first release, whether saved or pickled, lack the rest.
    coding: Coding | None = None
    transform: Transform | None = None
    original_means: Floats | None = None  # if there is a transform
    description: tuple[SideDescription, SideDescription] | None = None
    recipe: Recipe | None = None
    sections: tuple[FittedSection, ...] = ()  # of a compound family
    network: Direction | None = None
    noise: StudentBlocks | None = None  # of a robust fit
    soft: SoftFit | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitRecord:
    """The plain record of a fit. `plbicl.Biclustering` describes its fields, and adds methods.

    Members with an underscore are for the package, and are hidden only from its users.
    """

    row_labels: Integers
    column_labels: Integers
    means: Floats
    sums: Floats
    sizes: Array
    row_effects: Floats | None
    column_effects: Floats | None
    family: Family
    adjustments: tuple[str, ...]
    loglik: float
    deviance: float
    converged: bool
    n_iter: int
    modes: pd.DataFrame
    _provenance: Provenance

    @property
    def rows(self) -> pd.Series:
        return pd.Series(self.row_labels, self._provenance.names.rows, name="cluster", copy=True)

    @property
    def columns(self) -> pd.Series:
        names = self._provenance.names.columns
        return pd.Series(self.column_labels, names, name="cluster", copy=True)

    @property
    def n_clusters(self) -> tuple[int, int]:
        return self.means.shape[0], self.means.shape[1]

    @property
    def criterion(self) -> float:
        return self.loglik / self._provenance.total_weight

    @property
    def transform(self) -> str | None:
        return self._provenance.transform.name if self._provenance.transform else None

    @property
    def original_means(self) -> Floats:
        means = self._provenance.original_means
        return self.means if means is None else means

    @property
    def recipe(self) -> Recipe | None:
        return self._provenance.recipe

    @property
    def levels(self) -> tuple[Any, ...] | None:
        return self.family._levels or None

    @property
    def probabilities(self) -> Floats | None:
        if not self.levels:
            return None
        table = np.full((*self.n_clusters, len(self.levels)), np.nan)
        for section, clusters, blocks in self._provenance.sections:
            if section.family._levels:
                table[:, clusters] = np.stack(
                    [*map(blocks.per_size, blocks.totals.transpose(2, 0, 1))], -1
                )
        return table

    @property
    def variances(self) -> Floats | None:
        table = np.full(self.n_clusters, np.nan)
        for fitted in self._provenance.sections:
            table[:, fitted.clusters] = fitted.variances
        return None if np.isnan(table).all() else table

    @property
    def cluster_families(self) -> tuple[Family, ...]:
        own = {l: x.section.family for x in self._provenance.sections for l in x.clusters.tolist()}
        return tuple(own.get(l, self.family) for l in range(self.n_clusters[1]))

    @property
    def network(self) -> Direction | None:
        return self._provenance.network

    @property
    def degrees_of_freedom(self) -> float | None:
        return self._provenance.noise.df if self._provenance.noise else None

    @property
    def scale(self) -> float | None:
        return self._provenance.noise.scale if self._provenance.noise else None

    @property
    def evidence_bound(self) -> float | None:
        return float(self._provenance.soft.bounds[-1]) if self._provenance.soft else None

    @property
    def evidence_bounds(self) -> Floats | None:
        return self._provenance.soft.bounds if self._provenance.soft else None

    @property
    def _spec(self) -> ModelSpec:
        """The model that was fitted, without the compiled f of a custom family."""
        provenance = self._provenance
        return ModelSpec(
            family=self.family,
            effects=self._effects,
            family_reason=provenance.family_reason,
            adjustments=self.adjustments,
            transform=provenance.transform,
            coding=provenance.coding,
            network=provenance.network,
            soft=provenance.soft is not None,
            robust=provenance.noise is not None,
        )

    @property
    def _models(self) -> list[str]:
        return self._spec.models

    def _check_support(self, *uses: str) -> None:
        check_support(self._models, *uses)

    @property
    def _dispersion(self) -> float:
        """1 for counts, and otherwise the deviance per residual degree of freedom, or 0."""
        if not self.family._has_scale:
            return 1.0
        df = self._residual_df(self._provenance.observed) / self._spec.times_listed
        return self.deviance / df if df > 0 else 0.0

    @property
    def row_order(self) -> Integers:
        return self._order(0)

    @property
    def column_order(self) -> Integers:
        return self._order(1)

    def _order(self, axis: int) -> Integers:
        if description := self._provenance.description:
            return description[axis].order
        labels = (self.row_labels, self.column_labels)[axis]
        return np.lexsort((labels, labels == NO_LABEL))

    def _tree(self, axis: int) -> Floats:
        if description := self._provenance.description:
            return description[axis].tree
        return cluster_tree(self.family, self._blocks.transposed() if axis else self._blocks)

    @property
    def _misfit(self) -> float:
        return max((side.misfit for side in self._provenance.description or ()), default=0.0)

    @property
    def _fine_axis(self) -> int | None:
        """The side that `discover` cut finely for the sake of the other, if it did."""
        if not self.recipe or self._provenance.search != "spectral":
            return None
        return int(self.recipe.axis == "rows")

    def _merged(self, axis: int, count: int) -> Memberships:
        """The branch of each cluster of one side, numbered as the merged clusters first appear."""
        branches = Partition.of(cut_tree(self._tree(axis), count), count).labels()
        return Memberships(branches, count)

    def _merged_blocks(self, n_clusters: tuple[int, int]) -> Statistics:
        rows, columns = map(self._merged, (0, 1), n_clusters)
        return self._blocks.pooled(rows).transposed().pooled(columns).transposed()

    @property
    def _blocks(self) -> Statistics:
        return Statistics(self.sums, self.sizes.astype(float))

    @property
    def _effects(self) -> EffectsName | None:
        if self.row_effects is None:
            return None if self.column_effects is None else "columns"
        return "rows" if self.column_effects is None else "both"

    @property
    def _item_effects(self) -> list[Floats | None]:
        """The row effects and the column effects, with neutral ones for unlabelled items."""
        kind = self.family._effect_kind
        return [
            np.nan_to_num(effects, nan=kind.neutral) if kind and effects is not None else None
            for effects in (self.row_effects, self.column_effects)
        ]

    @property
    def _adjustment(self) -> Adjustment:
        """The weights, the exposure and the effects together."""
        shape, kind = (len(self.row_labels), len(self.column_labels)), self.family._effect_kind
        base = self._provenance.adjustment or Adjustment.none(shape)
        return kind.adjustment(base, *self._item_effects) if kind and self._effects else base

    @property
    def _informative_labels(self) -> list[Integers]:
        """The labels, with −1 for an item whose effect makes it fit every cluster equally well."""
        kind = self.family._effect_kind
        sides = zip((self.row_labels, self.column_labels), self._item_effects, strict=True)
        return [
            np.where(kind.is_uninformative(a), NO_LABEL, g) if kind and a is not None else g
            for g, a in sides
        ]

    def _residual_df(self, cells: int) -> int:
        """The residual degrees of freedom, if this many cells are observed."""
        sides = zip(self._informative_labels, self._item_effects, strict=True)
        used = (labels[labels != NO_LABEL] for labels, effects in sides if effects is not None)
        # In each cluster, one effect is confounded with the block means.
        free_effects = sum(len(labels) - len(np.unique(labels)) for labels in used)
        return int(cells - np.count_nonzero(self.sizes) - free_effects)

    def _with(self, **provenance: Any) -> Self:
        """A copy with these fields of its provenance replaced."""
        return replace(self, _provenance=replace(self._provenance, **provenance))

    def _coded(self, X: Any) -> Any:
        return self._provenance.coding.apply(X) if self._provenance.coding else X

    def _with_codes(self, X: Any) -> Any:
        """X with numbers for its text, as in the fit. Unlike `_coded`, this cannot be repeated."""
        return coded_like_fit(self._coded(X), self.family, self._provenance.names)

    def _read_original(self, X: Any) -> Matrix:
        """Read X as the fitted matrix was read. It must have the same rows and columns."""
        matrix = as_matrix(self._with_codes(X), self._provenance.unstored, quiet=True)
        matrix = as_network(matrix, self.network)[0] if self.network else matrix
        matrix.names.check_same(self._provenance.names)
        return matrix

    def _read_any(self, X: Any) -> AnyMatrix:
        """As `_read_original`, but X may be a Dask array."""
        if self._models:
            self._check_support("a Dask array" * (dask_array(X) is not None))
            return self._read_original(X)
        matrix = as_any_matrix(self._coded(X), self._provenance.unstored)
        matrix.names.check_same(self._provenance.names)
        return matrix

    def _read(self, X: Any) -> Matrix:
        """X as `_read_original` gives it, after the fit's transform."""
        return self._transformed(self._read_original(X))

    def _read_weighted(self, X: Any) -> Matrix:
        """X as `_read` gives it, with the fit's weights and exposure."""
        return self._weighted(self._read(X))

    def _transformed(self, matrix: SomeMatrix) -> SomeMatrix:
        return self._provenance.transform.apply(matrix) if self._provenance.transform else matrix

    def _weighted(self, matrix: SomeMatrix) -> SomeMatrix:
        if not (adjustment := self._provenance.adjustment):
            return matrix
        if not isinstance(matrix, Matrix):
            raise ValueError("X is a Dask array, which cannot have weights or an exposure")
        return attach(matrix, adjustment)  # type: ignore[return-value]

    def _with_effects(self, weighted: SomeMatrix) -> SomeMatrix:
        """The matrix with the effects that the fit estimated, or a robust fit's weights."""
        if (noise := self._provenance.noise) and isinstance(weighted, Matrix):
            return noise.weighted(weighted, self.row_labels, self.column_labels)  # type: ignore[return-value]
        return replace(weighted, adjustment=self._adjustment) if self._effects else weighted

    def _check_is_fitted(self, adjusted: AnyMatrix, advice: str) -> None:
        """Refuse a matrix whose block means, after all adjustments, are not those of the fit."""
        means = block_stats(adjusted, self.row_labels, self.column_labels, self.n_clusters).means
        rounding = 1e-9 * adjusted.summary.magnitude * self.family._is_location
        if not np.allclose(means, self.means, 1e-6, rounding, equal_nan=True):
            raise ValueError(
                "X is not the matrix that was fitted, since its block means differ from the "
                f"fit's{advice}"
            )


def record_of(
    solution: Solution,
    matrix: AnyMatrix,
    spec: ModelSpec,
    options: SearchOptions,
    choice: str | None = None,
) -> FitRecord:
    """The record of the best optimum. ``choice`` says why K and L were chosen, if they were."""
    optima, best, summary = solution.optima, solution.optima[0], matrix.summary
    labels, measures = best.labels(), solution.measure(best)
    blocks, effects, loglik, deviance, *_ = measures
    weight = total_weight(matrix) if isinstance(matrix, Matrix) else summary.observed
    row_effects, column_effects = (
        np.where(labels[axis] == NO_LABEL, np.nan, effects[axis])
        if effects and axis in spec.effect_axes
        else None
        for axis in (0, 1)
    )
    shortfalls = np.array([best.value - o.value if best.beats(o) else 0.0 for o in optima])
    modes = {
        "loglik": loglik - shortfalls,
        "count": [mode.count for mode in optima],
        **_differences("row", [mode.rows for mode in optima]),
        **_differences("column", [mode.columns for mode in optima]),
    }
    record = FitRecord(
        row_labels=labels[0],
        column_labels=labels[1],
        means=blocks.means,
        sums=blocks.sums,
        sizes=blocks.sizes,
        row_effects=row_effects,
        column_effects=column_effects,
        family=spec.family,
        adjustments=spec.adjustments,
        loglik=loglik,
        deviance=deviance,
        converged=best.converged,
        n_iter=best.n_iter,
        modes=pd.DataFrame(modes).rename_axis("mode"),
        _provenance=Provenance(
            names=matrix.names,
            unstored=matrix.unstored,
            observed=summary.observed,
            total_weight=weight / spec.times_listed,
            adjustment=matrix.adjustment,
            family_reason=spec.family_reason,
            choice=choice,
            subsample=solution.subsample,
            search="init" if options.init is not None else options.search,
            recombined=best.recombined,
            min_proportion=options.min_proportion,
            shortfalls=shortfalls,
            # The first gains from a random start can be as small as a thousandth of a cell's
            # deviance.
            coarse=not spec.models
            and 0 < deviance / max(summary.observed - summary.zeros, 1) < 1e3 * best.rounding,
            unsettled=bool(effects and not effects.converged),
            coding=spec.coding,
            sections=measures.sections,
            network=spec.network,
            noise=measures.noise,
            soft=solution.soft,
            transform=spec.transform,
            original_means=(
                block_stats(matrix.original, *labels, blocks.means.shape).means
                if matrix.original
                else None
            ),
        ),
    )
    adjusted = record._with_effects(matrix)
    rows, columns = describe(adjusted, spec.family, labels, record._blocks, measures.trees)
    columns = columns._replace(order=rows.order) if spec.network else columns
    return record._with(description=(rows, columns))


def _differences(side: str, partitions: list[Partition]) -> dict[str, list[float]]:
    """How many labels of each partition, and what share, differ from those of the first."""
    best = partitions[0].labels()
    labelled = best != NO_LABEL
    classes, names = best[labelled], np.arange(best.max() + 1)
    wrong = {partitions[0]: 0}
    for other in set(partitions) - {partitions[0]}:
        labels = other.labels()[labelled]
        wrong[other] = confusion._Pair(classes, labels, names, labels.max() + 1).count_wrong()
    return {
        f"{side}_diff": [wrong[partition] for partition in partitions],
        f"{side}_share": [wrong[partition] / len(classes) for partition in partitions],
    }
