"""The grid of a model that is searched in batches. It serves in the place of `Grid`."""

from collections.abc import Callable
from itertools import count, product

from numpy.random import Generator

from plbicl._analysis.select.icl import compound_icl
from plbicl._fit.batch import BatchProblem
from plbicl._search.batch import runs
from plbicl._search.batch.moves import Peak, climb, feasible, resized
from plbicl._search.batch.view import Counts, View
from plbicl._search.grid import Pair
from plbicl._search.optima import Optimum
from plbicl._search.starts import Seeds

_UP, _DOWN = 1, -1  # by splits, and by merges


class BatchGrid:
    """The best known optimum for each K and L. For a network, only those with L = K."""

    def __init__(
        self,
        problem: BatchProblem,
        rows: list[int],
        columns: list[int],
        max_iter: int,
        rng: Generator,
    ) -> None:
        self.rows, self.columns, self._problem, self._max_iter = rows, columns, problem, max_iter
        self.optima: dict[Pair, Optimum] = {}
        self._streams = map(Seeds(rng).stream, count())
        tied = bool(problem.spec.network)
        self._steps = [(1, 1)] if tied else [(1, 0), (0, 1)]
        self._places = [
            (i, j) for i, j in product(range(len(rows)), range(len(columns))) if i == j or not tied
        ]
        # A network's components are found once, and enough for the largest K.
        problem.landscape.informed_starts(problem.counts((rows[-1], columns[-1])), self._rng())

    def count_fits(self) -> int:
        return len(self._places)

    def fill(self, on_finish: Callable[[], object]) -> None:
        self._pass(_UP, (self.rows[-1], self.columns[-1]), on_finish)

    def revisit(self, corner: Pair, on_finish: Callable[[], object]) -> None:
        for step in (_DOWN, _UP):
            self._pass(step, corner, on_finish)
        self._make_monotone()

    def count_revisits(self, corner: Pair) -> int:
        return 2 * len(self._up_to(corner))

    def improve(self, pair: Pair, optimum: Optimum) -> None:
        self.optima[pair] = optimum
        self._make_monotone()

    def best_for_each_type(self, pair: Pair) -> tuple[Counts, Optimum]:
        """From one fit, change the L of one section at a time, for as long as ICL rises."""
        problem, best = self._problem, self.optima[pair]
        counts, score = problem.counts(pair), compound_icl(problem, best)
        while True:
            sides = product(range(1, len(counts)), self.columns)
            wishes = (
                (*counts[:s], L, *counts[s + 1 :]) for s, L in sides if abs(L - counts[s]) < 3
            )
            others = sorted({problem.counts((x[0], x[1:])) for x in wishes} - {counts})
            ends = {x: self._best_from([self._resized(best, x)], x) for x in others}
            scores = {x: compound_icl(problem, end) for x, end in ends.items()}
            if not (higher := [x for x in others if scores[x] > score]):
                return counts, best
            counts = max(higher, key=scores.__getitem__)
            best, score = ends[counts], scores[counts]

    def _up_to(self, corner: Pair) -> list[tuple[int, int]]:
        K, L = corner
        return [(i, j) for i, j in self._places if self.rows[i] <= K and self.columns[j] <= L]

    def _neighbours(self, i: int, j: int, step: int) -> list[Optimum]:
        places = ((i - step * a, j - step * b) for a, b in self._steps)
        return [
            self.optima[self.rows[a], self.columns[b]] for a, b in places if (a, b) in self._places
        ]

    def _pass(self, step: int, corner: Pair, on_finish: Callable[[], object]) -> None:
        for i, j in self._up_to(corner)[::step]:
            counts = self._problem.counts(pair := (self.rows[i], self.columns[j]))
            starts = [self._resized(other, counts) for other in self._neighbours(i, j, step)]
            self._keep(pair, self._best_from(starts, counts))
            on_finish()

    def _best_from(self, starts: list[View], counts: Counts) -> Optimum:
        """The best end of these starts and a fresh one, which may show what no neighbour has."""
        land, rng = self._problem.landscape, self._rng()
        informed = [feasible(land.view(x, counts)) for x in land.informed_starts(counts, rng)[:1]]
        fresh = informed or [runs.varied_start(land, counts, int(rng.integers(3)), rng)]
        peak = max((climb(x, self._max_iter) for x in starts + fresh), key=lambda x: x.view.value)
        if self._problem.alternates:
            return self._problem.settled(peak.optimum(), self._max_iter)
        return peak.optimum()

    def _make_monotone(self) -> None:
        """Wherever a smaller fit beats a larger one, restart the larger from it."""
        for i, j in self._places:
            pair = self.rows[i], self.columns[j]
            for smaller in self._neighbours(i, j, _UP):
                if smaller.beats(self.optima[pair]):
                    start = Peak(self._resized(smaller, self._problem.counts(pair)), 0, False)
                    self._keep(pair, self._problem.settled(start.optimum(), self._max_iter))

    def _keep(self, pair: Pair, optimum: Optimum) -> None:
        if pair not in self.optima or optimum.beats(self.optima[pair]):
            self.optima[pair] = optimum

    def _resized(self, optimum: Optimum, counts: Counts) -> View:
        return feasible(resized(self._problem.view(*optimum.labels()), counts, self._rng()))

    def _rng(self) -> Generator:
        return next(self._streams)
