"""From a local optimum to better ones, for as long as that pays."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from plbicl._search import escapes
from plbicl._search.climb import LocalOptimum, climb_above
from plbicl._search.effort import Effort
from plbicl._search.labelling import Labelling
from plbicl._search.splits import Splitter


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
