"""From a local optimum to better ones, for as long as that pays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from plbicl._search import escapes
from plbicl._search.labelling import Labelling
from plbicl._search.local_search import LocalOptimum, climb_above
from plbicl._search.problem import SearchProblem
from plbicl._search.split_merge import Splitter

# A gain is worth more search if it is this share of all that the clusters explain.
PAYING_SHARE = 1e-5


@dataclass(frozen=True)
class Effort:
    max_iter: int  # sweeps in a climb
    idle_tries: int  # so many tries in a row that do not pay end a run,
    idle_polishes: int  # likewise for its last tries, at single lines,
    idle_runs: int  # and so many runs end the search,
    lead: int  # as does such a lead of the best optimum
    baseline: float  # the value of a single block

    @classmethod
    def for_problem(cls, problem: SearchProblem, max_iter: int, baseline: float) -> "Effort":
        """More tries where there are more clusters to try, and fewer where they cost much."""
        K, L = problem.n_clusters
        lines = len(problem.rows.observed) + len(problem.columns.observed)
        sweep_cost = problem.sweep_cost(K, L)
        thrift = min(1, math.sqrt(5e5 / sweep_cost))
        return cls(
            max_iter,
            idle_tries=max(4, round(min(K + L, 20) * thrift)),
            idle_polishes=min(8, 1 + lines // 1000),
            idle_runs=min(24, max(2, round(4 * thrift), round(3e5 / sweep_cost))),
            lead=4 if thrift > 0.3 else 3,
            baseline=baseline,
        )

    @property
    def most_runs(self) -> int:
        return 4 * self.idle_runs

    def pays(self, before: float, after: float) -> bool:
        return after - before > PAYING_SHARE * (after - self.baseline)


def refine(optimum: LocalOptimum, effort: Effort, rng: np.random.Generator) -> LocalOptimum:
    """Try to improve whole clusters first, and then single lines."""
    if not optimum.labelling.problem.open_axes:
        return optimum
    splitter = lru_cache(maxsize=1)(Splitter)
    doubtful = lru_cache(maxsize=1)(partial(escapes.doubtful_lines, rng=rng))

    def change_clusters(old: Labelling) -> Labelling:
        if rng.random() < (0.5 if old.at_limit else 0.1):
            return escapes.shuffle_clusters(old, rng)
        return escapes.split_and_merge(splitter(old), rng)

    def change_lines(old: Labelling) -> Labelling:
        return escapes.shuffle_lines(old, doubtful(old), rng)

    optimum = _keep_trying(optimum, change_clusters, effort.idle_tries, effort)
    return _keep_trying(optimum, change_lines, effort.idle_polishes, effort)


def _keep_trying(
    optimum: LocalOptimum, escape: Callable[[Labelling], Labelling], most_idle: int, effort: Effort
) -> LocalOptimum:
    idle = 0
    for _ in range(8 * most_idle):
        old = optimum.labelling
        higher = climb_above(escape(old), old, effort.max_iter)
        idle = 0 if higher and effort.pays(old.value, higher.labelling.value) else idle + 1
        optimum = higher or optimum
        if idle == most_idle:
            break
    return optimum
