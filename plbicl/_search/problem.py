"""A matrix and a family, in the form that the kernels read."""

import copy
import math
from fractions import Fraction
from typing import Any

import numpy as np

from plbicl import expfam
from plbicl._matrix import Matrix
from plbicl._search import kernels
from plbicl._search.callback import Callback
from plbicl._search.cells import adjusted_cells, plain_cells
from plbicl._search.kernels import state
from plbicl._search.kernels.state import ItemCells, Objective
from plbicl._utils.dask.tasks import SharedArrays
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Booleans, Floats, Integers

# Looking a logarithm up is five times as fast, for as long as the table stays in the cache.
_LOGS = np.log(np.arange(1 << 16).clip(min=1))
_XLOGX = np.arange(len(_LOGS)) * _LOGS

# From this `SearchProblem.sweep_cost`, greedy sweeps are faster than the paper's.
_GREEDY_COST = 1e6


class Axis:
    """The properties of the rows, or of the columns, that no labelling changes."""

    def __init__(
        self, cells: ItemCells, observed: Booleans, unexposed: Integers, share: float
    ) -> None:
        self.cells, self.observed = cells, observed  # only observed items get a label
        self.unexposed = unexposed  # observed items of size 0, which fit all clusters equally
        self.n_observed = int(observed.sum())
        self.fewest = min_cluster_size(share, self.n_observed)
        self.no_labels = np.full(len(observed), NO_LABEL, np.int32)


class SearchProblem:
    """The data that all starts of one fit share. They modify nothing in it but the signal."""

    def __init__(
        self,
        matrix: Matrix,
        family: expfam.Family,
        n_clusters: tuple[int, int],
        min_proportion: float,
        *,
        prune: bool = False,
        callback: Callback | None = None,
    ) -> None:
        """With ``prune``, most sweeps skip the items whose gain bounds are negative.

        A ``callback`` whose range covers the cells saves compiling a custom f again.
        """
        summary, kernel = matrix.summary, family._kernel
        # Near a pole of f at 0 the smallest values matter most, so they cannot be rounded.
        pole = kernel.pole and summary.low > 0
        exact = not pole or (matrix.cells.values.dtype.kind == "i" and not matrix.adjustment)
        read = adjusted_cells if matrix.adjustment else plain_cells
        cells = read(matrix, centred=family._is_location, rounded=exact)
        self.axes = self.rows, self.columns = [
            Axis(cells.sides[axis], observed, matrix.unexposed_items(axis), min_proportion)
            for axis, observed in enumerate(matrix.observed_items)
        ]
        self.n_clusters, self._family, self._min_proportion = n_clusters, family, min_proportion
        self.shared_arrays = SharedArrays()
        self._callback = callback or Callback.of(family, summary)
        # An exposure divides the counts, so a block's mean may lie outside their range.
        low, high = (0.0, cells.high) if family._takes_exposure else (summary.low, summary.high)
        if kernel.bounded and matrix.adjustment:
            # Rounding could take a weighted mean to the top of the domain, where f′ is infinite.
            high = min(high, family.domain[1] * (1 - 1e-14))
        tabulated = kernel.tabulated and summary.whole and not matrix.adjustment
        whole = summary.whole and (not matrix.adjustment or matrix.adjustment.weights.is_one)
        separable = self.rows.cells.sparse and not self.rows.cells.uneven
        self._has_sparse_counts = family._takes_exposure and whole and separable
        self.objective = Objective(
            formula=kernels.FORMULAS.index(kernel.formula),
            parameter=kernel.parameter,
            low=low,
            high=high,
            smallest=cells.smallest,
            address=self._callback.address if self._callback else 0,
            exact=exact,
            bounded=kernel.bounded,
            prune=prune and kernel.bounded,
            greedy=False,
            logs=_LOGS if tabulated else _LOGS[:0],
            xlogx=_XLOGX[:0],
            signal=np.array([state.GO]),
        )

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        if self._callback:  # in another process, f has another address
            self.objective = self.objective._replace(address=self._callback.address)

    def with_cells(self, matrix: Matrix, *, prune: bool = False) -> "SearchProblem":
        """A copy for the same matrix under other effects, which shares the signal."""
        other = SearchProblem(
            matrix, self._family, self.n_clusters, self._min_proportion, prune=prune
        )
        other.objective = other.objective._replace(signal=self.objective.signal)
        return other

    def with_clusters(
        self, n_clusters: tuple[int, int], *, prune: bool = True, greedy: bool = True
    ) -> "SearchProblem":
        """A copy for another K and L that shares the cells and signal.

        Its sweeps are the paper's, unless they may ``prune``, or be ``greedy`` if they are costly.
        """
        other = copy.copy(self)
        other.n_clusters = n_clusters
        greedy &= self.objective.exact and self.sweep_cost(*n_clusters) >= _GREEDY_COST
        other.objective = self.objective._replace(
            prune=prune and self.objective.prune,
            greedy=greedy,
            xlogx=_XLOGX if greedy and self._has_sparse_counts else _XLOGX[:0],
        )
        return other

    @property
    def open_axes(self) -> list[int]:
        """The sides that can be partitioned in more than one way."""
        return [i for i, axis in enumerate(self.axes) if 1 < self.n_clusters[i] < axis.n_observed]

    @property
    def max_clusters(self) -> list[int]:
        """The largest feasible K and L."""
        return [axis.n_observed // max(1, axis.fewest) for axis in self.axes]

    def sweep_cost(self, K: int, L: int) -> float:
        """The approximate cost of a sweep, in evaluations of f."""
        items = len(self.rows.observed) + len(self.columns.observed)
        return items * K * L + int(self.rows.cells.starts[-1]) / 50

    def inverse_deviation(self, means: Floats) -> Floats:
        """√f″, the reciprocal of a cell's standard deviation, or 0 where that is not finite."""
        if self._family._is_location:
            return np.ones(means.shape)
        curvatures = self._family.conjugate(means.clip(self.objective.low, self.objective.high), 2)
        return np.sqrt(np.where((curvatures > 0) & (curvatures < np.inf), curvatures, 0.0))

    def interrupt(self) -> None:
        """Make every running kernel return at once."""
        self.objective.signal[0] = state.INTERRUPTED

    def resume(self) -> None:
        self.objective.signal[0] = state.GO

    def raise_if_stopped(self) -> None:
        if self._callback and self.objective.signal[0] == state.NOT_FINITE:
            self._callback.raise_failure()
        if self.objective.signal[0] != state.GO:
            raise InterruptedError("the search was interrupted")


def min_cluster_size(min_proportion: float, items: int) -> int:
    """The least number of items that exceeds this share of all, or 0 if the share is 0."""
    if min_proportion == 0:
        return 0
    # Use the exact fraction: in floating point, 0.29 × 100 is less than 29.
    return math.floor(Fraction(min_proportion).limit_denominator(10**9) * items) + 1


def feasible_proportion(min_proportion: float, items: int, n_clusters: int) -> float:
    """``min_proportion``, lowered if a subsample of this many items cannot meet it."""
    if n_clusters * min_cluster_size(min_proportion, items) <= items:
        return min_proportion
    return (items // n_clusters - 0.5) / items
