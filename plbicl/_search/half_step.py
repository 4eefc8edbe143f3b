"""Improve the labels of one side from its m × L statistics, with the other side's held fixed.

Those statistics are themselves a weighted matrix, with a column for each cluster of the other side.
Merging clusters never gains, so the usual sweep on that matrix moves only its rows.
"""

from typing import NamedTuple

import numpy as np

from plbicl._matrix import Adjustment, Matrix, Memberships, Statistics, as_matrix
from plbicl._matrix.adjust import attach
from plbicl._search.callback import Callback
from plbicl._search.effects import EffectsFitter
from plbicl._search.labelling import Labelling
from plbicl._search.local_search import local_search
from plbicl._search.optima import Optimum, Partition
from plbicl._search.problem import SearchProblem, feasible_proportion
from plbicl._search.refine import Effort, refine
from plbicl._search.split_merge import merge_back
from plbicl._search.starts import one_block
from plbicl._search.workers import Workers
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Booleans, Floats, Integers
from plbicl.expfam import Family
from plbicl.expfam._criteria import added_deviance


class Step(NamedTuple):
    """The result of a half-step."""

    labels: Integers
    effects: Floats | None
    converged: bool  # whether no move improves the labels
    settled: bool  # whether the effects had stopped changing


class HalfStep(NamedTuple):
    """The settings for updating the labels of one side. Calling the object makes one update."""

    family: Family
    n_clusters: int
    observed: Booleans
    min_proportion: float
    max_iter: int
    refits: bool  # whether this side has effects that depend on the labels
    callback: Callback | None

    def __call__(
        self,
        stats: Statistics,
        labels: Integers,
        effects: Floats | None,
        rng: np.random.Generator | None = None,
    ) -> Step:
        """Improve the labels. With ``rng``, clusters are also split and merged."""
        labels = self._completed(stats, labels, effects)
        plain, matrix = self._as_matrices(stats, effects)
        # Within a subsample, too few items may be observed for the clusters and their least size.
        seen, others = matrix.observed_items[0], np.arange(matrix.shape[1])
        items = int(seen.sum())
        shape = min(self.n_clusters, items), len(others)
        share = feasible_proportion(self.min_proportion, items, shape[0])
        problem = SearchProblem(matrix, self.family, shape, share, callback=self.callback)
        fitter = EffectsFitter(plain, self.family, (0,)) if self.refits else None

        def search() -> Optimum:
            start = Labelling(problem, np.where(seen, labels, NO_LABEL), others, relaxed=shape)
            optimum = local_search(merge_back(start), self.max_iter)
            if rng:
                effort = Effort.for_problem(problem, self.max_iter, one_block(problem).value)
                optimum = refine(optimum, effort, rng)
            end = Optimum.at(optimum)
            return fitter.alternate(end, problem, self.max_iter) if fitter else end

        end = Workers(problem, 1).run_locally(search)
        new, settled = end.rows.labels(), True
        if fitter:
            effects, _, settled = fitter.at(new, others, shape)
        if (unseen := self.observed & ~seen).any():  # their cells all lie in unlabelled items
            new[unseen] = np.bincount(new[seen]).argmax()
        return Step(Partition.of(new, self.n_clusters).labels(), effects, end.converged, settled)

    def _completed(self, stats: Statistics, labels: Integers, effects: Floats | None) -> Integers:
        """The labels, with each item outside the subsample put in the cluster that it fits best."""
        if not (new := self.observed & (labels == NO_LABEL)).any():
            return labels
        if kind := self.family._effect_kind:
            stats = kind.without(stats, effects)
        K, items = int(labels.max()) + 1, stats.take(new)
        blocks = stats.pooled(Memberships(labels, K))
        losses = [added_deviance(self.family, items, blocks.take(k)) for k in range(K)]
        labels = labels.copy()
        labels[new] = np.argmin(losses, axis=0)
        return labels

    def _as_matrices(self, stats: Statistics, effects: Floats | None) -> tuple[Matrix, Matrix]:
        """The statistics as a weighted matrix: without this side's effects, and with them."""
        sums, sizes, kind = stats.sums, stats.sizes, self.family._effect_kind
        # An item whose cells all have the exposure 0 has no size, but counts in its cluster.
        if self.family._takes_exposure and (unexposed := self.observed & ~sizes.any(axis=1)).any():
            sizes = np.where(unexposed[:, None], 1.0, sizes)
            effects = np.where(unexposed, 0.0, 1.0 if effects is None else effects)
        used = sizes.any(axis=0)
        stats = Statistics(sums[:, used], sizes[:, used])
        base = Adjustment.none(stats.sizes.shape)
        factor = base.weights._replace(cells=stats.sizes)
        if self.family._takes_exposure:
            plain = attach(as_matrix(stats.sums), base._replace(exposure=factor))
        else:
            means = stats.means.clip(*self.family.domain)
            plain = attach(as_matrix(means), base._replace(weights=factor))
        if effects is None:
            return plain, plain
        assert kind
        assert plain.adjustment
        return plain, plain.adjusted(kind.adjustment(plain.adjustment, effects, None))
