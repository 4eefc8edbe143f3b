"""A matrix with labels, and the sums that the checks need. Sparse data stay sparse."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

import plbicl
from plbicl._utils.types import Floats, Integers
from theory._core.arguments import AssumptionError, Shape

NOT_THE_FITTED_MATRIX = (
    "X is not the matrix that was fitted, since its block means differ from the fit's; to judge "
    "these labels on other data, give certify the pair (row_labels, column_labels)"
)


@dataclass(frozen=True)
class LabelledData:
    """A matrix and its labels. ``values`` and ``unstored`` are as from `plbicl.check_matrix`."""

    values: Any
    unstored: str | None
    row_labels: Integers
    column_labels: Integers
    n_clusters: Shape

    @classmethod
    def of(cls, result: Any, X: Any) -> "LabelledData":
        """From a fit, or a pair of label vectors, and the matrix."""
        if isinstance(result, plbicl.Biclustering):
            check_is_covered(result)
            if result.adjustments:
                raise AssumptionError(unadjusted_only(result))
            values, unstored = plbicl.check_matrix(X, like=result)
            data = cls(values, unstored, result.row_labels, result.column_labels, result.n_clusters)
            rounding = 1e-9 * max(map(abs, data.value_range))
            if not np.allclose(data.block_means(), result.means, 0, rounding, equal_nan=True):
                raise ValueError(NOT_THE_FITTED_MATRIX)
            return data
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise TypeError("result must be a fit, or a pair (row_labels, column_labels)")
        plbicl.expfam.criterion(X, result[0], result[1], "gaussian")  # refuses unsuitable labels
        g, h = (np.asarray(labels).astype(np.int64) for labels in result)
        values, unstored = plbicl.check_matrix(X)
        return cls(values, unstored, g, h, (int(g.max()) + 1, int(h.max()) + 1))

    @property
    def shape(self) -> Shape:
        return len(self.row_labels), len(self.column_labels)

    @property
    def stored(self) -> Floats:
        return np.asarray(self.values if self.unstored is None else self.values.data)

    @cached_property
    def has_missing(self) -> bool:
        return self.unstored == "missing" or bool(np.isnan(self.stored).any())

    @cached_property
    def value_range(self) -> tuple[float, float]:
        start = 0.0 if self.unstored == "zero" else np.nan
        low, high = (f.reduce(self.stored, None, initial=start) for f in (np.fmin, np.fmax))
        return float(low), float(high)

    @property
    def is_binary(self) -> bool:
        return bool(((self.stored == 0) | (self.stored == 1) | np.isnan(self.stored)).all())

    @property
    def sides(self) -> list[tuple[Integers, int]]:
        return [(self.row_labels, self.n_clusters[0]), (self.column_labels, self.n_clusters[1])]

    @property
    def cluster_sizes(self) -> list[Integers]:
        return [np.bincount(labels[labels >= 0], minlength=count) for labels, count in self.sides]

    def transposed(self) -> "LabelledData":
        K, L = self.n_clusters
        return LabelledData(
            self.values.T, self.unstored, self.column_labels, self.row_labels, (L, K)
        )

    @cached_property
    def row_totals(self) -> tuple[Floats, Floats]:
        """The sum and the number of each row's observed cells in each column cluster."""
        members = indicators(self.column_labels, self.n_clusters[1])
        missing = np.isnan(self.stored)
        sums = self.with_stored(np.where(missing, 0.0, self.stored)) @ members
        if self.unstored == "missing":
            return sums, self.with_stored(1.0 - missing) @ members
        return sums, members.sum(axis=0) - self.with_stored(missing.astype(float)) @ members

    def block_totals(self, rows: Any = slice(None)) -> tuple[Floats, Floats]:
        """The sum and the number of the observed cells of each block, in these rows."""
        members = indicators(self.row_labels[rows], self.n_clusters[0]).T
        sums, sizes = self.row_totals
        return members @ sums[rows], members @ sizes[rows]

    def block_means(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.asarray(np.divide(*self.block_totals()))

    def with_stored(self, stored: Floats) -> Any:
        if self.unstored is None:
            return stored
        matrix = self.values
        return type(matrix)((stored, matrix.indices, matrix.indptr), shape=matrix.shape)


def check_is_covered(result: plbicl.Biclustering) -> None:
    """Refuse a fit of any model but the paper's, with or without adjustments."""
    try:
        result._check_support("theory")
    except ValueError as error:
        raise AssumptionError(f"the {error}") from None


def unadjusted_only(result: plbicl.Biclustering) -> str:
    return (
        "the checks of a fit are for cells of equal weight that share one mean in each block, and "
        f"this fit has {' and '.join(result.adjustments)}"
    )


def source_of_dependence(result: plbicl.Biclustering) -> str | None:
    """The option of the fit that ties its cells together, whatever the law of X, if it has one."""
    transform, coding = result._provenance.transform, result._provenance.coding
    if coding:
        return "coded text"
    return f'transform="{transform.name}"' if transform and transform.axis is not None else None


def indicators(labels: Integers, n_clusters: int) -> Floats:
    """The indicator matrix of the labels, items by clusters. The label −1 gives a row of zeros."""
    return np.asarray(labels[:, None] == np.arange(n_clusters), dtype=float)


def as_dense(values: Any, unstored: str | None) -> Floats:
    if unstored is None:
        return np.array(values)
    cells = sparse.coo_array(values)
    dense = np.full(cells.shape, 0.0 if unstored == "zero" else np.nan)
    dense[cells.row, cells.col] = cells.data
    return dense
