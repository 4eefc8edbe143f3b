"""The search over a grid of K and L, in which each fit starts from the others."""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, product
from typing import TypeAlias

from numpy.random import Generator

from plbicl._search.escapes import recombine
from plbicl._search.labelling import Labelling
from plbicl._search.local_search import local_search, rough_search, search_above
from plbicl._search.memory import HELD_BY_GRID, affordable_threads
from plbicl._search.optima import Optimum, Partition
from plbicl._search.problem import SearchProblem
from plbicl._search.refine import Effort, refine
from plbicl._search.split_merge import resize
from plbicl._search.starts import Seeds, one_block, varied_start
from plbicl._search.workers import Workers

Pair: TypeAlias = tuple[int, int]  # K and L
Alternate: TypeAlias = Callable[[Optimum, SearchProblem], Optimum]
_Task: TypeAlias = Callable[[], tuple[Pair, Optimum]]

_UP, _DOWN = 1, -1  # by splits, and by merges

# Each search of a pair is short, since a pair is searched several times and helped by its
# neighbours.
_PARTNERS, _PATIENCE, _REVISITS = 3, 3, 2
# From this `SearchProblem.sweep_cost` of its largest fit, a grid is filled roughly.
_ROUGH_COST = 3e5


class Grid:
    """The best known optimum for each K in ``rows`` and L in ``columns``, both increasing.

    A split never lowers a convex criterion. So after each call no fit is worse than a smaller one,
    unless `min_proportion` forbids the split.
    """

    def __init__(
        self,
        problem: SearchProblem,
        rows: Sequence[int],
        columns: Sequence[int],
        max_iter: int,
        rng: Generator,
        n_threads: int,
    ) -> None:
        self.rows, self.columns = rows, columns
        self.optima: dict[Pair, Optimum] = {}
        self._problem = problem
        n_threads = affordable_threads(problem, (rows[-1], columns[-1]), HELD_BY_GRID, n_threads)
        self._workers = Workers(problem, n_threads)
        self._streams = map(Seeds(rng).stream, count())
        self._tried: set[tuple[Pair, Partition | None, Partition | None]] = set()
        self._alternate: Alternate | None = None
        block = self._workers.run_locally(partial(one_block, problem))
        self._search_pair = partial(_search_pair, block, max_iter)
        self._search_roughly = partial(_search_roughly, block, max_iter)
        self._polished: set[tuple[int, int]] = set()  # places in the grid
        self.is_rough = problem.sweep_cost(rows[-1], columns[-1]) >= _ROUGH_COST

    def count_fits(self) -> int:
        return len(self.rows) * len(self.columns) * (1 + self.is_rough)

    def fill(self, on_finish: Callable[[], object]) -> None:
        """Fit every pair, and call ``on_finish`` after each fit.

        A rough grid is merged down from its largest fit, and then split up again.
        """
        places = self._places((self.rows[-1], self.columns[-1]))
        if not self.is_rough:
            self._pass(_UP, places, self._task, on_finish)
            return
        for step in (_DOWN, _UP):
            self._pass(step, places, self._rough_task, on_finish)
        self._make_monotone()

    def polish(self, pair: Pair, on_finish: Callable[[], object]) -> bool:
        """Search a rough grid with care at and around this pair, unless that has been done."""
        i, j = self.rows.index(pair[0]), self.columns.index(pair[1])
        everywhere = self._places((self.rows[-1], self.columns[-1]))
        near = [(a, b) for a, b in everywhere if abs(a - i) <= 1 and abs(b - j) <= 1]
        if places := [place for place in near if place not in self._polished]:
            self._polished.update(places)
            self._pass(_DOWN, places, self._task, on_finish)
            self._make_monotone()
        return bool(places)

    def revisit(self, corner: Pair, on_finish: Callable[[], object]) -> None:
        """Improve the fits up to the pair ``corner``, passing down the grid and up again."""
        for step in (_DOWN, _UP) * _REVISITS:
            self._pass(step, self._places(corner), self._task, on_finish)
        self._make_monotone()

    def count_revisits(self, corner: Pair) -> int:
        return 2 * _REVISITS * len(self._places(corner))

    def alternate(self, alternate: Alternate, on_finish: Callable[[], object]) -> None:
        """Take each fit to an optimum of a model whose effects depend on the labels.

        The values then belong to that model, so the grid can be improved but not searched again.
        """
        self._alternate = alternate
        self.optima = alternate_each(
            alternate, self.optima, self._problem, self._workers, on_finish
        )
        self._make_monotone()

    def improve(self, pair: Pair, optimum: Optimum) -> None:
        """Take an optimum that another search found."""
        self.optima[pair] = optimum
        self._make_monotone()

    def _places(self, corner: Pair) -> list[tuple[int, int]]:
        height, width = bisect(self.rows, corner[0]), bisect(self.columns, corner[1])
        return list(product(range(height), range(width)))

    def _pass(
        self,
        step: int,
        places: list[tuple[int, int]],
        task_for: Callable[[int, int, int], _Task],
        on_finish: Callable[[], object],
    ) -> None:
        # The pairs on one anti-diagonal are independent, so they can run in parallel.
        for diagonal in sorted({i + j for i, j in places})[::step]:
            tasks = [task_for(i, j, step) for i, j in places if i + j == diagonal]
            with self._workers.running(tasks) as ends:
                for pair, optimum in ends:
                    self.optima[pair] = optimum
                    on_finish()

    def _make_monotone(self) -> None:
        """Wherever a smaller fit beats a larger one, restart the larger from it."""
        for K, L in product(self.rows, self.columns):
            smaller = (pair for pair in self.optima if pair[0] <= K and pair[1] <= L)
            source = max(smaller, key=lambda pair: self.optima[pair].value)
            if (better := self.optima[source]).beats(self.optima[K, L]):
                task = partial(self._restart_from, (K, L), source, better, next(self._streams))
                self.optima[K, L] = self._workers.run_locally(task)

    def _restart_from(self, pair: Pair, source: Pair, optimum: Optimum, rng: Generator) -> Optimum:
        if self.is_rough and not self._alternate:
            return self._search_roughly(pair, self.optima[pair], {source: optimum}, rng)[1]
        if not self._alternate:
            return self._search_pair(pair, self.optima[pair], {source: optimum}, [], rng)[1]
        # Skip the local search: under the single-block effects it could lower the likelihood.
        problem, known = self._problem.with_clusters(pair), self.optima[pair]
        split = _resized(problem, source, optimum, rng)
        end = self._alternate(Optimum.at(local_search(split, 0)), problem)
        return end if end.beats(known) else known

    def _neighbours(self, i: int, j: int, step: int) -> dict[Pair, Optimum]:
        """The fits that a pass has just left, unless the pair has already started from them."""
        pair, neighbours = (self.rows[i], self.columns[j]), {}
        for a, b in ((i - step, j), (i, j - step)):
            if 0 <= a < len(self.rows) and 0 <= b < len(self.columns):
                source = self.rows[a], self.columns[b]
                if self._is_new(pair, self.optima[source].rows, self.optima[source].columns):
                    neighbours[source] = self.optima[source]
        return neighbours

    def _rough_task(self, i: int, j: int, step: int) -> _Task:
        pair, rng = (self.rows[i], self.columns[j]), next(self._streams)
        neighbours = self._neighbours(i, j, step)
        return partial(self._search_roughly, pair, self.optima.get(pair), neighbours, rng)

    def _task(self, i: int, j: int, step: int) -> _Task:
        """The task that searches one pair, from the starts that it has not yet tried."""
        pair, neighbours = (self.rows[i], self.columns[j]), self._neighbours(i, j, step)
        known, rng = self.optima.get(pair), next(self._streams)
        return partial(self._search_pair, pair, known, neighbours, self._borrowed_starts(pair), rng)

    def _borrowed_starts(self, pair: Pair) -> list[tuple[Partition, Partition]]:
        """Starts that borrow the rows of a fit with this K, or the columns of one with this L."""
        if not (own := self.optima.get(pair)):
            return []
        rows = (self.optima[pair[0], L].rows for L in self.columns)
        columns = (self.optima[K, pair[1]].columns for K in self.rows)
        return [
            *((g, own.columns) for g in rows if g != own.rows and self._is_new(pair, g, None)),
            *((own.rows, h) for h in columns if h != own.columns and self._is_new(pair, None, h)),
        ]

    def _is_new(self, pair: Pair, rows: Partition | None, columns: Partition | None) -> bool:
        new = (pair, rows, columns) not in self._tried
        self._tried.add((pair, rows, columns))
        return new


def alternate_each(
    alternate: Alternate,
    optima: dict[Pair, Optimum],
    problem: SearchProblem,
    workers: Workers,
    on_finish: Callable[[], object],
) -> dict[Pair, Optimum]:
    """Where the fit at each pair ends, once the effects are refitted as its labels change."""
    tasks = [partial(alternate, x, problem.with_clusters(pair)) for pair, x in optima.items()]
    alternated = {}
    with workers.running(tasks, alternate) as ends:
        for pair, end in zip(optima, ends, strict=True):
            alternated[pair] = end
            on_finish()
    return alternated


def _search_pair(
    single_block: Labelling,
    max_iter: int,
    pair: Pair,
    known: Optimum | None,
    neighbours: dict[Pair, Optimum],
    borrowed: list[tuple[Partition, Partition]],
    rng: Generator,
) -> tuple[Pair, Optimum]:
    """Improve the fit at one K and L. This does not refer to the grid, so it can run anywhere."""
    problem = single_block.problem.with_clusters(pair)
    starts = [_resized(problem, source, other, rng) for source, other in neighbours.items()]
    if known:
        starts.append(old := Labelling(problem, *known.labels()))
        starts += [Labelling(problem, g.labels(), h.labels(), like=old) for g, h in borrowed]
    # Fresh starts can find structure that shows only when rows and columns are split together.
    labels = (side.labels for side in single_block.sides)
    block = Labelling(problem, *labels, relaxed=(1, 1), like=single_block)
    kinds = rng.permutation(3)[: 1 if known or len(neighbours) == 2 else 3]
    starts += [varied_start(block, int(kind), rng) for kind in kinds]

    # Recombine the best local optimum with the next best.
    optima = [local_search(start, max_iter) for start in starts]
    best, *others = sorted(optima, key=lambda optimum: -optimum.labelling.value)
    threshold = best.labelling.value - 2 * best.labelling.rounding
    for other in [o.labelling for o in others if o.labelling.value < threshold][:_PARTNERS]:
        child = recombine(best.labelling, (other.rows.labels, other.columns.labels), rng)
        best = search_above(child, best.labelling, max_iter) or best

    effort = Effort.for_problem(problem, max_iter, block.value)
    effort = replace(effort, cluster_patience=_PATIENCE, item_patience=_PATIENCE)
    end = Optimum.at(refine(best, effort, rng))
    return pair, known if known and known.converged and not end.beats(known) else end


def _search_roughly(
    single_block: Labelling,
    max_iter: int,
    pair: Pair,
    known: Optimum | None,
    neighbours: dict[Pair, Optimum],
    rng: Generator,
) -> tuple[Pair, Optimum]:
    """Improve the fit at one K and L by one short climb, from the better of its neighbours."""
    problem = single_block.problem.with_clusters(pair)
    if not neighbours and known:
        return pair, known
    if not neighbours:  # all the others will come from this one
        return _search_pair(single_block, max_iter, pair, None, {}, [], rng)
    starts = (_resized(problem, source, other, rng) for source, other in neighbours.items())
    start = max(starts, key=lambda labelling: labelling.value)
    end = Optimum.at(rough_search(start, single_block.value, max_iter))
    return pair, known if known and not end.beats(known) else end


def _resized(problem: SearchProblem, source: Pair, optimum: Optimum, rng: Generator) -> Labelling:
    """The labels of another fit, split or merged to the problem's numbers of clusters."""
    return resize(Labelling(problem, *optimum.labels(), relaxed=source), rng)
