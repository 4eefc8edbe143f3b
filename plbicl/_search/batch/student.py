"""The landscape of a robust fit, in which the noise about the block means is Student's t."""

import numpy as np

from plbicl._matrix import Matrix, Memberships
from plbicl._search.batch.view import Counts, Labels, Landscape, View, spread_over
from plbicl._search.student import StudentBlocks, StudentCells
from plbicl._utils.types import Floats, Integers

# While labels still move, the parameters are refitted only until a step gains less than this.
_ROUGH = 1e-3


class StudentLandscape(Landscape):
    def __init__(self, matrix: Matrix, min_proportion: float) -> None:
        self.cells, self._observed = StudentCells(matrix), matrix.observed_items
        self.lengths = [int(observed.sum()) for observed in self._observed]
        self.min_proportion = min_proportion

    def view(self, labels: Labels, counts: Counts, side: int = 0) -> "StudentView":
        return StudentView(self, labels, counts, side)

    def joined(self, labels: Labels, counts: Counts) -> tuple[Integers, Integers]:
        g, h = map(spread_over, labels, self._observed)
        return g, h

    def parted(self, row_labels: Integers, column_labels: Integers) -> Labels:
        return row_labels[self._observed[0]], column_labels[self._observed[1]]

    def step_cost(self, counts: Counts) -> float:
        return self.cells.values.size * (max(counts) + 20)


class StudentView(View):
    """A labelling with its parameters. The gains of moves are those with the parameters fixed."""

    def __init__(
        self,
        landscape: StudentLandscape,
        labels: Labels,
        counts: Counts,
        side: int,
        like: "StudentView | None" = None,
    ) -> None:
        super().__init__(landscape, labels, counts, side)
        self._landscape, cells = landscape, landscape.cells
        clusters = map(Memberships, landscape.joined(labels, counts), counts)
        self._shares = [memberships.shares() for memberships in clusters]
        self.blocks: StudentBlocks
        if like and like.labels is labels:
            self.blocks, self.value = like.blocks, like.value
        else:
            self.blocks, self.value = cells.fit(self._shares, _ROUGH, like.blocks if like else None)
        self.rounding = 1e-12 * (abs(self.value) + cells.values.size)

    def gains(self) -> Floats:
        axis, landscape = self.side, self._landscape
        scores = self.blocks.log_densities(landscape.cells.values, axis, self._shares[1 - axis])
        scores = scores[landscape._observed[axis]]
        return np.asarray(scores - scores[np.arange(len(scores)), self.own, None])

    def _at(self, labels: Labels, counts: Counts, side: int) -> "StudentView":
        return StudentView(self._landscape, labels, counts, side, self)
