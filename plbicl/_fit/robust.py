"""The problem of a robust fit, which starts from the Gaussian fits of the normal scores."""

from dataclasses import replace
from functools import cached_property

from plbicl._fit.options import SearchOptions
from plbicl._fit.problem import FitProblem, Measures
from plbicl._matrix import blocks_of
from plbicl._search.batch.moves import Peak, climb
from plbicl._search.batch.runs import random_start
from plbicl._search.batch.student import StudentLandscape
from plbicl._search.optima import Optima, Optimum
from plbicl._search.student import StudentBlocks
from plbicl._utils.labels import members
from plbicl._utils.types import Integers

_MOST_STARTS = 3
# Ranks say little of a tiny matrix, so it also gets random starts, with this many cells in all.
_CELLS_FOR_RANDOM_STARTS, _MOST_RANDOM_STARTS = 1500, 40


class RobustProblem(FitProblem):
    @cached_property
    def landscape(self) -> StudentLandscape:
        return StudentLandscape(self.matrix, self.min_proportion)

    def optima_from(self, starts: list[Optimum], options: SearchOptions) -> list[Optimum]:
        """The distinct optima of the t likelihood that these lead to, best first."""
        land, ends = self.landscape, []
        for start in starts[:_MOST_STARTS]:
            labels = land.parted(*start.labels())
            counts = tuple(int(x.max()) + 1 for x in labels)
            end = climb(land.view(labels, counts), options.max_iter).optimum()
            ends.append(replace(end, count=start.count))
        more = min(_CELLS_FOR_RANDOM_STARTS // land.cells.values.size, _MOST_RANDOM_STARTS)
        for _ in range(0 if options.init or options.n_init else more):
            peak: Peak = climb(random_start(land, counts, options.rng), options.max_iter)
            ends.append(peak.optimum())
        return Optima(map(self._revalued, Optima(ends).ranked())).ranked()

    def measure(self, g: Integers, h: Integers, n_clusters: tuple[int, int]) -> Measures:
        noise, loglik = self._fitted(g, h)
        blocks = blocks_of(noise.weighted(self.matrix, g, h), g, h, noise.means.shape)
        deviance = 2 * (self.matrix.summary.observed * noise.log_peak - loglik)
        return Measures(blocks, None, loglik, max(deviance, 0.0), noise=noise)

    def _fitted(self, g: Integers, h: Integers) -> tuple[StudentBlocks, float]:
        shares = [members(x).T for x in (g, h)]
        return self.landscape.cells.fit(shares, 0.0)

    def _revalued(self, optimum: Optimum) -> Optimum:
        return replace(optimum, value=self._fitted(*optimum.labels())[1], rounding=1e-6)
