"""A matrix in memory and its model: what to search, and how well a labelling fits."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from plbicl._fit.options import check_feasible
from plbicl._fit.spec import ModelSpec
from plbicl._matrix import Matrix, Statistics, blocks_of
from plbicl._matrix.blocks import total_weight
from plbicl._search.effects import EffectsFitter, FittedEffects
from plbicl._search.optima import Optima, Optimum
from plbicl._search.problem import SearchProblem
from plbicl._search.soft import SoftFit
from plbicl._search.student import StudentBlocks
from plbicl._search.workers import Workers
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers
from plbicl.expfam._criteria import deviance_of, weighted_sum
from plbicl.expfam._effects import TOLERANCE
from plbicl.expfam._sections import FittedSection


class Measures(NamedTuple):
    """The statistics of a labelling, recomputed because the search works on rounded data."""

    blocks: Statistics
    effects: FittedEffects | None
    loglik: float
    deviance: float
    sections: tuple[FittedSection, ...] = ()  # of a compound family
    noise: StudentBlocks | None = None  # of a robust fit
    trees: Sequence[Floats] = ()  # if merging single blocks does not give them


class FitProblem:
    """What all fits of one matrix and one model share, whatever their K and L.

    The search works on ``searched``, the matrix adjusted for the effects of a single-block model.
    """

    def __init__(self, matrix: Matrix, spec: ModelSpec, min_proportion: float) -> None:
        self.matrix, self.spec, self.family = matrix, spec, spec.family
        self.min_proportion, self.searched = min_proportion, matrix
        self._fitter: EffectsFitter | None = None
        if spec.effects:
            symmetric = spec.network == "undirected"
            fitter = EffectsFitter(matrix, spec.family, spec.effect_axes, symmetric=symmetric)
            self._fitter, self.searched = fitter, fitter.applied(fitter.of_one_block)

    @cached_property
    def search(self) -> SearchProblem:
        share, callback = self.min_proportion, self.spec.callback
        return SearchProblem(
            self.searched, self.family, (1, 1), share, prune=True, callback=callback
        )

    @property
    def max_clusters(self) -> list[int]:
        return self.search.max_clusters

    def check_feasible(self, n_clusters: tuple[int, Any], arguments: tuple[str, str]) -> None:
        check_feasible(self.matrix, n_clusters, self.min_proportion, arguments)

    def single_block(self) -> tuple[Integers, Integers]:
        """The labels of the simplest fit."""
        g, h = (np.where(seen, 0, NO_LABEL) for seen in self.matrix.observed_items)
        return g, h

    def solution(self, optima: list[Optimum]) -> "Solution":
        def measure(optimum: Optimum) -> Measures:
            g, h = optimum.labels()
            return self.measure(g, h, (int(g.max()) + 1, int(h.max()) + 1))

        return Solution(optima, measure)

    @property
    def alternates(self) -> bool:
        """Whether the effects depend on the labels, as they do when cells are missing."""
        return bool(self._fitter and self._fitter.depend_on_labels)

    @cached_property
    def negligible(self) -> float:
        """The deviance that numerical error in the effects may leave in an exact fit."""
        summary = self.matrix.summary
        error = 1e-15 * summary.magnitude
        error += self.alternates * TOLERANCE * (summary.high - summary.low)
        if not self._fitter or not error:
            return 0.0
        precision = float(self.family.conjugate(summary.magnitude, 2))
        return total_weight(self.matrix) * error**2 * precision

    def alternate(self, optimum: Optimum, search: SearchProblem, max_iter: int) -> Optimum:
        """Continue from an optimum of ``searched``, refitting the effects as the labels change."""
        assert self._fitter
        return self._fitter.alternate(optimum, search, max_iter)

    def alternate_all(
        self, optima: list[Optimum], search: SearchProblem, max_iter: int, n_threads: int
    ) -> list[Optimum]:
        """The distinct optima of the model that those of ``searched`` lead to, best first."""
        if not self.alternates:
            return optima
        tasks = (partial(self.alternate, optimum, search, max_iter) for optimum in optima)
        return Optima(Workers(search, n_threads).run(tasks, self)).ranked()

    def adjusted_for(self, g: Integers, h: Integers, n_clusters: tuple[int, int]) -> Matrix:
        """The matrix, adjusted for the effects that are fitted to these labels."""
        if not self._fitter:
            return self.matrix
        return self._fitter.applied(self._fitter.at(g, h, n_clusters))

    def measure(self, g: Integers, h: Integers, n_clusters: tuple[int, int]) -> Measures:
        matrix, effects, loglik = self.matrix, None, 0.0
        if self._fitter:
            effects = self._fitter.at(g, h, n_clusters)
            matrix, loglik = self._fitter.applied(effects), self._fitter.loglik(effects)
        blocks = blocks_of(matrix, g, h, n_clusters)
        loglik += weighted_sum(self.family, blocks.sizes, blocks.means)
        return Measures(blocks, effects, loglik, deviance_of(self.family, blocks))


class Solution(NamedTuple):
    """The distinct optima that a search found, best first, and how to measure their labels."""

    optima: list[Optimum]
    measure: Callable[[Optimum], Measures]
    subsample: str | None = None  # on which part of a chunked matrix the starts were searched
    soft: SoftFit | None = None
