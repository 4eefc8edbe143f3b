"""The search for K and L without a grid: split and merge in levels, towards the highest score."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle, islice
from typing import TypeAlias

import numpy as np
from scipy.special import xlogy

from plbicl._search.grid import Pair
from plbicl._search.labelling import Labelling
from plbicl._search.local_search import LocalOptimum, local_search, rough_search
from plbicl._search.memory import HELD_BY_REFINEMENT, affordable_threads
from plbicl._search.optima import Optimum
from plbicl._search.problem import SearchProblem
from plbicl._search.split_merge import merge_steps, resize
from plbicl._search.starts import Seeds, one_block
from plbicl._search.workers import Workers
from plbicl._utils.types import Floats, Integers

# A score is a function of the search's value, K, L and the labels' log-likelihood, or their arrays.
Score: TypeAlias = Callable[..., Floats]

_FEW_CLUSTERS = 4  # the doubling always goes beyond this many
_COSTLY = 2e7  # from this `SearchProblem.sweep_cost`, a doubling needs more reason
_SPEEDING_UP = 1.15  # such as that the last one gained this many times as much as the one before
# One level of merging keeps at least this share of a side's clusters.
_LEAST_KEPT = 0.8
# The factors on K and L that the refinement tries in turn, and the most rounds of them.
_CHANGES, _MOST_ROUNDS = ((1.5, 1.5), (2, 1), (1, 2), (1.1, 1.1), (0.9, 1), (1, 0.9)), 12
# A change succeeds if it raises the score by this share of its rise from the smallest fit.
_LEAST_RISE = 2e-4


class FreeSearch:
    """The best fit at each K and L that the search has passed.

    K stays among ``rows`` and L among ``columns``, which both increase.
    """

    def __init__(
        self,
        problem: SearchProblem,
        rows: Sequence[int],
        columns: Sequence[int],
        max_iter: int,
        rng: np.random.Generator,
    ) -> None:
        self._allowed, self._max_iter, self._rng = (rows, columns), max_iter, Seeds(rng).stream(0)
        self._on_finish: Callable[[], object] = lambda: None
        self.restart(problem)

    def restart(self, problem: SearchProblem, start: Optimum | None = None) -> None:
        """Forget all fits but the smallest and ``start``, which are valued under this problem.

        `start_value` is then the value of ``start``, or if there is none of the smallest fit.
        """

        def begin() -> None:
            self._block = one_block(problem)
            rows, columns = self._allowed
            self._best = self._smallest = self._fit(self._block, (rows[0], columns[0]))
            if start:
                g, h = start.labels()
                self._best = Labelling(
                    problem.with_clusters((int(g.max()) + 1, int(h.max()) + 1)), g, h
                )
            self.start_value = self._best.value

        self.optima: dict[Pair, Optimum] = {}
        self._problem, self._workers = problem, Workers(problem, 1)
        self._workers.run_locally(begin)

    def grow(self, on_finish: Callable[[], object], score: Score) -> None:
        """Double K and L for as long as the further block means pay for themselves."""
        self._on_finish = on_finish
        self._workers.run_locally(partial(self._grow, score))

    def refine(self, on_finish: Callable[[], object], score: Score) -> None:
        """From the latest fit, merge down to the highest score. Then try splitting and merging."""
        self._on_finish = on_finish
        self._workers.run_locally(partial(self._refine, score))

    def _grow(self, score: Score) -> None:
        # The labels' cost is ignored at first: a few clusters may not be worth it where many are.
        gain, promising = np.inf, True
        while promising and (pair := self._scaled(self._best, 2, 2)) != self._best.n_clusters:
            old, new = self._best, self._fit(self._best, pair)
            before, after = (float(score(x.value, *x.n_clusters, 0.0)) for x in (old, new))
            promising = after > before or max(pair) <= _FEW_CLUSTERS
            if promising and self._problem.sweep_cost(*pair) > _COSTLY:
                rises = _score_of(new, score) > _score_of(old, score)
                promising = rises or after - before > _SPEEDING_UP * gain or gain == np.inf
            self._best, gain = new, after - before

    def _refine(self, score: Score) -> None:
        score_of = partial(_score_of, score=score)
        best = max(self._smallest, self._merged_down(self._best, score), key=score_of)
        least, failures = score_of(self._smallest), 0
        for factors in islice(cycle(_CHANGES), _MOST_ROUNDS * len(_CHANGES)):
            rise = 0.0
            if (pair := self._scaled(best, *factors)) != best.n_clusters:
                other = self._merged_down(self._fit(best, pair), score)
                if (rise := score_of(other) - score_of(best)) > 0:
                    best = other
            failures = 0 if rise > max(1, _LEAST_RISE * (score_of(best) - least)) else failures + 1
            if failures == len(_CHANGES):
                break
        self._best = self._record(local_search(best, self._max_iter))

    def _merged_down(self, labelling: Labelling, score: Score) -> Labelling:
        while True:
            K, L = (self._best_count(labelling, axis, score) for axis in (0, 1))
            if labelling.n_clusters == (K, L):
                return labelling
            labelling = self._fit(labelling, (K, L))

    def _best_count(self, labelling: Labelling, axis: int, score: Score) -> int:
        """How many of one side's clusters to keep, judged by merging them without any sweeps."""
        counts, allowed = _counts(labelling, axis), self._allowed[axis]
        values, labels = [labelling.value], [label_loglik(counts)]
        for kept, gone, loss in merge_steps(labelling, axis, allowed[0]):
            counts[kept] += counts[gone]
            counts[gone], counts = counts[-1], counts[:-1]
            values.append(values[-1] - loss)
            labels.append(label_loglik(counts))
        sizes = list(labelling.n_clusters)
        now, options = sizes[axis], np.array(allowed[: allowed.index(sizes[axis]) + 1])
        K, L = (options if side == axis else sizes[side] for side in (0, 1))
        scores = score(np.take(values, now - options), K, L, np.take(labels, now - options))
        least = options[max(0, int(options.searchsorted(_LEAST_KEPT * now, "right")) - 1)]
        return int(max(least, options[scores.argmax()]))

    def _scaled(self, labelling: Labelling, *factors: float) -> Pair:
        """The allowed K and L that are at least as far from the labelling's as these factors."""
        counts = []
        for now, factor, allowed in zip(labelling.n_clusters, factors, self._allowed, strict=True):
            place = bisect_left(allowed, now * factor)
            counts.append(allowed[min(max(place - (factor < 1), 0), len(allowed) - 1)])
        return counts[0], counts[1]

    def _fit(self, old: Labelling, pair: Pair) -> Labelling:
        problem = self._problem.with_clusters(pair)
        affordable_threads(problem, pair, HELD_BY_REFINEMENT, 1)
        labels = old.rows.labels, old.columns.labels
        start = resize(Labelling(problem, *labels, relaxed=old.n_clusters, like=old), self._rng)
        return self._record(rough_search(start, self._block.value, self._max_iter))

    def _record(self, optimum: LocalOptimum) -> Labelling:
        pair, end = optimum.labelling.n_clusters, Optimum.at(optimum)
        if pair not in self.optima or not self.optima[pair].beats(end):
            self.optima[pair] = end
        self._on_finish()
        return optimum.labelling


def _score_of(labelling: Labelling, score: Score) -> float:
    labels = sum(label_loglik(_counts(labelling, axis)) for axis in (0, 1))
    return float(score(labelling.value, *labelling.n_clusters, labels))


def _counts(labelling: Labelling, axis: int) -> Integers:
    """The sizes of one side's clusters, without the items that fit all clusters equally."""
    side, unexposed = labelling.sides[axis], labelling.problem.axes[axis].unexposed
    return side.counts - np.bincount(side.labels[unexposed], minlength=len(side.counts))


def label_loglik(counts: Integers) -> float:
    """Σ m_k log(m_k / m), for clusters of these sizes."""
    return float(xlogy(counts, counts / max(counts.sum(), 1)).sum())
