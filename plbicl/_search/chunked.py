"""Local search on a matrix that is too large for memory, with one pass for each half-step."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from plbicl._matrix import Adjustment, ChunkedMatrix, Memberships, Statistics
from plbicl._search.callback import Callback
from plbicl._search.half_step import HalfStep
from plbicl._search.kernels import ROUNDING
from plbicl._search.optima import Optimum, Partition
from plbicl._search.refine import MIN_RELATIVE_GAIN
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers
from plbicl.expfam import Family
from plbicl.expfam._criteria import weighted_sum

# The effects have converged when a pass gains less than this many times the rounding error.
_SLACK = 50
# Failed split-and-merge attempts allowed on each side. One attempt can miss a small cluster.
_PATIENCE = 2


@dataclass
class ChunkedRun:
    """The state of the search from one start. Items that it has not yet seen have no label."""

    labels: list[Integers]
    effects: list[Floats | None]  # of the centred data
    count: int = 1
    recombined: bool = False
    partial: bool = False  # whether its start saw only a subsample
    stats: dict[int, Statistics] = field(default_factory=dict)  # by axis, for the converged sides
    blocks: Statistics | None = None
    value: float = -np.inf  # the log-likelihood of the centred data
    explained: float = 0.0  # the part of the value that is due to the clusters
    rounding: float = 0.0  # of the value
    score: tuple[float, float] = -np.inf, 0.0  # value and rounding, without common terms
    steps: int = 0  # half-steps on the whole matrix
    unsettled: frozenset[int] = frozenset()  # the sides whose effects were still changing

    @property
    def converged(self) -> bool:
        """Whether the labels of each side are optimal for those of the other."""
        return len(self.stats) == 2

    def as_optimum(self, n_clusters: tuple[int, int]) -> Optimum:
        rows, columns = map(Partition.of, self.labels, n_clusters)
        figures = *self.score, (self.steps + 1) // 2, self.converged
        return Optimum(rows, columns, *figures, self.count, self.recombined)


class ChunkedSearch:
    """Local search on the data minus ``centre``, with effects on the sides ``axes``."""

    def __init__(
        self,
        matrix: ChunkedMatrix,
        family: Family,
        axes: tuple[int, ...],
        callback: Callback | None,
        n_clusters: tuple[int, int],
        min_proportion: float,
        max_iter: int,
    ) -> None:
        self._matrix, self._family, self._n_clusters = matrix, family, n_clusters
        self._axes, self._max_iter = axes, max_iter
        self._kind = family._effect_kind if axes else None
        low, high = matrix.summary.low, matrix.summary.high
        # Centring costs time, and data within ten ranges of 0 lose no precision without it.
        self.centre = low if family._is_location and abs(low) > 10 * (high - low) else 0.0
        self._margins = [
            Statistics(margin.sums - self.centre * margin.sizes, margin.sizes)
            for margin in map(matrix.margins, (0, 1))
        ]
        refits = [axis in axes and matrix.summary.missing > 0 for axis in (0, 1)]
        self._half_steps = [
            HalfStep(family, K, observed, min_proportion, max_iter, refit, callback)
            for K, observed, refit in zip(n_clusters, matrix.observed_items, refits, strict=True)
        ]

    def start(self, g: Integers, h: Integers) -> ChunkedRun:
        """Start a run from the single-block effects, which are final if no cell is missing."""
        means = [np.nan_to_num(margin.means[:, 0]) for margin in self._margins]
        if self._kind and len(self._axes) == 2:
            overall = self._margins[0].sums.sum() / self._matrix.summary.observed
            means[1] = self._kind.remove(means[1], overall)
        labels = [side.labels() for side in map(Partition.of, (g, h), self._n_clusters)]
        return ChunkedRun(labels, [means[axis] if axis in self._axes else None for axis in (0, 1)])

    def improve(self, runs: list[ChunkedRun], axis: int, on_pass: Callable[[], object]) -> None:
        """Take all the runs to local optima in shared passes, updating ``axis`` first."""
        while active := [r for r in runs if not r.converged and r.steps < 2 * self._max_iter]:
            memberships = [self._memberships(run, 1 - axis) for run in active]
            adjustments = [self._adjustment(run) for run in active]
            found = self._matrix.shared_line_stats(axis, memberships, adjustments, self.centre)
            for run, stats in zip(active, found, strict=True):
                self._step(run, axis, stats)
                run.steps += self._all_labelled(run, 1 - axis)
            on_pass()
            axis = 1 - axis

    def refine(
        self, run: ChunkedRun, rng: np.random.Generator, on_pass: Callable[[], object]
    ) -> ChunkedRun:
        """Split and merge clusters while that gains, since a subsample can miss small clusters.

        An attempt needs no pass, because a converged run holds the statistics of both sides.
        """
        axis, failures = 0, 0
        while run.converged and failures < 2 * _PATIENCE:
            other = replace(run, labels=[*run.labels], effects=[*run.effects], stats={})
            self._step(other, axis, run.stats[axis], rng)
            failures += 1
            if other.value - run.value > MIN_RELATIVE_GAIN * run.explained + _SLACK * run.rounding:
                self.improve([other], 1 - axis, on_pass)
                run, failures = other, 0
            axis = 1 - axis
        return run

    def _memberships(self, run: ChunkedRun, axis: int) -> Memberships:
        return Memberships(run.labels[axis], self._n_clusters[axis])

    def _adjustment(self, run: ChunkedRun) -> Adjustment | None:
        shape = self._matrix.shape
        return self._kind.adjustment(Adjustment.none(shape), *run.effects) if self._kind else None

    def _all_labelled(self, run: ChunkedRun, axis: int) -> bool:
        return bool((run.labels[axis][self._half_steps[axis].observed] != NO_LABEL).all())

    def _step(
        self, run: ChunkedRun, axis: int, stats: Statistics, rng: np.random.Generator | None = None
    ) -> None:
        half_step, before = self._half_steps[axis], run.value
        if not self._all_labelled(run, 1 - axis):
            # An item whose counts all lie outside the subsample would get the effect 0.
            half_step = half_step._replace(refits=False)
        step = half_step(stats, run.labels[axis], run.effects[axis], rng)
        moved = (step.labels != run.labels[axis]).any()
        run.labels[axis], run.effects[axis] = step.labels, step.effects
        run.unsettled = run.unsettled - {axis} if step.settled else run.unsettled | {axis}
        self._evaluate(run, axis, stats)
        # Effects that diverge would gain a little in every pass, and never stop.
        rose = half_step.refits and step.settled and run.value > before + _SLACK * run.rounding
        if moved or rose:
            run.stats.clear()
        if step.converged:
            run.stats[axis] = stats

    def _evaluate(self, run: ChunkedRun, axis: int, stats: Statistics) -> None:
        """Update the run's blocks and value, from statistics without the other side's effects."""
        family, kind, terms = self._family, self._kind, []
        if kind:
            sides = (run.effects[axis], stats), (run.effects[1 - axis], self._margins[1 - axis])
            terms = [kind.loglik(effects, own) for effects, own in sides if effects is not None]
            stats = kind.without(stats, run.effects[axis])
        blocks = stats.pooled(self._memberships(run, axis))
        run.blocks = blocks.transposed() if axis else blocks
        sizes, means = blocks.sizes, blocks.means.clip(*family.domain)
        overall = np.clip([blocks.sums.sum() / sizes.sum()], *family.domain)
        terms.insert(0, weighted_sum(family, sizes, means))
        run.explained = terms[0] - weighted_sum(family, sizes.sum(keepdims=True)[0], overall)
        run.score = run.value, run.rounding = sum(terms), ROUNDING * sum(map(abs, terms))
        if not (kind and self._matrix.summary.missing):  # then all runs have the same effects
            used = sizes > 0
            parts = sizes[used] * family.conjugate(means[used] - family._is_location * overall)
            run.score = float(parts.sum()), ROUNDING * float(abs(parts).sum())
