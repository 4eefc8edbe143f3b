"""The problem of a compound family or of a network, which is searched in batches."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from plbicl._fit.describe import description_bytes
from plbicl._fit.options import SearchOptions, check_room, check_start
from plbicl._fit.problem import FitProblem, Measures, Solution
from plbicl._matrix import Matrix, Memberships, blocks_of
from plbicl._search.batch import runs
from plbicl._search.batch.moves import Peak, climb, feasible
from plbicl._search.batch.network import NetworkLandscape
from plbicl._search.batch.sections import SectionLandscape
from plbicl._search.batch.trees import merge_tree
from plbicl._search.batch.view import Counts, Landscape, View
from plbicl._search.memory import check_fit_memory
from plbicl._search.optima import Optima, Optimum
from plbicl._search.starts import Seeds
from plbicl._utils.progress import reporting
from plbicl._utils.types import Integers
from plbicl.expfam._sections import fitted_sections, loglik_and_deviance, own_clusters

_MOST_ALTERNATED = 8  # optima
_PRECISION = 1e-12  # of a likelihood with fitted effects


class BatchProblem(FitProblem):
    @cached_property
    def landscape(self) -> Landscape:
        return self._landscape_of(self.searched)

    @property
    def max_clusters(self) -> list[int]:
        land = self.landscape
        most = [length // land.fewest(side) for side, length in enumerate(land.lengths)]
        return [most[0], max(most[1:] or most)]

    def counts(self, n_clusters: tuple[int, Any]) -> Counts:
        """The number of clusters on each side. L is for each section, as far as it has columns."""
        (K, L), land = n_clusters, self.landscape
        if self.spec.network and K != L:
            raise ValueError(
                f"a network has one labelling, so K and L must be equal, not {K} and {L}"
            )
        most = [length // land.fewest(side) for side, length in enumerate(land.lengths)][1:]
        return K, *map(min, L if isinstance(L, tuple) else [L] * len(most), most)

    def check_feasible(self, n_clusters: tuple[int, Any], arguments: tuple[str, str]) -> None:
        K, *Ls = self.counts(n_clusters)
        lengths, share = self.landscape.lengths, self.min_proportion
        check_room(K, lengths[0], "node" if self.spec.network else "row", share, arguments[0])
        if len(Ls) == 1:
            check_room(n_clusters[1], lengths[1], "column", share, arguments[1])
        shape = K, sum(Ls) or K
        size = description_bytes(self.matrix.shape, shape) * max(len(self.family._levels) / 2, 1)
        check_fit_memory(int(size), self.matrix.shape, shape)

    def view(self, g: Integers, h: Integers, landscape: Landscape | None = None) -> View:
        labels = self.landscape.parted(g, h)
        return (landscape or self.landscape).view(labels, tuple(int(x.max()) + 1 for x in labels))

    def single_block(self) -> tuple[Integers, Integers]:
        zeros = tuple(np.zeros(length, np.int64) for length in self.landscape.lengths)
        return self.landscape.joined(zeros, (1,) * len(zeros))

    def solve(self, n_clusters: tuple[int, Any], options: SearchOptions) -> Solution:
        self.check_feasible(n_clusters, ("n_clusters", "n_clusters"))
        counts, max_iter = self.counts(n_clusters), options.max_iter
        given = [self.view(*options.extra_start)] if options.extra_start else []
        with reporting(options.n_init, options.progress) as on_finish:
            if options.init:
                optima, given = Optima(), [self._checked_start(options.init, counts)]
            elif options.search == "auto":
                optima = runs.search(
                    self.landscape, counts, options.n_init, max_iter, options.rng, on_finish
                )
            else:
                optima = Optima(self._plain_runs(counts, options, on_finish))
            ends = optima.ranked()
            if self.alternates:
                ends = [self.settled(end, max_iter) for end in ends[:_MOST_ALTERNATED]]
            ends += [self.settled(Peak(view, 0, False).optimum(), max_iter) for view in given]
        return self.solution(Optima(ends).ranked())

    def settled(self, start: Optimum, max_iter: int) -> Optimum:
        """The local optimum that a climb from these labels reaches, with any effects refitted."""
        if not self.alternates:
            return climb(self.view(*start.labels()), max_iter).optimum()
        end, sweeps = self._revalued(start), max(start.n_iter, 1)
        while sweeps <= max_iter:
            peak = climb(self._adjusted_view(*end.labels()), max_iter)
            new = peak.optimum()
            if new.rows == end.rows or not (new := self._revalued(new)).beats(end):
                break
            end, sweeps = new, sweeps + peak.n_iter
        return replace(end, count=start.count, n_iter=sweeps, converged=sweeps <= max_iter)

    def measure(self, g: Integers, h: Integers, n_clusters: tuple[int, int]) -> Measures:
        shape = int(g.max()) + 1, int(h.max()) + 1
        if self.spec.network:
            found, times = super().measure(g, h, shape), self.spec.times_listed
            return found._replace(loglik=found.loglik / times, deviance=found.deviance / times)
        sections = fitted_sections(self.family, self.matrix, Memberships(g, shape[0]), h)
        blocks = blocks_of(self.matrix, g, h, shape)
        return Measures(blocks, None, *loglik_and_deviance(sections), sections=sections)

    def solution(self, optima: list[Optimum]) -> Solution:
        def measure(optimum: Optimum) -> Measures:
            g, h = optimum.labels()
            view, land = self._adjusted_view(g, h), self.landscape
            trees = [merge_tree(view, {0: np.arange(view.counts[0])})] * 2
            if isinstance(land, SectionLandscape):
                sides = enumerate(land.columns, 1)
                trees[1] = merge_tree(view, {s: own_clusters(h[x])[0] for s, x in sides})
            return self.measure(g, h, (0, 0))._replace(trees=trees)

        return Solution(optima, measure)

    def _landscape_of(self, matrix: Matrix) -> Landscape:
        if not self.spec.network:
            return SectionLandscape(matrix, self.family, self.min_proportion)
        undirected = self.spec.network == "undirected"
        return NetworkLandscape(matrix, self.family, undirected, self.min_proportion)

    def _adjusted_view(self, g: Integers, h: Integers) -> View:
        """The view under the effects that are fitted to these labels."""
        if not self.alternates:
            return self.view(g, h)
        return self.view(g, h, self._landscape_of(self.adjusted_for(g, h, (g.max() + 1,) * 2)))

    def _revalued(self, optimum: Optimum) -> Optimum:
        value = -self.measure(*optimum.labels(), (0, 0)).deviance / 2
        return replace(optimum, value=value, rounding=max(optimum.rounding, -_PRECISION * value))

    def _plain_runs(
        self, counts: Counts, options: SearchOptions, on_finish: Callable[[], object]
    ) -> Iterator[Optimum]:
        """One climb from each of the paper's random starts, or else from the spectral ones."""
        land, seeds = self.landscape, Seeds(options.rng)
        starts: Iterator[View] = islice(runs.starts(land, counts, seeds), 2)
        if options.n_init:
            starts = (
                runs.random_start(land, counts, seeds.stream(i)) for i in range(options.n_init)
            )
        for start in starts:
            yield climb(start, options.max_iter).optimum()
            on_finish()

    def _checked_start(self, init: Any, counts: Counts) -> View:
        shape = counts[0], sum(counts[1:]) or counts[0]
        if self.spec.network and not np.array_equal(*init):
            raise ValueError("init: a network has one labelling, so give it for both sides")
        if self.spec.network:  # a node is observed if it is on either side
            g, h = self.matrix.names.check_labels(init[0], init[1], shape)
        else:
            g, h = check_start(self.matrix, init, shape, 0.0)
        labels = self.landscape.parted(g, h)
        found = tuple(len(np.unique(x[x >= 0])) for x in labels)
        if found != counts or min(x.min() for x in labels) < 0:
            raise ValueError(
                f"init must label every observed item, with {counts} clusters on the sides in "
                f"turn, but has {found}"
            )
        return feasible(self.landscape.view(labels, counts))
