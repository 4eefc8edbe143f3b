"""One labelling under search, with the arrays that the kernels keep up to date."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from plbicl._search import kernels
from plbicl._search.kernels.state import TERM, Climbs, Moves, Objective, Scratch, Side
from plbicl._search.problem import Axis, SearchProblem
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Array, Booleans, Floats, Integers

_NO_CLIMBS = Climbs.allocate(0, 0, 0)


class Labelling:
    """Row and column labels, with their statistics. After editing the labels, call `tally`.

    A ``relaxed`` labelling has that K and L instead of the problem's, and no minimum cluster size.
    ``like`` is a similar labelling, whose sums are updated to save a pass over the data.
    """

    def __init__(
        self,
        problem: SearchProblem,
        row_labels: Integers,
        column_labels: Integers,
        *,
        relaxed: tuple[int, int] | None = None,
        like: "Labelling | None" = None,
    ) -> None:
        self.problem = problem
        self.n_clusters = K, L = relaxed or problem.n_clusters
        # With gaps, no view of the blocks is contiguous, and so all have the same Numba type.
        blocks = np.empty((K, L, 6))[..., ::2]
        self.rows = _side(problem.rows, row_labels, blocks, free=bool(relaxed))
        self.columns = _side(
            problem.columns, column_labels, blocks.swapaxes(0, 1), free=bool(relaxed)
        )
        self.sides = self.rows, self.columns
        self._moves = Moves.allocate(len(row_labels) + len(column_labels))
        self._scratch = Scratch.allocate(K, L)
        if like and self.objective.exact:
            self._update(
                _copy_sums(self.columns, like.columns, like.rows.labels),
                _copy_sums(self.rows, like.rows, like.columns.labels),
            )
        else:
            self.tally()

    @property
    def objective(self) -> Objective:
        return self.problem.objective

    @property
    def terms(self) -> Floats:
        """What each block adds to the log-likelihood, of the centred data if Gaussian."""
        return self.rows.blocks[..., TERM]

    @property
    def value(self) -> float:
        """The log-likelihood, up to a constant of the data."""
        return value_of(self.terms)

    @property
    def rounding(self) -> float:
        """A bound on the rounding error of `value`."""
        return rounding_of(self.terms)

    @property
    def at_limit(self) -> bool:
        """Whether some cluster is empty, or has the minimum size."""
        return any(min(side.counts.tolist()) <= side.fewest for side in self.sides)

    def item_sums(self, axis: int) -> tuple[Array, Array]:
        """Each item's sum and size in each cluster of the other side. Both broadcast to L × m."""
        side, other = self.sides[axis], self.sides[1 - axis]
        cells, (weight, offset_weight) = side.cells, other.moments[..., None]
        tables = side.sums, side.extra_sizes
        sums, extra_sizes = (table.view(cells.sum_type)[:, : len(side.labels)] for table in tables)
        sizes = (cells.scales if cells.weighted else cells.usual_size) * weight
        if cells.shifted:
            sums = sums - cells.scales * (cells.offsets * weight + offset_weight)
        return sums, sizes + extra_sizes if cells.uneven else sizes

    def rank_moves(self, axis: int, chosen: Booleans, target: int) -> tuple[Integers, Floats]:
        """The chosen items and their gains from moving alone to the target cluster, best first."""
        items = np.flatnonzero(chosen)
        moves = Moves.allocate(len(items))
        moves.items[:], moves.targets[:] = axis * len(self.rows.labels) + items, target
        self._run(kernels.RATE, moves)
        order = np.argsort(-moves.gains, kind="stable")
        return items[order], moves.gains[order]

    def swap(self, moves: Moves) -> bool:
        """Make the moves two at a time, and keep them up to the peak. Return whether any stay."""
        return self._run(kernels.SWAP, moves)[0] > 0

    def tally(self) -> None:
        """Recompute all statistics from the labels."""
        for side in self.sides:
            side.sums.fill(0)
            side.extra_sizes.fill(0)
        self._update(self.problem.rows.no_labels, self.problem.columns.no_labels)

    def sweep(self, most_sweeps: int, *, best_move_only: bool = False) -> tuple[int, bool]:
        """Sweep until no move gains. Return the number of sweeps, and whether it converged."""
        most_moves = 1 if best_move_only else len(self._moves.items)
        outcome = self._run(kernels.SWEEP, self._moves, _NO_CLIMBS, most_sweeps, most_moves)
        if self.rows.cells.weighted:  # weighted sizes accumulate rounding error
            self._update(self.rows.labels, self.columns.labels)
        return outcome

    def climb(self, starts: Sequence[tuple[Integers, Integers]], most_sweeps: int) -> Climbs:
        """Sweep from each of these starts. The labelling is only work space, and is used up."""
        climbs = Climbs.allocate(len(starts), len(self._moves.items), self.terms.size)
        for labels, start in zip(climbs.labels, starts, strict=True):
            np.concatenate(start, out=labels)
        self._run(kernels.CLIMB, self._moves, climbs, most_sweeps)
        return climbs

    def attempt(self, change: Callable[[], object]) -> bool:
        """Make a change, and keep it only if sums computed afresh show that it gains."""
        rows, columns, before = self.rows.labels.copy(), self.columns.labels.copy(), -self.terms
        change()
        self.tally()
        if math.fsum(np.concatenate([self.terms, before]).flat) > 0:
            return True
        self.rows.labels[:], self.columns.labels[:] = rows, columns
        self.tally()
        return False

    def _update(self, counted_rows: Integers, counted_columns: Integers) -> None:
        np.concatenate([counted_rows, counted_columns], out=self._moves.targets)
        self._run(kernels.TALLY, self._moves)

    def _run(
        self,
        task: int,
        moves: Moves,
        climbs: Climbs = _NO_CLIMBS,
        most_sweeps: int = 0,
        most_moves: int = 0,
    ) -> tuple[int, bool]:
        state = self.rows, self.columns, self.problem.objective, self._scratch, moves, climbs
        outcome = kernels.run(task, *state, most_sweeps, most_moves)
        self.problem.raise_if_stopped()
        return outcome


def value_of(terms: Floats) -> float:
    return math.fsum(terms.ravel().tolist())


def rounding_of(terms: Floats) -> float:
    return kernels.ROUNDING * math.fsum(abs(terms).ravel().tolist())


def _side(axis: Axis, labels: Integers, blocks: Floats, *, free: bool) -> Side:
    m, cells, (K, L, _) = len(labels), axis.cells, blocks.shape
    return Side(
        cells,
        labels=labels.astype(np.int32),
        counts=np.empty(K, np.int64),
        moments=np.empty((2, K)),
        fewest=0 if free else axis.fewest,
        sums=_aligned(L, m * cells.sum_type.itemsize),
        extra_sizes=_aligned(L, m * cells.sum_type.itemsize * cells.uneven),
        item=np.empty((2, L)),
        blocks=blocks,
        gain_bounds=np.zeros(m),
        bound_growth=np.array([np.inf]),
    )


def _aligned(lines: int, length: int) -> Array:
    """A table of bytes whose lines are padded to start on cache lines, which speeds up updates."""
    if not length:
        return np.empty((lines, 0), np.uint8)
    length += -length % 64
    space = np.empty(lines * length + 64, np.uint8)
    first = -space.__array_interface__["data"][0] % 64
    return space[first : first + lines * length].reshape(lines, length)


def _copy_sums(side: Side, old: Side, old_labels: Integers) -> Integers:
    """Copy the sums over the other side's remaining clusters, and return the labels they cover."""
    kept = min(len(side.sums), len(old.sums))
    side.sums[:kept], side.extra_sizes[:kept] = old.sums[:kept], old.extra_sizes[:kept]
    side.sums[kept:] = side.extra_sizes[kept:] = 0
    return (
        old_labels if kept == len(old.sums) else np.where(old_labels < kept, old_labels, NO_LABEL)
    )
