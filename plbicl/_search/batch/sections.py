"""The landscape of a compound family: side 0 is the rows, and the others are the sections."""

from typing import NamedTuple

import numpy as np

from plbicl._matrix import Matrix, Memberships, Statistics
from plbicl._matrix.matrix import take_items
from plbicl._search.batch.view import Counts, Labels, Landscape, View, spread_over, tiles
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers
from plbicl.expfam import Family
from plbicl.expfam._sections import Section, SectionCells, own_clusters, section_matrices

_ROUNDING = 1e-12


class SectionLandscape(Landscape):
    def __init__(self, matrix: Matrix, family: Family, min_proportion: float) -> None:
        self._observed, self.min_proportion = matrix.observed_items, min_proportion
        self.sections: list[Section] = []
        self.cells: list[SectionCells] = []
        self.columns: list[Integers] = []
        for part, columns, cells in section_matrices(family, matrix):
            self.sections.append(Section.of(part, cells))
            for axis, kept in enumerate((self._observed[0], self._observed[1][columns])):
                cells = cells if kept.all() else take_items(cells, axis, np.flatnonzero(kept))
            self.cells.append(SectionCells(cells, self.sections[-1]))
            self.columns.append(columns[self._observed[1][columns]])
        self.lengths = [int(self._observed[0].sum()), *map(len, self.columns)]

    def view(self, labels: Labels, counts: Counts, side: int = 0) -> "SectionView":
        return SectionView(self, labels, counts, side)

    def joined(self, labels: Labels, counts: Counts) -> tuple[Integers, Integers]:
        h = np.full(len(self._observed[1]), NO_LABEL)
        for s, columns in enumerate(self.columns, 1):
            h[columns] = labels[s] + sum(counts[1:s])
        return spread_over(labels[0], self._observed[0]), h

    def parted(self, row_labels: Integers, column_labels: Integers) -> Labels:
        own = (own_clusters(column_labels[columns])[1] for columns in self.columns)
        return row_labels[self._observed[0]], *own

    def step_cost(self, counts: Counts) -> float:
        sections = zip(self.sections, self.lengths[1:], counts[1:], strict=True)
        m, K = self.lengths[0], counts[0]
        return sum(
            (len(section.family._statistics(0.0)) + 1) * ((m + n) * K * L + m * n / 20)
            for section, n, L in sections
        )


class _Part(NamedTuple):
    """What one section has to say of a side's items."""

    section: Section
    items: Statistics
    blocks: Statistics
    terms: Floats  # summed for each cluster of this side

    def gains(self, changes: Floats) -> Floats:
        """The gains in log-likelihood that these changes in the sum of the terms bring."""
        total = self.terms.sum()
        return np.asarray(self.section.loglik(total + changes) - self.section.loglik(total))

    def terms_with(self, clusters: tuple[slice | Integers, ...], more: Statistics) -> Floats:
        """The terms of clusters to which these statistics are added."""
        totals, sizes = self.blocks.totals[clusters], self.blocks.sizes[clusters]
        return np.asarray(self.section.terms(totals + more.totals, sizes + more.sizes).sum(axis=-1))


class SectionView(View):
    def __init__(
        self,
        landscape: SectionLandscape,
        labels: Labels,
        counts: Counts,
        side: int,
        like: "SectionView | None" = None,
    ) -> None:
        """``like`` is a view that differs only in its side, or only in the labels of this side."""
        super().__init__(landscape, labels, counts, side)
        self._landscape = landscape
        if like is None and side:  # the other sections' log-likelihoods are needed too
            like = SectionView(landscape, labels, counts, 0)
        self._logliks: dict[int, float] = dict(like._logliks) if like else {}
        self._parts: dict[int, _Part] = {}
        own = Memberships(np.eye(self.n_clusters)[self.own], self.n_clusters)
        for s in [side - 1] if side else range(len(landscape.sections)):
            if like and like.side == side:
                items = like._parts[s].items
            else:
                other = 0 if side else s + 1
                clusters = Memberships(labels[other], counts[other])
                items = landscape.cells[s].line_stats(int(side > 0), clusters)
            section, blocks = landscape.sections[s], items.pooled(own)
            terms = section.terms(blocks.totals, blocks.sizes).sum(axis=1)
            self._parts[s] = _Part(section, items, blocks, terms)
            self._logliks[s] = float(section.loglik(terms.sum()))
        self.value = sum(self._logliks.values())
        cells = sum(section.cells for section in landscape.sections)
        self.rounding = _ROUNDING * (cells + sum(map(abs, self._logliks.values())))

    def count_parameters(self) -> list[int]:
        """The number of free block parameters in each section. The side must be the rows."""
        return [
            self.n_clusters * int(part.section.family._count_parameters(part.blocks.totals).sum())
            for part in self._parts.values()
        ]

    def gains(self) -> Floats:
        gains = np.zeros((len(self.own), self.n_clusters))
        for part in self._parts.values():
            for tile in tiles(len(gains), part.blocks.totals.size):
                own, totals, sizes = self.own[tile], part.items.totals[tile], part.items.sizes[tile]
                leave = part.terms_with((own,), Statistics(-totals, -sizes)) - part.terms[own]
                join = part.terms_with((), Statistics(totals[:, None], sizes[:, None])) - part.terms
                gains[tile] += part.gains(leave[:, None] + join)
        gains[np.arange(len(gains)), self.own] = 0
        return gains

    def merged_values(self) -> Floats:
        values = np.full((self.n_clusters, self.n_clusters), self.value)
        for part in self._parts.values():
            others = Statistics(part.blocks.totals[:, None], part.blocks.sizes[:, None])
            values += part.gains(part.terms_with((), others) - part.terms - part.terms[:, None])
        return values

    def profiles(self, rng: np.random.Generator) -> Floats:
        """The residuals of each statistic's sums, scaled so that all statistics count alike."""
        profiles = []
        for _, items, blocks, _ in self._parts.values():
            sizes = items.sizes[..., None]
            means = blocks.totals / blocks.sizes[..., None].clip(min=1)
            residuals = (items.totals - sizes * means[self.own]) / np.sqrt(sizes.clip(min=1))
            spreads = np.sqrt(np.square(residuals).mean(axis=(0, 1)))
            profiles.append((residuals / np.where(spreads > 0, spreads, 1)).reshape(len(sizes), -1))
        return np.hstack(profiles)

    def _at(self, labels: Labels, counts: Counts, side: int) -> "SectionView":
        return SectionView(self._landscape, labels, counts, side, self)
