"""A fit's residuals, block by block, and the matrix that they form when standardised."""

from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from plbicl._utils.types import Integers
from theory._core.data import LabelledData, indicators


class _BlockResiduals:
    """Observed cells of one block: ``values`` at the flat ``places``, and ``zeros`` unstored."""

    def __init__(self, matrix: Any, unstored: str | None, rows: slice, columns: slice) -> None:
        self.rows, self.columns = rows, columns
        part = matrix[rows, columns]
        if unstored is None:
            places, cells = np.arange(part.size), part.ravel()
        else:
            part = part.tocoo()
            places, cells = part.row.astype(np.int64) * part.shape[1] + part.col, part.data
        self.zeros = part.shape[0] * part.shape[1] - len(cells) if unstored == "zero" else 0
        missing = np.isnan(cells)
        self.places: Integers = places[~missing]
        self.values = cells[~missing]
        self.missing_places: Integers = np.sort(places[missing])
        self.size = len(self.values) + self.zeros

        self.mean = 0.0
        for _ in range(2):  # the second pass makes the residuals of a constant block 0
            excess = (self.values - self.mean).sum() - self.zeros * self.mean
            self.mean += excess / max(self.size, 1)
        squares = (self.values - self.mean) ** 2
        self.squares = float(squares.sum() + self.zeros * self.mean**2)
        self.largest = float(squares.max(initial=self.mean**2 if self.zeros else 0))

    def shuffled_places(self, rng: Generator) -> Integers:
        if not self.zeros:
            return rng.permutation(self.places)
        ranks = rng.choice(len(self.values) + self.zeros, len(self.values), replace=False)
        return ranks + np.searchsorted(
            self.missing_places - np.arange(len(self.missing_places)), ranks, "right"
        )


class Residuals:
    """Residuals from the block means, sorted by cluster. Items without a label are left out."""

    def __init__(self, data: LabelledData) -> None:
        self.data = data
        orders, self._labels, spans = [], [], []
        for labels, count in data.sides:
            order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
            edges = np.searchsorted(labels[order], np.arange(count + 1))
            orders.append(order)
            self._labels.append(labels[order])
            spans.append([slice(a, b) for a, b in pairwise(edges.tolist())])
        self.shape = len(orders[0]), len(orders[1])
        values = data.values[orders[0]][:, orders[1]]
        self._blocks = [_BlockResiduals(values, data.unstored, *span) for span in product(*spans)]
        self.cells = sum(block.size for block in self._blocks)
        self.sum_of_squares = sum(block.squares for block in self._blocks)
        self.largest_square = max(block.largest for block in self._blocks)

    def standardised(self, rng: Generator | None = None) -> Any:
        """The residuals divided by their block's standard deviation, with 0 for missing cells.

        With ``rng``, the observed cells are first shuffled within their blocks. For sparse
        data this is an operator: a sparse matrix plus a constant for each block.
        """
        dense = np.zeros(self.shape) if self.data.unstored is None else None
        constants, entries = np.zeros(len(self._blocks)), []
        for index, block in enumerate(self._blocks):
            if block.squares == 0:
                continue
            scale = np.sqrt(block.size / block.squares)
            places = block.places if rng is None else block.shuffled_places(rng)
            values = (block.values - block.mean) * scale
            if block.zeros:
                constants[index] = -block.mean * scale
                places = np.append(places, block.missing_places)
                values = np.append(values, np.zeros(len(block.missing_places))) - constants[index]
            if dense is not None:
                dense[block.rows, block.columns].flat[places] = values
            else:
                i, j = np.divmod(places, block.columns.stop - block.columns.start)
                entries.append((values, i + block.rows.start, j + block.columns.start))
        if dense is not None:
            return dense
        values, i, j = map(np.concatenate, zip(*entries, strict=True))
        left, right = map(indicators, self._labels, self.data.n_clusters)
        levels = aslinearoperator(left @ constants.reshape(self.data.n_clusters))
        stored = sparse.csr_array((values, (i, j)), shape=self.shape)
        return aslinearoperator(stored) + levels @ aslinearoperator(right.T)
