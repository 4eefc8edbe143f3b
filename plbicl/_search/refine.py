"""Iterated local search: perturb an optimum and search again, while that gains enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from plbicl._search import escapes
from plbicl._search.labelling import Labelling
from plbicl._search.local_search import LocalOptimum, search_above
from plbicl._search.problem import SearchProblem
from plbicl._search.split_merge import Splitter

# A gain justifies more search if it exceeds this share of the gain over a single block.
MIN_RELATIVE_GAIN = 1e-5


@dataclass(frozen=True)
class Effort:
    """The stopping rules of the default search. They depend on the problem's size, not on time."""

    max_iter: int  # sweeps in one local search
    cluster_patience: int  # failures in a row that end the perturbation of whole clusters
    item_patience: int  # the same for the perturbation of single items
    run_patience: int  # runs in a row without a worthwhile gain that end the search
    lead: int  # the `Optima.lead` that ends the search
    baseline: float  # the value of a single block

    @classmethod
    def for_problem(cls, problem: SearchProblem, max_iter: int, baseline: float) -> "Effort":
        """Allow more attempts for more clusters, and fewer where sweeps are costly."""
        K, L = problem.n_clusters
        items = len(problem.rows.observed) + len(problem.columns.observed)
        sweep_cost = problem.sweep_cost(K, L)
        scale = min(1, math.sqrt(5e5 / sweep_cost))
        return cls(
            max_iter,
            cluster_patience=max(4, round(min(K + L, 20) * scale)),
            item_patience=min(8, 1 + items // 1000),
            run_patience=min(24, max(2, round(4 * scale), round(3e5 / sweep_cost))),
            lead=4 if scale > 0.3 else 3,
            baseline=baseline,
        )

    def is_worthwhile(self, before: float, after: float) -> bool:
        return after - before > MIN_RELATIVE_GAIN * (after - self.baseline)


def refine(optimum: LocalOptimum, effort: Effort, rng: np.random.Generator) -> LocalOptimum:
    """Improve an optimum by perturbing whole clusters, and then single items."""
    if not optimum.labelling.problem.open_axes:
        return optimum
    splitter = lru_cache(maxsize=1)(Splitter)
    borderline = lru_cache(maxsize=1)(partial(escapes.borderline_items, rng=rng))

    def change_clusters(old: Labelling) -> Labelling:
        if rng.random() < (0.5 if old.at_limit else 0.1):
            return escapes.shuffle_clusters(old, rng)
        return escapes.split_and_merge(splitter(old), rng)

    def change_items(old: Labelling) -> Labelling:
        return escapes.shuffle_items(old, borderline(old), rng)

    optimum = _keep_trying(optimum, change_clusters, effort.cluster_patience, effort)
    return _keep_trying(optimum, change_items, effort.item_patience, effort)


def _keep_trying(
    optimum: LocalOptimum, escape: Callable[[Labelling], Labelling], patience: int, effort: Effort
) -> LocalOptimum:
    failures = 0
    for _ in range(8 * patience):
        old = optimum.labelling
        higher = search_above(escape(old), old, effort.max_iter)
        gained = higher and effort.is_worthwhile(old.value, higher.labelling.value)
        failures = 0 if gained else failures + 1
        optimum = higher or optimum
        if failures == patience:
            break
    return optimum
