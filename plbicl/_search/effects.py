"""Fit row and column effects for given labels, and alternate that with the search."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plbicl._matrix import Adjustment, Matrix, Memberships, Statistics, blocks_of
from plbicl._search.cells import median
from plbicl._search.labelling import Labelling
from plbicl._search.local_search import local_search
from plbicl._search.newton import Newton
from plbicl._search.optima import Optimum
from plbicl._search.problem import SearchProblem
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers
from plbicl.expfam import Family
from plbicl.expfam._criteria import deviance_of
from plbicl.expfam._effects import MOST_CYCLES, ratio

# The effects are fitted to ten digits, and the deviance is flat in them to first order.
_PRECISION = 1e-12
# If so many cycles do not settle the effects, Newton's method joins in, for at most so many steps.
_PLAIN_CYCLES, _MOST_STEPS = 40, 20
# Newton's steps soon shrink, unless the best fit has infinite effects. Then they stay large.
_LARGE_STEP, _MOST_LARGE_STEPS = 0.1, 6


class FittedEffects(NamedTuple):
    """The effects of both sides. Those of a side that has none are all neutral."""

    rows: Floats
    columns: Floats
    converged: bool = True


class EffectsFitter:
    """Fits the effects of the sides ``axes``, by cycling over block means, rows and columns."""

    def __init__(
        self, matrix: Matrix, family: Family, axes: tuple[int, ...], *, symmetric: bool = False
    ) -> None:
        """With ``symmetric``, as in an undirected network, both sides get the same effects."""
        assert family._effect_kind
        self._symmetric = symmetric
        self._matrix, self._family, self._kind = matrix, family, family._effect_kind
        self._axes, self._base = axes, matrix.adjustment or Adjustment.none(matrix.shape)
        self._centre = median(matrix.cells) if family._is_location else 0.0
        centred = replace(matrix, adjustment=self._base.shifted(self._centre, 0))
        self._cells = centred.contributions()
        self.depend_on_labels = self._cells.sizes is not None

        # Every fit starts from the effects of one block, so that equal labels give equal effects.
        self._start = self._kind.neutral_effects(matrix.shape)
        block = [np.where(observed, 0, NO_LABEL) for observed in matrix.observed_items]
        self._is_slow = False  # until the single block shows otherwise
        effects, cycles = self._cycle(block, (1, 1))
        self._is_slow = cycles > _PLAIN_CYCLES  # then the pattern of the observed cells is to blame
        self._start = [effects.rows, effects.columns]
        self.of_one_block = self._uncentred(effects)

    def at(self, g: Integers, h: Integers, n_clusters: tuple[int, int]) -> FittedEffects:
        if not self.depend_on_labels:
            return self.of_one_block
        return self._uncentred(self._cycle([g, h], n_clusters)[0])

    def applied(self, effects: FittedEffects) -> Matrix:
        adjustment = self._kind.adjustment(self._base, effects.rows, effects.columns)
        return replace(self._matrix, adjustment=adjustment)

    def loglik(self, effects: FittedEffects) -> float:
        """The effects' term in the log-likelihood, beyond Σ N f(X̄) of the adjusted matrix."""
        rows, columns = map(self._margins, (0, 1))
        rows = self._kind.corrected(rows, self._cells.sizes_times(0, effects.columns[:, None]))
        return self._kind.loglik(effects.rows, rows) + self._kind.loglik(effects.columns, columns)

    def alternate(self, start: Optimum, problem: SearchProblem, max_iter: int) -> Optimum:
        """Alternate fitting the effects with local search, for effects that depend on the labels.

        The value of the result is the full log-likelihood, since each optimum has its own effects.
        """
        end, matrix = self._refitted(start, problem)
        sweeps, converged = start.n_iter, False
        while sweeps < max_iter and not converged:
            labelling = Labelling(problem.with_cells(matrix), *end.labels())
            new, converged = Optimum.at(local_search(labelling, max_iter - sweeps)), True
            if (new.rows, new.columns) != (end.rows, end.columns):
                new, matrix = self._refitted(new, problem)
                # With tied labels, rounding in the effects could keep the search going for ever.
                if new.beats(end):
                    end, sweeps, converged = new, sweeps + new.n_iter, False
        end = replace(end, n_iter=max(1, sweeps), converged=converged)
        return replace(end, count=start.count, recombined=start.recombined)

    def _refitted(self, optimum: Optimum, problem: SearchProblem) -> tuple[Optimum, Matrix]:
        """Fit the effects to the optimum's labels. Return it revalued, and the adjusted matrix."""
        labels = *optimum.labels(), problem.n_clusters
        effects = self.at(*labels)
        matrix = self.applied(effects)
        if self._is_slow and self._newton:  # such data have many optima, so each must be cheap
            value = self._newton.value([effects.rows - self._centre, effects.columns], *labels)
        else:
            value = -deviance_of(self._family, blocks_of(matrix, *labels)) / 2
        rounding = max(optimum.rounding, _PRECISION * abs(value))
        return replace(optimum, value=value, rounding=rounding), matrix

    def _margins(self, axis: int) -> Statistics:
        stats = self._cells.line_stats(axis, np.ones((self._matrix.shape[1 - axis], 1)))
        return Statistics(stats.sums + self._centre * stats.sizes, stats.sizes)

    def _uncentred(self, effects: FittedEffects) -> FittedEffects:
        if self._symmetric:
            both = self._kind.halfway(effects.rows + self._centre, effects.columns)
            return effects._replace(rows=both, columns=both)
        if 0 in self._axes:
            return effects._replace(rows=effects.rows + self._centre)
        return effects._replace(columns=effects.columns + self._centre)

    @cached_property
    def _newton(self) -> Newton | None:
        """None where the zeros are not stored. Then most cells are observed, and cycles suffice."""
        lists_cells = self.depend_on_labels and not self._cells.scales[0].any()
        return Newton(self._cells, self._kind, self._axes) if lists_cells else None

    def _cycle(
        self, labels: list[Integers], n_clusters: tuple[int, int]
    ) -> tuple[FittedEffects, int]:
        """The effects, and the number of cycles that they took."""
        cells, kind, effects = self._cells, self._kind, list(self._start)
        shares = [Memberships(*side).shares() for side in zip(labels, n_clusters, strict=True)]
        plain = [cells.line_stats(axis, shares[1 - axis]) for axis in (0, 1)]

        def items(axis: int) -> Statistics:
            """The statistics of one side's items, with the other side's effects taken out."""
            weighted = shares[1 - axis] * effects[1 - axis][:, None]
            return kind.corrected(plain[axis], cells.sizes_times(axis, weighted))

        def blocks(axis: int, stats: Statistics) -> Statistics:
            memberships = Memberships(shares[axis], n_clusters[axis])
            return kind.without(stats, effects[axis]).pooled(memberships)

        steps: list[float] = []
        for cycle in range(1, MOST_CYCLES + 1):
            settled, sides = not steps or steps[-1] < _LARGE_STEP, []
            for axis in self._axes:
                table = blocks(axis, stats := items(axis))
                means = shares[axis] @ (block_means := ratio(table.sums, table.sizes))
                old, effects[axis] = effects[axis], kind.estimate(stats, means)
                settled &= kind.is_settled(stats, means, old, effects[axis])
                sides.append(stats)
            if settled or sum(step >= _LARGE_STEP for step in steps) == _MOST_LARGE_STEPS:
                break
            is_due = self._is_slow or cycle >= _PLAIN_CYCLES
            if is_due and len(steps) < _MOST_STEPS and self._newton:
                block_means = block_means.T if self._axes[-1] else block_means
                magnitude = min(map(kind.magnitude, sides))
                effects[:], step = self._newton.step(effects, labels, block_means, magnitude)
                steps.append(step)
        # A cluster's level is confounded between its means and its items' effects. Put it in these.
        levels = kind.main_effects(blocks(0, items(0)), self._axes)
        for axis in self._axes:
            effects[axis] = kind.combine(effects[axis], shares[axis] @ levels[axis])
        return FittedEffects(effects[0], effects[1], settled), cycle
