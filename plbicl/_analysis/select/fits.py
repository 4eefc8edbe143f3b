"""The fits at several K and L as tables."""

from collections.abc import Container, Mapping
from functools import cache

import numpy as np

from plbicl._fit.problem import FitProblem
from plbicl._search.grid import Pair
from plbicl._search.optima import Optimum
from plbicl._utils.types import Booleans, Floats

# A deviance is taken from the search's own figures only if they give it to this precision.
_PRECISION = 1e-10


class Fits:
    """The log-likelihoods and deviances of some fits as they stand."""

    def __init__(
        self,
        problem: FitProblem,
        optima: Mapping[Pair, Optimum],
        measured: Container[Pair] = (),
    ) -> None:
        """The tables have K down and L across, if the pairs form a grid.

        Otherwise, as for a network or a free search, they have a single column that lists them.

        The ``measured`` pairs are recomputed from the data, to match their results exactly.
        """
        self.problem, self.family = problem, problem.family
        self.optima = dict(sorted(optima.items()))
        K, L = np.array(list(self.optima)).T
        self.rows, self.columns = np.unique(K).tolist(), np.unique(L).tolist()
        is_grid = len(K) == len(self.rows) * len(self.columns)
        self.K, self.L = (x.reshape(-1, len(self.columns) if is_grid else 1) for x in (K, L))
        self.measures = cache(lambda pair: problem.measure(*self.optima[pair].labels(), pair))

        # Measuring every fit would cost as much as finding it. So measure the largest, and get the
        # others from the differences between the search's values.
        last = max(self.optima)
        values = np.reshape([optimum.value for optimum in self.optima.values()], self.K.shape)
        shortfalls = self.optima[last].value - values
        loglik, deviance = self.measures(last)[2:4]
        self.loglik: Floats = loglik - shortfalls
        deviances = deviance + 2 * shortfalls
        rounding = 4 * max(optimum.rounding for optimum in self.optima.values())
        for place, pair in enumerate(self.optima):
            if pair in measured or rounding > _PRECISION * deviances.flat[place]:
                self.loglik.flat[place], deviances.flat[place] = self.measures(pair)[2:4]

        # Where more clusters gain nothing, rounding must not show as a rise.
        lowest = np.minimum.accumulate(np.minimum.accumulate(deviances, axis=0), axis=1)
        slack = rounding + _PRECISION * deviances
        self.deviance: Floats = np.where(deviances - lowest <= slack, lowest, deviances)

    @property
    def net_deviance(self) -> Floats:
        """The deviances, with 0 for a fit that is exact up to rounding error."""
        return np.where(self.deviance > self.problem.negligible, self.deviance, 0.0)

    def null_deviance(self) -> float:
        """The deviance of a single block, which need not be on the grid."""
        if (1, 1) in self.optima:
            return float(self.deviance[0, 0])
        return self.problem.measure(*self.problem.single_block(), (1, 1)).deviance

    def simplest(self, allowed: Booleans) -> Pair:
        """Of the allowed pairs, that with the fewest blocks, and then the least deviance."""
        tables = self.K * self.L, self.deviance, self.K, self.L
        *_, K, L = min(zip(*(table[allowed].tolist() for table in tables), strict=True))
        return K, L

    def highest(self, scores: Floats) -> Pair:
        """The simplest of the pairs with the highest score. Some score must be a number."""
        return self.simplest(scores == np.nanmax(scores))
