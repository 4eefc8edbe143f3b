"""One labelling under search, with the arrays that the kernels keep up to date."""

import math
from collections.abc import Callable

import numpy as np

from plbicl._search import kernels
from plbicl._search.problem import Axis, SearchProblem
from plbicl._search.state import Moves, Objective, Scratch, Side
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Array, Booleans, Floats, Integers


class Labelling:
    """Labels for the rows and the columns. After changing them by hand, call `tally`.

    With ``detour``, it has those numbers of clusters and not the problem's, and they may be
    of any size. The sums of a labelling that it is much ``like`` save a pass over the data.
    """

    def __init__(
        self,
        problem: SearchProblem,
        row_labels: Integers,
        column_labels: Integers,
        *,
        detour: tuple[int, int] | None = None,
        like: "Labelling | None" = None,
    ) -> None:
        self.problem = problem
        self.n_clusters = K, L = detour or problem.n_clusters
        self.rows = _side(problem.rows, row_labels, K, L, free=bool(detour))
        self.columns = _side(problem.columns, column_labels, L, K, free=bool(detour))
        self._moves = Moves.room_for(len(row_labels) + len(column_labels))
        self._scratch = Scratch.room_for(K, L)
        if like and self.objective.exact:
            self._update(
                _inherit(self.columns, like.columns, like.rows.labels),
                _inherit(self.rows, like.rows, like.columns.labels),
            )
        else:
            self.tally()

    @property
    def objective(self) -> Objective:
        return self.problem.objective

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.rows, self.columns

    @property
    def terms(self) -> Floats:
        """What each block adds to the log-likelihood, of the centred data if Gaussian."""
        return self.rows.block_terms

    @property
    def value(self) -> float:
        """The log-likelihood, up to a constant of the data."""
        return math.fsum(self.terms.ravel().tolist())

    @property
    def rounding(self) -> float:
        """How far rounding may have taken the value."""
        return kernels.ROUNDING * math.fsum(abs(self.terms).ravel().tolist())

    @property
    def at_limit(self) -> bool:
        """Whether some cluster is empty, or as small as it may be."""
        return any(min(side.counts.tolist()) <= side.fewest for side in self.sides)

    def line_sums(self, axis: int) -> tuple[Array, Array]:
        """What each line adds to the sums, and to the sizes, of its L blocks. Both broadcast."""
        side, other = self.sides[axis], self.sides[1 - axis]
        sums, sizes = side.sums, side.lines.usual_size * other.counts[:, None]
        if side.lines.weights and other.masses is not None:
            (scales, offsets, _), (mass, offset_mass) = side.lines.weights, other.masses[..., None]
            sums, sizes = sums - scales * (offsets * mass + offset_mass), scales * mass
        return sums, sizes + side.extra_sizes if side.extra_sizes.size else sizes

    def rank_moves(self, axis: int, chosen: Booleans, target: int) -> tuple[Integers, Floats]:
        """The chosen items and their gains from moving alone to the target cluster, best first."""
        side, other, items = self.sides[axis], self.sides[1 - axis], np.flatnonzero(chosen)
        gains = np.empty(len(items))
        kernels.move_gains(side, other, self.objective, items, target, gains)
        order = np.argsort(-gains, kind="stable")
        return items[order], gains[order]

    def tally(self) -> None:
        for side in self.sides:
            side.sums.fill(0)
            side.extra_sizes.fill(0)
        self._update(self.problem.rows.no_labels, self.problem.columns.no_labels)

    def sweep(self, most_sweeps: int, *, best_move_only: bool = False) -> tuple[int, bool]:
        """Sweep until nothing gains. Returns the sweeps made, and whether that was reached."""
        most_moves = 1 if best_move_only else len(self._moves.lines)
        outcome = kernels.sweep(
            self.rows,
            self.columns,
            self.objective,
            self._scratch,
            self._moves,
            most_sweeps,
            most_moves,
        )
        self.problem.raise_if_stopped()
        if self.rows.masses is not None:  # sizes that are products of weights drift
            self._update(self.rows.labels, self.columns.labels)
        return outcome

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
        for side in self.sides:
            if side.masses is not None:
                side.masses.fill(0)
        kernels.tally(self.rows, self.columns, self.objective, counted_rows, counted_columns)
        self.problem.raise_if_stopped()


def _side(axis: Axis, labels: Integers, K: int, L: int, *, free: bool) -> Side:
    m, lines = len(labels), axis.lines
    uneven = len(lines.weights.sizes) if lines.weights else not lines.complete
    block_sums, block_sizes, block_terms = np.empty((3, K, L))
    return Side(
        lines,
        labels=labels.astype(np.int32),
        counts=np.empty(K, np.int64),
        masses=None if lines.weights is None else np.empty((2, K)),
        fewest=0 if free else axis.fewest,
        sums=np.empty((L, m), type(lines.centre)),
        extra_sizes=np.empty((L, m if uneven else 0), type(lines.usual_size)),
        block_sums=block_sums,
        block_sizes=block_sizes,
        block_terms=block_terms,
        gain_bounds=np.zeros(m),
        drift=np.array([np.inf]),
    )


def _inherit(side: Side, old: Side, old_labels: Integers) -> Integers:
    """Copy the sums over those clusters of the other side that remain. Returns their labels."""
    kept = min(len(side.sums), len(old.sums))
    side.sums[:kept], side.extra_sizes[:kept] = old.sums[:kept], old.extra_sizes[:kept]
    side.sums[kept:] = side.extra_sizes[kept:] = 0
    return (
        old_labels if kept == len(old.sums) else np.where(old_labels < kept, old_labels, NO_LABEL)
    )
