"""The criterion of a compound family. A *section* is the columns of one type.

A mixed table has several sections, whose log-likelihoods add. Any other matrix has one.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from plbicl._matrix import Matrix, Memberships, Sparse, Statistics
from plbicl._matrix.blocks import total_over
from plbicl._matrix.layouts import as_floats, omits
from plbicl._matrix.matrix import take_items
from plbicl._utils.types import Array, Floats, Function, Integers
from plbicl._utils.validation import check_memory
from plbicl.expfam._base import Family
from plbicl.expfam._compound import gaussian_loglik, variances_of

_MOST_SORTED = 100_000  # values, to find the step in which they were recorded
_FEWEST_FOR_SPARSE = 20_000  # cells


class Section(NamedTuple):
    """A family, with the constants that its criterion takes from the cells of one section."""

    family: Family
    centre: float  # is taken from the cells before they are squared
    floor: float  # of a variance
    cells: int  # observed
    saturated: float  # the sum of the terms if each cell is a block

    @classmethod
    def of(cls, family: Family, matrix: Matrix) -> "Section":
        cells = matrix.summary.observed
        mean = total_over(matrix, lambda x: x) / cells
        centre, floor = mean * family._is_location, 1.0
        if family._is_location:
            floor = variance_floor(matrix, total_over(matrix, lambda x: (x - mean) ** 2) / cells)
        elif family._has_scale:
            floor = 1e-12 * total_over(matrix, lambda x: family._deviance(x, 0 * x + mean)) / cells
        section = cls(family, centre, floor or 1.0, cells, 0.0)

        def alone(x: Floats) -> Floats:
            totals = np.stack([statistic(x) for statistic in family._statistics(centre)], axis=-1)
            return section.terms(totals, np.ones(x.shape))

        return section._replace(saturated=total_over(matrix, alone))

    def terms(self, totals: Floats, sizes: Array) -> Floats:
        """What each block adds. In a family with a scale, that is minus half its deviance."""
        return self.family._terms(totals, sizes, self.floor)

    def loglik(self, total: Any) -> Any:
        """The log-likelihood, from the sum of the terms. Any scale is profiled out."""
        if not self.family._has_scale:
            return total
        return gaussian_loglik(self.cells, np.maximum(-2 * total, 0) / self.cells, self.floor)

    def scale(self, total: float) -> float:
        """The estimated dispersion, from the sum of the terms."""
        return max(-2 * total / self.cells, self.floor) if self.family._has_scale else 1.0


class FittedSection(NamedTuple):
    """A section of a fit, the column clusters that lie in it, and the statistics of its blocks."""

    section: Section
    clusters: Integers
    blocks: Statistics

    @property
    def total(self) -> float:
        return float(self.section.terms(self.blocks.totals, self.blocks.sizes).sum())

    @property
    def variances(self) -> Floats:
        """The variance of each block's cells, if they are Gaussian; else NaN."""
        section, blocks = self.section, self.blocks
        if not section.family._has_block_variances:
            common = section.scale(self.total) if section.family._is_location else np.nan
            return np.full(blocks.sizes.shape, common)
        fitted = variances_of(blocks.totals, blocks.sizes).clip(min=section.floor)
        return np.where(blocks.sizes > 0, fitted, np.nan)


class SectionCells:
    """A matrix for each statistic of a section, and one that counts its observed cells."""

    def __init__(self, matrix: Matrix, section: Section) -> None:
        cells, statistics = matrix.cells, section.family._statistics(section.centre)
        check_memory(
            8 * cells.values.size * min(len(statistics) + 2, 12),
            f"a {section.family.name} fit of {cells.values.size:,} cells",
            "take a part of X",
        )
        x = as_floats(cells.values, cells.missing_code)
        statistics.append(np.ones_like)
        self._parts = [self._part(matrix, x, f) for f in statistics]

    def line_stats(self, axis: int, memberships: Memberships) -> Statistics:
        """As `Matrix.line_stats`, with an entry of ``totals`` for each statistic."""
        shares = memberships.shares()
        counts = shares.sum(axis=0)
        parts = [(x.T if axis else x) @ shares + usual * counts for x, usual in self._parts]
        return Statistics(np.stack(parts[:-1], axis=-1), parts[-1])

    @staticmethod
    def _part(matrix: Matrix, x: Floats, statistic: Function) -> tuple[Any, float]:
        """The statistic of each cell, less a usual value that unstored zeros have; and that."""
        cells = matrix.cells
        usual = float(statistic(np.zeros(1))[0]) if omits(cells, "zero") else 0.0
        values = np.where(np.isnan(x), 0, statistic(x)) - usual
        if isinstance(cells, Sparse):
            return cells.csr_with(values), usual
        is_rare = x.size > max(10 * int(np.count_nonzero(values)), _FEWEST_FOR_SPARSE)
        return csr_array(values) if is_rare else values, usual


def section_matrices(family: Family, matrix: Matrix) -> list[tuple[Family, Integers, Matrix]]:
    """The family, the columns and the cells of each section."""
    n = matrix.shape[1]
    return [
        (part, columns, matrix if len(columns) == n else take_items(matrix, 1, columns))
        for part, columns in family._parts(n)
    ]


def fitted_sections(
    family: Family, matrix: Matrix, rows: Memberships, column_labels: Integers
) -> tuple[FittedSection, ...]:
    """The statistics of a labelling, in which no column cluster may lie in two sections."""
    fitted, seen = [], set[int]()
    for part, columns, cells in section_matrices(family, matrix):
        clusters, own = own_clusters(column_labels[columns])
        if shared := seen.intersection(clusters.tolist()):
            raise ValueError(f"column cluster {min(shared)} holds columns of two families")
        seen.update(clusters.tolist())
        section = Section.of(part, cells)
        items = SectionCells(cells, section).line_stats(0, Memberships(own, len(clusters)))
        fitted.append(FittedSection(section, clusters, items.pooled(rows)))
    return tuple(fitted)


def loglik_and_deviance(sections: tuple[FittedSection, ...]) -> tuple[float, float]:
    loglik = sum(float(x.section.loglik(x.total)) for x in sections)
    perfect = sum(float(x.section.loglik(x.section.saturated)) for x in sections)
    return loglik, max(2 * (perfect - loglik), 0.0)


def own_clusters(labels: Integers) -> tuple[Integers, Integers]:
    """The clusters that some labels use, and the labels as places among them. −1 stays."""
    clusters = np.unique(labels[labels >= 0])
    return clusters, np.where(labels >= 0, clusters.searchsorted(labels), labels)


def variance_floor(matrix: Matrix, variance: float) -> float:
    """The least variance that these cells can show, where ``variance`` is that of them all.

    Values that are recorded in steps of δ have a rounding error with the variance δ²/12. Others
    lie close only by chance, and seldom within variance / N³.
    """
    stored = matrix.cells.values.ravel()
    values = as_floats(stored[:: len(stored) // _MOST_SORTED + 1], matrix.cells.missing_code)
    values = np.append(values[~np.isnan(values)], [0.0] * omits(matrix.cells, "zero"))
    steps = np.diff(np.unique(values))
    step = float(steps.min()) if len(steps) else 1.0
    return max(step**2 / 12, variance * max(float(matrix.summary.observed) ** -3, 1e-12))
